import json
from pathlib import Path

import pytest

from linkmill.cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("linkmill.pipeline.runtimes.active_session", lambda: None)
    monkeypatch.delenv("PYSPARK_GATEWAY_PORT", raising=False)
    monkeypatch.chdir(tmp_path)
    Path("links.csv").write_text("source,target\na,b\nb,c\n")
    Path("net.yaml").write_text("store: out\ninput: {format: edges, path: links.csv}\npagerank:\n")

    def call(*words):
        assert main(["run", "net.yaml", *words, "--format", "json"]) == 0
        return json.loads(capsys.readouterr().out)

    return call


def test_a_plan_is_what_a_run_then_does(run, capsys):
    planned = run("--plan")
    assert planned[0] == {
        "job": "preprocess",
        "runtime": "embedded",
        "reason": "it has not run yet",
    }
    assert not Path("out").exists()
    done = run()
    assert [row["job"] for row in done if row["ran"]] == [row["job"] for row in planned]
    assert (done[0]["figures"]["edges"], done[0]["runtime"]) == (2, "embedded")
    assert "pagerank_top" in done[-1]["tables"]
    assert run() == [row | {"ran": False} for row in done]
    manifest = Path("out/_linkmill.json").read_bytes()
    assert run("--plan") == []
    changed = {"job": "pagerank", "runtime": "embedded", "reason": "its options have changed"}
    assert run("--plan", "--set", "pagerank.top=1") == [changed]
    assert run("--plan", "--only", "pagerank", "--force")[0]["reason"] == "it was forced"
    assert main(["run", "net.yaml", "--plan"]) == 0
    assert capsys.readouterr().out == "Every job is up to date.\n"
    assert Path("out/_linkmill.json").read_bytes() == manifest

    assert main(["export", "out", "links.csv"]) == 2
    assert "is an input of this store" in capsys.readouterr().err
    Path("links.csv").write_text("source,target\na,c\n")
    for words in (["node", "out", "a"], ["export", "out", "a.gexf"], ["sql", "out", "FROM edges"]):
        assert main(words) == 0
        assert "links.csv has changed" in capsys.readouterr().err


@pytest.mark.parametrize("words", ["--runtime spark", "--cluster local"])
def test_a_plan_names_the_runtime_and_needs_no_java(run, words, monkeypatch):
    monkeypatch.setenv("JAVA_HOME", "/no/java")
    assert {row["runtime"] for row in run("--plan", *words.split())} == {"spark"}


def test_a_plan_refuses_what_a_run_would(run, capsys):
    for words, said in [
        ("--plan --only pagerank", "Run preprocess first"),
        ("--plan --set input.path=absent.csv", "absent.csv"),
        ("--dry-run --format json", "use --plan --format json"),
    ]:
        assert main(["run", "net.yaml", *words.split()]) == 2
        printed = capsys.readouterr()
        assert (said in printed.err, printed.out) == (True, "")
