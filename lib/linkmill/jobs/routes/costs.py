"""The cheapest routes between many pairs, in shared rounds.

Method: Bellman-Ford from each source, which follows only the nodes that improved and cost no more
than the target does so far. Then breadth-first search back from the target, over the links that lie
on a cheapest way, notes the smallest id that each node can go on to.
Cost: about three rounds for each hop of the longest route.
Paper: Bellman, "On a routing problem", 1958.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from linkmill.graph.frontier import (
    Crossings,
    Frontier,
    Known,
    Outgrown,
    cross,
    keys_of,
    merged,
    push,
)
from linkmill.graph.iterate import Stopping, iterate
from linkmill.graph.lengths import length_type, lengthened, require_exact, unreached
from linkmill.graph.nodes import Nodes, NodeValues
from linkmill.graph.sequential import Route
from linkmill.jobs.searches import Course

_IDS = np.dtype(np.int64)


class _Found(NamedTuple):
    """What the searches have found in one range of ids. Each pair has a lane."""

    frontier: Frontier
    costs: Known
    onward: Known = Known()
    """The next node on the way to the target."""

    def advanced(self, arrived: list[Frontier]) -> _Found:
        improved = self.costs.news(arrived[0])
        return _Found(improved, self.costs.plus(improved))

    def traced(self, links: Iterable[Crossings]) -> _Found:
        """Take in the nodes from which these links, read backwards, are a cheapest way on."""
        kind, none = self.frontier.values.dtype, np.empty(0, _IDS)
        ways = [Frontier(none, none)]
        for keys, costs_after, lengths, near in links:
            costs = self.costs.at(keys, kind)
            cheapest = (costs <= costs_after) & (lengthened(costs, lengths) == costs_after)
            ways.append(merged([Frontier(keys, near).where(cheapest)]))
        first = merged(ways)
        first = first.where(self.onward.at(first.keys, _IDS) == unreached(_IDS))
        frontier = Frontier(first.keys, self.costs.at(first.keys, kind))
        return _Found(frontier, self.costs, self.onward.plus(first))


def least_costs(
    course: Course, nodes: Nodes, pairs: np.ndarray, stop: Stopping, room: float
) -> list[Route | None]:
    """Give None for every pair if the costs still fall at the stop. They must fit in `room`."""
    graph, lanes, kind = course.graph, len(pairs), length_type(course.graph.facts)
    sources, targets = (ends * lanes + np.arange(lanes) for ends in pairs.T)

    def costs_at_targets(found: NodeValues[_Found]) -> np.ndarray:
        return np.min(found.summaries(lambda own: own.costs.at(targets, kind)), axis=0)

    def placed(frontier: Frontier) -> NodeValues[Frontier]:
        return nodes.values(lambda ids: merged([frontier]).within(keys_of(ids, lanes)))

    def forward(found: NodeValues[_Found]) -> tuple[NodeValues[_Found], int]:
        promising = found.map(partial(_no_dearer, costs_at_targets(found)))
        found = found.map(_Found.advanced, push(graph, promising, [course.sides], lanes, kind))
        found = found.kept()
        sizes = found.summaries(lambda own: (len(own.frontier.keys), own.costs.entries))
        improved, entries = np.sum(sizes, axis=0).tolist()
        if entries > room:
            raise Outgrown
        return found, improved

    def back(found: NodeValues[_Found]) -> tuple[NodeValues[_Found], int]:
        frontiers = found.map(lambda own: own.frontier)
        found = cross(graph, frontiers, course.back, lanes, _Found.traced, found)
        return found, sum(found.summaries(lambda own: len(own.frontier.keys)))

    start = placed(Frontier(sources, np.zeros(lanes, kind)))
    found = start.map(lambda own: _Found(own, Known().plus(own)))
    searched = iterate(nodes, forward, found, stop, None, "{:,} costs lowered")
    if not searched.converged:
        return [None] * lanes
    costs = require_exact(costs_at_targets(searched.state))
    reached = costs != unreached(kind)
    found = placed(Frontier(targets, costs).where(reached)).map(_at_the_end, searched.state)
    found = iterate(nodes, back, found, name=None, change_text="{:,} nodes traced back").state
    routes = zip(_walks(found, pairs, reached), costs.tolist(), strict=True)
    return [Route(ids, cost if ids else None) for ids, cost in routes]


def _no_dearer(bounds: np.ndarray, found: _Found) -> list[Frontier]:
    keys, costs = found.frontier
    return [found.frontier.where(costs <= bounds[keys % len(bounds)])]


def _at_the_end(targets: Frontier, found: _Found) -> _Found:
    nowhere = Frontier(targets.keys, np.zeros(len(targets.keys), _IDS))
    return _Found(targets, found.costs, Known().plus(nowhere))


def _walks(found: NodeValues[_Found], pairs: np.ndarray, reached: np.ndarray) -> list[list[int]]:
    routes: list[list[int]] = [[] for _ in pairs]
    walking = np.flatnonzero(reached)
    here = pairs[walking, 0]
    while len(walking):
        for pair, node in zip(walking.tolist(), here.tolist(), strict=True):
            routes[pair].append(node)
        onward = partial(_onward, here * len(pairs) + walking)
        here = np.min(found.summaries(onward), axis=0)
        walking, here = walking[here > 0], here[here > 0]
    return routes


def _onward(keys: np.ndarray, found: _Found) -> np.ndarray:
    return found.onward.at(keys, _IDS)
