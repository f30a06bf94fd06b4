"""The manual's commands run, and print what it says they print."""

import re
import shlex
import subprocess
import sys
import types
from pathlib import Path

import networkx as nx
import pytest

import linkmill
from linkmill.cli.main import main
from linkmill.jobs.registry import JOBS
from tests.graphs import tangle
from tests.runs import IN_RANGES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def fenced(page):
    return re.findall(r"^```([^\n]*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def follow(page, capsys):
    """Save the page's files and run its console blocks in the working folder."""
    commands = 0
    for label, text in fenced(page):
        if "file=" in label:
            Path(label.partition("file=")[2]).write_text(text)
        if label != "console":
            continue
        for line, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", text, re.MULTILINE):
            command, _, target = line.partition(" > ")
            code = main(shlex.split(command)[1:])
            printed = capsys.readouterr()
            assert code == (2 if shown.startswith("linkmill: ") else 0), printed.err
            with_notes = (printed.out + printed.err).replace(str(Path.cwd()), "/data")
            assert shown in (printed.out, with_notes) if shown else printed.out, line
            if target:
                Path(target).write_text(printed.out)
            commands += 1
    assert commands


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.setattr("linkmill.pipeline.runtimes.active_session", lambda: None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    return tmp_path / "data"


def test_first_network(data, capsys):
    follow(ROOT / "docs" / "first-network.md", capsys)
    assert Path("out/flights/report.html").exists()


def test_web1t(data, shared_data, capsys):
    (data / "web1t").symlink_to(shared_data / "web1t")
    follow(ROOT / "docs" / "web1t.md", capsys)
    assert ",->(57)of->(854)the->(40000)(\n" in Path("out/web1t/paths.txt").read_text()


def test_wikipedia(data, shared_data, capsys):
    (data / "pages-articles.xml.bz2").symlink_to(next(shared_data.glob("mediawiki/enwiki*")))
    follow(ROOT / "docs" / "wikipedia.md", capsys)
    assert len(Path("top100.csv").read_text().splitlines()) == 101


def example_job(number, monkeypatch):
    code = [text for label, text in fenced(ROOT / "docs" / "design.md") if label == "python"][
        number
    ]
    assert len(code.splitlines()) < 80
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    exec(code, vars(module))
    monkeypatch.setitem(JOBS, module.JOB.name, module.JOB)


@pytest.mark.parametrize("settings", [{}, IN_RANGES], ids=["driver", "ranges"])
def test_the_example_job_needs_one_file_and_one_registry_line(tmp_path, monkeypatch, settings):
    example_job(0, monkeypatch)
    links = [link[:2] for link in tangle(1)]
    (tmp_path / "links.txt").write_text("".join(f"{src} {dst}\n" for src, dst in links))
    source = {"format": "edges", "path": tmp_path / "links.txt"}
    config = {
        "store": tmp_path / "out",
        "input": source,
        "spark": settings,
        "katz": {"alpha": 0.05},
    }
    store = linkmill.run(config, runtime="embedded")
    found = dict(zip(*store.to_arrow("katz", ["name", "score"]).to_pydict().values(), strict=True))
    expected = nx.katz_centrality_numpy(nx.DiGraph(links), 0.05, normalized=False)
    assert found == pytest.approx(expected)
    assert "Highest Katz scores" in Path(store.write_report()).read_text()


def test_the_example_job_on_dataframes(build, spark, monkeypatch):
    example_job(1, monkeypatch)
    store = build([("a", "a", 3), ("b", "b", 1), ("a", "b", 5)], spark, loops={"min_weight": 2})
    assert store.table("loops").read().to_pylist() == [{"src": 1, "weight": 3}]


def test_the_config_reference_is_current():
    command = [sys.executable, ROOT / "scripts" / "config_reference.py"]
    generated = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert generated == (ROOT / "docs" / "config-reference.md").read_text(), "run: make docs"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
