"""The 100 pairs with the most shared targets in a synthetic R-MAT graph, beside SciPy."""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

from bench.harness import medians, print_comparison, run_job, run_peer
from bench.stores import rmat_store
from bench.triangles import stored_ends
from linkmill.store.reader import Store

TOP = 100


def with_scipy(store: Path) -> np.ndarray:
    """Multiply the rows of highest degree, and take more until no other row could get in."""
    from scipy import sparse

    src, dst, nodes = stored_ends(store)
    apart = src != dst
    ones = np.ones(apart.sum(), np.int32)
    links = sparse.csr_matrix((ones, (src[apart], dst[apart])), (nodes, nodes))
    degrees = np.diff(links.indptr)
    order, taken = np.argsort(-degrees), 64
    while True:
        ids = np.sort(order[:taken])
        shared = sparse.triu(links[ids] @ links[ids].T, 1).tocoo()
        best = np.lexsort((shared.col, shared.row, -shared.data))[:TOP]
        if taken >= nodes or (len(best) == TOP and degrees[order[taken]] < shared.data[best[-1]]):
            return np.array(
                [ids[shared.row[best]] + 1, ids[shared.col[best]] + 1, shared.data[best]]
            )
        taken *= 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=int, default=20)
    scale = parser.parse_args().scale
    store = rmat_store(scale)

    ours, peer = medians(
        lambda: run_job(store, "similar", {"top": TOP}), lambda: run_peer(with_scipy, store)
    )
    pairs = Store.open(store).table("similar").read(["a", "b", "shared"])
    np.testing.assert_array_equal([column.to_numpy() for column in pairs.columns], peer.answer)
    title = f"The {TOP} most similar pairs, R-MAT scale {scale}"
    print_comparison(title, ours, {"SciPy, pruned by degree": peer}, target=1)


if __name__ == "__main__":
    main()
