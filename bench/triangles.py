"""Triangles for each node of a synthetic R-MAT graph, beside igraph or GraphFrames."""

from __future__ import annotations

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np

from bench.harness import Timed, medians, peer_session, print_comparison, run_job, run_peer
from bench.stores import rmat_store
from linkmill.store.reader import Store


def stored_ends(store: Path) -> tuple[np.ndarray, np.ndarray, int]:
    """Give (src, dst, nodes) with ids from 0."""
    opened = Store.open(store)
    edges = opened.table("edges").read(["src", "dst"])
    return edges["src"].to_numpy() - 1, edges["dst"].to_numpy() - 1, opened.network.nodes


def stored_igraph(store: Path, directed: bool) -> Any:
    import igraph

    src, dst, nodes = stored_ends(store)
    graph = igraph.Graph(nodes, directed=directed)
    # igraph reads pairs of Python numbers faster than it reads an array.
    graph.add_edges(zip(src.tolist(), dst.tolist(), strict=True))
    return graph


def with_igraph(store: Path) -> np.ndarray:
    graph = stored_igraph(store, directed=False).simplify()
    shares = np.array(graph.transitivity_local_undirected(mode="zero"))
    degrees = np.array(graph.degree())
    return np.rint(shares * (degrees * (degrees - 1) // 2)).astype(np.int64)


def with_graphframes(store: Path) -> Timed:
    from graphframes import GraphFrame
    from pyspark import StorageLevel

    from linkmill.runtime.spark.graphframes import load_graphframes

    spark = peer_session(16_000_000, {"spark.sql.shuffle.partitions": "8"})
    load_graphframes(spark)
    started = time.perf_counter()
    nodes = spark.read.parquet(str(store / "nodes")).select("id")
    edges = spark.read.parquet(str(store / "edges")).select("src", "dst")
    counted = GraphFrame(nodes, edges).triangleCount(StorageLevel.MEMORY_AND_DISK)
    counts = counted.select("id", "count").toArrow().sort_by("id")["count"].to_numpy()
    return Timed(time.perf_counter() - started, counts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=int, default=20)
    parser.add_argument("--peer", choices=["igraph", "graphframes"], default="igraph")
    parser.add_argument("--limit", type=float, default=120, help="seconds that a peer may take")
    args = parser.parse_args()
    store = rmat_store(args.scale)

    runtime = "embedded" if args.peer == "igraph" else "spark"
    [ours] = medians(lambda: run_job(store, "clustering", runtime=runtime))
    name, function, target = {
        "igraph": ("igraph, loading included", with_igraph, 1.5),
        "graphframes": ("GraphFrames triangleCount", with_graphframes, 10),
    }[args.peer]
    [peer] = medians(lambda: run_peer(function, store, timeout=args.limit))
    if peer.finished:
        counts = Store.open(store).table("clustering").read(["triangles"])["triangles"]
        np.testing.assert_array_equal(counts.to_numpy(), peer.answer)
    title = f"{ours.answer['triangles']:,} triangles, R-MAT scale {args.scale}"
    print_comparison(title, ours, {name: peer}, target)


if __name__ == "__main__":
    main()
