"""One search at a time, in one process, over links that are read as the search comes to them.

A hop costs only the links that it follows, so a road network or a long chain is no slower than a
shallow network of its size.

Method: breadth-first search with a queue, and for lengths Dijkstra's method with a binary heap.
Paper: Dijkstra, "A note on two problems in connexion with graphs", 1959.
"""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from linkmill.arrays.compiled import compiled
from linkmill.arrays.runs import expansions
from linkmill.graph.lengths import length_type, require_exact, too_far, unreached
from linkmill.graph.links import Block, Links, concatenate, merge_repeats
from linkmill.graph.sorted_table import SortedTable
from linkmill.store.reader import NetworkFacts

Page = tuple[np.ndarray, np.ndarray, list[np.ndarray]]
"""Consecutive ids, their degrees, and their links' far ends (rising) and lengths, if wanted."""

_PAGE_ROWS = 1 << 18
_NODE_BYTES = 36
# Numba takes half a second to start, in which Python follows about a million links. So a small
# network is searched by the same loops uncompiled, and so is the start of a search in a large one.
_SMALL_NETWORK = 400_000
_TRIAL_STEPS = 20_000
_DONE, _OUT_OF_STEPS = 0, -1
_NO_HOPS = np.iinfo(np.int32).max


class Route(NamedTuple):
    ids: list[int]
    """Empty if there is no route."""
    cost: float | None = None


class OutOfRoom(Exception):
    """The search has come to more links than it may hold."""


def bytes_needed(facts: NetworkFacts, sides: int, weighted: bool) -> int:
    """The most that a Searcher holds of this network."""
    return _NODE_BYTES * facts.nodes + facts.links * sides * (12 if weighted else 4)


