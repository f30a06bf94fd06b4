"""Renumbering a caller's own node ids to 1..n, in order, and back.

Array kernels index by id, so they need ids without gaps. The order is kept, so "the smallest id"
means the same node before and after. Cost: one sort of the nodes, and a join for each column.
"""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from linkmill.errors import UserError
from linkmill.runtime.spark.runtime import SparkRuntime

MOST_NODES = 2**31 - 2
# monotonically_increasing_id holds the partition above this bit and the row number below it.
_ROW_BITS = 33


@dataclass(frozen=True)
class DenseIds:
    mapping: DataFrame
    """(original, dense), one row for each node."""
    count: int

    def encode(self, frame: DataFrame, *columns: str) -> DataFrame:
        """Replace the caller's ids in these columns. A row with an unknown id is left out."""
        return self._translate(frame, columns, "original", "dense")

    def decode(self, frame: DataFrame, *columns: str) -> DataFrame:
        """Put the caller's ids back in these columns."""
        return self._translate(frame, columns, "dense", "original")

    def _translate(
        self, frame: DataFrame, columns: tuple[str, ...], old: str, new: str
    ) -> DataFrame:
        for column in columns:
            pairs = self.mapping.select(F.col(old).alias(column), F.col(new).alias("_new_id"))
            frame = frame.join(pairs, column, "inner").select(
                [F.col("_new_id" if name == column else name).alias(name) for name in frame.columns]
            )
        return frame


def dense_ids(edges: DataFrame, nodes: DataFrame | None, work: SparkRuntime) -> DenseIds:
    """Number every id in `edges` (src, dst) and in `nodes` (id), which adds nodes with no link."""
    require_columns(edges, "edges", "src", "dst")
    ids = edges.select(F.explode(F.array("src", "dst")).alias("original"))
    if nodes is not None:
        require_columns(nodes, "nodes", "id")
        ids = ids.union(nodes.select("id"))
    placed = work.keep(
        ids.distinct().orderBy("original").withColumn("place", F.monotonically_increasing_id())
    )
    partition = F.shiftright("place", _ROW_BITS).alias("partition")
    sizes = placed.groupBy(partition).agg(F.count("*"), F.count("original")).collect()
    shifts, count = {}, 0
    for number, rows, known in sorted(sizes):
        if known < rows:
            raise UserError("A node id is null.\nFilter out the rows with a null src, dst or id.")
        shifts[number] = count + 1 - (number << _ROW_BITS)
        count += rows
    if count > MOST_NODES:
        raise UserError(f"The network has {count:,} nodes, and the limit is {MOST_NODES:,}.")
    by_partition = [
        F.lit(shifts.get(number, 0)).cast("long") for number in range(max(shifts, default=0) + 1)
    ]
    dense = F.col("place") + F.array(*by_partition)[partition.cast("int")]
    return DenseIds(placed.select("original", dense.alias("dense")), count)


def require_columns(frame: DataFrame, role: str, *columns: str) -> None:
    for column in columns:
        if column not in frame.columns:
            raise UserError(
                f"The {role} DataFrame has no column '{column}': it has "
                f"{', '.join(frame.columns)}.\nGive it the columns {', '.join(columns)}."
            )
