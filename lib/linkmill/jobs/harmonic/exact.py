"""A breadth-first search from every node, 64 to a word (Then et al., "The More the Merrier", 2014).

Each 1/d is added in fixed point, so no bit depends on how the sources are divided.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from linkmill.arrays.compiled import compiled
from linkmill.graph.frontier import BITS, WORD, Frontier, bit_frontier, keys_of, most_lanes, push
from linkmill.graph.graph import StoredGraph
from linkmill.graph.iterate import iterate
from linkmill.graph.links import Block
from linkmill.graph.nodes import NodeValues
from linkmill.jobs.searches import Sums, in_tasks, over_sources, whole_graph

_BYTES_PER_NODE = 80
_WORDS_IN_A_RANGE = 1 << 22
_MOST_LANES = 1024
# 1/d is exact up to 16 hops, so that 1/3 + 1/6 ties with 1/2.
_DIVISIBLE = 720_720
_BITS_IN_A_BYTE = np.array([byte.bit_count() for byte in range(256)], np.uint8)


def exact_harmonic(graph: StoredGraph) -> tuple[NodeValues[np.ndarray], list[int]]:
    """Give the centralities, and the pairs at 1, 2, ... hops."""
    count, zero = graph.nodes.count, np.int64(0)
    unit = _DIVISIBLE << 62 - _DIVISIBLE.bit_length() - count.bit_length()
    if whole := whole_graph(graph, _BYTES_PER_NODE):
        search, at_once = in_tasks(
            graph, whole, lambda all_, own: _search_whole(all_, own, unit), zero
        )
    else:
        search = partial(_search_in_rounds, graph, unit)
        at_once = WORD * min(_MOST_LANES, most_lanes(graph.nodes, _WORDS_IN_A_RANGE))
    sums = over_sources(graph, range(1, count + 1), search, at_once, zero)
    return sums.by_node.map(lambda own: own // unit + own % unit / unit), sums.by_hops.tolist()


@compiled
def _search_whole(graph: Block, sources: np.ndarray, unit: int) -> tuple[np.ndarray, np.ndarray]:
    offsets, targets, size = graph.offsets, graph.targets, len(graph.offsets) - 1
    scores, pairs, farthest = np.zeros(size, np.int64), np.zeros(size, np.int64), 0
    seen, before = np.zeros(size, np.uint64), np.zeros(size, np.uint64)
    frontier, carried = np.empty(size, np.uint32), np.empty(size, np.uint64)
    reached, visited = np.empty(size, np.uint32), np.empty(size, np.uint32)
    for first in range(0, len(sources), WORD):
        width = visits = min(WORD, len(sources) - first)
        for bit in range(width):
            node = frontier[bit] = visited[bit] = sources[first + bit]
            seen[node] = before[node] = carried[bit] = np.uint64(1) << np.uint64(bit)
        hops = 0
        while width:
            found = 0
            for at in range(width):
                node, word = frontier[at], carried[at]
                for other in targets[offsets[node] : offsets[node + 1]]:
                    known = seen[other]
                    if word & ~known:
                        seen[other] = known | word
                        if known == before[other]:
                            reached[found] = other
                            found += 1
            worth = unit // (hops + 1)
            for at in range(found):
                node = reached[at]
                if not before[node]:
                    visited[visits] = node
                    visits += 1
                word = carried[at] = seen[node] ^ before[node]
                before[node], arrivals = seen[node], 0
                while word:
                    word &= word - np.uint64(1)
                    arrivals += 1
                scores[node] += arrivals * worth
                pairs[hops] += arrivals
            frontier, reached, width, hops = reached, frontier, found, hops + 1
        farthest = max(farthest, hops)
        for node in visited[:visits]:
            seen[node] = before[node] = 0
    return scores, pairs[:farthest].copy()


class _Searches(NamedTuple):
    """What a batch of searches has found in one range of ids."""

    first_key: int
    seen: np.ndarray
    frontier: Frontier
    scores: np.ndarray
    arrivals: int = 0


def _search_in_rounds(graph: StoredGraph, unit: int, sources: Sequence[int]) -> Sums:
    lanes = -(-len(sources) // WORD)

    def start(ids: range) -> _Searches:
        keys = keys_of(ids, lanes)
        seen = np.zeros(len(keys), BITS)
        own = bit_frontier(np.array(sources), np.arange(len(sources)), lanes).within(keys)
        fresh = own.newly_seen(seen, keys.start)
        return _Searches(keys.start, seen, fresh, np.zeros(len(ids), np.int64))

    def advanced(hops: int, own: _Searches, arrived: list[Frontier]) -> _Searches:
        fresh = arrived[0].newly_seen(own.seen, own.first_key)
        counts = _BITS_IN_A_BYTE[fresh.values.view(np.uint8)].reshape(-1, 8).sum(1, np.int64)
        rows = (fresh.keys - own.first_key) // lanes
        np.add.at(own.scores, rows, counts * (unit // hops))
        return own._replace(frontier=fresh, arrivals=int(counts.sum()))

    def step(state: tuple[int, NodeValues[_Searches]]) -> tuple[tuple[int, NodeValues], int]:
        hops, found = state
        arrived = push(graph, found.map(lambda own: [own.frontier]), [("out",)], lanes)
        found = found.update(partial(advanced, hops), arrived).kept()
        return (hops + 1, found), sum(found.summaries(lambda own: own.arrivals))

    begun = 1, graph.nodes.values(start)
    found = iterate(graph.nodes, step, begun, name=None, change_text="{:,} pairs", unit="hop")
    return Sums(found.state[1].map(lambda own: own.scores), np.array(found.changes, np.int64))
