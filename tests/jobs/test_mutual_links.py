import itertools
from collections import Counter

import pytest

from tests.lookup.stores import write_store
from tests.runs import parse_links, run_job, tangle


def test_known_answer(spark, tmp_path):
    links = parse_links("0 1,0 2,1 3,2 4,2 1,3 4,3 5,3 1,4 6,4 7,4 5,6 0,5 7,6 4,6 7,7 5,7 6")
    outcome = run_job(spark, write_store(tmp_path, links), "mutual_links")
    involvements = outcome.by_name("mutual_links", "involvements")
    assert [involvements[str(node)] for node in range(8)] == [2, 0, 4, 6, 5, 2, 4, 3]
    assert outcome.figures == {"total": 13, "reciprocal_pairs": 4}


def test_oslo(build, shared_data):
    source = {"format": "edges", "path": str(shared_data / "oslo" / "100nodes_graph.txt")}
    store = build(input=source, mutual_links={"top": 4})
    assert store.manifest.jobs["mutual_links"].figures["total"] == 316
    top = [(row["name"], row["involvements"]) for row in store.table("mutual_links_top").head(9)]
    assert top == [("12", 25), ("40", 21), ("24", 17), ("91", 16)]


@pytest.mark.parametrize(("part_rows", "scale"), [(10_000, 1), (30, 0.25)])
def test_equals_listing_every_pair(spark, tmp_path, monkeypatch, part_rows, scale):
    monkeypatch.setattr("linkmill.jobs.mutual_links._LINKS_PER_TASK", 150)
    weights = {(src, dst): weight * scale for src, dst, weight in tangle(5)}
    links = [(*pair, weight) for pair, weight in weights.items()]
    store = write_store(tmp_path, links, ["lone"], part_rows=part_rows)
    outcome = run_job(spark, store, "mutual_links", top=20)

    ids = outcome.by_name("mutual_links", "id")
    involved, reciprocal = Counter(), []
    for (a, third), (b, other) in itertools.combinations(weights, 2):
        if third == other and third not in (a, b):
            involved.update([a, b])
        if (a, third) == (other, b):
            smaller = min(weights[a, b], weights[b, a])
            reciprocal.append((-smaller, *sorted([ids[a], ids[b]])))
    assert outcome.figures == {"total": involved.total() // 2, "reciprocal_pairs": len(reciprocal)}
    assert outcome.by_name("mutual_links", "involvements") == {n: involved[n] for n in ids}
    best = sorted(ids, key=lambda name: (-involved[name], ids[name]))[:20]
    assert [row["name"] for row in outcome.tables["mutual_links_top"]] == best
    assert outcome.tables["reciprocal_top"] == [
        {"a": a, "b": b, "weight": -weight} for weight, a, b in sorted(reciprocal)[:20]
    ]


@pytest.mark.parametrize("links", [[], [("a", "a")]])
def test_nothing_to_count(spark, tmp_path, links):
    outcome = run_job(spark, write_store(tmp_path, links), "mutual_links")
    assert outcome.figures == {"total": 0, "reciprocal_pairs": 0}
    assert [row["involvements"] for row in outcome.tables["mutual_links"]] == [0] * len(links)
    assert outcome.tables["reciprocal_top"] == []
