"""All shortest paths between two nodes, by breadth-first search from both ends.

The smaller frontier grows by a level until the two touch (Pohl, "Bi-directional search", 1971).
With b links a node and d hops it follows about 2b^(d/2) links, where one end would follow b^d.
It holds the nodes that it has seen and the links that lie on a shortest path, never the rest.
"""

from __future__ import annotations

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from linkmill.arrays.runs import distinct
from linkmill.errors import UserError

Pairs = tuple[np.ndarray, np.ndarray]
Expand = Callable[[np.ndarray], Iterable[Pairs]]
"""Gives, in pieces, (node, neighbour) for every neighbour of the nodes."""

MOST_LISTED = 1_000_000


class _Priced(TypedDict, total=False):
    cost: float
    """Only a weighted route has it."""


class Route(_Priced):
    hops: int
    nodes: list[str]


class TooDeep(Exception):
    """The search has added as many levels as it may."""


@dataclass(frozen=True)
class ShortestPaths:
    """The links that some shortest path takes, sorted by (tail, head)."""

    source: int
    target: int
    tails: np.ndarray
    heads: np.ndarray
    hops_left: np.ndarray
    """The fewest from each head to the target."""

    @classmethod
    def of(
        cls, source: int, target: int, tails: np.ndarray, heads: np.ndarray, hops_left: np.ndarray
    ) -> ShortestPaths:
        """The links may be in any order, and may repeat."""
        keys, rows = np.unique(tails.astype(np.int64) << 32 | heads, return_index=True)
        return cls(source, target, keys >> 32, keys & 0xFFFFFFFF, hops_left[rows])

    def _links_from(self, node: int) -> range:
        tails = self.tails.data
        start = bisect.bisect_left(tails, node)
        return range(start, bisect.bisect_right(tails, node, start))

    def count(self) -> int | None:
        """Give None if links of length 0 form a cycle, since the paths then have to be listed."""
        heads = self.heads.tolist()
        waiting, ways = Counter(heads), Counter({self.source: 1})
        ready = list(set(self.tails.tolist()) - set(waiting))
        for tail in ready:
            for link in self._links_from(tail):
                ways[heads[link]] += ways[tail]
                waiting[heads[link]] -= 1
                if not waiting[heads[link]]:
                    ready.append(heads[link])
        return None if any(waiting.values()) else ways[self.target]

    def __iter__(self) -> Iterator[list[int]]:
        """Give the paths that repeat no node, by their hops and then in the order of their ids."""
        if self.source == self.target:
            yield [self.source]
        heads, hops_left, hops, blocked = self.heads.data, self.hops_left.data, 0.0, 0
        while hops < math.inf:
            path, choices = {self.source: None}, [iter(self._links_from(self.source))]
            longer = math.inf
            while choices:
                if (link := next(choices[-1], None)) is None:
                    choices.pop()
                    path.popitem()
                elif (head := heads[link]) in path:
                    if (blocked := blocked + 1) > MOST_LISTED:
                        raise UserError(
                            "Links of weight 0 form too many cycles to list every cheapest way.\n"
                            "Give a lower limit."
                        )
                elif (least := len(path) + hops_left[link]) > hops:
                    longer = min(longer, least)
                elif head != self.target:
                    path[head] = None
                    choices.append(iter(self._links_from(head)))
                elif least == hops:
                    blocked = 0
                    yield [*path, head]
            hops = longer

    def first(self, limit: int | None) -> Iterator[list[int]]:
        """Give `limit` paths, or with None all of them, unless there would be no end to it."""
        if limit is None:
            exact = self.count()
            count = exact or sum(1 for _ in itertools.islice(self, MOST_LISTED + 1))
            if count > MOST_LISTED:
                raise UserError(
                    f"There are {'' if exact else 'at least '}{count:,} shortest ways, which is "
                    f"more than {MOST_LISTED:,}.\nGive a limit, to list the first of them."
                )
        return itertools.islice(self, limit)


class _Side:
    def __init__(self, start: int, expand: Expand, size: int) -> None:
        self.expand = expand
        self.levels = [np.array([start])]
        # Pages of zeros cost nothing until they are touched.
        self.seen = np.zeros(size, bool)
        self.seen[start] = True

    def grow(self, other: _Side) -> Pairs | None:
        """Add a level, or give the links from the last one to the other side if there are any."""
        level, touching = [np.empty(0, np.int64)], []
        for nodes, neighbours in self.expand(self.levels[-1]):
            if (met := other.seen[neighbours]).any():
                touching.append((nodes[met], neighbours[met]))
            elif not touching:
                level.append(distinct(neighbours[~self.seen[neighbours]]))
                self.seen[level[-1]] = True
        if touching:
            return _joined(touching)
        self.levels.append(np.sort(np.concatenate(level)))
        return None

    def steps_to(self, ends: np.ndarray) -> list[Pairs]:
        """Give, level by level, the links that lead from the start to these of the last level."""
        steps, useful = [], np.zeros_like(self.seen)
        for level in reversed(self.levels[:-1]):
            useful[ends] = True
            # No link skips a level, so the marks of later levels do no harm.
            pieces = [(a[useful[b]], b[useful[b]]) for a, b in self.expand(level)]
            steps.append(_joined(pieces))
            ends = steps[-1][0]
        return steps[::-1]


def shortest_paths(
    source: int,
    target: int,
    size: int,
    forward: Expand,
    backward: Expand | None,
    most_levels: float = math.inf,
) -> ShortestPaths | None:
    """Search among ids under `size`; with no `backward`, from the source alone."""
    if source == target:
        return ShortestPaths(source, target, *np.empty((3, 0), np.int64))
    ahead, behind = _Side(source, forward, size), _Side(target, backward or forward, size)
    while len(ahead.levels[-1]) and len(behind.levels[-1]):
        if len(ahead.levels) + len(behind.levels) > most_levels:
            raise TooDeep
        if backward is None or len(ahead.levels[-1]) <= len(behind.levels[-1]):
            bridge = ahead.grow(behind)
        else:
            bridge = (links := behind.grow(ahead)) and (links[1], links[0])
        if bridge:
            last_steps = [(b, a) for a, b in reversed(behind.steps_to(bridge[1]))]
            steps = [*ahead.steps_to(bridge[0]), bridge, *last_steps]
            hops_left = np.repeat(np.arange(len(steps))[::-1], [len(a) for a, _ in steps])
            return ShortestPaths.of(source, target, *_joined(steps), hops_left)
    return None


def _joined(pieces: list[Pairs]) -> Pairs:
    nodes, neighbours = zip(*pieces, strict=True)
    return np.concatenate(nodes), np.concatenate(neighbours)
