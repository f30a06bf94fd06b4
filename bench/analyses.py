"""Cores, bow-tie, centralities and communities, embedded, beside igraph and NetworKit.

Each time is a whole process, from the stored `nodes` and `edges`. linkmill's includes the jobs that
the analysis needs, and storing the results. A peer only reads the links and computes.
"""

from __future__ import annotations

import argparse
import lzma
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench.analysis_peers import PEERS, ROUNDS, with_peer
from bench.harness import DATA, ROOT, Measurement, medians, print_comparison, run_config, run_peer
from bench.stores import rmat_store
from linkmill.store.reader import Store

_CRAWL = ROOT.parent / "shared" / "data" / "cnr-2000" / "cnr-2000.tsv.xz"


class Analysis(NamedTuple):
    job: str
    columns: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()
    options: Callable[[int], dict[str, Any]] = lambda sample: {}


_PROPAGATION = {"method": "label_propagation", "iterations": ROUNDS}
_ANALYSES = {
    "cores": Analysis("cores", ("core",)),
    "hits": Analysis("hits", ("hub", "authority")),
    "bow_tie": Analysis("bow_tie", ("part",), ("strong_components",)),
    "harmonic": Analysis("harmonic", ("harmonic",), options=lambda n: {"registers": n}),
    "betweenness": Analysis("betweenness", ("betweenness",), options=lambda n: {"sample": n}),
    "leiden": Analysis("communities"),
    "label_propagation": Analysis("communities", options=lambda _: _PROPAGATION),
}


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


def without_reverse(built: Path, store: Path) -> Path:
    """Build `nodes` and `edges` alone, since the peers get no more."""
    run_config({"store": str(store), "input": Store.open(built).manifest.config["input"]})
    return store


def with_linkmill(store: Path, analysis: Analysis, sample: int) -> Measurement:
    built = Store.open(store).manifest.config
    jobs = {job: {} for job in analysis.needs} | {analysis.job: analysis.options(sample)}
    config = {"store": str(store), "input": built["input"], **jobs}
    whole = run_config(config, *(f"--only={job}" for job in jobs), "--force", "--runtime=embedded")
    return replace(whole, answer=Store.open(store).manifest.jobs[analysis.job].figures)


def whole_peer(peer: str, store: Path, name: str, given: argparse.Namespace) -> Measurement:
    nodes, started = Store.open(store).network.nodes, time.perf_counter()
    run = run_peer(with_peer, peer, store, nodes, name, given.sample, timeout=given.limit)
    return replace(run, seconds=time.perf_counter() - started)


def check(store: Path, name: str, figures: dict[str, Any], answers: dict[str, Any]) -> None:
    """Hold the stored results to the answers of the peers that finished."""
    job, columns, *_ = _ANALYSES[name]
    if job == "communities":
        print("  modularity: " + ", ".join(f"{peer} {x:.4f}" for peer, x in answers.items()))
        if name == "leiden":
            assert figures["modularity"] > answers.get("igraph", 0) - 0.005
        return
    ours = [column.to_numpy() for column in Store.open(store).table(job).read(columns).columns]
    if name == "harmonic":
        if "exact" in answers:
            [exact], estimates = answers.pop("exact"), {"linkmill": ours} | answers
            errors = {
                peer: np.sqrt(np.mean(np.square(x[exact > 0] / exact[exact > 0] - 1)))
                for peer, [x] in estimates.items()
            }
            print("  relative error: " + ", ".join(f"{a} {b:.3f}" for a, b in errors.items()))
            assert errors["linkmill"] < 3 * figures["expected_error"]
        return
    for theirs in filter(None, answers.values()):
        for found, expected in zip(ours, theirs, strict=True):
            if found.dtype.kind == "f":
                np.testing.assert_allclose(found, expected, atol=1e-6)
            else:
                np.testing.assert_array_equal(found, expected)


def compare(store: Path, graph: str, name: str, given: argparse.Namespace) -> None:
    peers = [peer for peer in given.peers if hasattr(PEERS[peer], name)]
    sides = [partial(with_linkmill, store, _ANALYSES[name], given.sample)]
    sides += [partial(whole_peer, peer, store, name, given) for peer in peers]
    ours, *theirs = medians(*sides) if given.repeats > 1 else [side() for side in sides]
    runs = dict(zip(peers, theirs, strict=True))
    finished = {peer: run for peer, run in runs.items() if run.finished}
    rows = dict(sorted(runs.items(), key=lambda item: item[1].seconds))
    rows |= {
        f"{peer}, once loaded": replace(x, seconds=x.answer[1]) for peer, x in finished.items()
    }
    links = Store.open(store).network.links
    print_comparison(f"{name} of {graph}, {links:,} links: {ours.answer}", ours, rows, target=1)
    answers = {peer: run.answer[0] for peer, run in finished.items()}
    if name == "harmonic" and "igraph" in finished:
        exact = whole_peer("igraph", store, "some_harmonic", given)
        print(f"  igraph, exact for {given.sample} nodes alone: {exact.seconds:.2f} s")
        answers |= {"exact": exact.answer[0]} if exact.finished else {}
    check(store, name, ours.answer, answers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    graphs = "cnr-2000, or the scale of a synthetic R-MAT graph"
    parser.add_argument("--graphs", nargs="+", default=["cnr-2000", "20"], help=graphs)
    parser.add_argument("--only", nargs="+", choices=list(_ANALYSES), default=list(_ANALYSES))
    parser.add_argument("--peers", nargs="*", choices=list(PEERS), default=list(PEERS))
    parser.add_argument("--sample", type=int, default=64, help="sources, and HyperBall's registers")
    parser.add_argument("--limit", type=float, default=120, help="seconds that a peer may take")
    parser.add_argument("--repeats", type=int, choices=(1, 3), default=3, help="of a short run")
    given = parser.parse_args()
    for graph in given.graphs:
        built = rmat_store(int(graph)) if graph.isdecimal() else crawl_store()
        title = f"R-MAT scale {graph}" if graph.isdecimal() else "cnr-2000"
        with tempfile.TemporaryDirectory(dir=DATA) as folder:
            store = without_reverse(built, Path(folder) / "store")
            for name in given.only:
                compare(store, title, name, given)


if __name__ == "__main__":
    main()
