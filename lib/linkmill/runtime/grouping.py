"""Bringing equal names together, for hash joins of tables of any size."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import pyarrow as pa

from linkmill.arrays.partitioning import name_targets
from linkmill.arrays.runs import batched_by_size
from linkmill.runtime.base import Dataset
from linkmill.runtime.shuffle import Routed, shuffle

_BATCH_BYTES = 24 << 20


def grouped_tables(
    tables: Dataset[pa.Table], column: str, count: int, schema: pa.Schema
) -> Dataset[pa.Table]:
    """Give one table in each of `count` partitions. Rows with equal names meet, in their order."""

    def concatenated(pieces: Iterable[pa.Table]) -> pa.Table:
        return pa.concat_tables([schema.empty_table(), *pieces]).combine_chunks()

    def split(_: int, partition: Iterator[pa.Table]) -> Iterator[Routed]:
        # Joined first, as a piece for each chunk and target would be tiny.
        for table in map(
            concatenated, batched_by_size(partition, _BATCH_BYTES, lambda table: table.nbytes)
        ):
            yield name_targets(table[column].combine_chunks(), count), table

    return shuffle(tables.map_partitions(split), count).map(lambda item: concatenated(item[1]))
