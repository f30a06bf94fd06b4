"""Strong components of a synthetic R-MAT graph, beside SciPy."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from bench.harness import medians, print_comparison, run_job, run_peer
from bench.stores import rmat_store
from bench.triangles import stored_ends
from linkmill.store.reader import Store


def smallest_ids(groups: np.ndarray) -> np.ndarray:
    _, first, group = np.unique(groups, return_index=True, return_inverse=True)
    return first[group] + 1


def with_scipy(store: Path) -> np.ndarray:
    from scipy.sparse import csgraph, csr_matrix

    src, dst, nodes = stored_ends(store)
    links = csr_matrix((np.ones(len(src)), (src, dst)), (nodes, nodes))
    return smallest_ids(csgraph.connected_components(links, connection="strong")[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=int, default=20)
    scale = parser.parse_args().scale
    store = rmat_store(scale)

    ours, peer = medians(
        lambda: run_job(store, "strong_components"), lambda: run_peer(with_scipy, store)
    )
    labels = Store.open(store).table("strong_components").read(["component"])["component"]
    np.testing.assert_array_equal(labels.to_numpy(), peer.answer)
    title = f"{ours.answer['components']:,} strong components, R-MAT scale {scale}"
    print_comparison(title, ours, {"SciPy, loading included": peer}, target=1)


if __name__ == "__main__":
    main()
