"""Moving nodes between communities, and the whole of Leiden for a graph that one task holds."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from linkmill.arrays.compiled import compiled
from linkmill.arrays.ids import compact
from linkmill.arrays.sums import totals
from linkmill.graph.local_graph import LocalGraph

Rows = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Offsets, targets and weights. With no weights, each link has 1."""

NO_PARENTS = np.empty(0, np.int32)

LEAST_GAIN = 1e-3
"""Passes over a large graph end once one adds less modularity than this, or its first moves do."""

# One order of the nodes can end in a poor local optimum, so a small graph gets several, each with
# more passes.
_SMALL_LINKS = 1_000_000
_MOST_TRIES = 4
_LEAST_SMALL_GAIN = 1e-4
_RUNS = 8192
# Later moves on a large level add less than the same time spent on the next level or pass.
_SWEEPS = 3


def sum_type(total: int) -> np.dtype:
    """No sum is above the total, and narrow ones take half the memory and miss the cache less."""
    return np.dtype(np.int32 if total < 2**31 - 1 else np.int64)


def bytes_needed(nodes: int, links: int, total: int) -> int:
    """About what `optimise` takes, with the graph and two contractions that are nearly as large."""
    width = sum_type(total).itemsize
    return (50 + 5 * width) * nodes + (4 + 4 * width) * links


