import statistics
from collections import Counter

import pytest

from tests.lookup.stores import write_store
from tests.runs import run_job, tangle


@pytest.mark.parametrize(("part_rows", "base"), [(10_000, 2**53), (40, -2.5)])
def test_equals_the_statistics_module(spark, tmp_path, part_rows, base):
    links = [(src, dst, base + weight) for src, dst, weight in tangle(6)]
    store = write_store(tmp_path, links, ["lone"], part_rows=part_rows)
    outcome = run_job(spark, store, "statistics")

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


def test_empty_network(spark, tmp_path):
    outcome = run_job(spark, write_store(tmp_path, []), "statistics")
    assert outcome.tables == {"link_statistics": [], "degree_distribution": []}
    assert set(outcome.figures.values()) == {None}
