"""The release, taken from git history, with a store that it built and what it says of it."""

import io
import json
import os
import random
import shutil
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

import pytest
import yaml

RELEASE = "44e57f9"
HERE = Path(__file__).resolve().parent

SECTIONS = {
    "preprocess": {"partitions": 3},
    "adjacency": {"partitions": 2},
    "components": {"engine": "builtin"},
    # A fixed number of rounds is the plain power method, however convergence is sped up.
    "pagerank": {"top": 10, "iterations": 5},
    "mutual_links": {},
    "paths": {"queries": [{"target": "n1", "length": 2}], "halves": True},
    "routes": {"pairs": [["c0", "n2"], ["n2", "c0"], ["hub", "hub"]]},
    "distances": {"sources": ["c0", "lone"], "weighted": True},
    "strong_components": {},
    "clustering": {},
    "neighborhoods": {"members": True},
    "similar": {"top": 10},
    "statistics": {},
}


@dataclass
class Release:
    folder: Path
    config: Path
    store: Path
    said: dict


def links():
    """Random links, with a hub, a chain, self-links, a repeat and a second component."""
    rng = random.Random(1)
    pairs = [(f"n{rng.randrange(20)}", f"n{rng.randrange(24)}") for _ in range(70)]
    pairs += [(f"n{n}", "hub") for n in range(0, 24, 2)] + [("hub", "n1"), ("hub", "n2")]
    pairs += [(f"c{n}", f"c{n + 1}") for n in range(5)] + [("c5", "hub")]
    pairs += [("hub", "hub"), ("n1", "n1"), ("yes", "sír"), ("yes", "sír")]
    return [(src, dst, rng.randint(1, 5)) for src, dst in pairs]


@pytest.fixture(scope="session")
def python():
    """Run a Python of its own, which has no Spark session."""

    def run(*arguments, **environment):
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(
            command, env=os.environ | environment, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == 0, done.stderr

    return run


@pytest.fixture(scope="session")
def released_files(tmp_path_factory):
    command = ["git", "archive", RELEASE, "lib", "jobs", "docs/design.md"]
    archive = subprocess.run(command, cwd=HERE.parents[1], capture_output=True)
    if archive.returncode:
        reason = f"the released commit {RELEASE} is not in this checkout's history"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder)
    return folder


@pytest.fixture(scope="session")
def release(released_files, python):
    folder, config = released_files, released_files / "config.yaml"
    lines = "".join(f"{src}\t{dst}\t{weight}\n" for src, dst, weight in links())
    (folder / "links.tsv").write_text(lines + "unreadable\n", encoding="utf-8")
    (folder / "nodes.txt").write_text("lone\n")
    (folder / "words.txt").write_text("cat\ncot\ncog\ndot\ndog\n")
    source = {"format": "edges", "path": "links.tsv", "nodes": "nodes.txt", "max_rejected": 0.1}
    config.write_text(yaml.safe_dump({"store": "store", "input": source, **SECTIONS}))
    # Compiling the loops would take far longer than interpreting them on so few links.
    python(HERE / "probe.py", folder, PYTHONPATH=str(folder / "lib"), NUMBA_DISABLE_JIT="1")
    said = json.loads((folder / "said.json").read_text())
    assert list(said["status"]) == list(SECTIONS)
    assert all(table["rows"] for table in said["tables"].values())
    return Release(folder, config, folder / "store", said)


@pytest.fixture
def copy(release, tmp_path):
    """A copy of the release's store, for a test that changes it."""
    return shutil.copytree(release.store, tmp_path / "copy")
