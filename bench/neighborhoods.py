"""Two-hop neighbourhood sizes of a synthetic R-MAT graph, beside igraph."""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import numpy as np

from bench.harness import Timed, print_comparison, run_job, run_peer
from bench.stores import rmat_store
from bench.triangles import stored_igraph
from linkmill.store.reader import Store


def with_igraph(store: Path, every: int) -> Timed:
    """Load the graph and search from one node in `every`. The search's time is scaled up."""
    started = time.perf_counter()
    graph = stored_igraph(store, directed=True)
    loaded = time.perf_counter()
    sources = range(every // 2, graph.vcount(), every)
    sizes = graph.neighborhood_size(list(sources), order=2, mode="out", mindist=1)
    return Timed(loaded - started + every * (time.perf_counter() - loaded), np.array(sizes))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=int, default=20)
    parser.add_argument(
        "--every", type=int, default=20, help="igraph searches from one node in this many"
    )
    args = parser.parse_args()
    store = rmat_store(args.scale)

    ours = run_job(store, "neighborhoods")
    peer = run_peer(with_igraph, store, args.every)
    sizes = Store.open(store).table("neighborhoods").read(["size"])["size"].to_numpy()
    np.testing.assert_array_equal(sizes[args.every // 2 :: args.every], peer.answer)
    name = "igraph" if args.every == 1 else f"igraph, scaled from 1 node in {args.every}"
    title = f"Two-hop neighbourhoods, {sizes.sum():,} members, R-MAT scale {args.scale}"
    print_comparison(title, ours, {name: peer})


if __name__ == "__main__":
    main()
