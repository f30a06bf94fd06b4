"""The one bridge between DataFrames and the rest: stored tables, and datasets of Arrow tables.

Tasks write their own Parquet files and the manifest lists them. That needs no output committer,
whose renames are slow and unsafe on S3, and gives lookups their small row groups.
"""

from __future__ import annotations

import pickle
from collections.abc import Iterable, Iterator

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema

from linkmill.arrays.runs import gathered
from linkmill.files.location import Location
from linkmill.runtime.base import Dataset
from linkmill.runtime.spark.runtime import SparkDataset, SparkRuntime
from linkmill.store.concurrently import concurrently
from linkmill.store.manifest import TableRecord
from linkmill.store.parts import table_record, write_part
from linkmill.store.reader import StoredTable

_TABLE_ROWS = 1_000_000


def read_frame(spark: SparkSession, table: StoredTable) -> DataFrame:
    concurrently(table.folder, lambda part: table.file(part).check_outline(), table.parts)
    patterns = [file.spark_pattern for file in table.files()]
    reader = spark.read.schema(from_arrow_schema(table.schema))
    return reader.option("parquet.page.verify-checksum.enabled", "true").parquet(*patterns)


def write_frame(frame: DataFrame, folder: Location, key: str | None = None) -> TableRecord:
    """Write a part for each partition, keeping the DataFrame's order."""

    def write(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        task = TaskContext.get()
        assert task is not None
        tables = (pa.Table.from_batches([batch]) for batch in batches)
        part = write_part(folder, task.partitionId(), tables, key)
        yield pa.record_batch({"part": pa.array([pickle.dumps(part)], pa.binary())})

    parts = [pickle.loads(row.part) for row in frame.mapInArrow(write, "part binary").collect()]
    return table_record(parts, folder, to_arrow_schema(frame.schema), key)


def to_tables(runtime: SparkRuntime, frame: DataFrame) -> Dataset[pa.Table]:
    """Give a DataFrame's rows as Arrow tables of about a million, in the same partitions."""

    def pack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for group in gathered(batches, _TABLE_ROWS):
            yield pa.record_batch({"table": pa.array([_as_bytes(group)], pa.binary())})

    rdd = frame.mapInArrow(pack, "table binary").rdd.map(
        lambda row: pa.ipc.open_stream(pa.py_buffer(row[0])).read_all().combine_chunks()
    )
    return SparkDataset(runtime, rdd, rdd.getNumPartitions())


def to_frame(tables: Dataset[pa.Table], schema: str) -> DataFrame:
    """Give Arrow tables, whose types `schema` names, as a DataFrame that lasts for the job."""
    assert isinstance(tables, SparkDataset)

    def unpack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for content in batch.column(0):
                yield from pa.ipc.open_stream(content.as_buffer())

    rows = tables.rdd.flatMap(lambda table: ((_as_bytes([b]),) for b in table.to_batches(16_384)))
    packed = tables.runtime.spark.createDataFrame(rows, "table binary", verifySchema=False)
    return tables.runtime.keep(packed.mapInArrow(unpack, schema))


def _as_bytes(batches: list[pa.RecordBatch]) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batches[0].schema) as writer:
        for batch in batches:
            writer.write_batch(batch)
    return sink.getvalue().to_pybytes()
