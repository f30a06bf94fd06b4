"""The manual's page on Common Crawl, on a synthetic graph in its layout."""

import csv
import gzip
import os
from pathlib import Path

import networkx as nx
import pytest
import yaml

from linkmill import open_store
from linkmill.cli.main import main
from tests.test_manual import ROOT, follow


def write_parts(folder, rows):
    folder.mkdir(parents=True)
    for number, own in enumerate((rows[: len(rows) // 2], rows[len(rows) // 2 :])):
        text = "".join("\t".join(map(str, row)) + "\n" for row in own)
        (folder / f"part-{number:05d}-c000.txt.gz").write_bytes(gzip.compress(text.encode()))


def rows_of(file):
    return list(csv.DictReader(Path(file).read_text().splitlines()))


@pytest.mark.parametrize("further", [(), (1,)], ids=["hosts", "domains"])
def test_vertices_and_edges_become_ranked_hosts(tmp_path, monkeypatch, capsys, further):
    monkeypatch.setattr("linkmill.pipeline.runtimes.active_session", lambda: None)
    monkeypatch.chdir(tmp_path)
    planted = nx.random_partition_graph([30, 20, 10], 0.4, 0.01, seed=1, directed=True)
    planted.add_edges_from((node, 0) for node in range(1, 30))
    planted.add_node(60)
    hosts = ["example.org", *(f"h{node}.example.com" for node in range(1, 61))]
    names = [".".join(reversed(host.split("."))) for host in hosts]
    write_parts(Path("data/host/vertices"), [(*row, *further) for row in enumerate(names)])
    write_parts(Path("data/host/edges"), sorted(planted.edges))
    follow(ROOT / "docs" / "web-graphs.md", capsys)

    graph, top = nx.relabel_nodes(planted, dict(enumerate(hosts))), rows_of("top-hosts.csv")
    assert (top[0]["host"], top[0]["part"], top[-1]["part"]) == (hosts[0], "core", "disconnected")
    harmonic, ranks = ({x["host"]: float(x[by]) for x in top} for by in ("harmonic", "pagerank"))
    assert harmonic == pytest.approx(nx.harmonic_centrality(graph), rel=3 * 0.065)
    assert ranks == pytest.approx(nx.pagerank(graph, tol=1e-12), abs=1e-7)
    found = nx.utils.groups({hosts.index(row["host"]): row["community"] for row in top})
    assert sorted(found.values(), key=min) == [*planted.graph["partition"], {60}]
    largest = rows_of("communities.csv")[0]
    assert (largest["hosts"], largest["leaders"].split()[0]) == ("30", "org.example")
    assert set(nx.get_node_attributes(nx.read_gexf("top-hosts.gexf"), "label").values()) == {*names}
    node = open_store("out/hosts").node(names[7])
    assert (node["input_id"], node.get("column_3")) == (7, 1 if further else None)

    assert main(["init", "data/host"]) == 0
    guessed = yaml.safe_load(capsys.readouterr().out)["input"]
    guessed |= {key: os.path.relpath(guessed[key]) for key in ("path", "nodes")}
    assert guessed == yaml.safe_load(Path("hosts.yaml").read_text())["input"]
