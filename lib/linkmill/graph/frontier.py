"""The frontiers of many searches, pushed one link further in a single join.

A frontier has a value for some (node, lane) pairs. For hops, a lane is a word with a bit for each
of 64 searches, so a link is read and followed once for all of them (Then et al., "The more the
merrier", 2014). For weighted lengths, a lane is one search and the value is its distance.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from linkmill.arrays.partitioning import by_range
from linkmill.arrays.runs import expansions, gathered, offsets, run_starts
from linkmill.graph.graph import StoredGraph
from linkmill.graph.joins import Probe
from linkmill.graph.lengths import lengthened, unreached
from linkmill.graph.nodes import NodeRanges, Nodes, NodeValues

T = TypeVar("T")

WORD = 64
BITS = np.dtype(np.uint64)
EITHER_WAY = ("out", "in")

_CHUNK = 1 << 18
_SENT_AT_ONCE = 1 << 22
# Sorting costs about this many times more, for each entry, than a sweep of a dense array.
_SORT_COST = 32


class Frontier(NamedTuple):
    keys: np.ndarray
    """node * lanes + lane, sorted and distinct."""
    values: np.ndarray

    def where(self, kept: np.ndarray | slice) -> Frontier:
        return Frontier(self.keys[kept], self.values[kept])

    def within(self, keys: range) -> Frontier:
        return self.where(slice(*self.keys.searchsorted([keys.start, keys.stop])))

    def masked(self, bits: np.ndarray) -> Frontier:
        """Keep only these bits of each value, and the entries that still have any."""
        values = self.values & bits
        return Frontier(self.keys, values).where(values != 0)

    def newly_seen(self, seen: np.ndarray, first_key: int) -> Frontier:
        """Give the bits that are not in `seen`, and add them to it."""
        fresh = self.masked(~seen[self.keys - first_key])
        seen[fresh.keys - first_key] |= fresh.values
        return fresh

    def __and__(self, other: Frontier) -> Frontier:
        few, many = sorted((self, other), key=lambda frontier: len(frontier.keys))
        at = np.minimum(np.searchsorted(many.keys, few.keys), len(many.keys) - 1)
        return few.masked(many.values[at] * (many.keys[at] == few.keys))


class Known(NamedTuple):
    """All that some searches have found. Its size follows from that, and not from the nodes."""

    runs: tuple[Frontier, ...] = ()
    """Each is under half of the one before, so there are few and an entry is seldom moved."""

    @property
    def entries(self) -> int:
        return sum(len(run.keys) for run in self.runs)

    def at(self, keys: np.ndarray, kind: np.dtype) -> np.ndarray:
        values = np.full(len(keys), unreached(kind), kind)
        for run in self.runs:
            at = np.minimum(run.keys.searchsorted(keys), len(run.keys) - 1)
            _combiner(kind)(values, run.values[at], out=values, where=run.keys[at] == keys)
        return values

    def news(self, arrived: Frontier) -> Frontier:
        """Keep the bits that are new, or the distances that are less."""
        known = self.at(arrived.keys, arrived.values.dtype)
        if known.dtype == BITS:
            return arrived.masked(~known)
        return arrived.where(arrived.values < known)

    def plus(self, news: Frontier) -> Known:
        runs = [*self.runs, news] if len(news.keys) else list(self.runs)
        while len(runs) > 1 and len(runs[-2].keys) <= 2 * len(runs[-1].keys):
            runs[-2:] = [merged(runs[-2:])]
        return Known(tuple(runs))


class Crossings(NamedTuple):
    """Some of the links that leave a frontier, in no order."""

    keys: np.ndarray
    """Of their far ends."""
    values: np.ndarray
    """What the frontier has at their near ends."""
    lengths: Any = None
    near: Any = None
    """Ids. Like the lengths, they come only with distances."""

    def arrivals(self) -> Frontier:
        if self.lengths is None:
            return Frontier(self.keys, self.values)
        return Frontier(self.keys, lengthened(self.values, self.lengths))


class Outgrown(Exception):
    """Some searches have found more than there is room for."""


def as_one_range(nodes: Nodes) -> Nodes:
    """The same nodes with their values on the driver, for values that need no array over them all.

    A search that finds little then starts no tasks to keep it, however many nodes there are.
    """
    if nodes.on_driver:
        return nodes
    whole = copy.copy(nodes)
    whole.on_driver, whole.ranges = True, NodeRanges.even(nodes.count, 1)
    return whole


def most_lanes(nodes: Nodes, entries: int) -> int:
    """How many lanes keep an array over any one range of ids within `entries`, and in memory."""
    entries = min(entries, nodes.runtime.driver_nodes or entries)
    return max(1, entries // (1 + max(map(len, nodes.ranges))))


def keys_of(ids: range, lanes: int) -> range:
    return range(ids.start * lanes, ids.stop * lanes)


def bit_frontier(nodes: np.ndarray, searches: np.ndarray, lanes: int) -> Frontier:
    """Set each search's bit at its node."""
    keys = nodes.astype(np.int64) * lanes + searches // WORD
    return merged([Frontier(keys, np.uint64(1) << (searches % WORD).astype(BITS))])


