"""The links that paths may use, and the best that can follow each node."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from linkmill.arrays.runs import offsets, positions, reduce_runs
from linkmill.errors import UserError
from linkmill.graph.joins import Probe
from linkmill.graph.sorted_table import SortedTable
from linkmill.lookup.paths import precise
from linkmill.lookup.paths.precise import Pair

# Long arithmetic is several times quicker on arrays that stay in the cache.
CHUNK = 16_384
# Above this many links, selecting a node's best beats sorting them.
_SELECT_ABOVE = 256
SLACK = 1 - 1e-9
"""Far more than the rounding error of plain arithmetic."""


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

    def of(self, ids: np.ndarray) -> UsableLinks:
        """Take some of a block whose nodes are consecutive."""
        rows = ids - self.nodes[0]
        degrees = self.degrees[rows]
        links = positions(offsets(self.degrees)[rows], degrees)
        weights = self.weights[links].astype(self.totals.dtype, copy=False)
        return UsableLinks(ids, self.totals[rows], degrees, self.far[links], weights)


class _Scanned(list[UsableLinks]):
    """All of one part's usable links, as the cache keeps them."""

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for block in self for column in block)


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
        scores, others = self.likelihood.take(block.far), np.flatnonzero(block.weights != 1)
        for rows in map(others.__getitem__, chunks(len(others))):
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
    """Give the links of the probe's nodes, from an earlier scan if that is still cached."""
    if (scanned := probe.cache.get(_key(probe, rules))) is None:
        yield from _read(probe, rules)
        return
    for block in scanned:
        own = slice(*probe.ids.searchsorted([block.nodes[0], block.nodes[-1] + 1]))
        if own.start < own.stop:
            yield block.of(probe.ids[own])


def _scan(probe: Probe, rules: LinkRules) -> list[UsableLinks]:
    """Give and cache the links of a probe that has all of its part's nodes."""
    if (scanned := probe.cache.get(key := _key(probe, rules))) is None:
        scanned = _Scanned()
        for block in _read(probe._replace(links=SortedTable(probe.links.table)), rules):
            kind = block.weights.dtype
            if kind.kind == "i":
                kind = np.min_scalar_type(-1 - int(block.weights.max(initial=0)))
            scanned.append(block._replace(weights=block.weights.astype(kind, copy=False)))
        probe.cache.put(key, scanned)
    return scanned


def _key(probe: Probe, rules: LinkRules) -> Any:
    [(part, _)] = probe.links.split(np.array(probe.nodes[:1]))
    return probe.links.table.name, part, rules


def _read(probe: Probe, rules: LinkRules) -> Iterator[UsableLinks]:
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
    degrees = _counts(kept, block.degrees)
    return UsableLinks(block.nodes, block.totals, degrees, block.far[kept], block.weights[kept])


def _counts(marks: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Count each node's marked links. Nearly all are marked as a rule, or nearly none."""
    most = 2 * np.count_nonzero(marks) > len(marks)
    rare = np.diff(np.flatnonzero(marks != most).searchsorted(np.cumsum(degrees)), prepend=0)
    return degrees - rare if most else rare


def best_first(
    degrees: np.ndarray, keys: list[np.ndarray], caps: np.ndarray, kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Order each node's `kept` links by falling keys, ties as they stand, and stop at its cap.

    Gives (the links, how many each node has). `kept` is overwritten.
    """
    starts = offsets(degrees)
    sizes = _counts(kept, degrees)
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


def _contenders(block: UsableLinks, known: Continuations) -> UsableLinks:
    """Keep the links that can go on the farthest, and that plain arithmetic does not rule out."""
    longest = _highest(known.links.take(block.far), block.degrees)
    scores = known.likelihood.take(block.far)
    scores *= block.weights
    scores *= longest
    floors = reduce_runs(np.maximum, scores, block.degrees) * SLACK - 1e-300
    return only(block, longest & at_least(scores, floors, block.degrees))


def longer_continuations(probe: Probe, rules: LinkRules, known: Continuations) -> Continuations:
    """Give the continuations of a part's nodes that are one step longer than those known."""
    found = Continuations.blank(known.steps + 1, len(probe.nodes))
    for block in _scan(probe, rules):
        block = _contenders(block, known) if known.steps else block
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