def optimise(
    graph: LocalGraph, volumes: np.ndarray, labels: np.ndarray | None, total: int, resolution: float
) -> np.ndarray:
    """Improve on any labels, and give each node the id of a node of its connected community."""
    kind = sum_type(total)
    weights = graph.weights if graph.weights.max() > 1 else graph.weights[:0]
    rows = graph.offsets, graph.targets, weights.astype(kind, copy=False)
    search = partial(_converged, rows, volumes.astype(kind, copy=False), labels, total, resolution)
    tries = min(_MOST_TRIES, 1 + _SMALL_LINKS // len(graph.targets))
    _, labels = max(map(search, range(tries)), key=lambda each: each[0])
    firsts = np.full(len(labels), graph.ids[-1])
    np.minimum.at(firsts, labels, graph.ids)
    return firsts[labels]


def _converged(
    rows: Rows,
    volumes: np.ndarray,
    start: np.ndarray | None,
    total: int,
    resolution: float,
    seed: int,
) -> tuple[float, np.ndarray]:
    # RandomState's stream is frozen, so every NumPy version visits the nodes in the same order.
    random, best, gain = np.random.RandomState(seed), -np.inf, np.inf
    labels = np.arange(len(volumes), dtype=np.int32) if start is None else compact(start)[1]
    is_large, price = len(rows[1]) > _SMALL_LINKS, resolution / total
    while gain >= (LEAST_GAIN if is_large else _LEAST_SMALL_GAIN):
        after, pulled = moved(rows, volumes, labels, _visits(len(volumes), random), price)
        if is_large and best > -np.inf and 2 * pulled / total < LEAST_GAIN:
            break
        labels = after
        labels, between = _merged(rows, volumes, labels, price, random)
        shares = totals(labels, volumes, labels.max() + 1) / total
        modularity = 1 - between / total - resolution * math.fsum(np.square(shares))
        best, gain = modularity, modularity - best
    return best, labels


def _merged(
    rows: Rows, volumes: np.ndarray, labels: np.ndarray, price: float, random: np.random.RandomState
) -> tuple[np.ndarray, int]:
    """Refine, contract and move until nothing merges. Give the groups and the weight between them.

    A group grows only along links, so each is connected.
    """
    groups = np.arange(len(volumes), dtype=np.int32)
    while True:
        count, order = len(volumes), _visits(len(volumes), random)
        refined, _ = moved(rows, volumes, np.arange(count, dtype=np.int32), order, price, labels)
        roots, refined = compact(refined)
        if len(roots) == count:
            return groups, int(rows[2].sum()) or len(rows[1])
        groups, labels = refined[groups], compact(labels[roots])[1]
        rows = _contracted(rows, refined, len(roots))
        volumes = totals(refined, volumes, len(roots)).astype(volumes.dtype)
        labels, _ = moved(rows, volumes, labels, _visits(len(volumes), random), price)


def _visits(count: int, random: np.random.RandomState) -> np.ndarray:
    """Shuffle the nodes in runs, whose links lie together in memory."""
    # Taking hubs first settles R-MAT sooner, but costs a network of words 0.01 of modularity.
    run = 1 + count // _RUNS
    starts = random.permutation(-(-count // run)).astype(np.uint32) * np.uint32(run)
    order = (starts[:, None] + np.arange(run, dtype=np.uint32)).ravel()
    return order[order < count]


def _contracted(rows: Rows, groups: np.ndarray, count: int) -> Rows:
    """Give the links between the groups 0, 1, ... Rows are in order of first occurrence."""
    links, kind = len(rows[1]), rows[2].dtype
    ends, sums = np.zeros(count + 1, np.int64), np.zeros(count, kind)
    near, merged = np.empty(links + 1, np.uint32), np.empty(links, kind)
    members = np.full(count, -1, np.int32), np.empty(len(groups), np.int32)
    _contract(*rows, groups.view(np.uint32), *members, sums, ends, near, merged)
    return ends, near[: ends[-1]], merged[: ends[-1]]


@compiled
def _contract(
    offsets: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    groups: np.ndarray,
    firsts: np.ndarray,
    nexts: np.ndarray,
    sums: np.ndarray,
    ends: np.ndarray,
    near: np.ndarray,
    merged: np.ndarray,
) -> None:
    for node in range(len(groups) - 1, -1, -1):
        nexts[node], firsts[groups[node]] = firsts[groups[node]], node
    size = np.uint64(0)
    for group in range(len(sums)):
        # The group itself is marked as seen, so it is not listed.
        node, sums[group] = firsts[group], 1
        while node >= 0:
            for link in range(np.uint64(offsets[node]), np.uint64(offsets[node + 1])):
                other = near[size] = groups[targets[link]]
                size += np.uint64(sums[other] == 0)
                sums[other] += weights[link] if len(weights) else 1
            node = nexts[node]
        for link in range(np.uint64(ends[group]), size):
            merged[link], sums[near[link]] = sums[near[link]], 0
        ends[group + 1], sums[group] = size, 0


def moved(
    rows: Rows,
    volumes: np.ndarray,
    labels: np.ndarray,
    nodes: np.ndarray,
    price: float,
    parents: np.ndarray = NO_PARENTS,
    label_volumes: np.ndarray | None = None,
) -> tuple[np.ndarray, float]:
    """Give the labels after each node has joined its best community, and the weight gained.

    With `parents`, only nodes that are alone move, and only within their parent. With the volume
    of each community given, all choose at once; otherwise they take turns until none moves, or on
    a large level for `_SWEEPS`. `nodes` is used up.
    """
    after, in_turn = labels.copy(), label_volumes is None
    # A community's volume and its links to the moving node share a cache line. The last row takes
    # the links that do not count.
    sums = np.zeros((len(labels if label_volumes is None else label_volumes) + 1, 2), volumes.dtype)
    if label_volumes is None:
        np.add.at(sums[:, 0], labels, volumes.view(sums.dtype))
    else:
        sums[:-1, 0] = label_volumes
    seen, queue = (
        (after if in_turn else labels).view(np.uint32),
        nodes.astype(np.uint32, copy=False),
    )
    steps = (_SWEEPS - 1) * len(rows[1]) if len(rows[1]) > _SMALL_LINKS else 2**62
    return after, _move(*rows, volumes, sums, seen, after, parents, queue, price, in_turn, steps)


@compiled
def _move(
    offsets: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    volumes: np.ndarray,
    sums: np.ndarray,
    labels: np.ndarray,
    after: np.ndarray,
    parents: np.ndarray,
    queue: np.ndarray,
    price: float,
    in_turn: bool,
    steps: int,
) -> float:
    label_volumes, pull = sums[:, 0], sums[:, 1]
    refining, none = len(parents) > 0, np.uint32(len(sums) - 1)
    settling = in_turn and not refining
    near, gained = np.empty(len(labels) + 1, np.uint32), 0.0
    waiting = np.ones(len(labels), np.bool_)
    unused, spare = np.empty(len(label_volumes), np.uint32), 0
    for label in range(none):
        if label_volumes[label] == 0:
            unused[spare] = label
            spare += 1
    head, tail = 0, len(queue)
    while head < tail:
        node = queue[head % len(queue)]
        head += 1
        waiting[node] = False
        old, volume = labels[node], volumes[node]
        if refining and label_volumes[old] != volume:
            continue
        first = np.uint64(offsets[node])
        count = np.uint64(offsets[node + 1]) - first
        # Look-ups have a loop of their own: where a write depends on one, the next must wait.
        for at in range(count):
            near[at] = labels[targets[first + at]]
        if refining:
            for at in range(count):
                near[at] = near[at] if parents[targets[first + at]] == parents[node] else none
        for at in range(count):
            pull[near[at]] += weights[first + at] if len(weights) else 1
        pull[none] = 0
        cost = price * volume
        best, staying = np.int64(old), pull[old] - cost * (label_volumes[old] - volume)
        # The margin keeps rounding from sending a node back and forth for ever.
        most = staying + 1e-12 * (volume + abs(staying))
        for at in range(count):
            label = near[at]
            weight, pull[label] = pull[label], 0
            gain = weight - cost * label_volumes[label]
            if gain > most and weight and label != old:
                best, most = np.int64(label), gain
        if settling and most < 0:
            spare -= 1
            best, most = np.int64(unused[spare]), 0.0
        after[node] = best
        if in_turn and best != old:
            gained += most - staying
            label_volumes[old] -= volume
            label_volumes[best] += volume
            if label_volumes[old] == 0:
                unused[spare] = old
                spare += 1
            if settling and steps > 0:
                for at in range(count):
                    near[at] = waiting[targets[first + at]]
                asleep = np.uint64(0)
                for at in range(count):
                    is_asleep, near[asleep] = near[at] == 0, targets[first + at]
                    asleep += np.uint64(is_asleep)
                for other in near[:asleep]:
                    if labels[other] != best:
                        waiting[other] = True
                        steps -= offsets[other + 1] - offsets[other]
                        queue[tail % len(queue)] = other
                        tail += 1
    return gained
