"""Bringing equal names together, for hash joins of tables of any size."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import pyarrow as pa

from linkmill.arrays.partitioning import name_targets
from linkmill.arrays.runs import gathered
from linkmill.runtime.base import Dataset
from linkmill.runtime.dealing import Sent, dealt

_GATHERED_BYTES = 64 << 20


def grouped_tables(
    tables: Dataset[pa.Table], column: str, count: int, schema: pa.Schema
) -> Dataset[pa.Table]:
    """Give one table in each of `count` partitions. Rows with equal names meet, in their order."""

    def joined(pieces: Iterable[pa.Table]) -> pa.Table:
        return pa.concat_tables([schema.empty_table(), *pieces]).combine_chunks()

    def split(_: int, own: Iterator[pa.Table]) -> Iterator[Sent]:
        # Joined first, as a piece for each chunk and target would be tiny.
        for table in map(joined, gathered(own, _GATHERED_BYTES, lambda table: table.nbytes)):
            yield name_targets(table[column].combine_chunks(), count), table

    return dealt(tables.map_partitions(split), count).map(lambda item: joined(item[1]))
