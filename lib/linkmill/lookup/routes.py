"""Shortest and cheapest routes through a stored network.

Hops are searched from both ends, a level at a time. A deep or a weighted search follows a node at a
time instead, over links that it holds in memory. If those prove too many, they stream past.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from linkmill.arrays.runs import gathered
from linkmill.graph.lengths import (
    length_type,
    lengthened,
    require_exact,
    require_not_negative,
    unreached,
)
from linkmill.graph.links import Block, Links, merge_repeats
from linkmill.graph.sequential import OutOfRoom, Searcher
from linkmill.lookup.index import LINK_TABLES, Direction, Network
from linkmill.lookup.search import Pairs, Route, ShortestPaths, TooDeep, shortest_paths

_NAMED_AT_ONCE = 1 << 16
_SHALLOW_LEVELS = 40
_HELD_BYTES = 768 << 20


class _Found(NamedTuple):
    paths: Iterable[list[int]] = ()
    cost: float | None = None


def shortest_routes(
    network: Network,
    source: str,
    target: str,
    undirected: bool = False,
    limit: int | None = 1,
    weighted: bool = False,
) -> Iterator[Route]:
    """Give the first `limit` best routes (None for all), by their hops and then by their ids."""
    sides: list[Direction] = ["out", "in"] if undirected and network.facts.directed else ["out"]
    search = _Search(network, network.id_of(source), network.id_of(target), sides, limit)
    found = search.cheapest() if weighted else search.shortest()
    priced = {"cost": found.cost} if weighted else {}
    for_each = _named(network, iter(found.paths))
    return (Route(hops=len(nodes) - 1, nodes=nodes, **priced) for nodes in for_each)  # type: ignore[typeddict-item]


class _Search(NamedTuple):
    network: Network
    source: int
    target: int
    sides: Sequence[Direction]
    limit: int | None

    def shortest(self) -> _Found:
        with contextlib.suppress(TooDeep):
            return self._by_levels(_SHALLOW_LEVELS)
        with contextlib.suppress(OutOfRoom):
            return self._by_nodes(weighted=False)
        return self._by_levels(np.inf)

    def cheapest(self) -> _Found:
        require_not_negative(self.network.facts.smallest_weight)
        with contextlib.suppress(OutOfRoom):
            return self._by_nodes(weighted=True)
        return self._by_rounds()

    def _by_levels(self, most: float) -> _Found:
        network = self.network
        forward, backward = partial(_neighbours, network, self.sides), None
        if len(self.sides) > 1 or not network.facts.directed:
            backward = forward
        elif network.has_reverse:
            backward = partial(_neighbours, network, ["in"])
        size = network.facts.nodes + 1
        found = shortest_paths(self.source, self.target, size, forward, backward, most)
        return _Found(found.first(self.limit) if found else ())

    def _by_nodes(self, weighted: bool) -> _Found:
        facts = self.network.facts
        tables = [self.network.table(LINK_TABLES[side][0]) for side in self.sides]
        searcher = Searcher.of(tables, facts, weighted, _HELD_BYTES)
        if self.limit == 1:
            [(path, cost)] = searcher.routes(self.source, [self.target])
            return _Found([path] if path else (), cost)
        ids, found = searcher.distances(self.source, self.target)
        costs = self._blank(length_type(facts) if weighted else np.dtype(np.int64))
        costs[ids] = found
        return self._along(costs, searcher.links_from)

    def _by_rounds(self) -> _Found:
        """Bellman-Ford, which follows only the nodes that improved and may still matter."""
        costs, frontier = self._blank(length_type(self.network.facts)), np.array([self.source])
        costs[frontier] = 0
        while len(frontier := frontier[costs[frontier] <= costs[self.target]]):
            improved = np.zeros(len(costs), bool)
            for tails, heads, lengths in self._streamed(frontier):
                offered = lengthened(costs[tails], lengths)
                better = offered < costs[heads]
                np.minimum.at(costs, heads[better], offered[better])
                improved[heads[better]] = True
            frontier = np.flatnonzero(improved)
        return self._along(costs, self._streamed)

    def _streamed(self, ids: np.ndarray) -> Iterator[Links]:
        for side in self.sides:
            yield from (Links(*rows[:3]) for rows in self.network.stream_links(ids, side))

    def _blank(self, kind: np.dtype) -> np.ndarray:
        return np.full(self.network.facts.nodes + 1, unreached(kind), kind)

    def _along(
        self, costs: np.ndarray, links_from: Callable[[np.ndarray], Iterable[Links]]
    ) -> _Found:
        """Give the paths whose every link is a cheapest way to its head."""
        source, target, cost = self.source, self.target, require_exact(costs[self.target])
        if cost == unreached(costs.dtype):
            return _Found()
        pieces = [np.empty((2, 0), np.int32)]
        for tails, heads, lengths in links_from(np.flatnonzero(costs <= cost)):
            offered = lengthened(costs[tails], lengths)
            kept = (offered == costs[heads]) & (offered <= cost)
            kept &= (tails != heads) & (tails != target) & (heads != source)
            pieces.append(np.array([tails[kept], heads[kept]], np.int32))
        tails, heads = np.concatenate(pieces, axis=1)
        hops_left = _hops_to(target, Links(tails, heads), len(costs))[heads]
        useful = (column[hops_left >= 0] for column in (tails, heads, hops_left))
        return _Found(ShortestPaths.of(source, target, *useful).first(self.limit), cost.item())


def _hops_to(target: int, links: Links, size: int) -> np.ndarray:
    """Give the hops from each id under `size`, or -1."""
    turned = Block.of(merge_repeats(links.reversed()), range(size))
    ids, found = Searcher.of_block(turned).distances(target)
    hops = np.full(size, -1, np.int32)
    hops[ids] = found
    return hops


def _neighbours(network: Network, sides: Sequence[Direction], nodes: np.ndarray) -> Iterator[Pairs]:
    for direction in sides:
        yield from network.stream_neighbours(nodes, direction)


def _named(network: Network, paths: Iterator[list[int]]) -> Iterator[list[str]]:
    for batch in gathered(paths, _NAMED_AT_ONCE):
        names = iter(network.names_of(np.concatenate(batch)))
        yield from (list(itertools.islice(names, len(path))) for path in batch)
