"""Joining the pieces that are left when each partition has been contracted.

Method: GraphFrames; or, built in, randomised contraction until what is left fits one task.
Cost: O(log pieces) rounds in expectation, however long the chains are.
Paper: Bögeholz, Brand and Todor, "In-database Connected Component Analysis", ICDE 2020.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Literal, TypeVar, get_args

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from py4j.protocol import Py4JError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from linkmill.errors import UserError, did_you_mean
from linkmill.kernels.components import smallest_connected
from linkmill.runtime.spark.graphframes import (
    GraphFramesMissingError,
    graphframes_settings,
    load_graphframes,
)
from linkmill.spark.workspace import Workspace

Engine = Literal["auto", "graphframes", "builtin"]
T = TypeVar("T")

JOINS_PER_TASK = 3_000_000
# GraphX costs least to start but takes a round for each hop, so it gets only shallow graphs.
_GRAPHX_HOPS = 8
_RETRIES = 3
_LOST_FILE = re.compile(r"FileNotFoundException.*randomized-contraction")


def choose_engine(engine: Engine, work: Workspace) -> Engine:
    """Settle what `auto` means, and load GraphFrames if it is to be used."""
    if engine not in get_args(Engine):
        raise UserError(f"There is no engine '{engine}'.{did_you_mean(engine, get_args(Engine))}")
    if engine == "builtin":
        return engine
    try:
        load_graphframes(work.spark)
    except GraphFramesMissingError as error:
        if engine == "graphframes":
            raise
        cause = str(error).splitlines()[0]
        work.warn(f"Using the builtin engine, which finds the same components. {cause}")
        return "builtin"
    return "graphframes"


def label_table(joins: pa.Table, engine: Engine, work: Workspace) -> pa.Table:
    """Give (id, component) for the nodes of (src, dst), which is on the driver."""
    if engine == "builtin" or not len(joins):
        return _label_here(joins)
    joins = joins.group_by(["src", "dst"]).aggregate([])
    work.progress(f"GraphFrames: making {len(joins):,} joins between the pieces")
    src, dst = joins["src"].to_numpy(), joins["dst"].to_numpy()
    algorithm = "graphx" if _shallow(src, dst) else "randomized_contraction"
    pieces = pa.table({"id": np.union1d(src, dst)})
    graph = _as_frame(pieces, work), _as_frame(joins, work)
    labels = _graphframes(graph, len(joins), algorithm, lambda found: _as_table(found, work), work)
    labels = labels.sort_by("id")
    # Randomised contraction gives arbitrary labels.
    ids = labels["id"].to_numpy()
    _, first, places = np.unique(
        labels["component"].to_numpy(), return_index=True, return_inverse=True
    )
    return pa.table({"id": ids, "component": ids[first[places]]})


def label_frame(joins: DataFrame, engine: Engine, work: Workspace) -> DataFrame:
    """The same as `label_table`, for joins of any number."""
    joins = work.keep(joins.distinct())
    if engine == "builtin":
        labels = _contract_randomly(joins, work)
    else:
        count = joins.count()
        work.progress(f"GraphFrames: making {count:,} joins between the pieces")
        pieces = work.keep(joins.select(F.explode(F.array("src", "dst")).alias("id")).distinct())
        labels = _graphframes((pieces, joins), count, "randomized_contraction", work.keep, work)
    smallest = labels.groupBy("component").agg(F.min("id").alias("smallest"))
    return labels.join(smallest, "component", "inner").select(
        "id", F.col("smallest").alias("component")
    )


def _graphframes(
    graph: tuple[DataFrame, DataFrame],
    joins: int,
    algorithm: str,
    save: Callable[[DataFrame], T],
    work: Workspace,
) -> T:
    """Have GraphFrames label the (pieces, joins), and `save` its (id, component)."""
    from graphframes import GraphFrame

    def attempt() -> T:
        # The default threshold turns adaptive execution off and collects hubs to the driver.
        found = GraphFrame(*graph).connectedComponents(algorithm=algorithm, broadcastThreshold=-1)
        try:
            return save(found.select("id", "component"))
        finally:
            found.unpersist()

    with graphframes_settings(work, joins, algorithm):
        for _ in range(_RETRIES):
            try:
                return attempt()
            except (Py4JError, PySparkException) as error:
                # It deletes the files behind what it caches, so a lost block cannot be made again.
                if not _LOST_FILE.search(str(error)):
                    raise
                work.progress("GraphFrames lost a cached block: starting it again")
        return attempt()


def _as_frame(table: pa.Table, work: Workspace) -> DataFrame:
    """Go through a file: GraphFrames reads its input many times, and files need no Python task."""
    file = work.scratch / f"pieces-{os.urandom(6).hex()}.parquet"
    with file.create() as sink:
        pq.write_table(table, sink)
    return work.spark.read.schema(from_arrow_schema(table.schema)).parquet(file.spark_pattern)


def _as_table(frame: DataFrame, work: Workspace) -> pa.Table:
    folder = work.scratch / f"labels-{os.urandom(6).hex()}"
    frame.write.parquet(folder.spark_uri)
    names = [file.base_name for file in folder.children() if file.extension == "parquet"]
    return pa.concat_tables(pq.ParquetFile((folder / name).open()).read() for name in names)


def _shallow(src: np.ndarray, dst: np.ndarray) -> bool:
    """Say whether the smallest id of every component reaches all of it within a few hops."""
    ids, places = np.unique(np.concatenate([src, dst]), return_inverse=True)
    neighbours = np.roll(places, len(src))
    for _ in range(_GRAPHX_HOPS):
        np.minimum.at(ids, places, ids[neighbours])
    return bool(np.array_equal(ids[places], ids[neighbours]))


def _contract_randomly(joins: DataFrame, work: Workspace) -> DataFrame:
    """Label each node with some node of its component."""
    rounds: list[DataFrame] = []
    while (count := joins.count()) > JOINS_PER_TASK:
        work.progress(f"round {len(rounds) + 1}: {count:,} joins left")
        ends = F.explode(F.array("src", "dst"))
        neighbours = joins.select("src", "dst", ends.alias("id")).select("id", ends.alias("near"))
        luck = F.xxhash64("near", F.lit(len(rounds)))
        moves = work.keep(neighbours.groupBy("id").agg(F.min_by("near", luck).alias("to")))
        moved = joins
        for end in ("src", "dst"):
            moved = moved.join(moves.withColumnRenamed("id", end), end, "inner")
            moved = moved.drop(end).withColumnRenamed("to", end)
        pairs = moved.where(F.col("src") != F.col("dst")).select(
            F.greatest("src", "dst").alias("src"), F.least("src", "dst").alias("dst")
        )
        previous, joins = joins, work.keep(pairs.distinct())
        work.release(previous)
        rounds.append(moves)

    labels = work.keep(joins.coalesce(1).mapInArrow(_label_batches, "id long, component long"))
    for moves in reversed(rounds):
        followed = moves.join(labels.withColumnRenamed("id", "to"), "to", "left")
        labels = work.keep(followed.select("id", F.coalesce("component", "to").alias("component")))
    return labels


def _label_batches(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    if held := list(batches):
        yield from _label_here(pa.Table.from_batches(held)).to_batches()


def _label_here(joins: pa.Table) -> pa.Table:
    ids, smallest = smallest_connected(joins["src"].to_numpy(), joins["dst"].to_numpy())
    return pa.table({"id": ids, "component": smallest})
