import itertools
import random
from collections import Counter

import networkx as nx
import pytest
from graphframes import GraphFrame

from tests.lookup.stores import write_store
from tests.runs import DISTRIBUTED, parse_links, read_graphalytics, run_job, tangle

WORDS = (
    "big dog,big cat,blue jeans,cat runs,cold weather,dog barks,dog runs,dog bites,dog blue,"
    "hot weather,yellow hat"
)


def prefixed(prefix, links):
    return [(f"{prefix}:{src}", f"{prefix}:{dst}") for src, dst, *_ in links]


def sizes_of(outcome, prefix):
    """The (nodes, edges) of the components whose names have the prefix, largest first."""
    labels = outcome.by_name("components", "component")
    found = {label for name, label in labels.items() if name.startswith(f"{prefix}:")}
    sizes = outcome.tables["component_sizes"]
    return [(row["nodes"], row["edges"]) for row in sizes if row["component"] in found]


def check_against_networkx(outcome, links, lone, kind=nx.DiGraph):
    graph = kind([link[:2] for link in links])
    graph.add_nodes_from(lone)
    ids = outcome.by_name("components", "id")
    labels, sizes = {}, []
    for members in nx.connected_components(graph.to_undirected()):
        smallest = min(ids[name] for name in members)
        labels |= dict.fromkeys(members, smallest)
        edges = graph.subgraph(members).number_of_edges()
        sizes.append({"component": smallest, "nodes": len(members), "edges": edges})
    sizes.sort(key=lambda row: (-row["nodes"], row["component"]))
    assert outcome.by_name("components", "component") == labels
    assert outcome.tables["component_sizes"] == sizes
    histogram = sorted(map(list, Counter(row["nodes"] for row in sizes).items()))
    assert [row[:2] for row in outcome.details["size_distribution"]] == histogram
    assert sum(row[2] for row in outcome.details["size_distribution"]) == graph.number_of_edges()
    assert outcome.figures == {
        "components": len(sizes),
        "largest_nodes": sizes[0]["nodes"],
        "largest_edges": sizes[0]["edges"],
        "engine": outcome.figures["engine"],
    }


def shuffled_chain(nodes):
    return list(itertools.pairwise(random.Random(3).sample(range(nodes), nodes)))


@pytest.fixture(autouse=True)
def several_tasks(monkeypatch):
    monkeypatch.setattr("linkmill.jobs.components._LINKS_PER_TASK", 1000)


@pytest.fixture(scope="module")
def zoo(tmp_path_factory):
    links = [
        *prefixed("three", parse_links(WORDS)),
        *prefixed("two", parse_links(f"{WORDS},yellow cold")),
        *prefixed("one", parse_links(f"{WORDS},yellow cold,yellow big")),
        *prefixed("fifty", itertools.pairwise(range(50))),
        *prefixed("pairs", [(n, -n) for n in range(1, 1001)]),
        *prefixed("long", shuffled_chain(1000)),
        *prefixed("sparse", tangle(4, nodes=400, links=150)),
        ("loop:a", "loop:a"),
    ]
    folder = tmp_path_factory.mktemp("zoo")
    return links, write_store(folder, links, ["lone:a"], part_rows=900, group_rows=500)


@pytest.mark.parametrize("engine", ["builtin", "graphframes"])
def test_known_answers_and_a_long_chain(spark, zoo, engine):
    links, store = zoo
    outcome = run_job(spark, store, "components", engine=engine)
    check_against_networkx(outcome, links, ["lone:a"])
    assert sizes_of(outcome, "three") == [(8, 8), (3, 2), (2, 1)]
    assert sizes_of(outcome, "two") == [(8, 8), (5, 4)]
    assert sizes_of(outcome, "one") == [(13, 13)]
    assert sizes_of(outcome, "fifty") == [(50, 49)]
    assert sizes_of(outcome, "pairs") == [(2, 1)] * 1000
    assert sizes_of(outcome, "long") == [(1000, 999)]
    assert sizes_of(outcome, "loop") == [(1, 1)]
    assert sizes_of(outcome, "lone") == [(1, 0)]
    assert outcome.figures["engine"] == engine
    assert any("GraphFrames" in text for text in outcome.progress) == (engine == "graphframes")


