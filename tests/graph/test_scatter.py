"""Values that some nodes send along their links."""

import numpy as np
import pytest

from linkmill.files.location import Location
from linkmill.graph import scatter
from linkmill.graph.nodes import News, as_array
from linkmill.jobs import searches
from tests.oracles.structure import SHAPE_NODES, SHAPES, graph_of
from tests.runs import FORMS, run_job, runtime_of


def senders_of_each(links, values, receivers):
    """Write the senders' values as digits, so that the result shows their order."""
    digits = np.zeros(receivers, object)
    for sender, receiver in zip(links.sources, links.targets, strict=True):
        digits[receiver] = digits[receiver] * 1000 + int(values[sender])
    return digits.astype(str)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("shape", list(SHAPES)[:8])
def test_values_reach_their_targets_in_order_of_id(tmp_path, form, shape):
    with runtime_of(form, Location.of(tmp_path)) as runtime:
        graph = graph_of(runtime, SHAPES[shape], SHAPE_NODES)
        sender = scatter.Scatter(graph)
        for stride in (1, 7, 1000):
            ids = graph.nodes.values(lambda own, n=stride: as_array(own)[as_array(own) % n == 0])
            arrived = sender.send(ids.map(lambda own: News(own, own)), senders_of_each)
            pieces = [news for own in arrived.summaries(list) for news in own]
            expected = {}
            for src, dst in sorted(set(map(tuple, SHAPES[shape]))):
                if src % stride == 0:
                    expected[dst] = expected.get(dst, 0) * 1000 + int(src)
            found = [(node, int(text)) for own in pieces for node, text in zip(*own, strict=True)]
            assert found == sorted(expected.items())


@pytest.mark.parametrize(
    ("job", "options"), [("harmonic", {"registers": 16}), ("betweenness", {}), ("bow_tie", {})]
)
def test_the_late_hops_of_a_deep_network_follow_few_links(build, monkeypatch, job, options):
    followed, positions = [], scatter.positions
    monkeypatch.setattr(searches, "TASK_BYTES", 0)
    monkeypatch.setattr(
        scatter, "positions", lambda *x: followed.append(x[1].sum()) or positions(*x)
    )
    dense = [(a, b) for a in range(40) for b in range(40)]
    store = build(dense + [(n, n + 1) for n in range(39, 70)], strong_components={})
    found = run_job(store, job, **options)
    assert len(found.progress) > 30
    assert len(dense) <= sum(followed) < 8 * len(dense)
