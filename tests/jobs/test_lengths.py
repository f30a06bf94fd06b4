"""Weights as lengths: repeated links, and sums at the edge of 64 bits."""

import random
from collections import Counter, defaultdict
from dataclasses import replace

import pytest

from linkmill.errors import UserError
from linkmill.jobs.registry import JOBS
from tests.lookup.stores import write_store
from tests.runs import FORMS, run_job

WEIGHTS = {"columns": {"weight": 3}}


def named_edges(store):
    name = {node["id"]: node["name"] for node in store.table("nodes").read().to_pylist()}
    edges = store.table("edges").read().to_pylist()
    return {(name[edge["src"]], name[edge["dst"]]): edge["weight"] for edge in edges}


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("how", [min, max])
def test_repeats_merge_before_nodes_are_counted(build, how, directed):
    draw = random.Random(2)
    links = [(*draw.choices("abcdefgh", k=2), draw.randint(1, 99)) for _ in range(300)]
    listed, leaving, entering = defaultdict(list), Counter(), Counter()
    for src, dst, weight in links:
        for pair in [(src, dst)] if directed else [(src, dst), (dst, src)]:
            listed[pair].append(weight)
    expected = {pair: how(weights) for pair, weights in listed.items()}
    for (src, dst), weight in expected.items():
        leaving[src] += weight
        entering[dst] += weight
    reading = {"repeats": how.__name__, "directed": directed, "split_size": 700}
    store = build(links, input=reading, preprocess={"partitions": 2})
    assert named_edges(store) == expected
    counts = {node["name"]: node["count"] for node in store.table("nodes").read().to_pylist()}
    assert counts == leaving | entering
    figures = store.manifest.jobs["preprocess"].figures
    assert figures["merged_repeats"] == len(links) - figures["edges"]


@pytest.mark.parametrize("format", ["text", "google_books"])
def test_occurrences_can_only_be_summed(build, format):
    with pytest.raises(UserError, match="repeats can only be summed"):
        build(input={"format": format, "path": "any", "repeats": "min"}, preprocess={})


@pytest.mark.parametrize(
    ("second", "reading", "length", "warns"),
    [
        ("ab", {}, 12, True),
        ("ab", {"repeats": "min"}, 5, False),
        ("ab", {"directed": False}, 12, True),
        ("ba", {}, 7, False),
        ("ba", {"directed": False}, 7, False),
        ("ba", {"directed": False, "combine": "sum"}, 12, True),
    ],
)
def test_distances_warn_of_summed_lengths(build, second, reading, length, warns):
    links, asked = [("a", "b", 7), (*second, 5)], {"sources": "a", "weighted": True}
    store = build(links, input=reading | WEIGHTS, distances=asked)
    record = store.manifest.jobs["distances"]
    assert record.figures["farthest"] == length
    assert ["1 repeated link" in warning for warning in record.warnings] == [True] * warns
    assert run_job(store, "distances", sources="a").warnings == []


@pytest.mark.parametrize("form", FORMS)
def test_a_way_back_may_be_longer_than_64_bits(build, form):
    links = [("a", "b", 6 * 10**18), ("b", "c", 3 * 10**18 + 1)]
    store = build(links, input=WEIGHTS | {"directed": False}, adjacency={})
    found = run_job(store, "distances", form, sources="a", weighted=True)
    assert found.by_name("distances", "distance") == {"a": 0, "b": 6e18, "c": 9 * 10**18 + 1}
    [route] = run_job(store, "routes", form, pairs=[["a", "c"]], weighted=True).tables["routes"]
    assert (route["nodes"], route["cost"]) == (["a", "b", "c"], 9 * 10**18 + 1)

    older = replace(store.manifest.jobs["adjacency"], job_version=1, details=found.details)
    assert JOBS["distances"].correction_of(older) is None
    wrapped = replace(older, details={"histogram": [[-6.6e18, -6.3e18, 1]]})
    assert "overflowed" in JOBS["distances"].correction_of(wrapped)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("weight", [5 * 10**18, 1e308])
def test_a_distance_that_does_not_fit_is_refused(tmp_path, weight, form):
    store = write_store(tmp_path, [("a", "b", weight), ("b", "c", weight)])
    with pytest.raises(UserError, match="more than 64 bits hold"):
        run_job(store, "distances", form, sources="a", weighted=True)
    with pytest.raises(UserError, match="more than 64 bits hold"):
        run_job(store, "routes", form, pairs=[["a", "c"]], weighted=True)
    found = run_job(store, "routes", form, pairs=[["a", "b"]], weighted=True)
    assert found.figures["highest_cost"] == weight


@pytest.mark.parametrize(
    "weights", [[2**63], [-(2**63)], [2**64 - 1, 1], [2**63 - 1024, *[300] * 4]]
)
def test_whole_weights_that_reach_2_to_the_63_are_refused(build, weights):
    with pytest.raises(UserError, match="more than 64 bits hold"):
        build([("a", "b", weight) for weight in weights], input=WEIGHTS, preprocess={})


@pytest.mark.parametrize("weights", [[2**63 - 2, 1], ["1e30", 1], [2**62] * 40 + [0.5]])
def test_other_large_weights_are_added_rightly(build, weights):
    links = [("a", "b", weight) for weight in weights]
    store = build(links, input=WEIGHTS | {"split_size": 200}, preprocess={})
    total = sum(float(weight) if weight == "1e30" else weight for weight in weights)
    assert named_edges(store) == {("a", "b"): total}
    assert store.table("nodes").read()["count"].to_pylist() == [total, total]
