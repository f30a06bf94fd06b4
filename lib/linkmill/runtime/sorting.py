"""Sorting a table of any size: a sample sets the ranges, and one exchange fills them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from linkmill.arrays.partitioning import SortKeys, locate_rows, row_order, row_splitters
from linkmill.runtime.base import Dataset
from linkmill.runtime.dealing import dealt

_SAMPLES_PER_PART = 200


def sorted_tables(
    tables: Dataset[pa.Table],
    schema: pa.Schema,
    keys: SortKeys,
    rows: int,
    parts: int,
    sample: pa.Table = None,
) -> Dataset[pa.Table]:
    """Give `parts` tables or fewer, in order, a partition each. `rows` is about how many there are.

    With several parts and no `sample` of the keys, `tables` is computed twice: cache it if costly.
    """
    if sample is None and parts > 1:
        stride = max(1, rows // (parts * _SAMPLES_PER_PART))
        taken = tables.map(lambda table: table.take(np.arange(0, len(table), stride))).collect()
        sample = pa.concat_tables([schema.empty_table(), *taken])
    splitters = schema.empty_table() if sample is None else row_splitters(sample, keys, parts)

    def sort(received: tuple[int, Sequence[pa.Table]]) -> pa.Table:
        table = pa.concat_tables([schema.empty_table(), *received[1]]).combine_chunks()
        return table.take(row_order(table, keys))

    sent = tables.map(lambda table: (locate_rows(table, splitters, keys), table))
    return dealt(sent, len(splitters) + 1).map(sort)