def test_distributed_builtin_contracts_in_rounds(spark, zoo, monkeypatch):
    monkeypatch.setattr("linkmill.algorithms.component_engines.JOINS_PER_TASK", 80)
    links, store = zoo
    outcome = run_job(spark, store, "components", DISTRIBUTED, engine="builtin")
    check_against_networkx(outcome, links, ["lone:a"])
    assert 2 <= sum(text.startswith("round") for text in outcome.progress) <= 4


def test_auto_is_graphframes_and_undirected_edges_count_once(spark, tmp_path, monkeypatch):
    monkeypatch.setattr("linkmill.jobs.components._LINKS_PER_TASK", 4)
    links = parse_links("a b,b c,c d,d d,e f")
    store = write_store(tmp_path, links, ["g"], directed=False, part_rows=4)
    outcome = run_job(spark, store, "components")
    check_against_networkx(outcome, links, ["g"], nx.Graph)
    assert any("GraphFrames" in text for text in outcome.progress)
    assert outcome.figures["engine"] == "graphframes"


def test_graphframes_starts_again_when_its_cached_result_is_lost(spark, tmp_path, monkeypatch):
    label, results = GraphFrame.connectedComponents, []

    def lose_the_first(graph, **options):
        results.append(label(graph, **options))
        return results[0].unpersist(blocking=True) if len(results) == 1 else results[-1]

    monkeypatch.setattr(GraphFrame, "connectedComponents", lose_the_first)
    monkeypatch.setattr("linkmill.jobs.components._LINKS_PER_TASK", 1)
    links = parse_links("a b,b c,c d")
    store = write_store(tmp_path, links, part_rows=1)
    outcome = run_job(spark, store, "components", DISTRIBUTED)
    check_against_networkx(outcome, links, [])
    assert len(results) == 2


def test_graphalytics(spark, tmp_path, shared_data):
    folder = shared_data / "graphalytics"
    files = {f"wcc/{kind}-input": f"wcc/{kind}-output" for kind in ("dir", "undir")}
    for kind in ("directed", "undirected"):
        files[f"example/example-{kind}-input"] = f"example/example-{kind}-WCC"
    links, expected = [], {}
    for graph, answers in files.items():
        found, _, labels = read_graphalytics(folder / graph, folder / answers)
        links += prefixed(graph, found)
        expected |= dict(prefixed(graph, labels.items()))
    store = write_store(tmp_path, links, expected)
    labels = run_job(spark, store, "components", engine="builtin").by_name(
        "components", "component"
    )
    matched = {(labels[name], expected[name]) for name in labels}
    assert len(matched) == len(set(labels.values())) == len(set(expected.values())) == 6


@pytest.mark.parametrize(
    ("file", "directed", "largest", "edges"),
    [
        ("wiki-Vote.txt", True, {"largest_nodes": 7066, "largest_edges": 103663}, 103689),
        ("p2p-Gnutella08.txt", True, {"largest_nodes": 6299, "largest_edges": 20776}, 20777),
        ("CA-GrQc.txt", False, {"largest_nodes": 4158}, 14496),
    ],
)
def test_snap(build, shared_data, monkeypatch, file, directed, largest, edges):
    monkeypatch.undo()
    source = {"format": "edges", "path": str(shared_data / "snap" / file), "directed": directed}
    store = build(input=source, components={"engine": "builtin"})
    assert store.manifest.jobs["components"].figures.items() >= largest.items()
    assert sum(store.table("component_sizes").read()["edges"].to_pylist()) == edges


def test_empty_network(spark, tmp_path):
    outcome = run_job(spark, write_store(tmp_path, []), "components", engine="builtin")
    assert outcome.tables == {"components": [], "component_sizes": []}
    assert outcome.figures["components"] == outcome.figures["largest_nodes"] == 0
