"""The links that paths may use, and the best that can follow each node."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from linkmill.arrays.runs import offsets, positions, reduce_runs
from linkmill.errors import UserError
from linkmill.graph.joins import Probe
from linkmill.lookup.paths import precise
from linkmill.lookup.paths.precise import Pair

# Long arithmetic is several times quicker on arrays that stay in the cache.
CHUNK = 16_384
# Above this many links, selecting a node's best beats sorting them.
_SELECT_ABOVE = 256


@dataclass(frozen=True)
class LinkRules:
    min_association: float | None = None
    fanout: int | None = None


class UsableLinks(NamedTuple):
    """Some nodes and their usable links, in order of near end and then far end."""

    nodes: np.ndarray
    totals: np.ndarray
    """Each node's weight over every stored link."""
    degrees: np.ndarray
    far: np.ndarray
    weights: np.ndarray


class Continuations(NamedTuple):
    """For each id, the longest and then likeliest walk of at most `steps` links that leaves it.

    A walk may repeat nodes, so no half does better.
    """

    steps: int
    links: np.ndarray
    likelihood: np.ndarray
    relative_remainder: np.ndarray

    @classmethod
    def blank(cls, steps: int, size: int) -> Continuations:
        return cls(steps, np.zeros(size, np.uint8), np.ones(size), np.zeros(size, np.float32))

    def reach(self, nodes: np.ndarray, remaining: int) -> np.ndarray:
        """Give the most links that can follow each node, when `remaining` are wanted."""
        if not self.steps:
            return np.broadcast_to(np.int32(remaining), len(nodes))
        links = self.links[nodes]
        return np.where(links == self.steps, np.int32(remaining), links)

    def after(self, so_far: Pair, nodes: np.ndarray) -> Pair:
        """Multiply by the likelihood of each node's continuation."""
        if not self.steps:
            return so_far
        best = self.likelihood[nodes]
        return precise.times(so_far, (best, best * self.relative_remainder[nodes]))

    def scores(self, block: UsableLinks) -> np.ndarray:
        """Give each link's weight times the likelihood of the best that can follow it."""
        if not self.steps:
            return block.weights
        if (block.weights == 1).all():
            return self.likelihood[block.far]
        scores = np.empty(len(block.far))
        for rows in chunks(len(scores)):
            weights = block.weights[rows].astype(np.float64)
            scores[rows] = self.after((weights, np.zeros(1)), block.far[rows])[0]
        return scores


def at_least(values: np.ndarray, floors: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Mark the links whose value reaches their node's floor, with no long array for a hub."""
    starts, marks = offsets(degrees), np.empty(len(values), bool)
    hubs = np.flatnonzero(degrees > CHUNK)
    cuts = np.unique(np.concatenate([[0, len(degrees)], hubs, hubs + 1]))
    for first, stop in pairwise(cuts):
        rows = slice(starts[first], starts[stop - 1] + degrees[stop - 1])
        nodes = slice(first, stop)
        floor = floors[first] if stop == first + 1 else np.repeat(floors[nodes], degrees[nodes])
        marks[rows] = values[rows] >= floor
    return marks


def chunks(count: int) -> Iterator[slice]:
    return (slice(start, start + CHUNK) for start in range(0, count, CHUNK))


def usable_blocks(probe: Probe, rules: LinkRules) -> Iterator[UsableLinks]:
    columns = ["weight"] if rules.min_association is None else ["weight", "association"]
    for nodes, degrees, values in probe.blocks(*columns):
        # Taken out of the list, so that a hub's arrays are freed as soon as they are replaced.
        far, weights = values.pop(0), values.pop(0)
        totals = reduce_runs(np.add, weights, degrees)
        if totals.max() > precise.LARGEST:
            raise UserError(
                f"A node's weights add up to more than {precise.LARGEST:g}, which paths cannot "
                "work with.\nScale the weights down."
            )
        usable = far != np.repeat(nodes, degrees)
        if rules.min_association is not None:
            usable &= values.pop() >= rules.min_association
        block = UsableLinks(nodes, totals, degrees, far, weights)
        del far, weights
        block = only(block, usable)
        del usable
        if rules.fanout is not None:
            block = only(block, _heaviest(block, rules.fanout))
        yield block


def only(block: UsableLinks, kept: np.ndarray) -> UsableLinks:
    if kept.all():
        return block
    degrees = reduce_runs(np.add, kept.astype(np.int32), block.degrees).astype(np.int64)
    return UsableLinks(block.nodes, block.totals, degrees, block.far[kept], block.weights[kept])


def best_first(
    degrees: np.ndarray, keys: list[np.ndarray], caps: np.ndarray, kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Order each node's `kept` links by falling keys, ties as they stand, and stop at its cap.

    Gives (the links, how many each node has). `kept` is overwritten.
    """
    starts = offsets(degrees)
    sizes = reduce_runs(np.add, kept.astype(np.int32), degrees)
    for node in np.flatnonzero(sizes > np.maximum(caps, _SELECT_ABOVE)):
        run = slice(starts[node], starts[node] + degrees[node])
        kept[run] = _select([key[run] for key in keys], kept[run], int(caps[node]))
        sizes[node] = caps[node]
    links = np.flatnonzero(kept)
    owners = np.repeat(np.arange(len(degrees)), sizes)
    links = links[np.lexsort([*(-key[links] for key in reversed(keys)), owners])]
    capped = np.minimum(sizes, caps)
    return links[positions(offsets(sizes), capped)], capped


def _select(keys: list[np.ndarray], tied: np.ndarray, count: int) -> np.ndarray:
    """Mark the `count` best of the links that `tied` marks, in linear time."""
    chosen = np.zeros(len(tied), bool)
    for key in keys:
        values = key[tied]
        last = values[0]
        if values.min() != values.max():
            values.partition(-count)
            last = values[-count]
        better = tied & (key > last)
        chosen |= better
        count -= int(np.count_nonzero(better))
        tied = tied & (key == last)
    chosen[np.flatnonzero(tied)[:count]] = True
    return chosen


def _heaviest(block: UsableLinks, fanout: int) -> np.ndarray:
    crowded = np.repeat(block.degrees > fanout, block.degrees)
    kept = ~crowded
    caps = np.full(len(block.nodes), min(fanout, len(kept)))
    kept[best_first(block.degrees, [block.weights], caps, crowded)[0]] = True
    return kept


def _highest(values: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    return at_least(values, reduce_runs(np.maximum, values, degrees), degrees)


def longer_continuations(probe: Probe, rules: LinkRules, known: Continuations) -> Continuations:
    """Give the continuations of the probe's nodes that are one step longer than those known."""
    found = Continuations.blank(known.steps + 1, len(probe.nodes))
    for block in usable_blocks(probe, rules):
        if known.steps:
            reach = known.links[block.far]
            block = only(block, _highest(reach, block.degrees))
        linked = np.flatnonzero(block.degrees)
        winners = np.flatnonzero(_highest(known.scores(block), block.degrees))
        best = winners[np.searchsorted(winners, offsets(block.degrees)[linked])]
        first = precise.ratio(block.weights[best], block.totals[linked])
        likelihood, remainder = known.after(first, block.far[best])
        rows = block.nodes[linked] - probe.nodes[0]
        found.links[rows] = known.reach(block.far[best], known.steps) + 1
        found.likelihood[rows] = likelihood
        found.relative_remainder[rows] = remainder / np.where(likelihood > 0, likelihood, 1)
    return found
