"""What a linkmill offers and answers, as plain JSON values. It uses only released names.

The tests import this with the current code, and run it as a script with the release's.
"""

import argparse
import contextlib
import importlib
import inspect
import io
import json
import runpy
import sys
from pathlib import Path
from unittest import mock

import linkmill
from linkmill.cli.main import main

CALLS = """
    run open_store open_word_list cli.job.main jobs.base.Job kernels.records.Records
    algorithms.components.connected_components algorithms.components.component_sizes
    algorithms.strong_components.strong_components algorithms.pagerank.pagerank
    algorithms.mutual_links.mutual_links algorithms.mutual_links.reciprocal_pairs
    algorithms.clustering.clustering algorithms.neighborhoods.neighborhoods
    algorithms.similar.similar algorithms.paths.paths algorithms.routes.routes
    algorithms.distances.distances algorithms.statistics.link_statistics
"""


def command(*words):
    """Give a command's exit code and what it printed."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        return main(list(map(str, words))), printed.getvalue()


def public(names):
    return sorted(name for name in names if not name.startswith("_"))


def tables(store):
    read = {name: store.to_arrow(name) for name in store.tables}
    return {
        name: {
            "columns": [f"{column.name} {column.type}" for column in table.schema],
            "rows": table.to_pylist(),
        }
        for name, table in read.items()
    }


def answers(path, words):
    store = linkmill.open_store(path)
    around, part = store.surroundings("n1", hops=2, min_weight=2), store.component("yes")
    commands = [
        ("links", path, "hub", "--direction", "in"),
        ("route", path, "c0", "n2"),
        ("paths", path, "n1", 2, "--top", 5),
        ("ladder", words, "cat", "dog"),
        *(("show", path, table, "--limit", 5) for table in store.tables),
    ]
    found = {
        "links": [store.links("hub", limit=None), store.links("n1", "in", 2), store.links("lone")],
        "route": [store.route("c0", "n2"), store.route("n2", "c0"), store.route("n2", "c0", True)],
        "routes": store.routes("c0", "n7", undirected=True),
        "paths": [store.paths("n1", 2), store.paths("hub", 2, "all", 0.05, 2)],
        "surroundings": [around.nodes.to_pylist(), around.edges.to_pylist()],
        "component": [part.nodes.to_pylist(), part.edges.to_pylist()],
        "names": [store.id_of("lone"), store.names_of([3, 1]), "hub" in store, "nub" in store],
        "figures": {job: store.figures(job) for job in store.status()},
        "ladders": list(linkmill.open_word_list(words).ladders("cat", "dog", limit=None)),
    }
    for name, first, *rest in commands:
        code, printed = command(name, first, *rest, "--format", "json")
        found[f"linkmill {name} {rest[0]}"] = [code, json.loads(printed)]
    return json.loads(json.dumps(found))


def surface(root):
    """Give the facts about each call, command, script and config section.

    A later version may add facts, but for those that start with "needs".
    """
    from linkmill.jobs.base import JobContext

    found = {"linkmill": public(linkmill.__all__)}
    for name in CALLS.split():
        module, _, call = f"linkmill.{name}".rpartition(".")
        found[name] = _parameters(getattr(importlib.import_module(module), call))
    for owner in (linkmill.OpenStore, JobContext):
        for name in public(dir(owner)):
            if inspect.isfunction(method := getattr(owner, name)):
                found[f"{owner.__name__}.{name}"] = _parameters(method)
    top = _parser_of(main, [])
    found["linkmill --help"] = _flags(top)
    for name in _commands(top):
        found[f"linkmill {name}"] = _flags(_commands(_parser_of(main, [name]))[name])
    for script in Path(root).glob("jobs/*.py"):
        parser = _parser_of(runpy.run_path, str(script), run_name="__main__")
        found[f"jobs/{script.name}"] = _flags(parser)
    schema = json.loads(command("schema")[1])
    for section, fact in _keys(schema, "config", schema["$defs"]):
        found.setdefault(section, []).append(fact)
    return found


def _parameters(call):
    facts = []
    for place, one in enumerate(inspect.signature(call).parameters.values()):
        facts.append(f"takes {one.name}")
        if one.kind in (one.POSITIONAL_ONLY, one.POSITIONAL_OR_KEYWORD):
            facts.append(f"{one.name} at {place}")
        if one.kind in (one.KEYWORD_ONLY, one.POSITIONAL_OR_KEYWORD):
            facts.append(f"{one.name} by name")
        if one.default is not one.empty:
            facts.append(f"{one.name} defaults to {one.default!r}")
        elif one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            facts.append(f"needs {one.name}")
    return facts


def _parser_of(entry, *arguments, **named):
    """Stop an entry point when it is about to parse its arguments, and give its parser."""
    patch = mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    )
    with patch as parse, contextlib.suppress(SystemExit):
        entry(*arguments, **named)
    return parse.call_args.args[0]


def _commands(parser):
    return next(action.choices for action in parser._actions if action.nargs == argparse.PARSER)


def _flags(parser):
    facts = []
    positional = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        for name in action.option_strings or [f"argument {positional.index(action) + 1}"]:
            facts.append(f"{name} takes {1 if action.nargs is None else action.nargs} values")
            facts.append(f"{name} defaults to {action.default!r}")
            facts += [f"{name} can be {choice}" for choice in action.choices or ()]
            facts += [f"needs {name}"] if action.required else []
    return facts


def _keys(schema, section, shared):
    if "$ref" in schema:
        if kind := schema.get("properties", {}).get("format"):
            section = f"{section}({kind['const']})"
        yield from _keys(shared[schema["$ref"].rpartition("/")[2]], section, shared)
    for choice in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        yield from _keys(choice, section, shared)
    if "items" in schema:
        yield from _keys(schema["items"], f"{section}[]", shared)
    for key, inner in schema.get("properties", {}).items():
        yield section, f"has {key}"
        yield from _keys(inner, f"{section}.{key}", shared)
    kinds = schema.get("type", [])
    constant = [schema["const"]] if "const" in schema else []
    for kind in [kinds] if isinstance(kinds, str) else kinds:
        yield section, f"takes {kind}"
    for value in schema.get("enum", constant):
        yield section, f"can be {value}"
    for key in schema.get("required", ()):
        yield section, f"needs {key}"
    if "default" in schema:
        yield section, f"defaults to {schema['default']!r}"


def _record(folder):
    from linkmill.jobs.base import JobContext

    assert Path(linkmill.__file__).is_relative_to(folder), linkmill.__file__
    store = linkmill.run(folder / "config.yaml", overrides="spark.spark.master=local[2]")
    said = {
        "tables": tables(store),
        "answers": answers(folder / "store", folder / "words.txt"),
        "status": store.status(),
        "surface": surface(folder),
        "context": public({*dir(JobContext), *JobContext.__annotations__}),
    }
    (folder / "said.json").write_text(json.dumps(said))


if __name__ == "__main__":
    _record(Path(sys.argv[1]))
