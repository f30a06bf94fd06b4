"""All shortest paths between two nodes, by breadth-first search from both ends.

The smaller frontier grows by a level until the two touch (Pohl, "Bi-directional search", 1971).
With b links a node and d hops it follows about 2b^(d/2) links, where one end would follow b^d.
It holds the nodes that it has seen and the links that lie on a shortest path, never the rest.
"""

from __future__ import annotations

import itertools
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


class Route(TypedDict):
    hops: int
    nodes: list[str]


@dataclass(frozen=True)
class ShortestPaths:
    source: int
    steps: list[Pairs]
    """For each hop, the links (from, to) that some shortest path takes, sorted."""

    def count(self) -> int:
        ways = Counter({self.source: 1})
        for tails, heads in self.steps:
            before, ways = ways, Counter()
            for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
                ways[head] += before[tail]
        return ways.total()

    def __iter__(self) -> Iterator[list[int]]:
        """Give the paths in the order of their ids."""
        path: list[int] = []
        choices = [iter([self.source])]
        while choices:
            del path[len(choices) - 1 :]
            if (node := next(choices[-1], None)) is None:
                choices.pop()
            elif len(path) == len(self.steps):
                yield [*path, node]
            else:
                tails, heads = self.steps[len(path)]
                start, end = tails.searchsorted((node, node + 1))
                path.append(node)
                choices.append(iter(heads[start:end].tolist()))

    def first(self, limit: int | None) -> Iterator[list[int]]:
        """Give `limit` paths, or with None all of them, unless there would be no end to it."""
        if limit is None and (count := self.count()) > MOST_LISTED:
            raise UserError(
                f"There are {count:,} shortest ways, which is more than {MOST_LISTED:,}.\n"
                "Give a limit, to list the first of them."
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
    source: int, target: int, size: int, forward: Expand, backward: Expand | None
) -> ShortestPaths | None:
    """Search among ids under `size`; with no `backward`, from the source alone."""
    if source == target:
        return ShortestPaths(source, [])
    ahead, behind = _Side(source, forward, size), _Side(target, backward or forward, size)
    while len(ahead.levels[-1]) and len(behind.levels[-1]):
        if backward is None or len(ahead.levels[-1]) <= len(behind.levels[-1]):
            bridge = ahead.grow(behind)
        else:
            bridge = (links := behind.grow(ahead)) and (links[1], links[0])
        if bridge:
            last_steps = [(b, a) for a, b in reversed(behind.steps_to(bridge[1]))]
            steps = [*ahead.steps_to(bridge[0]), bridge, *last_steps]
            return ShortestPaths(
                source, [np.divmod(distinct(a * size + b), size) for a, b in steps]
            )
    return None


def _joined(pieces: list[Pairs]) -> Pairs:
    nodes, neighbours = zip(*pieces, strict=True)
    return np.concatenate(nodes), np.concatenate(neighbours)
