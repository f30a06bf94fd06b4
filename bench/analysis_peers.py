"""The analyses as igraph and NetworKit do them, from a store's links. Nodes are counted from 0."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

ROUNDS = 10
_PARTS = np.array(["core", "in", "out", "tube", "tendril", "disconnected"])
_UNDIRECTED = ("cores", "leiden", "label_propagation")
_SEARCHES_AT_ONCE = 16


def sampled(nodes: int, sample: int) -> list[int]:
    """The sources that the job `betweenness` picks."""
    return np.random.default_rng(0).choice(nodes, min(nodes, sample), replace=False).tolist()


def _parts(nodes: int, *groups: Any) -> np.ndarray:
    """Put each node in the first of the groups that has it."""
    parts = np.full(nodes + 2, len(_PARTS) - 1)
    for number, members in reversed(list(enumerate(groups))):
        parts[members] = number
    return _PARTS[parts[:nodes]]


def _estimated_harmonic(nodes: int, sample: int, search: Callable[[list[int]], Any]) -> Any:
    """Estimate every node's from the sampled sources (Eppstein and Wang, 2001)."""
    sources, scores = sampled(nodes, sample), np.zeros(nodes)
    for at in range(0, len(sources), _SEARCHES_AT_ONCE):
        hops = np.asarray(search(sources[at : at + _SEARCHES_AT_ONCE]), np.float64)
        near = (hops > 0) & (hops < nodes)
        scores += np.divide(1, hops, out=np.zeros(hops.shape), where=near).sum(axis=0)
    return [scores * nodes / len(sources)]


class Igraph:
    def __init__(self, src: np.ndarray, dst: np.ndarray, nodes: int, directed: bool) -> None:
        # It would import Matplotlib, which is installed for linkmill.
        sys.modules["matplotlib"] = None
        import igraph

        self.nodes, self.graph = nodes, igraph.Graph(nodes, directed=directed)
        # igraph reads pairs of Python numbers faster than it reads an array.
        self.graph.add_edges(zip(src.tolist(), dst.tolist(), strict=True))

    def cores(self, _: int) -> Any:
        return [self.graph.coreness()]

    def hits(self, _: int) -> Any:
        return [
            np.divide(x, sum(x)) for x in (self.graph.hub_score(), self.graph.authority_score())
        ]

    def bow_tie(self, _: int) -> Any:
        graph, count = self.graph, self.nodes
        strong = np.array(graph.connected_components("strong").membership)
        root = int(np.bincount(strong)[strong].argmax())
        core = np.flatnonzero(strong == strong[root])
        before, after, weak = (graph.subcomponent(root, mode) for mode in ("in", "out", "all"))
        # One more node links to all of IN, and all of OUT links to another.
        graph.add_vertices(2)
        graph.add_edges([(count, node) for node in before] + [(node, count + 1) for node in after])
        tubes = np.intersect1d(
            graph.subcomponent(count, "out"), graph.subcomponent(count + 1, "in")
        )
        return [_parts(count, core, before, after, tubes, weak)]

    def harmonic(self, sample: int) -> Any:
        return _estimated_harmonic(self.nodes, sample, self.graph.distances)

    def some_harmonic(self, sample: int) -> Any:
        """The exact values of the sampled nodes alone, to judge the estimates. The rest are NaN."""
        scores, nodes = np.full(self.nodes, np.nan), sampled(self.nodes, sample)
        scores[nodes] = self.graph.harmonic_centrality(nodes, mode="in", normalized=False)
        return [scores]

    def betweenness(self, sample: int) -> Any:
        sources = sampled(self.nodes, sample)
        return [np.multiply(self.graph.betweenness(sources=sources), self.nodes / len(sources))]

    def leiden(self, _: int) -> Any:
        """With its default of two passes."""
        return self.graph.community_leiden("modularity").modularity

    def label_propagation(self, _: int) -> Any:
        return self.graph.community_label_propagation().modularity


class NetworKit:
    """It has no HITS."""

    def __init__(self, src: np.ndarray, dst: np.ndarray, nodes: int, directed: bool) -> None:
        import networkit

        self.nodes, self.nk = nodes, networkit
        self.graph = networkit.GraphFromCoo((src, dst), nodes, directed=directed)

    def cores(self, _: int) -> Any:
        return [self.nk.centrality.CoreDecomposition(self.graph).run().scores()]

    def bow_tie(self, _: int) -> Any:
        graph, count, nk = self.graph, self.nodes, self.nk

        def reached(search: Any, source: int) -> np.ndarray:
            hops = search(graph, source, storePaths=False).run().getDistances(asarray=True)
            return np.flatnonzero(np.asarray(hops) <= count)

        finders = nk.components.StronglyConnectedComponents, nk.components.WeaklyConnectedComponents
        strong, weak = (np.array(x(graph).run().getPartition().getVector()) for x in finders)
        root = int(np.bincount(strong)[strong].argmax())
        before, after = reached(nk.distance.ReverseBFS, root), reached(nk.distance.BFS, root)
        graph.addNodes(2)
        graph.addEdges((np.full_like(before, count), before))
        graph.addEdges((after, np.full_like(after, count + 1)))
        onward, back = reached(nk.distance.BFS, count), reached(nk.distance.ReverseBFS, count + 1)
        core, joined = (np.flatnonzero(labels == labels[root]) for labels in (strong, weak))
        return [_parts(count, core, before, after, np.intersect1d(onward, back), joined)]

    def harmonic(self, sample: int) -> Any:
        def search(sources: list[int]) -> Any:
            return self.nk.distance.SPSP(self.graph, sources).run().getDistances(asarray=True)

        return _estimated_harmonic(self.nodes, sample, search)

    def betweenness(self, sample: int) -> Any:
        """It draws its own sources."""
        self.nk.centrality.EstimateBetweenness(self.graph, sample, False, True).run().scores()

    def leiden(self, _: int) -> Any:
        """Its parallel Louvain, which is quicker than its Leiden and need not be connected."""
        return self._modularity(self.nk.community.PLM(self.graph))

    def label_propagation(self, _: int) -> Any:
        return self._modularity(self.nk.community.PLP(self.graph, maxIterations=ROUNDS))

    def _modularity(self, finder: Any) -> float:
        return self.nk.community.Modularity().getQuality(finder.run().getPartition(), self.graph)


PEERS = {"igraph": Igraph, "NetworKit": NetworKit}


def with_peer(name: str, store: Path, nodes: int, analysis: str, sample: int) -> tuple[Any, float]:
    """Give the answer, and the seconds that it took once the graph was loaded."""
    files = sorted((store / "edges").glob("*.parquet"))
    links = pa.concat_tables(pq.ParquetFile(file).read(["src", "dst"]) for file in files)
    src, dst = (np.from_dlpack(ends.combine_chunks()) - 1 for ends in links.columns)
    del links
    if analysis in _UNDIRECTED:
        # NumPy makes the graph simple several times faster than either library does.
        keys = np.sort((np.minimum(src, dst) << 32 | np.maximum(src, dst))[src != dst])
        keys = keys[np.append(True, keys[1:] != keys[:-1])]
        src, dst = keys >> 32, keys & 0xFFFF_FFFF
    peer = PEERS[name](src, dst, nodes, analysis not in _UNDIRECTED)
    started = time.perf_counter()
    return getattr(peer, analysis)(sample), time.perf_counter() - started
