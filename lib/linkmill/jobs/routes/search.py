"""Routes between many pairs, in batches, each found in the cheapest form that has room for it.

Shared rounds keep what they have found on the driver for as long as that fits, however many nodes
there are, and otherwise in ranges of ids. Deep or weighted searches go one at a time instead, if
one process can hold the graph.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from linkmill.graph.frontier import WORD, Outgrown, as_one_range, most_lanes
from linkmill.graph.iterate import Stopping, iterate
from linkmill.graph.sequential import Route, Searcher
from linkmill.jobs.routes.costs import least_costs
from linkmill.jobs.routes.hops import fewest_hops
from linkmill.jobs.searches import Course

# Nodes times lanes, at 8 bytes for each side. Web 1T's 13.6 million words get 128 pairs at a time.
_VISITED_ENTRIES = 30_000_000
_MOST_LANES = 256
# Deep searches share few entries, and all levels are kept. Past this, fewer pairs run together.
_LEVEL_ENTRIES = 60_000_000
# Most networks have no two nodes that are so many rounds apart, at two hops a round.
_SHALLOW_ROUNDS = 12


class _Progress(NamedTuple):
    found: list[Route]
    together: int
    in_ranges: bool = False
    deep: bool = False


def shortest_routes(course: Course, pairs: Sequence[tuple[int, int]]) -> list[Route]:
    """Give each pair's cheapest route; of those the shortest, and then the first by its ids."""
    graph, search = course.graph, least_costs if course.weighted else fewest_hops
    most_rounds = course.most_rounds(if_small=0 if course.weighted else _SHALLOW_ROUNDS)

    def step(state: _Progress) -> tuple[_Progress, int]:
        # A run that resumes may have less memory than the one that it takes up.
        rounds = 0 if state.deep and most_rounds is not None else most_rounds
        batch = pairs[len(state.found) :][: state.together if rounds != 0 else WORD * _MOST_LANES]
        nodes = graph.nodes if state.in_ranges else as_one_range(graph.nodes)
        room = _LEVEL_ENTRIES if len(batch) > 1 else math.inf
        if on_trial := nodes is not graph.nodes:
            room = min(_LEVEL_ENTRIES, 2 * graph.runtime.driver_nodes)
        found: list[Route | None] = [None] * len(batch)
        try:
            if rounds != 0:
                found = search(course, nodes, np.array(batch, np.int64), Stopping(0, rounds), room)
        except Outgrown:
            together = len(batch) if on_trial else len(batch) // 2
            state = state._replace(together=together, in_ranges=True)
        else:
            done = state.found + _completed(course, batch, found)
            state = state._replace(found=done, deep=not any(found))
        return state, len(pairs) - len(state.found)

    if not pairs:
        return []
    lanes = min(_MOST_LANES, most_lanes(graph.nodes, _VISITED_ENTRIES))
    start = _Progress([], -(-lanes // 2) if course.weighted else WORD * lanes)
    outcome = iterate(graph.nodes, step, start, change_text="{:,} pairs left", unit="batch")
    return outcome.state.found


def _completed(
    course: Course, pairs: Sequence[tuple[int, int]], found: Sequence[Route | None]
) -> list[Route]:
    """Find the routes that are None, with one search for each source."""
    wanted = defaultdict(list)
    for (source, target), route in zip(pairs, found, strict=True):
        if route is None:
            wanted[source].append(target)
    searches = list(wanted.items())

    def search(searcher: Searcher, share: range) -> Iterator[tuple[tuple[int, int], Route]]:
        for source, targets in searches[share.start : share.stop]:
            for target, route in zip(targets, searcher.routes(source, targets), strict=True):
                yield (source, target), route

    late = dict(course.one_by_one(len(searches), search)) if searches else {}
    return [route or late[pair] for pair, route in zip(pairs, found, strict=True)]
