import networkx as nx
import pytest

from linkmill.errors import UserError
from tests.graphs import parse_links, tangle
from tests.lookup.stores import write_store
from tests.runs import EVERY_ROUND, FORMS, Interrupted, interrupt_at, run_job


def scores(found):
    return found.by_name("hits", "hub"), found.by_name("hits", "authority")


@pytest.mark.parametrize(
    ("seed", "weighted", "directed"),
    [(0, False, True), (1, True, True), (2, False, False), (3, True, False)],
)
def test_scores_match_networkx(tmp_path, seed, weighted, directed):
    store = write_store(tmp_path, tangle(seed), ["lone"], directed=directed, part_rows=200)
    found = run_job(store, "hits", weighted=weighted, tolerance=1e-12, top=5)
    graph = nx.DiGraph()
    graph.add_nodes_from(range(1, store.network.nodes + 1))
    for link in store.table("edges").read().to_pylist():
        graph.add_edge(link["src"], link["dst"], weight=link["weight"] if weighted else 1)
    rows = found.tables["hits"]
    for by, top, peer in zip(
        ("hub", "authority"), ("hubs_top", "authorities_top"), nx.hits(graph, tol=0), strict=True
    ):
        assert {row["id"]: row[by] for row in rows} == pytest.approx(peer, abs=1e-10)
        assert found.tables[top] == sorted(rows, key=lambda row: -row[by])[:5]
    assert (found.figures["converged"], found.warnings) == (True, [])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("links", "hubs", "authorities"),
    [
        ([], [1 / 3] * 3, [1 / 3] * 3),
        (parse_links("a b,b c"), [0.5, 0.5, 0], [0, 0.5, 0.5]),
        (parse_links("a b,a c"), [1, 0, 0], [0, 0.5, 0.5]),
        (parse_links("b b"), [0, 1, 0], [0, 1, 0]),
    ],
    ids=["no link", "chain", "hub", "self-link"],
)
def test_each_column_sums_to_one(tmp_path, form, links, hubs, authorities):
    found = run_job(write_store(tmp_path, links, "abc", part_rows=2), "hits", form)
    assert [[own[name] for name in "abc"] for own in scores(found)] == [hubs, authorities]
    assert found.figures["converged"]


def test_the_bits_are_the_same_in_ranges_and_after_resuming(tmp_path):
    store = write_store(tmp_path, tangle(4))
    whole = run_job(store, "hits", iterations=3)
    assert (whole.figures, whole.warnings) == ({"iterations": 3, "converged": False}, [])
    with pytest.raises(Interrupted):
        run_job(store, "hits", "ranges", EVERY_ROUND, interrupt_at("round 2:"), iterations=3)
    resumed = run_job(store, "hits", "ranges", iterations=3)
    assert resumed.progress[0] == "resuming after round 2"
    assert (resumed.tables, resumed.details) == (whole.tables, whole.details)


def test_it_warns_when_it_stops_early_and_refuses_negative_weights(tmp_path):
    store = write_store(tmp_path, [("a", "b", -1), ("a", "c", 2), ("b", "c", 2)])
    [warning] = run_job(store, "hits", max_iterations=2).warnings
    assert "HITS has not converged after 2 rounds" in warning
    with pytest.raises(UserError, match=r"hits\.weighted needs positive weights.* -1"):
        run_job(store, "hits", weighted=True)
