"""How a table's Parquet files are laid out, so that a lookup reads little of them."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from linkmill.files.location import Location
from linkmill.store.checksums import MarkingSink
from linkmill.store.manifest import Part, TableRecord

# A lookup decodes whole row groups, and text costs more a row than numbers.
NUMBER_GROUP_ROWS = 32_768
TEXT_GROUP_ROWS = 4_096


def write_part(
    folder: Location,
    number: int,
    tables: Iterable[pa.Table],
    key: str | None = None,
    group_rows: int | None = None,
) -> Part | None:
    """Write the tables, which share a schema, as one file. Give None if there is no table."""
    stream = iter(tables)
    head = next(stream, None)
    if head is None:
        return None
    schema = head.schema.remove_metadata()
    integers = [column.name for column in schema if pa.types.is_integer(column.type)]
    numeric = all(pa.types.is_primitive(column.type) for column in schema)
    group_rows = group_rows or (NUMBER_GROUP_ROWS if numeric else TEXT_GROUP_ROWS)
    # Each attempt of a task has its own file, so a retried or speculative one harms nothing.
    file = folder / f"part-{number:05d}-{os.urandom(6).hex()}.parquet"
    rows, first, last = 0, None, None
    with file.create() as plain:
        sink = MarkingSink(plain, file.begin_sync)
        marked = pa.PythonFile(sink, mode="w")
        with pq.ParquetWriter(
            marked,
            schema,
            compression="zstd",
            # Numbers are a twentieth larger without zstd's entropy coding, and read twice as fast.
            compression_level=-1 if numeric else None,
            use_dictionary=False,
            column_encoding=dict.fromkeys(integers, "DELTA_BINARY_PACKED"),
            write_page_checksum=True,
            store_schema=False,
            write_batch_size=group_rows if numeric else None,
        ) as writer:
            for table in _whole_groups(itertools.chain([head], stream), group_rows):
                writer.write_table(table, row_group_size=group_rows)
                if key:
                    first = first if rows else table[key][0].as_py()
                    last = table[key][-1].as_py()
                rows += len(table)
            marked.write(sink.end_body())
        sink.drain()
    file.sync()
    return Part(file.name, sink.size, rows, first, last, sink.size - sink.body_size, sink.checksum)


def _whole_groups(tables: Iterable[pa.Table], group_rows: int) -> Iterator[pa.Table]:
    """Regroup so that only the file's last row group is short."""
    pending = None
    for table in tables:
        pending = table if pending is None else pa.concat_tables([pending, table])
        whole = len(pending) - len(pending) % group_rows
        if whole:
            yield pending.slice(0, whole)
            pending = pending.slice(whole)
    if pending is not None and len(pending):
        yield pending


def table_record(
    parts: Iterable[Part | None], folder: Location, schema: pa.Schema, key: str | None = None
) -> TableRecord:
    """List the parts that have rows. A table with no rows gets one part, to carry its columns."""
    filled = [part for part in parts if part and part.rows]
    if not filled:
        empty = write_part(folder, 0, [schema.empty_table()])
        assert empty is not None
        filled = [empty]
    return TableRecord(sorted(filled, key=lambda part: int(part.name.split("-")[1])), key)