def merged(frontiers: Iterable[Frontier]) -> Frontier:
    """Join frontiers, whose keys may be in any order and may repeat."""
    keys, values = map(np.concatenate, zip(*frontiers, strict=True))
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    starts = run_starts(keys)
    return Frontier(keys[starts], _combiner(values.dtype).reduceat(values[order], starts))


def _combiner(kind: np.dtype) -> np.ufunc:
    return np.bitwise_or if kind == BITS else np.minimum


def push(
    graph: StoredGraph,
    frontiers: NodeValues[list[Frontier]],
    directions: Sequence[Sequence[str]],
    lanes: int,
    kind: np.dtype = BITS,
) -> NodeValues[list[Frontier]]:
    """Move each frontier along the links in its directions, all in one round.

    BITS are carried over. Distances grow by the link's weight, and the least arrives.
    Frontiers that are `as_one_range` raise Outgrown if more arrives than the driver may hold.
    """
    nodes, ranges, numbers = frontiers.nodes, frontiers.nodes.ranges, range(len(directions))
    probes, parts = _prober(graph, directions, lanes)

    if nodes.on_driver:
        keys = keys_of(ranges[0], lanes)
        most = len(keys) if graph.nodes.on_driver else nodes.runtime.driver_nodes

        def arrive(own: Sequence[Probe]) -> list[Frontier]:
            return [_combined(_follow(own, n, lanes), keys, kind, most) for n in numbers]

        def merge(ours: list[Frontier], theirs: list[Frontier]) -> list[Frontier]:
            return [merged(both).where(slice(most + 1)) for both in zip(ours, theirs, strict=True)]

        def pushed(own: list[Frontier]) -> list[Frontier]:
            arrived = graph.joins.fold(arrive, [probe for _, probe in probes(own)], merge)
            if any(len(each.keys) > most for each in arrived):
                raise Outgrown
            return arrived

        return frontiers.map(pushed)
    key_ranges = NodeRanges(tuple(bound * lanes for bound in ranges.bounds))

    def send(item: tuple[int, Sequence[Probe]]) -> Iterator[tuple[int, tuple[int, Frontier]]]:
        for number in numbers:
            arrivals = _follow(item[1], number, lanes)
            for batch in map(merged, gathered(arrivals, _SENT_AT_ONCE, lambda x: len(x.keys))):
                for target, rows in key_ranges.split(batch.keys):
                    yield target, (number, batch.where(rows))

    def receive(item: tuple[int, Sequence[Any]]) -> list[Frontier]:
        keys = key_ranges[item[0]]
        own = ((x for at, x in item[1] if at == n) for n in numbers)
        return [_combined(arrivals, keys, kind, len(keys)) for arrivals in own]

    joined = frontiers.dataset().flat_map(probes).exchange(parts).flat_map(send)
    return nodes.of_pieces(joined.exchange(len(ranges)).map(receive))