class Searcher:
    """Use it from one thread at a time."""

    def __init__(
        self, nodes: int, rows: int, page_of: Callable[[int], Page], kind: np.dtype | None = None
    ) -> None:
        """It holds up to `rows` links, whose lengths are of this `kind`, if they have any."""
        self.weighted, self._page_of = kind is not None, page_of
        self._steps = 2 * _SMALL_NETWORK if rows <= _SMALL_NETWORK else _TRIAL_STEPS
        # Memory costs nothing until it is touched. Row 0 is unused, so a stop of 0 means not read.
        self._far, self._rows = np.empty(rows + 1, np.int32), 1
        self._lengths = np.empty((rows + 1) * self.weighted, kind or np.int64)
        self._starts, self._stops, self._before, self._reached = np.zeros((4, nodes + 1), np.int32)
        self._hops = np.full(nodes + 1, _NO_HOPS, np.int32)
        self._costs = np.zeros((nodes + 1) * self.weighted, self._lengths.dtype)
        self._costs[:] = unreached(self._costs.dtype)

    @classmethod
    def of(
        cls, tables: Sequence[SortedTable], facts: NetworkFacts, weighted: bool, room: int
    ) -> Searcher:
        """Follow the links of all the tables, and hold up to `room` bytes of them."""
        rows = min(facts.links * len(tables), room // (12 if weighted else 4), 2**31 - 2)
        pages = _Pages(tables, facts.nodes, weighted)
        return cls(facts.nodes, rows, pages.read, length_type(facts) if weighted else None)

    @classmethod
    def of_block(cls, block: Block) -> Searcher:
        """Count hops in a block whose rows are ids."""
        page = block.ids[1:], block.degrees[1:], [block.targets]
        return cls(len(page[0]), len(block.targets), lambda _: page)

    def distances(self, source: int, target: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Give the sorted ids that the source reaches, and how far each is.

        With a target, only the distances that are no more than its own are sure to be the least.
        """
        values = self._costs if self.weighted else self._hops
        search = self._by_cost if self.weighted else self._by_hops
        ids = np.sort(search(source, [target]))
        found, values[ids] = values[ids], unreached(values.dtype)
        return ids, found

    def routes(self, source: int, targets: list[int]) -> list[Route]:
        """Give the cheapest route to each; of those the shortest, and then the first by its ids."""
        if not self.weighted:
            return list(map(Route, self._first_routes(source, targets)))
        priced = self._by_cost(source, targets).copy()
        costs = require_exact(self._costs[targets]).tolist()
        found = self._first_routes(source, targets, max(costs))
        self._costs[priced] = unreached(self._costs.dtype)
        return [Route(ids, cost if ids else None) for ids, cost in zip(found, costs, strict=True)]

    def links_from(self, ids: np.ndarray) -> Iterator[Links]:
        """Give, some at a time, the links of those nodes that have been read."""
        starts = self._starts[ids]
        sizes = (self._stops[ids] - starts).astype(np.int64)
        for owners, rows in expansions(starts, sizes, _PAGE_ROWS):
            lengths = self._lengths[rows] if self.weighted else np.ones(len(rows), np.int64)
            yield Links(ids[owners], self._far[rows], lengths)

    def _first_routes(self, source: int, targets: list[int], dearest: float = 0) -> list[list[int]]:
        reached, before = self._by_hops(source, targets, dearest), self._before.data
        routes = [[target] if self._hops[target] != _NO_HOPS else [] for target in targets]
        for ids in filter(None, routes):
            while ids[-1] != source:
                ids.append(before[ids[-1]])
            ids.reverse()
        self._hops[reached] = _NO_HOPS
        return routes

    def _by_hops(self, source: int, targets: list[int], dearest: float = 0) -> np.ndarray:
        self._hops[source] = 0
        return self._run(_breadth_first, source, targets, self._hops, dearest)

    def _by_cost(self, source: int, targets: list[int]) -> np.ndarray:
        heap = np.empty_like(self._reached)
        heap[0], self._costs[source] = source, 0
        return self._run(_cheapest_first, source, targets, heap)

    def _run(
        self, loop: Any, source: int, targets: list[int], own: np.ndarray, *numbers: float
    ) -> np.ndarray:
        """Give the nodes that the loop reaches. It pauses whenever it needs links."""
        self._reached[0], counters = source, np.array([0, 1, self._steps])
        links = self._starts, self._stops, self._far, self._lengths
        arrays = (*links, self._costs, self._reached, own, self._before, counters)
        limit = too_far(self._costs.dtype)

        def resume(target: int) -> int:
            if self._steps <= 0:
                counters[2] = 2**62
                return loop(*arrays, target, limit, *numbers)
            need = loop.__wrapped__(*(array.data for array in arrays), target, limit, *numbers)
            self._steps = counters[2]
            return need

        for target in targets:
            while (need := resume(int(target))) != _DONE:
                if need != _OUT_OF_STEPS:
                    self._hold(*self._page_of(need))
        return self._reached[: counters[1]]

    def _hold(self, ids: np.ndarray, degrees: np.ndarray, columns: list[np.ndarray]) -> None:
        rows = slice(self._rows, self._rows + len(columns[0]))
        if rows.stop > len(self._far):
            raise OutOfRoom
        for held, column in zip((self._far, self._lengths), columns, strict=False):
            held[rows] = column
        own, stops = slice(ids[0], ids[-1] + 1), rows.start + np.cumsum(degrees)
        self._starts[own], self._stops[own], self._rows = stops - degrees, stops, rows.stop


class _Pages:
    """The links of ranges of ids that have about `_PAGE_ROWS` each, going by the manifest."""

    def __init__(self, tables: Sequence[SortedTable], nodes: int, weighted: bool) -> None:
        self._tables, self._values = tables, ["weight"] * weighted
        cuts = {1, nodes + 1}
        for part in (part for table in tables for part in table.table.parts if part.rows):
            pages, first, last = -(-part.rows // _PAGE_ROWS), int(part.first), int(part.last)  # type: ignore[arg-type]
            cuts |= {first + n * (last + 1 - first) // pages for n in range(pages + 1)}
        self._bounds = sorted(cuts)

    def read(self, node: int) -> Page:
        at = bisect.bisect_right(self._bounds, node)
        ids = np.arange(self._bounds[at - 1], self._bounds[at])
        blocks = [
            block
            for table in self._tables
            for block in table.blocks(ids, ["dst" if table.key == "src" else "src", *self._values])
        ]
        if len(blocks) == 1:
            return blocks[0]
        listed = [Links(np.repeat(own, degrees), *columns) for own, degrees, columns in blocks]
        links = merge_repeats(concatenate(listed), np.minimum)
        degrees = np.bincount(links.src - ids[0], minlength=len(ids))
        return ids, degrees, list(links[1 : 2 + len(self._values)])


# Both loops take `counters`: the nodes finished, the nodes reached and the steps left. They give
# _DONE, _OUT_OF_STEPS, or a node whose links they need, and go on from there when called again.


@compiled
def _breadth_first(
    starts: Any,
    stops: Any,
    far: Any,
    lengths: Any,
    costs: Any,
    queue: Any,
    hops: Any,
    before: Any,
    counters: Any,
    target: int,
    limit: float,
    dearest: float,
) -> int:
    """With costs, only links on a cheapest way that costs at most `dearest` are followed.

    Far ends rise, so the queue is in the order of the nodes' first routes, which `before` records.
    """
    head, tail, steps = counters[0], counters[1], counters[2]
    need, priced = _DONE, len(costs) > 0
    while head < tail and hops[queue[head]] < hops[target]:
        node = queue[head]
        start, stop, next_hop = starts[node], stops[node], hops[node] + 1
        steps -= 1 + stop - start
        if stop == 0 or steps < 0:
            need = node if stop == 0 else _OUT_OF_STEPS
            break
        head += 1
        for link in range(start, stop):
            other = far[link]
            if hops[other] != _NO_HOPS:
                continue
            if priced:
                so_far, length = costs[node], lengths[link]
                cost = so_far + length if length < limit - so_far else limit
                if cost != costs[other] or cost > dearest:
                    continue
            hops[other], before[other], queue[tail] = next_hop, node, other
            tail += 1
    counters[0], counters[1], counters[2] = head, tail, steps
    return need


@compiled
def _cheapest_first(
    starts: Any,
    stops: Any,
    far: Any,
    lengths: Any,
    costs: Any,
    reached: Any,
    heap: Any,
    places: Any,
    counters: Any,
    target: int,
    limit: float,
) -> int:
    """The heap has the nodes that are reached and not finished, and `places` says where."""
    size, count, steps, need = counters[1] - counters[0], counters[1], counters[2], _DONE
    while size and costs[heap[0]] <= costs[target]:
        node = heap[0]
        start, stop, so_far = starts[node], stops[node], costs[node]
        steps -= 1 + stop - start
        if stop == 0 or steps < 0:
            need = node if stop == 0 else _OUT_OF_STEPS
            break
        size -= 1
        at, last = 0, heap[size]
        while 2 * at + 1 < size:
            child = 2 * at + 1
            if child + 1 < size and costs[heap[child + 1]] < costs[heap[child]]:
                child += 1
            if costs[last] <= costs[heap[child]]:
                break
            heap[at], places[heap[child]] = heap[child], at
            at = child
        heap[at], places[last] = last, at
        for link in range(start, stop):
            other, length = far[link], lengths[link]
            cost = so_far + length if length < limit - so_far else limit
            if cost >= costs[other]:
                continue
            if costs[other] > limit:
                reached[count], places[other] = other, size
                count, size = count + 1, size + 1
            costs[other], at = cost, places[other]
            while at and cost < costs[heap[(at - 1) // 2]]:
                above = heap[(at - 1) // 2]
                heap[at], places[above] = above, at
                at = (at - 1) // 2
            heap[at], places[other] = other, at
    counters[0], counters[1], counters[2] = count - size, count, steps
    return need
