"""The shortest route between each of many pairs of a caller's DataFrame."""

from __future__ import annotations

from collections.abc import Sequence

from pyspark.sql import DataFrame

from linkmill.algorithms.frame_graph import FrameNetwork
from linkmill.jobs.routes import route_table
from linkmill.jobs.routes.search import shortest_routes
from linkmill.runtime.spark.runtime import SparkRuntime


def routes(
    edges: DataFrame,
    pairs: Sequence[tuple[int, int]],
    undirected: bool = False,
    work: SparkRuntime | None = None,
) -> DataFrame:
    """Give (source, target, hops, nodes) for each pair, from (src, dst). No route gives nulls.

    Of equally short routes, the one with the smallest sequence of ids is given.
    """
    given = FrameNetwork(edges, (node for pair in pairs for node in pair), work)
    dense = [(given.asked[source], given.asked[target]) for source, target in pairs]
    table = route_table(pairs, shortest_routes(given.graph, dense, undirected), given.originals)
    return given.from_driver([table], table.schema)
