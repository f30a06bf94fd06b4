import networkx as nx
import numpy as np
import pytest

from linkmill.files.location import Location
from linkmill.jobs.cores import core_numbers
from tests.graphs import parse_links, tangle
from tests.lookup.stores import write_store
from tests.oracles import structure as oracle
from tests.oracles.structure import SHAPE_NODES, SHAPES
from tests.runs import EVERY_ROUND, FORMS, Interrupted, interrupt_at, run_job, runtime_of


def cores_of(links, nodes, form, folder, block_links):
    rounds = []
    with runtime_of(form, Location.of(folder), None, rounds.append) as runtime:
        graph = oracle.graph_of(runtime, links, nodes)
        tables = graph.nodes.table(core=core_numbers(graph, block_links))
        return oracle.by_id(tables, "core"), len(rounds)


def expected(links, nodes=()):
    return nx.core_number(oracle.digraph(links, nodes).to_undirected())


@pytest.mark.parametrize(
    ("form", "shape", "block_links"),
    [("embedded", shape, 10_000) for shape in SHAPES]
    + [("ranges", shape, 300) for shape in list(SHAPES)[:8]]
    + [("ranges", shape, 1) for shape in ("chain", "random 3", "random 4")],
)
def test_core_numbers_match_networkx(tmp_path, form, shape, block_links):
    found, _ = cores_of(SHAPES[shape], SHAPE_NODES, form, tmp_path, block_links)
    assert found == expected(SHAPES[shape], range(1, SHAPE_NODES + 1))


def test_a_chain_that_is_scattered_over_the_tasks_takes_few_rounds(tmp_path):
    """The whole is too large for one task, and the chain alone is not."""
    random = np.random.default_rng(0)
    ids = random.permutation(100_400) + 1
    dense = np.argwhere(np.triu(np.ones((400, 400)), 1))
    chain = np.column_stack([np.arange(399, 100_399), np.arange(400, 100_400)])
    found, rounds = cores_of(ids[np.vstack([dense, chain])], len(ids), "ranges", tmp_path, 250_000)
    assert [found[node] for node in ids.tolist()] == [399] * 400 + [1] * 100_000
    assert 1 < rounds <= 4


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("directed", [True, False])
def test_the_tables_count_a_pair_once_and_no_self_link(tmp_path, form, directed):
    links = parse_links("a b,b a,b c,c a,c d,d d,e e")
    store = write_store(tmp_path, links, ["lone"], directed=directed, part_rows=2)
    found = run_job(store, "cores", form)
    assert found.by_name("cores", "core") == {"a": 2, "b": 2, "c": 2, "d": 1, "e": 0, "lone": 0}
    sizes = [tuple(row.values()) for row in found.tables["core_sizes"]]
    assert (sizes, found.figures) == ([(2, 3, 3), (1, 1, 4), (0, 2, 6)], {"max_core": 2})


def test_a_run_resumes(tmp_path):
    links = [link[:2] for link in tangle(2)]
    store = write_store(tmp_path, links, part_rows=200)
    with pytest.raises(Interrupted):
        run_job(store, "cores", "ranges", EVERY_ROUND, interrupt_at("round 1:"), block_links=50)
    resumed = run_job(store, "cores", "ranges", block_links=50)
    assert resumed.progress[0] == "resuming after round 1" != resumed.progress[-1]
    assert resumed.by_name("cores", "core") == expected(links)


@pytest.mark.parametrize(
    ("file", "highest"), [("wiki-Vote", 53), ("p2p-Gnutella08", 10), ("CA-GrQc", 43)]
)
def test_snap_graphs_have_their_known_cores(build, shared_data, file, highest):
    import igraph

    source = {"format": "edges", "path": str(shared_data / "snap" / f"{file}.txt")}
    store = build(input=source | {"directed": file != "CA-GrQc"}, cores={"block_links": 30_000})
    assert store.manifest.jobs["cores"].figures == {"max_core": highest}
    ends = store.table("edges").read(["src", "dst"]).to_pydict().values()
    peer = igraph.Graph(store.network.nodes + 1, list(zip(*ends, strict=True))).simplify()
    assert store.table("cores").read()["core"].to_pylist() == peer.coreness()[1:]