def cross(
    graph: StoredGraph,
    frontiers: NodeValues[Frontier],
    sides: Sequence[str],
    lanes: int,
    function: Callable[[T, Iterable[Crossings]], T],
    values: NodeValues[T],
) -> NodeValues[T]:
    """Give the function each range's values, and every link that leads to it from the distances."""
    nodes, (probes, parts) = frontiers.nodes, _prober(graph, [sides], lanes)
    if nodes.on_driver:
        return values.map(
            lambda own, at: function(own, _crossings([x for _, x in probes([at])], 0, lanes)),
            frontiers,
        )
    starts, pieces = np.array(nodes.ranges.bounds[1:-1]) * lanes, values.pieces

    def send(item: tuple[int, Sequence[Probe]]) -> Iterator[tuple[int, Crossings]]:
        for links in _crossings(item[1], 0, lanes):
            for target, rows in by_range(links.keys, starts):
                yield target, Crossings(*(column[rows] for column in links))

    joined = frontiers.dataset().flat_map(lambda own: probes([own])).exchange(parts).flat_map(send)
    received = joined.exchange(len(pieces))
    return nodes.of_pieces(received.map(lambda item: function(pieces[item[0]].load(), item[1])))


def _prober(
    graph: StoredGraph, directions: Sequence[Sequence[str]], lanes: int
) -> tuple[Callable[[list[Frontier]], Iterator[tuple[int, Probe]]], int]:
    """Give a function that shares frontiers out among the parts of all the tables, and how many."""
    tables = [(n, graph.joins.links(side)) for n, sides in enumerate(directions) for side in sides]

    def probes(own: list[Frontier]) -> Iterator[tuple[int, Probe]]:
        before = 0
        for number, links in tables:
            owners = own[number].keys // lanes
            starts = np.append(run_starts(owners), len(owners))
            ids = owners[starts[:-1]].astype(np.int32)
            for part, share in links.split(ids):
                rows = slice(starts[share.start], starts[share.stop])
                yield before + part, Probe(links, ids[share], (number, own[number].where(rows)))
            before += len(links.table.parts)

    return probes, sum(len(links.table.parts) for _, links in tables)


def _follow(probes: Sequence[Probe], number: int, lanes: int) -> Iterator[Frontier]:
    """Give what the links carry from one of the frontiers, some at a time and in no order."""
    return map(Crossings.arrivals, _crossings(probes, number, lanes))


def _crossings(probes: Sequence[Probe], number: int, lanes: int) -> Iterator[Crossings]:
    for probe in (probe for probe in probes if probe.load[0] == number):
        keys, carried = probe.load[1]
        owners, lane = np.divmod(keys, lanes)
        for nodes, degrees, (far, *weights) in probe.blocks(*["weight"] * (carried.dtype != BITS)):
            first, stop = np.searchsorted(owners, [nodes[0], nodes[-1] + 1])
            at = np.searchsorted(nodes, owners[first:stop])
            for entries, links in expansions(offsets(degrees)[at], degrees[at], _CHUNK):
                entries += first
                more = (weights[0][links], owners[entries]) if weights else ()
                far_keys = far[links].astype(np.int64) * lanes + lane[entries]
                yield Crossings(far_keys, carried[entries], *more)


def _combined(arrivals: Iterable[Frontier], keys: range, kind: np.dtype, most: int) -> Frontier:
    """Sort what arrives while it is little, and never hold much more than an entry a key.

    It may stop, with a part of what arrives, once that is more than `most` entries.
    """
    listed, count, dense = [Frontier(np.empty(0, np.int64), np.empty(0, kind))], 0, None
    for piece in arrivals:
        listed.append(piece)
        count += len(piece.keys)
        if len(keys) > most:
            if count > most:
                listed, count = [merged(listed)], 0
                if len(listed[0].keys) > most:
                    break
        elif count * _SORT_COST > len(keys):
            dense = np.full(len(keys), unreached(kind), kind.type) if dense is None else dense
            while listed:
                _enter(dense, listed.pop(), keys.start)
    if dense is None:
        return merged(listed)
    places = np.flatnonzero(dense != unreached(kind))
    return Frontier(places + keys.start, dense[places])


def _enter(dense: np.ndarray, arrived: Frontier, first_key: int) -> None:
    # `at` is slow, and slower still with an unpickled dtype. Most arrivals change nothing.
    places, values = arrived.keys - first_key, arrived.values.view(dense.dtype)
    how, known = _combiner(dense.dtype), dense[places]
    news = np.flatnonzero(how(known, values) != known)
    how.at(dense, places[news], values[news])
