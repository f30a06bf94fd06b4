"""Label propagation on Spark, from stored tables to stored tables, beside GraphFrames."""

from __future__ import annotations

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from bench.analysis_peers import ROUNDS
from bench.harness import DATA, Timed, peer_session, print_comparison, run_job, run_peer
from bench.stores import rmat_store
from linkmill.store.reader import Store

TARGET = 10


def graphframes_labels(store: Path, algorithm: str) -> Timed:
    from graphframes import GraphFrame
    from pyspark.sql import functions as F

    from linkmill.runtime.spark.graphframes import load_graphframes

    spark = peer_session(Store.open(store).network.links)
    load_graphframes(spark)
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        nodes = spark.read.parquet(str(store / "nodes")).select("id")
        edges = spark.read.parquet(str(store / "edges")).select("src", "dst")
        graph = GraphFrame(nodes, edges.where(F.col("src") != F.col("dst")))
        found = graph.labelPropagation(ROUNDS, algorithm, use_local_checkpoints=True)
        found.write.parquet(f"{folder}/labels")
        seconds = time.perf_counter() - started
        return Timed(seconds, pq.read_table(f"{folder}/labels").sort_by("id")["label"].to_numpy())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=int, default=18, help="of the synthetic R-MAT graph")
    parser.add_argument("--algorithm", choices=("graphx", "graphframes"), default="graphx")
    parser.add_argument("--limit", type=float, default=600, help="seconds that the peer may take")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=DATA) as folder:
        store = shutil.copytree(rmat_store(args.scale), Path(folder) / "store")
        options = {"method": "label_propagation", "iterations": ROUNDS}
        ours = run_job(store, "communities", options, "spark")
        peer = run_peer(graphframes_labels, store, args.algorithm, timeout=args.limit)
        stored = Store.open(store)
        title = f"Label propagation, {ROUNDS} rounds, {stored.network.links:,} edges"
        print_comparison(title, ours, {f"GraphFrames {args.algorithm}": peer}, TARGET)
        if peer.finished:
            # The two break ties differently, so their communities are alike and not equal.
            labels = stored.table("communities").read()["community"].to_numpy()
            largest = [int(np.bincount(own).max()) for own in (labels, peer.answer)]
            print("  nodes in the largest community: {:,}, and GraphFrames' {:,}".format(*largest))


if __name__ == "__main__":
    main()
