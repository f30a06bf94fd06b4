"""The clustering, neighborhoods, similar and strong_components jobs, from files to tables."""

import math
import statistics

import igraph
import networkx as nx
import pytest

from linkmill.errors import UserError
from linkmill.pipeline.config import load_config
from linkmill.pipeline.runner import run_pipeline
from tests.graphs import tangle
from tests.lookup.stores import write_store
from tests.oracles import structure as oracle
from tests.runs import FORMS, run_job

JOBS = ("clustering", "neighborhoods", "similar", "strong_components")
GRAPHALYTICS = {
    "lcc/dir-input": "lcc/dir-output",
    "lcc/undir-input": "lcc/undir-output",
    "example/example-directed-input": "example/example-directed-LCC",
    "example/example-undirected-input": "example/example-undirected-LCC",
}


@pytest.fixture(scope="module")
def rerun():
    """Run more jobs on a store's network."""

    def run(store, **sections):
        built = store.manifest.config
        kept = {key: built[key] for key in ("input", "preprocess") if key in built}
        config = load_config(
            {"store": store.location.uri, "runtime": "embedded", **kept, **sections}
        )
        return run_pipeline(config).store

    return run


def column(store, table, name, key="name"):
    rows = store.table(table).read([key, name]).to_pydict()
    return dict(zip(rows[key], rows[name], strict=True))


def tuples(store, table, *columns):
    return list(zip(*store.table(table).read(columns).to_pydict().values(), strict=True))


def figures(store, job):
    return store.manifest.jobs[job].figures


def stored_graph(store):
    return oracle.digraph(tuples(store, "edges", "src", "dst"), range(1, store.network.nodes + 1))


@pytest.fixture(scope="module")
def wiki_vote(build, shared_data):
    source = {"format": "edges", "path": str(shared_data / "snap" / "wiki-Vote.txt")}
    return build(
        input=source, preprocess={"partitions": 3}, **{job: {"block_links": 30_000} for job in JOBS}
    )


def test_wiki_vote_has_its_published_figures(wiki_vote):
    strong, clustering = figures(wiki_vote, "strong_components"), figures(wiki_vote, "clustering")
    assert (strong["largest_nodes"], strong["largest_edges"]) == (1300, 39456)
    assert (round(clustering["average"], 4), clustering["triangles"]) == (0.1409, 608389)
    details = wiki_vote.manifest.jobs["strong_components"].details
    assert details["rounds"] > 1
    assert details["size_distribution"] == [[1, 7115 - 1300, 0], [1300, 1, 39456]]


def test_wiki_vote_matches_other_libraries_node_by_node(wiki_vote):
    graph = igraph.Graph(tuples(wiki_vote, "edges", "src", "dst"), directed=True)
    sizes = graph.neighborhood_size(order=2, mode="out", mindist=1)[1:]
    assert list(column(wiki_vote, "neighborhoods", "size", "id").values()) == sizes
    names = column(wiki_vote, "nodes", "name", "id")
    largest = {"name": names[sizes.index(max(sizes)) + 1], "size": max(sizes)}
    assert wiki_vote.manifest.jobs["neighborhoods"].details["top"][0] == largest

    shared = graph.get_adjacency_sparse() @ graph.get_adjacency_sparse().T
    pairs = shared.multiply(shared > 20).todok().items()
    best = sorted((-count, a, b) for (a, b), count in pairs if a < b)[:100]
    assert tuples(wiki_vote, "similar", "a", "b", "shared", "b_name") == [
        (a, b, -count, names[b]) for count, a, b in best
    ]

    labels = oracle.strong_labels(stored_graph(wiki_vote))
    assert column(wiki_vote, "strong_components", "component", "id") == labels

    simple = graph.as_undirected()
    coefficients = list(column(wiki_vote, "clustering", "coefficient").values())
    assert coefficients == pytest.approx(simple.transitivity_local_undirected(mode="zero")[1:])
    transitivity = figures(wiki_vote, "clustering")["transitivity"]
    assert transitivity == pytest.approx(simple.transitivity_undirected())


def test_gnutella_has_its_published_figures_and_a_sample_estimates_them(build, rerun, shared_data):
    source = {"format": "edges", "path": str(shared_data / "snap" / "p2p-Gnutella08.txt")}
    store = build(input=source, clustering={}, strong_components={})
    strong, exact = figures(store, "strong_components"), figures(store, "clustering")
    assert (strong["largest_nodes"], strong["largest_edges"]) == (2068, 9313)
    assert (round(exact["average"], 4), exact["triangles"]) == (0.0109, 2383)
    every = column(store, "clustering", "coefficient")

    store = rerun(store, clustering={"sample": "2000", "seed": "5", "block_links": 11_000})
    sampled, estimate = column(store, "clustering", "coefficient"), figures(store, "clustering")
    assert len(sampled) == estimate["sampled"] == 2000
    assert sampled.items() <= every.items()
    error = statistics.stdev(sampled.values()) * math.sqrt((1 - 2000 / 6301) / 2000)
    assert estimate["standard_error"] == pytest.approx(error)
    assert estimate["average"] == pytest.approx(statistics.mean(sampled.values()))
    assert abs(estimate["average"] - exact["average"]) < 3 * error
    assert estimate["triangles"] is None


