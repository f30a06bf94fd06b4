"""PageRank, 20 rounds, from the stored `edges` to stored ranks, beside GraphFrames."""

from __future__ import annotations

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from bench.harness import (
    Measurement,
    Timed,
    medians,
    peer_session,
    print_comparison,
    run_config,
    run_peer,
)
from bench.stores import rmat_store
from linkmill.store.reader import Store

ROUNDS = 20
TARGET = 15
# GraphFrames drops the dangling rank and rescales at the end. That has the same limit but other
# steps, so after 20 rounds the two agree only this closely, in the L1 norm.
AGREEMENT = 0.01


def graphframes_ranks(store: Path) -> Timed:
    from graphframes import GraphFrame

    from linkmill.runtime.spark.graphframes import load_graphframes

    spark = peer_session(Store.open(store).network.links)
    load_graphframes(spark)
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        nodes = spark.read.parquet(str(store / "nodes")).select("id", "name")
        edges = spark.read.parquet(str(store / "edges")).select("src", "dst")
        ranked = GraphFrame(nodes, edges).pageRank(resetProbability=0.15, maxIter=ROUNDS)
        ranked.vertices.write.parquet(f"{folder}/ranks")
        seconds = time.perf_counter() - started
        ranks = pq.read_table(f"{folder}/ranks").sort_by("id")["pagerank"].to_numpy()
    return Timed(seconds, ranks / ranks.sum())


def with_adjacency(store: Path) -> Measurement:
    """PageRank reads the reverse adjacency, so the job that makes it is counted too."""
    jobs = {"adjacency": {}, "pagerank": {"iterations": ROUNDS}}
    config = {"store": str(store), "input": Store.open(store).manifest.config["input"], **jobs}
    flags = [word for job in jobs for word in ("--only", job)]
    whole = run_config(config, *flags, "--force", "--runtime", "spark")
    records = Store.open(store).manifest.jobs
    return replace(whole, seconds=sum(records[job].seconds for job in jobs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=int, default=20, help="of the synthetic R-MAT graph")
    store = rmat_store(parser.parse_args().scale)
    ours, peer = medians(lambda: with_adjacency(store), lambda: run_peer(graphframes_ranks, store))
    stored = Store.open(store)
    distance = np.abs(stored.table("pagerank").read()["rank"].to_numpy() - peer.answer).sum()
    if not distance < AGREEMENT:
        raise SystemExit(f"The ranks differ from GraphFrames' by {distance:.2e} in all.")
    title = f"PageRank, {ROUNDS} rounds, {stored.network.links:,} edges (L1 gap {distance:.1e})"
    print_comparison(title, ours, {"GraphFrames": peer}, TARGET)


if __name__ == "__main__":
    main()
