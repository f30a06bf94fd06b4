import numpy as np
import pyarrow as pa
import pytest

from linkmill.errors import LinkmillError, UserError
from linkmill.files.location import Location
from linkmill.runtime.failures import explain
from linkmill.spark.blocks import exchange, from_blocks, spread, to_blocks
from linkmill.spark.workspace import Workspace


def test_exchange_keeps_order_and_large_pieces_and_empty_targets(spark):
    pieces = spread(spark, range(3)).flatMap(lambda n: [(2, np.arange(200_000) + n), (0, n)])
    (first, small), empty, (last, large) = exchange(pieces, 3).collect()
    assert (first, small, empty, last) == (0, [0, 1, 2], (1, []), 2)
    assert np.array_equal(large, [np.arange(200_000) + n for n in range(3)])


def test_blocks_round_trip(spark):
    table = pa.table({"id": range(40_000), "name": [None, "é"] * 20_000})
    frame = from_blocks(spark, spread(spark, [table]), "id long, name string")
    assert pa.concat_tables(to_blocks(frame).collect()).equals(table)


@pytest.mark.parametrize(
    ("raised", "kind", "message"),
    [
        (UserError("f.gz is cut short.\nFetch it."), UserError, "f.gz is cut short.\nFetch it."),
        (OSError(28, "No space left on device"), LinkmillError, "job failed: the disk is full."),
        (KeyError("odd"), LinkmillError, "job failed: KeyError: 'odd'"),
    ],
)
def test_a_failure_in_a_task_becomes_a_few_lines(spark, raised, kind, message):
    def fail(_):
        raise raised

    with pytest.raises(Exception, match="Traceback") as caught:
        spread(spark, [1]).map(fail).collect()
    explained = explain(caught.value, "job")
    assert type(explained) is kind
    assert str(explained).startswith(message)
    assert len(str(explained).splitlines()) == 2


def test_a_checkpoint_outlives_its_workspace_and_scratch_does_not(spark, tmp_path):
    folder = Location.of(tmp_path / "odd [name] {a,b}")
    with Workspace(spark, folder / "scratch", folder / "saved") as work:
        work.save_checkpoint("loop", {"round": 3}, {"seen": work.keep(spark.range(5))})
    assert not (folder / "scratch").exists()
    with Workspace(spark, folder / "scratch", folder / "saved") as work:
        arrays, frames = work.load_checkpoint("loop")
        assert (arrays["round"], frames["seen"].count()) == (3, 5)
