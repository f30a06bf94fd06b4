"""Components with their edge counts, from stored tables to stored tables, beside GraphFrames."""

from __future__ import annotations

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bench.harness import Timed, medians, peer_session, print_comparison, run_job, run_peer
from bench.stores import rmat_store
from linkmill.store.reader import Store

TARGET = 6


def graphframes_components(store: Path, algorithm: str) -> Timed:
    from graphframes import GraphFrame
    from pyspark.sql import functions as F

    from linkmill.runtime.spark.graphframes import load_graphframes

    spark = peer_session(Store.open(store).network.links)
    with tempfile.TemporaryDirectory() as folder:
        spark.sparkContext.setCheckpointDir(f"{folder}/checkpoints")
        started = time.perf_counter()
        load_graphframes(spark)
        nodes = spark.read.parquet(str(store / "nodes")).select("id", "name")
        edges = spark.read.parquet(str(store / "edges")).select("src", "dst")
        # This threshold keeps adaptive execution on.
        found = GraphFrame(nodes, edges).connectedComponents(algorithm, broadcastThreshold=-1)
        found.write.parquet(f"{folder}/components")
        components = spark.read.parquet(f"{folder}/components")
        degrees = edges.groupBy(F.col("src").alias("id")).count()
        sizes = components.join(degrees, "id", "left").groupBy("component")
        sizes.agg(
            F.min("id").alias("smallest"),
            F.count("*").alias("nodes"),
            F.coalesce(F.sum("count"), F.lit(0)).alias("edges"),
        ).write.parquet(f"{folder}/sizes")
        seconds = time.perf_counter() - started
        labels = pq.read_table(f"{folder}/components").sort_by("id")["component"].to_numpy()
        counted = pq.read_table(f"{folder}/sizes", columns=["smallest", "nodes", "edges"])
    # Its labels are arbitrary. Ids run from 1, so a label's first row gives its smallest id.
    _, first, places = np.unique(labels, return_index=True, return_inverse=True)
    return Timed(seconds, (first[places] + 1, _sorted_rows(counted)))


def _sorted_rows(table: pa.Table) -> list[tuple[int, ...]]:
    return sorted(zip(*table.to_pydict().values(), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=int, default=20, help="of the synthetic R-MAT graph")
    parser.add_argument(
        "--algorithm",
        default="randomized_contraction",
        choices=("randomized_contraction", "two_phase", "graphx"),
        help="the peer's",
    )
    args = parser.parse_args()
    store = rmat_store(args.scale)
    [peer] = medians(lambda: run_peer(graphframes_components, store, args.algorithm))
    labels, sizes = peer.answer
    for engine in ("graphframes", "builtin"):
        [ours] = medians(partial(run_job, store, "components", {"engine": engine}, "spark"))
        stored = Store.open(store)
        if not np.array_equal(stored.table("components").read()["component"].to_numpy(), labels):
            raise SystemExit(f"The components of engine {engine} differ from GraphFrames'.")
        if _sorted_rows(stored.table("component_sizes").read()) != sizes:
            raise SystemExit(f"The sizes of engine {engine} differ from GraphFrames'.")
        title = f"Components with edge counts, engine {engine}, {stored.network.links:,} edges"
        print_comparison(title, ours, {f"GraphFrames {args.algorithm}": peer}, TARGET)


if __name__ == "__main__":
    main()
