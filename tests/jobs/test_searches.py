"""The searches behind routes and distances, on the driver and in ranges."""

import contextlib
import itertools
import random

import pytest

from linkmill.graph import frontier, sorted_table
from linkmill.jobs import distances as distance_search
from linkmill.jobs.base import JobContext
from linkmill.jobs.routes import JOB
from linkmill.jobs.routes import search as route_search
from linkmill.jobs.routes.search import shortest_routes
from linkmill.lookup.index import Network
from tests.lookup.stores import write_store
from tests.oracles import paths as oracle
from tests.runs import EVERY_ROUND, FORMS, Interrupted, interrupt_at, runtime_of

UNREACHABLE = {"9223372036854775807", "infinity", "Infinity"}


@pytest.fixture
def graph_of():
    with contextlib.ExitStack() as stack:

        def load(store, form="embedded", settings=None, progress=lambda text: None):
            folders = store.location / "_scratch", store.location / "_saved"
            work = stack.enter_context(runtime_of(form, *folders, progress, settings=settings))
            return JobContext(JOB, store, store.location, work).graph

        yield load


def distances(graph, sources, weighted=False, undirected=False):
    parts = distance_search.distances_from(
        graph, sources, weighted, undirected, lambda number, pieces: (number, pieces)
    )
    assert [number for number, _ in parts] == list(range(len(parts)))
    rows = [
        (source, *row)
        for _, pieces in parts
        for source, ids, far in pieces
        for row in zip(ids.tolist(), far.tolist(), strict=True)
    ]
    assert all(a[:2] < b[:2] for a, b in itertools.pairwise(rows))
    grouped = itertools.groupby(rows, lambda row: row[0])
    return {source: {node: far for _, node, far in own} for source, own in grouped}


@pytest.mark.parametrize(
    ("form", "seed"), [*(("embedded", n) for n in range(10)), ("ranges", 12), ("ranges", 13)]
)
def test_routes_and_distances_equal_networkx(form, seed, graph_of, tmp_path, monkeypatch):
    rng, few = random.Random(seed), form == "embedded"
    monkeypatch.setattr(sorted_table, "BLOCK_ROWS", rng.choice([1, 20, 1000]))
    monkeypatch.setattr(frontier, "_CHUNK", rng.choice([5, 1000]))
    monkeypatch.setattr(frontier, "_SENT_AT_ONCE", [20, 1000][seed % 2])
    monkeypatch.setattr(frontier, "_SORT_COST", rng.choice([0, 3, 32]))
    monkeypatch.setattr(distance_search, "_PART_ROWS", rng.choice([37, 500]))
    if few:
        monkeypatch.setattr(route_search, "_VISITED_ENTRIES", rng.choice([1, 10**6]))
        monkeypatch.setattr(route_search, "_LEVEL_ENTRIES", rng.choice([400, 10**6]))
        monkeypatch.setattr(distance_search, "_STATE_ENTRIES", rng.choice([1, 10**6]))
    weights = [range(9), (0.1, 0.7, 2.5)][seed % 2]
    links = oracle.random_links(seed, 80, rng.choice([110, 200]), weights)
    store = write_store(tmp_path, links, lone=["lone"], group_rows=16, part_rows=50)
    undirected, settings = seed % 3 == 0, {"spark.linkmill.driverRows": str(seed % 4 * 100)}
    known, graph = oracle.graph_of(store, undirected), graph_of(store, form, settings)
    nodes = sorted(known)

    pairs = [(rng.choice(nodes), rng.choice(nodes)) for _ in range(150)]
    expected = [oracle.best_route(known, *pair) or [] for pair in pairs]
    assert shortest_routes(graph, pairs, undirected) == expected
    for sources, weighted in ((nodes, False), (nodes[::15], True)):
        found = distances(graph, sources, weighted, undirected)
        assert found == {s: oracle.distances(known, s, weighted) for s in sources}


def test_many_pairs_take_the_rounds_of_the_longest(graph_of, tmp_path):
    store, one, many = write_store(tmp_path, _chain(20)), [], []
    ends = [Network(store).id_of(f"n{n}") for n in range(20)]
    assert shortest_routes(graph_of(store, progress=one.append), [(ends[0], ends[-1])]) == [ends]
    shortest_routes(graph_of(store, progress=many.append), list(itertools.permutations(ends, 2)))
    assert len(many) == len(one) > 20


