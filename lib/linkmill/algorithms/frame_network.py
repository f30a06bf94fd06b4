"""A caller's DataFrame of links as the searches need it: with the nodes that queries name."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import IntegralType

from linkmill.algorithms.dense_ids import require_columns
from linkmill.algorithms.frame_graph import FrameGraph
from linkmill.graph.sorted_table import SortedTable
from linkmill.runtime.spark.frames import read_frame
from linkmill.runtime.spark.runtime import SparkRuntime
from linkmill.store.manifest import Part
from linkmill.store.parts import table_record, write_part
from linkmill.store.reader import StoredTable


class FrameNetwork(FrameGraph):
    def __init__(
        self,
        edges: DataFrame,
        asked: Iterable[Any],
        work: SparkRuntime | None,
        values: Sequence[str] = (),
        merge: bool = False,
    ) -> None:
        """`asked` are the ids that the queries name. One with no link is a node all the same."""
        require_columns(edges, "edges", "src", "dst", *values)
        if values and not isinstance(edges.schema["weight"].dataType, IntegralType):
            edges = edges.withColumn("weight", F.col("weight").cast("double"))
        ids = [(node,) for node in dict.fromkeys(asked)]
        named = edges.sparkSession.createDataFrame(ids, edges.selectExpr("src AS id").schema)
        super().__init__(edges, named, work, values, merge)
        known = self.ids.mapping.join(named.toDF("original"), "original", "left_semi")
        self.asked: dict[Any, int] = {row["original"]: row["dense"] for row in known.collect()}
        self.results = self.work.new_folder()

    def originals(self, ids: np.ndarray) -> pa.Array:
        """Give the caller's ids for sorted, distinct dense ones."""
        return self._originals.column_of(ids, "original")

    def from_driver(self, tables: Iterable[pa.Table], schema: pa.Schema) -> DataFrame:
        """Give rows that the driver makes as a DataFrame, holding few of them at a time."""
        return self.from_parts([write_part(self.results, 0, tables)], schema)

    def from_parts(self, parts: Iterable[Part | None], schema: pa.Schema) -> DataFrame:
        """Give the parts that were written to `results` as a DataFrame."""
        folder, record = self.results, table_record(parts, self.results, schema)
        return read_frame(self.work.spark, StoredTable("", "", folder, folder, record.parts, None))

    @cached_property
    def _originals(self) -> SortedTable:
        return SortedTable(self.sorted_table(self.ids.mapping, self.ids.count, "dense"))
