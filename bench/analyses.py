"""Cores, bow-tie, centralities and communities of cnr-2000 or synthetic R-MAT, beside igraph."""

from __future__ import annotations

import argparse
import lzma
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bench.harness import DATA, ROOT, print_comparison, run_config, run_job, run_peer
from bench.stores import rmat_store
from bench.triangles import stored_igraph
from linkmill.jobs.bow_tie import PARTS
from linkmill.store.reader import Store

_CRAWL = ROOT.parent / "shared" / "data" / "cnr-2000" / "cnr-2000.tsv.xz"
_SAMPLE = 256
_OPTIONS = {"harmonic": {"registers": 64}, "betweenness": {"sample": _SAMPLE}}


def crawl_store() -> Path:
    file, store = DATA / "cnr-2000.tsv", DATA / "cnr-2000-store"
    if not file.exists():
        if not _CRAWL.exists():
            raise SystemExit(f"{_CRAWL} is missing. Give --scale to use a synthetic graph.")
        DATA.mkdir(parents=True, exist_ok=True)
        file.with_suffix(".draft").write_bytes(lzma.decompress(_CRAWL.read_bytes()))
        file.with_suffix(".draft").rename(file)
    source = {"format": "edges", "path": str(file)}
    run_config({"store": str(store), "input": source, "adjacency": {}})
    return store


def cores(graph: Any) -> list[Any]:
    graph.to_undirected()
    return [graph.simplify().coreness()]


def hits(graph: Any) -> list[Any]:
    return [
        np.divide(scores, sum(scores)) for scores in (graph.hub_score(), graph.authority_score())
    ]


def bow_tie(graph: Any) -> list[Any]:
    count = graph.vcount()
    strong = np.array(graph.connected_components("strong").membership)
    root = int(np.bincount(strong)[strong].argmax())
    before, after, weak = (graph.subcomponent(root, mode) for mode in ("in", "out", "all"))
    # One more node links to all of IN, and all of OUT links to another.
    graph.add_vertices(2)
    graph.add_edges([(count, node) for node in before] + [(node, count + 1) for node in after])
    tubes = np.intersect1d(graph.subcomponent(count, "out"), graph.subcomponent(count + 1, "in"))
    parts = np.full(count + 2, len(PARTS) - 1)
    groups = (np.flatnonzero(strong == strong[root]), before, after, tubes, weak)
    for number, members in reversed(list(enumerate(groups))):
        parts[members] = number
    return [np.array(list(PARTS))[parts[:count]]]


def sampled(graph: Any) -> list[int]:
    """The sources that the job `betweenness` picks."""
    count = graph.vcount()
    return np.random.default_rng(0).choice(count, min(count, _SAMPLE), replace=False).tolist()


def harmonic(graph: Any) -> list[Any]:
    """igraph has no estimate, so it does only a sample of the nodes, and the rest are NaN."""
    scores, nodes = np.full(graph.vcount(), np.nan), sampled(graph)
    scores[nodes] = graph.harmonic_centrality(nodes, mode="in", normalized=False)
    return [scores]


def betweenness(graph: Any) -> list[Any]:
    sources = sampled(graph)
    return [np.multiply(graph.betweenness(sources=sources), graph.vcount() / len(sources))]


def communities(graph: Any) -> list[Any]:
    """Give the modularity, since partitions differ. igraph makes its default of two passes."""
    graph.to_undirected()
    return [graph.simplify().community_leiden("modularity").modularity]


_ANALYSES: dict[str, tuple[Callable[[Any], list[Any]], list[str]]] = {
    "cores": (cores, ["core"]),
    "hits": (hits, ["hub", "authority"]),
    "bow_tie": (bow_tie, ["part"]),
    "harmonic": (harmonic, ["harmonic"]),
    "betweenness": (betweenness, ["betweenness"]),
    "communities": (communities, []),
}


def with_igraph(store: Path, job: str) -> tuple[list[Any], float]:
    """Give the job's columns, and the seconds that they took once the graph was loaded."""
    graph = stored_igraph(store, directed=True)
    started = time.perf_counter()
    return _ANALYSES[job][0](graph), time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=int, help="use R-MAT of this scale, and not cnr-2000")
    parser.add_argument("--only", choices=list(_ANALYSES))
    given = parser.parse_args()
    store = rmat_store(given.scale) if given.scale else crawl_store()
    graph = f"R-MAT scale {given.scale}" if given.scale else "cnr-2000"

    for job in [given.only] if given.only else _ANALYSES:
        # igraph's time for the bow-tie has the strong components in it, so ours must too.
        first = run_job(store, "strong_components") if job == "bow_tie" else None
        ours = run_job(store, job, _OPTIONS.get(job))
        if first:
            peak = max(first.peak_mb, ours.peak_mb)
            ours = replace(ours, seconds=first.seconds + ours.seconds, peak_mb=peak)
        peer = run_peer(with_igraph, store, job)
        columns, seconds = peer.answer
        peers = {"igraph, loading included": peer, "igraph, loaded": replace(peer, seconds=seconds)}
        if job == "harmonic":
            peers = {f"{name}, only {_SAMPLE} nodes": own for name, own in peers.items()}
        print_comparison(f"{job} of {graph}: {ours.answer}", ours, peers, target=1)
        if job == "communities":
            modularity = Store.open(store).manifest.jobs[job].figures["modularity"]
            print(f"modularity: {modularity:.4f}, and igraph's {columns[0]:.4f}")
            assert modularity > columns[0] - 0.005
            continue
        table = Store.open(store).table(job).read(_ANALYSES[job][1])
        for found, expected in zip(table.columns, columns, strict=True):
            if job == "harmonic":
                known = expected > 0
                error = np.sqrt(np.mean((found.to_numpy()[known] / expected[known] - 1) ** 2))
                print(f"relative error of the estimates: {error:.3f}")
                np.testing.assert_array_less(error, 3 * ours.answer["expected_error"])
            elif job in ("hits", "betweenness"):
                np.testing.assert_allclose(found.to_numpy(), expected, atol=1e-6)
            else:
                np.testing.assert_array_equal(found.to_numpy(), expected)


if __name__ == "__main__":
    main()
