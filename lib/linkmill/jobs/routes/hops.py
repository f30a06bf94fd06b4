"""Routes with the fewest hops between many pairs, in shared rounds.

Method: breadth-first search from both ends, 64 pairs to a word. Once the two sides meet, the
forward levels are cut down to the nodes that lead to the meeting, and a walk from the source takes
the smallest id at each step.
Cost: about two rounds for each hop of the longest route. None reads a link twice for one side.
Paper: Pohl, "Bi-directional search", 1971.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linkmill.arrays.ids import MAX_NODES
from linkmill.graph.frontier import (
    BITS,
    WORD,
    Frontier,
    Known,
    Outgrown,
    bit_frontier,
    keys_of,
    merged,
    push,
)
from linkmill.graph.iterate import Stopping, iterate
from linkmill.graph.nodes import Nodes, NodeValues
from linkmill.graph.sequential import Route
from linkmill.jobs.searches import Course

Level = NodeValues[list[Frontier]]


def fewest_hops(
    course: Course, nodes: Nodes, pairs: np.ndarray, stop: Stopping, room: float
) -> list[Route | None]:
    """Give None for a pair that is not settled at the stop. All levels must fit in `room`."""
    batch = _Batch(course, nodes, pairs)
    batch.meet(stop, room)
    found = zip(batch.walk(batch.trace_back()), batch.searching, strict=True)
    return [None if unsettled else Route(ids) for ids, unsettled in found]


class _Visited(NamedTuple):
    """What the two sides have found in one range of ids."""

    seen: list[Known]
    level: list[Frontier]

    def advanced(self, arrived: list[Frontier]) -> _Visited:
        # The last level of all is the largest, and is never needed here.
        seen = list(map(Known.plus, self.seen, self.level)) or self.seen
        return _Visited(seen, list(map(Known.news, seen, arrived)))


class _Batch:
    def __init__(self, course: Course, nodes: Nodes, pairs: np.ndarray) -> None:
        self.graph, self.onward, self.back = course.graph, course.sides, course.back
        self.nodes, self.pairs, self.lanes = nodes, pairs, -(-len(pairs) // WORD)
        self.levels: list[Level] = []
        """The nodes that are this many hops from the source, and those from the target."""
        self.hops = np.full(len(pairs), -1)
        self.searching, self.entries = np.ones(len(pairs), bool), 0

    def meet(self, stop: Stopping, room: float) -> None:
        """Find each pair's hops."""
        nodes, lanes = self.nodes, self.lanes

        def step(visited: NodeValues[_Visited]) -> tuple[NodeValues[_Visited], int]:
            if self.levels:
                words = _words(self.searching)
                growing = self.levels[-1].map(lambda sides: [_of(side, words) for side in sides])
                arrived = push(self.graph, growing, [self.onward, self.back], lanes)
            else:
                arrived = self._at(np.arange(len(self.pairs)), *self.pairs.T)
            visited = visited.map(_Visited.advanced, arrived).kept()
            self._add(visited.map(lambda own: own.level).kept())
            if self.entries > room and self.searching.any():
                raise Outgrown
            return visited, int(self.searching.sum())

        start = nodes.values(lambda _: _Visited([Known(), Known()], []))
        iterate(nodes, step, start, stop, None, "{:,} pairs searching")

    def _add(self, level: Level) -> None:
        """Keep a level, and settle the pairs whose sides touch at it, or cannot grow."""
        lanes, depth = self.lanes, len(self.levels)

        def survey(sides: list[Frontier], before: list[Frontier]) -> tuple[np.ndarray, int]:
            words = np.zeros((4, lanes), BITS)
            for row, each in enumerate([sides[0] & before[1], sides[0] & sides[1], *sides]):
                np.bitwise_or.at(words[row], each.keys % lanes, each.values)
            return words, len(sides[0].keys) + len(sides[1].keys)

        self.levels.append(level)
        words, sizes = zip(*level.summaries(survey, self.levels[max(0, depth - 1)]), strict=True)
        odd, even, ahead, behind = _bits(np.bitwise_or.reduce(words))[:, : len(self.pairs)]
        self.hops[self.searching & even] = 2 * depth
        self.hops[self.searching & odd] = max(0, 2 * depth - 1)
        self.searching &= ahead & behind & ~odd & ~even
        self.entries += sum(sizes)

    def trace_back(self) -> dict[int, Level]:
        """Cut each forward level down to the nodes that are on a shortest route."""
        useful: dict[int, Level] = {}
        middles = (self.hops + 1) // 2
        self.graph.runtime.progress("tracing the routes")
        for hop in range(middles.max(), 0, -1):
            found = self._nearing(self.levels[hop], hop, middles == hop)
            if later := useful.get(hop + 1):
                before = push(self.graph, later, [self.back], self.lanes)
                found = found.map(_with_common, before, self.levels[hop])
            useful[hop] = found.kept()
        return useful

    def walk(self, useful: dict[int, Level]) -> list[list[int]]:
        hops, lanes, here = self.hops, self.lanes, self.pairs[:, 0].copy()
        routes = [[node] if hops[pair] >= 0 else [] for pair, node in enumerate(here.tolist())]
        for hop in range(1, hops.max()):
            walking = np.flatnonzero(hops > hop)
            near = push(self.graph, self._at(walking, here[walking]), [self.onward], lanes)
            options = self._nearing(near, hop, (hops > hop) & (hop > (hops + 1) // 2))
            if hop in useful:
                options = options.map(_with_common, near, useful[hop])
            here = np.min(options.summaries(lambda own: _smallest(own[0], lanes)), axis=0)
            for pair in walking.tolist():
                routes[pair].append(int(here[pair]))
        for pair in np.flatnonzero(hops > 0).tolist():
            routes[pair].append(int(self.pairs[pair, 1]))
        return routes

    def _at(self, pairs: np.ndarray, *nodes: np.ndarray) -> Level:
        """Give a frontier for each array, which has a node for each of the numbered pairs."""
        lanes = self.lanes
        whole = [bit_frontier(each, pairs, lanes) for each in nodes]
        return self.nodes.values(lambda ids: [x.within(keys_of(ids, lanes)) for x in whole])

    def _nearing(self, level: Level, hop: int, pairs: np.ndarray) -> Level:
        """Keep the marked pairs' nodes that are as near their target as this hop must be."""
        totals = np.unique(self.hops[pairs]).tolist()
        masks = [_words(self.hops == total) for total in totals]

        def keep(own: list[Frontier], *levels: list[Frontier]) -> list[Frontier]:
            found = map(_of, (own[0] & behind for _, behind in levels), masks)
            return [merged([own[0].where(slice(0)), *found])]

        return level.map(keep, *(self.levels[total - hop] for total in totals))


def _with_common(found: list[Frontier], a: list[Frontier], b: list[Frontier]) -> list[Frontier]:
    return [merged([found[0], a[0] & b[0]])]


def _smallest(options: Frontier, lanes: int) -> np.ndarray:
    """Give the smallest node that has each pair's bit."""
    smallest = np.full(lanes * WORD, MAX_NODES)
    nodes, lane = np.divmod(options.keys, lanes)
    for number in np.unique(lane).tolist():
        rows = np.flatnonzero(lane == number)
        so_far = np.bitwise_or.accumulate(options.values[rows])
        first = so_far ^ np.concatenate([np.zeros(1, BITS), so_far[:-1]])
        places, bits = np.nonzero(_bits(first[first != 0, None]))
        smallest[number * WORD + bits] = nodes[rows[first != 0][places]]
    return smallest


def _of(frontier: Frontier, words: np.ndarray) -> Frontier:
    """Keep only the pairs whose bits are set."""
    return frontier.masked(words[frontier.keys % len(words)])


def _words(bits: np.ndarray) -> np.ndarray:
    padded = np.concatenate([bits, np.zeros(-len(bits) % WORD, bool)])
    return np.packbits(padded, bitorder="little").view("<u8")


def _bits(words: np.ndarray) -> np.ndarray:
    return np.unpackbits(words.astype("<u8").view(np.uint8), -1, bitorder="little").astype(bool)
