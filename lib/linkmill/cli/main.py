"""The `linkmill` command. It imports only the command that was chosen, to start quickly."""

from __future__ import annotations

import argparse
import importlib
import sys
from collections.abc import Sequence

from linkmill import __version__
from linkmill.cli.exits import run_guarded
from linkmill.cli.retry import run_lookup

# Each is a module of this package, with add_arguments(parser) and main(args).
_GROUPS = {
    "build a network": {
        "demo": ("Run the pipeline on real Web 1T counts", "demo"),
        "init": ("Look at an input and print a config for it", "init links.csv > network.yaml"),
        "run": ("Run the jobs that are out of date", "run network.yaml --set pagerank.top=20"),
        "status": ("Show each job's state, time and figures", "status out/web1t"),
        "verify": ("Read every file of a store against its checksums", "verify out/web1t"),
        "schema": ("Print the config's JSON Schema, for editors", "schema > linkmill.schema.json"),
    },
    "look around in it": {
        "explore": ("Walk through a store in the browser", "explore out/web1t"),
        "node": ("Show all that the store knows of a node", "node out/web1t girl --format json"),
        "links": ("List a node's links, heaviest first", "links out/web1t girl --direction in"),
        "route": ("Find a shortest path between two nodes", "route out/web1t cat dog"),
        "paths": ("List the likeliest paths through a node", "paths out/web1t girl 2 --top 5"),
    },
    "ask about words": {
        "collocates": (
            "List the words that go with a word",
            "collocates out/web1t strong --versus powerful",
        ),
        "thesaurus": ("List the words most like a word", "thesaurus out/web1t friday"),
        "senses": ("Group a word's neighbours into senses", "senses out/novels bank"),
        "compare": ("Compare the words of two stores", "compare out/novels out/news --limit 50"),
        "ladder": ("Find a shortest word ladder in a word list", "ladder words.txt cold warm"),
    },
    "get the results out": {
        "show": ("Show a table's first rows, with names for ids", "show out/web1t pagerank_top"),
        "sql": (
            "Query the tables with read-only SQL",
            "sql out/web1t 'SELECT count(*) FROM edges'",
        ),
        "export": ("Write GraphML, GEXF or CSV, for Gephi", "export out/web1t top.gexf --top 1000"),
        "report": ("Write one HTML page about a store", "report out/web1t --output web1t.html"),
    },
    "run on a cluster": {
        "bundle": ("Pack what a cluster needs to run a config", "bundle network.yaml dist/bundle"),
        "emr": (
            "Print EMR step definitions",
            "emr network.yaml --cluster emr --bundle s3://my-bucket/bundle",
        ),
    },
}
COMMANDS = {name: about for group in _GROUPS.values() for name, about in group.items()}


def _overview() -> str:
    lines = []
    for purpose, group in _GROUPS.items():
        lines.append(f"{purpose}:")
        for name, (summary, example) in group.items():
            lines += [f"  {name:<12}{summary}", f"  {'':<12}  linkmill {example}"]
        lines.append("")
    return "\n".join([*lines, "Start with 'linkmill demo'. 'linkmill COMMAND --help' says more."])


def add_verbose_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--verbose",
        action="store_true",
        default=argparse.SUPPRESS,
        help="show the trace of a failure",
    )


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    return run_guarded(lambda: _dispatch(arguments, argv is None), verbose="--verbose" in arguments)


def _dispatch(arguments: list[str], own_process: bool) -> int:
    """`own_process` is false when a program calls the command, and then goes on."""
    parser = argparse.ArgumentParser(
        prog="linkmill",
        description="Turn raw link data into a stored, queryable network.",
        epilog=_overview(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"linkmill {__version__}")
    add_verbose_argument(parser)
    commands = parser.add_subparsers(metavar="COMMAND", help="one of those below")
    chosen = next((word for word in arguments if not word.startswith("-")), None)
    if chosen == "run" and own_process:
        from linkmill.cli.tuning import before_imports

        before_imports()
    for name, (summary, example) in COMMANDS.items():
        command = commands.add_parser(
            name,
            description=f"{summary}.",
            epilog=f"example:\n  linkmill {example}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        if name == chosen:
            module = importlib.import_module(f"linkmill.cli.{name}")
            module.add_arguments(command)
            add_verbose_argument(command)
            command.set_defaults(command_main=module.main)
    args = parser.parse_args(arguments)
    if chosen is None:
        parser.print_help(sys.stderr)
        return 2
    args.verbose, args.own_process = "verbose" in args, own_process
    if "store" in args:
        return run_lookup(lambda: args.command_main(args))
    return int(args.command_main(args))
