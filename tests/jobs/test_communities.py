from collections import Counter, defaultdict
from dataclasses import replace

import igraph
import networkx as nx
import pytest

from linkmill.errors import UserError
from linkmill.jobs.communities import JOB, CommunitiesOptions, levels, moves
from linkmill.report.page import render_report
from tests.graphs import parse_links, read_graphalytics, tangle
from tests.lookup.stores import write_store
from tests.oracles.structure import SHAPES
from tests.runs import EVERY_ROUND, FORMS, Interrupted, interrupt_at, run_job

PROPAGATION = {"method": "label_propagation"}


def simple_graph(store, weighted=False):
    graph = nx.empty_graph(range(1, store.network.nodes + 1))
    for src, dst, weight in zip(
        *store.table("edges").read(["src", "dst", "weight"]).to_pydict().values(), strict=True
    ):
        if (store.network.directed or src <= dst) and (weight or not weighted):
            before = graph.get_edge_data(src, dst, {"weight": 0})["weight"]
            graph.add_edge(src, dst, weight=before + weight if weighted else 1)
    return graph


def check(graph, found, resolution=1, leiden=True):
    """Hold the tables and figures to NetworkX's view of the stored partition."""
    members = defaultdict(set)
    for row in found.tables["communities"]:
        members[row["community"]].add(row["id"])
    inside = nx.Graph([(a, b) for own in members.values() for a in own for b in own & {*graph[a]}])
    inside.add_nodes_from(graph)
    if leiden:
        assert members == {min(own): own for own in nx.connected_components(inside)}
    sizes = [
        (n, len(own), sum(dict(inside.degree(own)).values()) // 2) for n, own in members.items()
    ]
    stored = [
        (row["community"], row["nodes"], row["edges"]) for row in found.tables["community_sizes"]
    ]
    assert stored == sorted(sizes, key=lambda row: (-row[1], row[0]))
    modularity = nx.community.modularity(graph, members.values(), resolution=resolution)
    assert found.figures == {
        "communities": len(members),
        "modularity": pytest.approx(modularity, abs=1e-12),
    }
    return modularity


@pytest.mark.parametrize(
    ("shape", "one_task_links"),
    [(shape, levels.ONE_TASK_LINKS) for shape in list(SHAPES)[1:8]]
    + [(shape, 0) for shape in ("self-links", "hub", "chain", "random 0")],
)
def test_leiden_is_connected_and_as_good_as_louvain(tmp_path, monkeypatch, shape, one_task_links):
    monkeypatch.setattr(levels, "ONE_TASK_LINKS", one_task_links)
    store = write_store(tmp_path, [(str(a), str(b)) for a, b in SHAPES[shape]], ["lone"])
    graph = simple_graph(store)
    peer = nx.community.modularity(graph, nx.community.louvain_communities(graph, seed=0))
    assert check(graph, run_job(store, "communities")) > peer - 0.01


@pytest.mark.parametrize(
    ("one_task_links", "directed", "scale", "resolution"),
    [(250, True, 0.1, 1), (10_000, False, 1, 2.5), (10_000, True, 1e-300, 0.5)],
)
def test_weighted_leiden_gives_the_same_bits_however_it_is_divided(
    tmp_path, monkeypatch, one_task_links, directed, scale, resolution
):
    monkeypatch.setattr(levels, "ONE_TASK_LINKS", one_task_links)
    monkeypatch.setattr(levels, "_MOST_ROUNDS", 2)
    monkeypatch.setattr(levels, "LEAST_GAIN", 1)
    links = [(src, dst, weight * scale) for src, dst, weight in tangle(3)]
    whole = write_store(tmp_path / "whole", links, directed=directed)
    cut = write_store(tmp_path / "cut", links, directed=directed, part_rows=50)
    first, second = (
        run_job(store, "communities", form, weighted=True, resolution=resolution)
        for store, form in zip((whole, cut), FORMS, strict=True)
    )
    assert (first.tables, first.figures) == (second.tables, second.figures)
    assert first.details == second.details
    assert any(text.startswith("level 2") for text in second.progress) == (one_task_links == 250)
    graph = simple_graph(whole, weighted=True)
    for _, _, link in graph.edges(data=True):
        link["weight"] /= scale
    check(graph, first, resolution)


@pytest.mark.parametrize("scale", [1, 2**40], ids=["narrow", "wide"])
def test_the_shortcuts_for_a_large_graph_keep_its_modularity(tmp_path, monkeypatch, scale):
    monkeypatch.setattr(moves, "_SMALL_LINKS", 0)
    planted = nx.planted_partition_graph(12, 25, 0.3, 0.02, seed=1)
    links = [(str(a), str(b), scale * (1 + (a + b) % 2)) for a, b in planted.edges]
    whole, cut = (write_store(tmp_path / str(n), links, part_rows=n) for n in (10_000, 300))
    graph, found = simple_graph(whole, True), run_job(whole, "communities", weighted=True)
    peer = nx.community.modularity(graph, nx.community.louvain_communities(graph, seed=0))
    assert check(graph, found) > peer - 0.002
    assert run_job(cut, "communities", "ranges", weighted=True).tables == found.tables


def test_leiden_refuses_a_graph_that_would_not_fit_and_names_enough(build, monkeypatch):
    monkeypatch.setattr(levels, "bytes_needed", lambda nodes, links, _: (nodes + links) * 70 << 20)
    with pytest.raises(UserError, match=r"2 linked pairs.*use 400 MB.\nSet 'memory: 500MB'"):
        build(["ab", "bc"], communities={}, memory="400MB")
    store = build(["ab", "bc"], communities={}, memory="500MB")
    assert store.manifest.jobs["communities"].figures["communities"] == 1


def test_leiden_refuses_before_its_rounds_if_their_last_level_may_not_fit(build, monkeypatch):
    monkeypatch.setattr(levels, "ONE_TASK_LINKS", 2)
    monkeypatch.setattr(levels, "bytes_needed", lambda nodes, links, _: links * 300 << 20)
    monkeypatch.setattr(levels, "_pass", lambda *_: pytest.fail("a pass has begun"))
    with pytest.raises(UserError, match="Set 'memory: 600MB'"):
        build(["ab", "bc"], communities={}, memory="400MB")


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("weighted", [True, False])
def test_self_links_count_as_in_igraph(build, directed, weighted):
    pairs = ["ab", "bc", "ac", "cd", "de", "ef", "df", "aa", "cc"]
    weights = [1, 2, 1, 1, 3, 1, 1, 20, 2]
    links = [(*pair, weight) for pair, weight in zip(pairs, weights, strict=True)]
    store = build(links, input={"directed": directed}, communities={"weighted": weighted})
    peer = igraph.Graph.TupleList(links, weights=True)
    best = peer.community_optimal_modularity(weights="weight" if weighted else None)
    # The heavy self-link makes `a` a community of its own.
    assert len(best) == (3 if weighted else 2)
    assert store.manifest.jobs["communities"].figures == {
        "communities": len(best),
        "modularity": pytest.approx(best.modularity),
    }


def test_a_link_of_weight_0_joins_nothing(tmp_path):
    links = [(src, dst, weight % 3) for src, dst, weight in tangle(5)] + [("hub", "faint", 0)]
    store = write_store(tmp_path, links)
    check(simple_graph(store, True), run_job(store, "communities", weighted=True))


@pytest.mark.parametrize(("links", "stale"), [(["ab", "bc"], False), (["ab", "bb"], True)])
def test_only_results_for_networks_with_self_links_are_corrected(build, links, stale):
    store = build(links, communities={})
    older = replace(store.manifest.jobs["communities"], job_version=1)
    assert bool(JOB.correction_of(older, store)) == stale


def test_weights_decide_the_communities_only_on_request(tmp_path):
    links = [(*link, 1) for link in parse_links("a b,b c,c a,x y,y z,z x")] + [("a", "x", 50)]
    store = write_store(tmp_path, links)
    for weighted in (False, True):
        found = run_job(store, "communities", weighted=weighted).by_name("communities", "community")
        assert (found["a"] == found["x"], found["a"] == found["b"]) == (weighted, not weighted)


@pytest.mark.parametrize(
    ("options", "stop"), [({}, "level 1:"), ({}, "pass 1:"), (PROPAGATION, "round 2:")]
)
def test_a_run_resumes(tmp_path, monkeypatch, options, stop):
    monkeypatch.setattr(levels, "ONE_TASK_LINKS", 250)
    monkeypatch.setattr(levels, "_MOST_ROUNDS", 2)
    store = write_store(tmp_path, tangle(2, nodes=40))
    expected = run_job(store, "communities", **options)
    with pytest.raises(Interrupted):
        run_job(store, "communities", "embedded", EVERY_ROUND, interrupt_at(stop), **options)
    resumed = run_job(store, "communities", **options)
    assert resumed.progress[0] == f"resuming after {stop[:-1]}"
    assert (resumed.tables, resumed.figures) == (expected.tables, expected.figures)


@pytest.mark.parametrize(
    ("file", "peer"), [("wiki-Vote", 0.427), ("p2p-Gnutella08", 0.475), ("CA-GrQc", 0.866)]
)
def test_snap_graphs_reach_igraphs_modularity(build, shared_data, file, peer):
    source = {"format": "edges", "path": str(shared_data / "snap" / f"{file}.txt")}
    store = build(input=source | {"directed": file != "CA-GrQc"}, preprocess={})
    assert check(simple_graph(store), run_job(store, "communities")) > peer - 0.005


def labels_of(found):
    names = {row["id"]: row["name"] for row in found.tables["communities"]}
    return {name: names[n] for name, n in found.by_name("communities", "community").items()}


@pytest.mark.parametrize(
    ("graph", "answers", "rounds"),
    [
        ("cdlp/dir-input", "cdlp/dir-output", 5),
        ("cdlp/undir-input", "cdlp/undir-output", 5),
        ("example/example-directed-input", "example/example-directed-CDLP", 2),
        ("example/example-undirected-input", "example/example-undirected-CDLP", 2),
    ],
)
def test_graphalytics(tmp_path, shared_data, graph, answers, rounds):
    folder = shared_data / "graphalytics"
    links, nodes, expected = read_graphalytics(folder / graph, folder / answers)
    store = write_store(tmp_path, links, nodes, directed="undir" not in graph)
    assert labels_of(run_job(store, "communities", iterations=rounds, **PROPAGATION)) == expected


@pytest.mark.parametrize(
    ("form", "name", "order"),
    [
        ("ranges", lambda n: str(n - 20), int),
        ("ranges", lambda n: f"n{n}", str),
        ("embedded", lambda n: str(10**22 - 70 + n), int),
        ("embedded", lambda n: str(n / 4), float),
    ],
)
def test_label_propagation_breaks_ties_by_name(tmp_path, form, name, order):
    links = {(name(a), name(b)) for a, b in SHAPES["random 1"] + SHAPES["hub"][::4]}
    links |= {link[::-1] for link in sorted(links)[::3]}
    labels = {name(n): name(n) for n in range(1, 153)}
    store = write_store(tmp_path, links, labels, part_rows=200)
    for _ in range(2):
        votes = defaultdict(Counter)
        for src, dst in links:
            if src != dst:
                votes[src][labels[dst]] += 1
                votes[dst][labels[src]] += 1
        labels |= {node: max(sorted(own, key=order), key=own.get) for node, own in votes.items()}
    found = run_job(store, "communities", form, iterations=2, **PROPAGATION)
    assert labels_of(found) == labels
    check(simple_graph(store), found, leiden=False)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("options", [{"weighted": True}, PROPAGATION])
@pytest.mark.parametrize(
    ("links", "lone"), [([], []), ([], ["a", "b"]), ([("a", "a", 0.5)], ["b"])]
)
def test_with_no_pair_each_node_is_alone(tmp_path, form, options, links, lone):
    store = write_store(tmp_path, links, lone)
    found = run_job(store, "communities", form, **options)
    assert found.figures == {"communities": store.network.nodes, "modularity": 0 if links else None}
    assert [row["community"] for row in found.tables["communities"]] == ([1, 2] if lone else [])


def test_what_cannot_be_honoured_is_refused(tmp_path):
    store = write_store(tmp_path, [("a", "b", -1), ("b", "c", 2)])
    with pytest.raises(UserError, match=r"communities\.weighted needs weights of 0 or more"):
        run_job(store, "communities", weighted=True)
    assert run_job(store, "communities").figures == {"communities": 1, "modularity": 0}
    with pytest.raises(ValueError, match="iterations needs method: label_propagation"):
        CommunitiesOptions(iterations=3)
    with pytest.raises(ValueError, match="weighted needs method: leiden"):
        CommunitiesOptions(weighted=True, **PROPAGATION)


def test_the_report_names_communities_by_their_leading_nodes(build):
    stars = [("hub", leaf, n) for n, leaf in enumerate("abcdef", 1)] + [("<x>", "y", 1)]
    page = render_report(build(stars, communities={}))
    assert "hub, f, e, d, c<" in page
    assert "&lt;x&gt;, y" in page
    assert "Communities" in render_report(build([("a", "a", 1)], communities={}))
