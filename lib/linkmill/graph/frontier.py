"""The frontiers of many searches, pushed one link further in a single join.

A frontier has a value for some (node, lane) pairs. For hops, a lane is a word with a bit for each
of 64 searches, so a link is read and followed once for all of them (Then et al., "The more the
merrier", 2014). For weighted lengths, a lane is one search and the value is its distance.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from linkmill.arrays.runs import expand, gathered, offsets, run_starts
from linkmill.graph.graph import StoredGraph
from linkmill.graph.joins import Probe
from linkmill.graph.nodes import NodeRanges, Nodes, NodeValues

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


def unreached(kind: np.dtype) -> float:
    """The value of a (node, lane) that nothing has come to."""
    return {"u": 0, "i": np.iinfo(np.int64).max, "f": np.inf}[kind.kind]


def too_far(kind: np.dtype) -> float:
    """The distance that stands for all that 64 bits cannot hold."""
    return np.iinfo(np.int64).max - 1 if kind.kind == "i" else np.finfo(np.float64).max.item()


def _lengthen(distances: np.ndarray, lengths: np.ndarray) -> None:
    """Add in place, up to `too_far`: a way there and back can overflow though no distance does."""
    with np.errstate(over="ignore"):
        distances += lengths
    # Neither is negative, so a sum that has wrapped round is right when read as unsigned.
    sums = distances.view(np.uint64) if distances.dtype.kind == "i" else distances
    np.minimum(sums, sums.dtype.type(too_far(distances.dtype)), out=sums)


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
    """
    nodes, ranges, numbers = graph.nodes, graph.nodes.ranges, range(len(directions))
    tables = [(n, graph.joins.links(side)) for n in numbers for side in directions[n]]

    def probes(own: list[Frontier]) -> Iterator[tuple[int, Probe]]:
        """Give each probe with its part's place among the parts of all the tables."""
        before = 0
        for number, links in tables:
            owners = own[number].keys // lanes
            starts = np.append(run_starts(owners), len(owners))
            ids = owners[starts[:-1]].astype(np.int32)
            for part, share in links.split(ids):
                rows = slice(starts[share.start], starts[share.stop])
                yield before + part, Probe(links, ids[share], (number, own[number].where(rows)))
            before += len(links.table.parts)

    def arrive(own: Sequence[Probe]) -> list[Frontier]:
        keys = keys_of(ranges[0], lanes)
        return [_combined(_follow(own, n, lanes), keys, kind) for n in numbers]

    if nodes.on_driver:
        return frontiers.map(
            lambda own: graph.joins.fold(arrive, [probe for _, probe in probes(own)], _merged_each)
        )
    key_ranges = NodeRanges(tuple(bound * lanes for bound in ranges.bounds))

    def send(item: tuple[int, list[Probe]]) -> Iterator[tuple[int, tuple[int, Frontier]]]:
        for number in numbers:
            arrivals = _follow(item[1], number, lanes)
            for batch in map(merged, gathered(arrivals, _SENT_AT_ONCE, lambda x: len(x.keys))):
                for target, rows in key_ranges.split(batch.keys):
                    yield target, (number, batch.where(rows))

    def receive(item: tuple[int, list[Any]]) -> list[Frontier]:
        keys = key_ranges[item[0]]
        return [_combined((x for at, x in item[1] if at == n), keys, kind) for n in numbers]

    parts = sum(len(links.table.parts) for _, links in tables)
    joined = frontiers.dataset().flat_map(probes).exchange(parts).flat_map(send)
    return nodes.of_pieces(joined.exchange(len(ranges)).map(receive))


def _merged_each(ours: list[Frontier], theirs: list[Frontier]) -> list[Frontier]:
    return list(map(merged, zip(ours, theirs, strict=True)))


def _follow(probes: Sequence[Probe], number: int, lanes: int) -> Iterator[Frontier]:
    """Give what the links carry from one of the frontiers, some at a time and in no order."""
    for probe in (probe for probe in probes if probe.load[0] == number):
        keys, carried = probe.load[1]
        owners, lane = np.divmod(keys, lanes)
        for nodes, degrees, (far, *weights) in probe.blocks(*["weight"] * (carried.dtype != BITS)):
            first, stop = np.searchsorted(owners, [nodes[0], nodes[-1] + 1])
            at = np.searchsorted(nodes, owners[first:stop])
            starts, sizes = offsets(degrees)[at], degrees[at]
            for low, high in pairwise([*run_starts(offsets(sizes) // _CHUNK), len(sizes)]):
                entries, links = expand(starts[low:high], sizes[low:high])
                entries += first + low
                values = carried[entries]
                if weights:
                    _lengthen(values, weights[0][links])
                yield Frontier(far[links].astype(np.int64) * lanes + lane[entries], values)


def _combined(arrivals: Iterable[Frontier], keys: range, kind: np.dtype) -> Frontier:
    """Sort what arrives while it is little, and never hold much more than an entry a key."""
    listed, count, dense = [Frontier(np.empty(0, np.int64), np.empty(0, kind))], 0, None
    for piece in arrivals:
        listed.append(piece)
        count += len(piece.keys)
        if count * _SORT_COST > len(keys):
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
