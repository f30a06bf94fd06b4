import random
from importlib.resources import files

import networkx as nx
import pytest

from linkmill.errors import UserError
from linkmill.jobs.cutoffs.values import spanning_values
from linkmill.report.page import write_report
from tests.graphs import tangle
from tests.runs import EVERY_ROUND, FORMS, run_job


def rebuilt_row(store, cutoff):
    """What a store holds, with its components by NetworkX."""
    graph = nx.MultiGraph()
    graph.add_nodes_from(store.table("nodes").read()["id"].to_pylist())
    links = store.table("edges").read().to_pylist()
    directed = store.network.directed
    graph.add_edges_from((e["src"], e["dst"]) for e in links if directed or e["src"] <= e["dst"])
    parts = list(nx.connected_components(graph))
    largest = min(parts, key=lambda part: (-len(part), min(part)), default=set())
    return {
        "cutoff": cutoff,
        "edges": graph.number_of_edges(),
        "linked_nodes": sum(degree > 0 for _, degree in graph.degree),
        "components": len(parts),
        "largest_nodes": len(largest),
        "largest_edges": graph.subgraph(largest).number_of_edges(),
    }


# The last link has no PMI.
LINKS = [*tangle(3), ("alone", "alone", 9), ("n2", "nothing", 0)]
CASES = {
    "dice": ({}, {"stop_words": 1}, "association", [0, 0.15, 0.25, 1, 2]),
    "undefined": ({}, {"association": "pmi"}, "association", [-50, 4]),
    "weight": ({"directed": False}, {"min_count": 3}, "weight", [1, 4, 5, 6]),
    "count": ({}, {"min_weight": 3}, "count", [5, 18, 21.5, 10**6]),
    "one-sided": ({"directed": False}, {"association": "probability"}, "association", [0.1, 0.16]),
}


@pytest.fixture(scope="module")
def rebuilt(build):
    found = {}

    def of(case):
        reading, options, by, values = CASES[case]
        if case not in found:
            stores = [
                build(LINKS, input=reading, preprocess=options | {f"min_{by}": v}) for v in values
            ]
            whole = build(LINKS, input=reading, preprocess=options | {"partitions": 3})
            found[case] = whole, list(map(rebuilt_row, stores, values))
        return found[case]

    return of


@pytest.mark.parametrize(
    ("case", "form"),
    [
        *((case, "embedded") for case in CASES),
        ("count", "ranges"),
        ("one-sided", "ranges"),
        pytest.param("dice", "spark", marks=pytest.mark.slow),
        pytest.param("one-sided", "spark-ranges", marks=pytest.mark.slow),
    ],
)
def test_each_row_equals_a_rebuild(rebuilt, case, form):
    (store, expected), (*_, by, values) = rebuilt(case), CASES[case]
    assert len({row["edges"] for row in expected}) == len(expected)
    found = run_job(
        store, "cutoffs", form, EVERY_ROUND, by=by, values=[*reversed(values), values[0]]
    )
    assert found.tables["cutoff_sweep"] == expected


def test_many_levels_on_random_links_and_a_long_chain(build):
    draw = random.Random(1)
    links = [(draw.randrange(400), draw.randrange(400), draw.randint(1, 40)) for _ in range(500)]
    links += [(f"c{n}", f"c{n + 1}", draw.choice([30, 39, 40])) for n in range(600)]
    store = build(links, preprocess={"partitions": 5})
    stored = store.table("edges").read().to_pylist()
    rows = run_job(store, "cutoffs", by="weight", values=list(range(1, 42))).tables["cutoff_sweep"]
    graph = nx.empty_graph(range(1, store.network.nodes + 1), nx.MultiGraph)
    for row in reversed(rows):
        graph.add_edges_from((e["src"], e["dst"]) for e in stored if e["weight"] == row["cutoff"])
        parts = list(nx.connected_components(graph))
        largest = min(parts, key=lambda part: (-len(part), min(part)))
        assert (row["components"], row["largest_nodes"]) == (len(parts), len(largest))
        assert row["largest_edges"] == sum(degree for _, degree in graph.degree(largest)) // 2
    assert len(rows) == 41


@pytest.mark.parametrize("form", FORMS)
def test_a_network_with_no_node(build, form):
    store = build([("a", "b")], preprocess={"min_count": 5})
    for by in ("association", "count"):
        [row] = run_job(store, "cutoffs", form, by=by).tables["cutoff_sweep"]
        assert list(row.values())[1:] == [0] * 5


def test_a_value_under_the_stored_cutoff_is_refused(rebuilt):
    with pytest.raises(UserError, match=r"has 2, but preprocess.min_weight .* all under 3"):
        run_job(rebuilt("count")[0], "cutoffs", by="weight", values=[2, 4])


def test_the_default_values_span_the_data_and_are_drawn(build):
    draw = random.Random(2)
    links = [(n % 70, n % 71, int(draw.paretovariate(0.7))) for n in range(3000)]
    store = build(links, preprocess={"min_weight": 2}, cutoffs={"by": "weight"})
    rows = store.table("cutoff_sweep").read().to_pylist()
    edges = [row["edges"] for row in rows]
    assert (len(rows), rows[0]["cutoff"], edges[0]) == (10, 2, store.network.links)
    assert edges == sorted(set(edges), reverse=True)
    assert 5 <= edges[-1] <= 20
    page = write_report(store).read_bytes().decode()
    assert "in the largest component</text>" in page
    assert "least weight (log scale)" in page


def test_few_distinct_values_are_all_tried():
    assert spanning_values([[-3.125, -3, 1], [0, 0, 4], [2, 2.125, 9]], True, None) == [-3, 0, 2]


@pytest.mark.slow
def test_the_demo_breaks_up_as_dice_rises(build):
    data = files("wordsegment")
    given = {"path": str(data / "bigrams.txt"), "vocabulary": str(data / "unigrams.txt")}
    store = build(input={"format": "ngrams", **given}, cutoffs={"values": [0.001, 0.01, 0.03, 0.1]})
    assert store.table("cutoff_sweep").read()["largest_nodes"].to_pylist() == [12033, 4490, 144, 9]
