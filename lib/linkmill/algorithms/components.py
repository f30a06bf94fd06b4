"""Connected components, ignoring direction, with their edge counts.

Method: each task contracts its links to stars, a node pointing at the smallest node it is
connected to there. A node that is in several stars joins their roots. Only those joins, usually
thousands of times fewer than the links, go to the engine.
Cost: one pass over the links, and a shuffle of at most one row for each node and task.
Paper: Lattanzi, Moseley, Suri and Vassilvitskii, "Filtering: a Method for Solving Graph Problems
in MapReduce", SPAA 2011.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark import RDD
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from linkmill.algorithms.component_engines import Engine, choose_engine, label_frame, label_table
from linkmill.algorithms.dense_ids import dense_ids
from linkmill.algorithms.node_blocks import collect_if_small, driver_nodes, even_ranges
from linkmill.arrays.partitioning import groups
from linkmill.kernels import components as kernel
from linkmill.kernels.links import narrowed
from linkmill.kernels.node_ranges import NodeRanges
from linkmill.spark.blocks import exchange, from_blocks, to_blocks
from linkmill.spark.workspace import Workspace

# A join costs the driver several times what a node does.
_NODES_PER_JOIN = 10


def connected_components(
    edges: DataFrame,
    nodes: DataFrame | None = None,
    *,
    engine: Engine = "auto",
    work: Workspace | None = None,
) -> DataFrame:
    """Give (id, component) for every node. A component's number is its smallest id.

    Takes (src, dst); `nodes` (id) adds nodes with no link.
    """
    work = work or Workspace.temporary(edges.sparkSession)
    engine = choose_engine(engine, work)
    ids = dense_ids(edges, nodes, work)
    links = to_blocks(ids.encode(edges.select("src", "dst"), "src", "dst"))
    labelled = label_blocks(links, even_ranges(work.spark, ids.count), True, engine, work)
    members = from_blocks(work.spark, labelled, "id long, component long, edges long")
    return ids.decode(work.keep(members.select("id", "component")), "id", "component")


def component_sizes(components: DataFrame, edges: DataFrame) -> DataFrame:
    """Give (component, nodes, edges), largest first. Each row of `edges` counts as one edge."""
    degrees = edges.groupBy(F.col("src").alias("id")).agg(F.count("*").alias("edges"))
    return (
        components.join(degrees, "id", "left")
        .groupBy("component")
        .agg(F.count("*").alias("nodes"), F.coalesce(F.sum("edges"), F.lit(0)).alias("edges"))
        .orderBy(F.desc("nodes"), "component")
    )


def label_blocks(
    links: RDD[pa.Table], ranges: NodeRanges, directed: bool, engine: Engine, work: Workspace
) -> RDD[pa.Table]:
    """Give (id, component, edges) for each range of the nodes 1..n, from (src, dst).

    An edge is counted at its source. Unless `directed`, a link and its opposite are one edge.
    """
    limit = driver_nodes(work.spark)

    def contract(blocks: Iterable[pa.Table]) -> Iterator[tuple[int, tuple[np.ndarray, ...]]]:
        forests: Iterable[kernel.Stars]
        if ranges.nodes <= limit:
            forests = [kernel.contract_blocks(blocks, ranges.nodes, directed)]
        else:
            forests = (kernel.contract_block(block, directed) for block in blocks)
        for stars in forests:
            yield from ranges.split(stars.ids, stars.roots, narrowed(stars.edges))

    work.progress("contracting each partition")
    found = exchange(links.mapPartitions(contract), len(ranges))
    merged = work.cache(found.map(lambda item: kernel.merge_stars(ranges.ids(item[0]), item[1])))
    joins = collect_if_small(merged.values(), limit // _NODES_PER_JOIN)
    if joins is not None:
        labels = work.broadcast(label_table(joins, engine, work))
        return merged.map(lambda item: kernel.label_nodes(item[0], [labels.value]))

    many_joins = from_blocks(work.spark, merged.values(), "src long, dst long")
    answers = _labels_by_range(merged.keys(), label_frame(many_joins, engine, work), work)
    return merged.zip(answers).map(lambda item: kernel.label_nodes(item[0][0], item[1][1]))


def _labels_by_range(stars: RDD[kernel.Stars], labels: DataFrame, work: Workspace) -> RDD[Any]:
    """Send each range the labels of the roots that its nodes point at."""
    count = stars.getNumPartitions()

    def ask(number: int, held: Iterable[kernel.Stars]) -> Iterator[pa.Table]:
        for found in held:
            roots = np.unique(found.roots).astype(np.int64)
            yield pa.table({"id": roots, "asker": np.full(len(roots), number, np.int64)})

    def answer(table: pa.Table) -> Iterator[tuple[int, pa.Table]]:
        for number, rows in groups(table["asker"].to_numpy(), count):
            yield number, table.select(["id", "component"]).take(rows)

    asked = from_blocks(work.spark, stars.mapPartitionsWithIndex(ask), "id long, asker long")
    return exchange(to_blocks(asked.join(labels, "id", "inner")).flatMap(answer), count)