def test_an_undirected_network_counts_pairs(build, shared_data):
    file = shared_data / "snap" / "CA-GrQc.txt"
    source = {"format": "edges", "path": str(file), "directed": False}
    store = build(input=source, clustering={}, strong_components={})
    assert round(figures(store, "clustering")["average"], 4) == 0.5296
    assert figures(store, "strong_components")["largest_nodes"] == 4158
    assert sum(edges for (edges,) in tuples(store, "strong_component_sizes", "edges")) == 14496


def test_known_coefficients(build, rerun, shared_data):
    links = [("hub", f"leaf {number}") for number in range(20_000)] + [("leaf 0", "leaf 1")]
    links += [("x", "y"), ("y", "x"), ("y", "z"), ("z", "x"), ("x", "x")]
    published = {}
    for graph, answers in GRAPHALYTICS.items():
        for line in (shared_data / "graphalytics" / graph).read_text().splitlines():
            node, *targets = line.split()
            links += [(f"{graph} {node}", f"{graph} {target}") for target in targets]
        for line in (shared_data / "graphalytics" / answers).read_text().splitlines():
            published[f"{graph} {line.split()[0]}"] = float(line.split()[1])

    store = build(links, clustering={})
    found = column(store, "clustering", "coefficient")
    assert column(store, "clustering", "triangles")["hub"] == 1
    assert found["hub"] == 1 / 199_990_000
    assert [found[name] for name in "xyz"] == [1, 1, 1]
    undirected = {name: value for name, value in published.items() if "undir" in name}
    assert {name: found[name] for name in undirected} == pytest.approx(undirected, rel=1e-4)

    store = rerun(store, clustering={"directed": True, "block_links": 11_000})
    found = column(store, "clustering", "coefficient")
    assert {name: found[name] for name in published} == pytest.approx(published, rel=1e-4)


@pytest.fixture(scope="module")
def small(build):
    return build(
        [("p", "a"), ("p", "b"), ("q", "a"), ("q", "b"), ("q", "c"), ("c", "c")],
        similar={"by": "sources"},
        neighborhoods={"sources": ["q", "a", "q"], "members": True},
    )


def test_similar_by_sources(small):
    assert tuples(small, "similar", "a_name", "b_name", "shared", "jaccard") == [
        ("a", "b", 2, 1.0),
        ("a", "c", 1, 0.5),
        ("b", "c", 1, 0.5),
    ]


def test_neighborhoods_of_named_sources(small):
    ids = column(small, "nodes", "id")
    assert column(small, "neighborhoods", "size") == {"q": 3, "a": 0}
    assert tuples(small, "neighborhood_members", "id", "member") == sorted(
        (ids["q"], ids[name]) for name in "abc"
    )


@pytest.mark.parametrize("form", FORMS)
def test_members_are_sorted(tmp_path, form):
    store = write_store(tmp_path, tangle(3), ["lone"])
    rows = run_job(store, "neighborhoods", form, members=True).tables["neighborhood_members"]
    balls = oracle.members(stored_graph(store), 2)
    assert [tuple(row.values()) for row in rows] == sorted((a, b) for a in balls for b in balls[a])


@pytest.mark.parametrize("lone", [[], ["a", "b"]])
@pytest.mark.parametrize("job", JOBS)
def test_the_forms_agree_where_there_is_no_link(tmp_path, job, lone):
    store, options = (
        write_store(tmp_path, [], lone),
        {"members": True} if job == "neighborhoods" else {},
    )
    whole, in_ranges = (run_job(store, job, form, **options) for form in FORMS)
    assert whole == in_ranges


def test_an_unknown_source_is_refused(small, rerun):
    with pytest.raises(UserError, match=r"neighborhoods\.sources: 'nobody' is not in the network"):
        rerun(small, neighborhoods={"sources": "nobody"})


@pytest.fixture(scope="module")
def clique(build):
    return build(list(nx.complete_graph(30, nx.DiGraph).edges))


@pytest.mark.parametrize(
    ("job", "options", "told"),
    [
        ("clustering", {}, r"4,060 steps.*\n.*clustering\.sample"),
        ("neighborhoods", {}, r"about 1,800 steps.*\n.*neighborhoods\.hops"),
        ("neighborhoods", {"members": True, "max_work": "1e5"}, "list 870 members"),
        ("similar", {}, r"up to [\d,]+ steps.*\n.*similar\.top"),
    ],
)
def test_too_much_work_is_refused_with_its_size_and_remedies(clique, rerun, job, options, told):
    with pytest.raises(UserError, match=told) as refusal:
        rerun(clique, **{job: {"max_work": "1e3"} | options})
    assert f"raise {job}.max_work" in str(refusal.value)


def test_a_network_with_no_links(build):
    store = build([("a", "b")], preprocess={"min_weight": 2}, **{job: {} for job in JOBS})
    assert figures(store, "clustering") == {"average": 0, "transitivity": 0, "triangles": 0}
    assert column(store, "neighborhoods", "size") == {"a": 0, "b": 0}
    assert store.table("similar").rows == 0
    assert column(store, "strong_components", "component") == {"a": 1, "b": 2}


def test_a_network_with_no_nodes(build):
    store = build([("a", "b")], preprocess={"min_count": 2}, **{job: {} for job in JOBS})
    assert [store.table(job).rows for job in JOBS] == [0, 0, 0, 0]
    assert figures(store, "strong_components")["components"] == 0
