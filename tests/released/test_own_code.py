"""A user's own jobs and reader, written as the release's docs/design.md shows."""

import importlib
import logging
import os
import re
import shutil

import pytest
import yaml
from pyspark.sql import functions as F

import linkmill
from linkmill.jobs.base import Job
from linkmill.jobs.registry import JOBS
from linkmill.options import Options
from linkmill.readers.registry import FORMATS, Format

CLICKS = "a\tb\tlink\t5\nb\tb\tlink\t3\na\tb\tlink\t2\nother-search\ta\texternal\t9\n"

PROGRAM = """
import sys
import linkmill, own_job, own_reader
from linkmill.jobs.registry import JOBS
from linkmill.readers.registry import FORMATS, Format

JOBS["loops"] = own_job.JOB
FORMATS["clicks"] = Format(own_reader.ClickstreamOptions)
linkmill.run(sys.argv[1], only="preprocess")
linkmill.run(sys.argv[1])
"""


@pytest.fixture(scope="module")
def own(released_files, tmp_path_factory):
    """A folder with the page's job, and the reader that the page gives as its example."""
    folder = tmp_path_factory.mktemp("own")
    page = (released_files / "docs/design.md").read_text(encoding="utf-8")
    (folder / "own_job.py").write_text(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0])
    shutil.copy(released_files / "lib/linkmill/readers/clickstream.py", folder / "own_reader.py")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield folder


@pytest.fixture
def clicks(tmp_path):
    (tmp_path / "clicks.tsv").write_text(CLICKS)
    source = {"format": "clicks", "path": str(tmp_path / "clicks.tsv")}
    return {"store": str(tmp_path / "store"), "input": source}


def test_the_documented_job(release, copy, own, spark, monkeypatch):
    monkeypatch.setitem(JOBS, "loops", importlib.import_module("own_job").JOB)
    changes = [f"store={copy}", "loops.min_weight=2"]
    store = linkmill.run(release.config, overrides=changes, spark=spark)
    edges = release.said["tables"]["edges"]["rows"]
    loops = [(e["src"], e["weight"]) for e in edges if e["src"] == e["dst"] and e["weight"] >= 2]
    assert sorted(tuple(row.values()) for row in store.to_arrow("loops").to_pylist()) == loops
    assert store.figures("loops") == {"loops": len(loops)} != {"loops": 0}
    assert {status["state"] for status in store.status().values()} == {"done"}


def test_a_job_that_uses_its_context(release, copy, spark, monkeypatch, caplog):
    class MarksOptions(Options):
        names: tuple[str, ...] = ()

    def run(context, options):
        ids = context.ids_of(options.names)
        context.work.progress("marking")
        context.work.warn("one name is unknown")
        marked = context.spark.createDataFrame([(id,) for id in ids.values()], "id long")
        kept = context.work.keep(marked.withColumn("mark", F.lit(1)))
        context.write("marks", context.with_names(kept, {"mark": 0}).orderBy("id"))
        lacking = [name for name in release.said["context"] if not hasattr(context, name)]
        return {"found": ids, "nodes": context.network.nodes, "lacking": lacking}

    job = Job("marks", "Mark nodes", MarksOptions, reads=("nodes",), writes=("marks",), run=run)
    monkeypatch.setitem(JOBS, "marks", job)
    caplog.set_level(logging.INFO, "linkmill")
    changes = [f"store={copy}", "marks.names=[hub, nub]"]
    store = linkmill.run(release.config, overrides=changes, spark=spark)
    nodes = release.said["tables"]["nodes"]["rows"]
    found = {"hub": store.id_of("hub")}
    assert store.figures("marks") == {"found": found, "nodes": len(nodes), "lacking": []}
    assert store.to_arrow("marks").to_pylist() == [
        {"id": node["id"], "name": node["name"], "mark": node["name"] == "hub"} for node in nodes
    ]
    assert ("linkmill", logging.INFO, "marking") in caplog.record_tuples
    assert ("linkmill", logging.WARNING, "one name is unknown") in caplog.record_tuples


def test_the_documented_reader(own, clicks, spark, monkeypatch):
    spark.sparkContext.addPyFile(str(own / "own_reader.py"))
    options = importlib.import_module("own_reader").ClickstreamOptions
    monkeypatch.setitem(FORMATS, "clicks", Format(options))
    store = linkmill.run(clicks, spark=spark)
    assert store.to_arrow("nodes")["name"].to_pylist() == ["b", "a"]
    edges = store.to_arrow("edges", ["src", "dst", "weight"]).to_pydict()
    assert edges == {"src": [1, 2], "dst": [1, 1], "weight": [3, 7]}
    assert store.figures("preprocess")["skipped"] == 1


def test_both_run_in_a_program_with_no_session(own, clicks, python, tmp_path):
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(clicks | {"loops": {}}))
    path = os.pathsep.join(filter(None, [str(own), os.environ.get("PYTHONPATH")]))
    python("-c", PROGRAM, tmp_path / "config.yaml", PYTHONPATH=path)
    loops = linkmill.open_store(clicks["store"]).to_arrow("loops")
    assert loops.to_pylist() == [{"src": 1, "weight": 3}]