def _chain(count):
    return itertools.pairwise(f"n{n}" for n in range(count))


@pytest.mark.parametrize(("form", "depth"), [("embedded", 300), ("ranges", 20)])
def test_a_long_chain_and_a_hub(form, depth, graph_of, tmp_path):
    links = [*_chain(depth), *(("n0", f"leaf{n}") for n in range(500)), ("n5", "n5")]
    store = write_store(tmp_path, links, group_rows=100, part_rows=400)
    chain = [Network(store).id_of(f"n{n}") for n in range(depth)]
    graph, expected = graph_of(store, form), oracle.distances(oracle.graph_of(store), 1, False)
    assert distances(graph, chain[:1]) == {chain[0]: expected}
    assert shortest_routes(graph, [(chain[0], chain[-1])]) == [chain]


def test_a_narrow_search_decodes_each_row_group_once(graph_of, tmp_path):
    store = write_store(tmp_path, _chain(301), group_rows=100, part_rows=200)
    graph = graph_of(store)
    distances(graph, [Network(store).id_of("n0")])
    assert graph.joins.links("out").groups_read == 3


@pytest.mark.parametrize("form", FORMS)
def test_no_links(form, graph_of, tmp_path):
    empty = graph_of(write_store(tmp_path, [], lone="ab"), form)
    assert shortest_routes(empty, [(1, 2), (2, 2)]) == [[], [2]]
    assert shortest_routes(empty, []) == []
    assert distances(empty, [2], True) == {2: {2: 0}}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("search", "unit"),
    [
        (lambda graph: distances(graph, [1, 2]), "round"),
        (lambda graph: distances(graph, [1, 2], True), "round"),
        (lambda graph: shortest_routes(graph, [(1, n % 5 + 1) for n in range(130)]), "batch"),
    ],
)
def test_a_search_resumes_where_it_was_saved(search, unit, form, graph_of, tmp_path, monkeypatch):
    monkeypatch.setattr(route_search, "_VISITED_ENTRIES", 1)
    store, fresh, resumed = write_store(tmp_path, _chain(8), part_rows=4), [], []
    expected = search(graph_of(store, progress=fresh.append))
    with pytest.raises(Interrupted):
        search(graph_of(store, form, EVERY_ROUND, interrupt_at(f"{unit} 2:")))
    assert search(graph_of(store, form, progress=resumed.append)) == expected
    assert resumed[0] == f"resuming after {unit} 2"
    assert len(resumed) < len(fresh)


@pytest.mark.parametrize(
    ("links", "answers", "source"),
    [
        ("bfs/dir-input", "bfs/dir-output", "1"),
        ("bfs/undir-input", "bfs/undir-output", "1"),
        ("sssp/dir-input.e", "sssp/dir-output", "1"),
        ("sssp/undir-input.e", "sssp/undir-output", "1"),
        ("example/example-directed.e", "example/example-directed-BFS", "1"),
        ("example/example-directed.e", "example/example-directed-SSSP", "1"),
        ("example/example-undirected.e", "example/example-undirected-BFS", "2"),
        ("example/example-undirected.e", "example/example-undirected-SSSP", "2"),
    ],
)
def test_graphalytics(graph_of, shared_data, tmp_path, links, answers, source):
    def rows(name):
        lines = (shared_data / "graphalytics" / name).read_text().splitlines()
        return [line.split() for line in lines if line.strip()]

    if links.endswith(".e"):
        listed = [(src, dst, float(weight)) for src, dst, weight in rows(links)]
    else:
        listed = [(src, dst) for src, *others in rows(links) for dst in others]
    store = write_store(tmp_path, listed, directed="undir" not in links)
    network, weighted = Network(store), "sssp" in answers.lower()
    (found,) = distances(graph_of(store), [network.id_of(source)], weighted).values()
    expected = {name: float(value) for name, value in rows(answers) if value not in UNREACHABLE}
    named = dict(zip(network.names_of(list(found)), found.values(), strict=True))
    assert named == pytest.approx(expected, rel=1e-4)
