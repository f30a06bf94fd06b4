import statistics
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkmill.jobs.statistics import weight_statistics
from tests.graphs import tangle
from tests.lookup.stores import write_store
from tests.runs import FORMS, run_job


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("part_rows", "base"), [(10_000, 2**53), (40, -2.5)])
def test_equals_the_statistics_module(tmp_path, form, part_rows, base):
    links = [(src, dst, base + weight) for src, dst, weight in tangle(6)]
    store = write_store(tmp_path, links, ["lone"], part_rows=part_rows)
    outcome = run_job(store, "statistics", form)

    rows = outcome.tables["link_statistics"]
    assert len(rows) == store.network.nodes
    for row in rows:
        own = [weight for src, _, weight in links if src == row["name"]]
        expected = (None, None, None)
        if own:
            expected = (min(statistics.multimode(own)), statistics.median_low(own), max(own))
        assert (row["mode"], row["median"], row["max"]) == expected

    distribution = []
    for direction, end in (("in", 1), ("out", 0)):
        degrees = [sum(link[end] == row["name"] for link in links) for row in rows]
        assert outcome.figures[f"median_{direction}_degree"] == statistics.median_low(degrees)
        distribution += [(direction, *entry) for entry in sorted(Counter(degrees).items())]
    assert [tuple(row.values()) for row in outcome.tables["degree_distribution"]] == distribution
    assert outcome.figures["mean_degree"] == len(links) / len(rows)


@pytest.mark.parametrize("form", FORMS)
def test_empty_network(tmp_path, form):
    outcome = run_job(write_store(tmp_path, []), "statistics", form)
    assert outcome.tables == {"link_statistics": [], "degree_distribution": []}
    assert set(outcome.figures.values()) == {None}


@pytest.mark.parametrize("form", FORMS)
def test_nodes_with_no_links(tmp_path, form):
    outcome = run_job(write_store(tmp_path, [], ["a"]), "statistics", form)
    [row] = outcome.tables["link_statistics"]
    assert row == {"id": 1, "name": "a", "mode": None, "median": None, "max": None}


@given(
    st.lists(st.tuples(st.integers(1, 3), st.integers(0, 4)), min_size=1),
    st.sampled_from([1, -1, 0.1, 2**60 + 1]),
)
def test_weight_statistics(links, scale):
    links = sorted(((n, weight * scale) for n, weight in links), key=lambda link: link[0])
    src, weights = map(np.array, zip(*links, strict=True))
    ids, found = weight_statistics(src, weights)
    assert ids.tolist() == sorted(set(src.tolist()))
    for node, measures in zip(ids.tolist(), found.T.tolist(), strict=True):
        own = [weight for n, weight in links if n == node]
        expected = [min(statistics.multimode(own)), statistics.median_low(own), max(own)]
        assert measures == expected
