"""Each node's share of the shortest paths from some sources to the other nodes.

Method: from each source, count the shortest paths outwards, and add up the dependencies inwards.
A node's level is the most links on a shortest path to it. Its count has an exponent of its own,
since on a grid it outgrows a double. Neighbours are added level by level and in order of id, and
sources in fixed point, so no bit depends on how the work is divided.
Paper: Brandes, "A Faster Algorithm for Betweenness Centrality", 2001.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from linkmill.arrays.bulk import frozen
from linkmill.arrays.compiled import compiled
from linkmill.arrays.ids import pair_keys
from linkmill.arrays.runs import distinct
from linkmill.errors import UserError
from linkmill.graph.adjacency import Adjacency
from linkmill.graph.csr import Block
from linkmill.graph.edge_map import edge_map
from linkmill.graph.frontier import Frontier, Visited
from linkmill.graph.lengths import length_type, require_exact, unreached
from linkmill.graph.nodes import NodeValues, nonzero
from linkmill.graph.search import multi_source
from linkmill.graph.search.multi_source import Terms
from linkmill.graph.search.sequential import Searcher, in_tasks, sequential_tasks
from linkmill.graph.search.traversal import RANGE_ENTRIES, Values, most_lanes, start_at, traverse
from linkmill.runtime.base import Dataset

States = NodeValues[Visited]

# A count of paths that passes _LARGE moves _SHIFT bits to its exponent.
_SHIFT = 256
_LARGE = 2.0**_SHIFT
_EXACT = 2.0**53
# Sums of fractional lengths tie if they differ by less than this share, as in igraph.
_TOLERANCE = 2e-10
# A round counts the links of shortest paths into each node, or the paths, or adds dependencies.
_AWAIT, _COUNT, _CREDIT = range(3)
_COUNTERS = ("exponent", "level", "waiting")


def dependencies(links: Adjacency, sources: Sequence[int]) -> Values:
    """Add up the dependencies of the sources on each node."""
    tasks = sequential_tasks(links, multi_source.NODE_BYTES)
    unit = 2.0 ** (62 - len(sources).bit_length())
    slack = 0 if links.facts.whole_weights or not links.weighted else _TOLERANCE
    if links.weighted:
        multi_source.require_positive_lengths(links)

    def search(batch: Sequence[int]) -> Dataset[Terms]:
        if tasks:
            return in_tasks(links, tasks, batch, partial(_one_by_one, unit, slack))
        return _in_rounds(links, unit, slack, batch)

    # In rounds, a task may be sent the row of every node.
    columns = min(most_lanes(links.nodes, entries=4), max(1, RANGE_ENTRIES // links.nodes.count))
    at_once = multi_source.sources_for(tasks, links) or columns
    sums = multi_source.sum_over_sources(links.nodes, sources, search, at_once)
    return sums.map(lambda rows: rows[:, 0] + rows[:, 1] / unit)


def _require_counted(all_counted: bool) -> None:
    if not all_counted:
        raise UserError(
            "A link is too short to change the length of a path, which 64 bits hold to 16 digits."
            "\nCount hops instead, or lengthen the shortest links."
        )


def _one_by_one(unit: float, slack: float, links: Block, sources: Sequence[int]) -> Iterator[Terms]:
    size, searcher = len(links.offsets) - 1, Searcher(links)
    sums, counts = np.zeros((size, 2), np.int64), np.zeros(size)
    work: Any = (sums, counts, *np.zeros((4, size), np.int32), unit, slack)
    lengths = np.empty(0) if links.weights is None else links.weights
    distances = np.zeros(size, np.result_type(np.int64, lengths))
    for source in sources:
        ids = np.empty(0, np.int32)
        if links.weights is not None:
            ids, values = searcher.distances([source])
            distances[ids] = require_exact(values)
        counted = _accumulate(links.offsets, links.targets, lengths, distances, ids, source, *work)
        _require_counted(counted >= len(ids))
    yield nonzero(sums)


@compiled
def _accumulate(
    offsets: np.ndarray,
    targets: np.ndarray,
    lengths: np.ndarray,
    distances: np.ndarray,
    reached: np.ndarray,
    source: int,
    sums: np.ndarray,
    paths: np.ndarray,
    exponents: np.ndarray,
    levels: np.ndarray,
    waiting: np.ndarray,
    queue: np.ndarray,
    unit: float,
    slack: float,
) -> int:
    """Add one source's dependencies to the sums, and give how many nodes got a count.

    With lengths, `reached` lists the nodes that have `distances`. With none, this is the search.
    """
    weighted = len(reached) > 0

    def is_tight(node: int, link: int) -> bool:
        gap = distances[targets[link]] - distances[node]
        return gap > 0 and lengths[link] - gap <= slack * distances[targets[link]]

    for node in reached:
        for link in range(offsets[node], offsets[node + 1]):
            waiting[targets[link]] += is_tight(node, link)
    # The source is at level 1, and 0 is not reached.
    queue[0], levels[source], paths[source] = source, 1, 1
    head, tail, scaled = 0, 1, False
    while head < tail:
        frontier, total, head = queue[head:tail], 0.0, tail
        for node in frontier:
            total += paths[node]
            if paths[node] > _LARGE:
                paths[node] /= _LARGE
                exponents[node] += _SHIFT
                scaled = True
        # Sums that are exact need no order.
        if weighted or scaled or total >= _EXACT:
            frontier.sort()
        for node in frontier:
            below, count, exponent = levels[node] + 1, paths[node], exponents[node]
            for link in range(offsets[node], offsets[node + 1]):
                other = targets[link]
                if weighted:
                    if not is_tight(node, link):
                        continue
                    waiting[other] -= 1
                elif levels[other] and levels[other] != below:
                    continue
                if levels[other] == 0 and waiting[other] == 0:
                    levels[other], queue[tail] = below, other
                    tail += 1
                if not scaled or exponents[other] == exponent:
                    paths[other] += count
                elif exponents[other] > exponent:
                    paths[other] += math.ldexp(count, exponent - exponents[other])
                else:
                    paths[other] = math.ldexp(paths[other], exponents[other] - exponent) + count
                    exponents[other] = exponent
    # On the way back, a node's count is replaced by (1 + dependency) / count.
    for node in queue[1:tail][::-1]:
        level, worth = len(levels) if weighted else levels[node] + 1, 0.0
        while level > levels[node]:
            lower = 0
            for link in range(offsets[node], offsets[node + 1]):
                other = targets[link]
                if levels[other] == level and (not weighted or is_tight(node, link)):
                    shift = exponents[node] - exponents[other] if scaled else 0
                    worth += math.ldexp(paths[other], shift) if shift else float(paths[other])
                elif weighted and lower < levels[other] < level and is_tight(node, link):
                    lower = levels[other]
            level = lower
        dependency = paths[node] * worth
        paths[node] = (1 + dependency) / paths[node]
        if dependency:
            sums[node, 0] += int(dependency)
            sums[node, 1] += int((dependency - int(dependency)) * unit)
    for node in queue[:tail]:
        levels[node], paths[node], exponents[node] = 0, 0, 0
    return tail


def _in_rounds(
    links: Adjacency, unit: float, slack: float, sources: Sequence[int]
) -> Dataset[Terms]:
    """Go out level by level, and back. A node's state is a row with a record for each source."""
    nodes, kind = links.nodes, length_type(links.facts)
    fields = [("distance", kind), ("paths", float), ("worth", float)]
    blank = np.zeros(len(sources), [*fields, *((x, np.int32) for x in _COUNTERS)])
    blank["distance"] = unreached(kind) if links.weighted else 0

    def start(ids: np.ndarray) -> Visited:
        rows = np.tile(blank, (len(ids), 1))
        rows["paths"] = rows["level"] = ids[:, None] == np.array(sources)
        return Visited(blank, (Frontier(ids, rows),))

    def with_distances(state: Visited, distances: Visited) -> Visited:
        [(ids, rows)], (laned_ids, values) = state.runs, distances.entries()
        rows.ravel()["distance"][laned_ids - ids[:1] * len(blank)] = require_exact(values)
        return state

    def kernel(phase: int, level: int, block: Block, sent: np.ndarray, rows: np.ndarray) -> Any:
        lengths = block.weights.astype(kind, copy=False) if weighted else np.empty(0, kind)
        senders = block.targets.astype(np.int64, copy=False)
        _receive(block.offsets, senders, lengths, frozen(sent), rows, phase, level, slack)
        return rows

    def stored(state: Visited, arrived: Frontier) -> Visited:
        [(ids, rows)] = state.runs
        rows[arrived.ids - ids[:1]] = arrived.values
        return state

    def send(state: States, ids: Values, phase: int, level: int = 0) -> tuple[States, Values]:
        """Also give the receivers that are at the next level in some search."""
        frontier = state.map(lambda visited, ids: Frontier(ids, visited.at(ids)), ids)
        way = links.reverse if phase == _CREDIT else links
        arrived = edge_map(way, frontier, partial(kernel, phase, level), state)
        following = arrived.map(partial(at_level, level + 1))
        return state.update(stored, arrived).materialize(), following

    def at_level(level: int, entries: Frontier) -> np.ndarray:
        return entries.ids[(entries.values["level"] == level).any(axis=1)]

    def terms(state: Visited) -> Terms:
        [(ids, rows)] = state.runs
        if weighted:
            _require_counted(bool(rows["level"][rows["distance"] != unreached(kind)].all()))
        dependency = rows["paths"] * rows["worth"] * (rows["level"] > 1)
        sums = multi_source.fixed_point(dependency.ravel(), unit).reshape(*rows.shape, 2)
        return ids, sums.sum(axis=1)

    state, weighted = nodes.ids().map(start), links.weighted
    frontier, depth = state.map(lambda visited: at_level(1, visited.runs[0])).materialize(), 0
    if weighted:
        laned = replace(links, lanes=len(sources))
        state = state.update(with_distances, traverse(laned, start_at(laned, sources)).state)
        state, _ = send(state.materialize(), nodes.ids(), _AWAIT)
    while size := sum(frontier.summaries(len)):
        depth += 1
        nodes.runtime.progress(f"counting paths: {size:,} nodes at level {depth:,}")
        state, frontier = send(state, frontier, _COUNT, depth)
        frontier = frontier.materialize()
    # Keeping each frontier would take an object or a file for each level of a long chain.
    by_level = state.map(_by_level).materialize()
    for level in range(depth, 2, -1):
        state, _ = send(state, by_level.map(partial(_ids_at, level)), _CREDIT, level)
    return state.map(terms).dataset()


def _by_level(state: Visited) -> np.ndarray:
    """Give a sorted key for each node and each level that it has in some search."""
    [(ids, rows)] = state.runs
    reached, searches = rows["level"].nonzero()
    return distinct(pair_keys(rows["level"][reached, searches], ids[reached]))


def _ids_at(level: int, keys: np.ndarray) -> np.ndarray:
    start, stop = keys.searchsorted([level << 32, (level + 1) << 32])
    return keys[start:stop] - (level << 32)


@compiled
def _receive(
    offsets: np.ndarray,
    senders: np.ndarray,
    lengths: np.ndarray,
    sent: np.ndarray,
    rows: np.ndarray,
    phase: int,
    level: int,
    slack: float,
) -> None:
    """Update each receiver's records from those of its senders that are at this level."""
    weighted = len(lengths) > 0
    for row in range(len(rows)):
        for link in range(offsets[row], offsets[row + 1]):
            for search in range(rows.shape[1]):
                node, sender = rows[row, search], sent[senders[link], search]
                if phase != _AWAIT and sender.level != level:
                    continue
                if weighted:
                    tail, head = node.distance, sender.distance
                    tail, head = (tail, head) if phase == _CREDIT else (head, tail)
                    if not (head > tail and lengths[link] - (head - tail) <= slack * head):
                        continue
                elif node.level != (level - 1 if phase == _CREDIT else 0):
                    continue
                shift = node.exponent - sender.exponent
                if phase == _AWAIT:
                    node.waiting += 1
                elif phase == _CREDIT:
                    worth = (1 + sender.paths * sender.worth) / sender.paths
                    node.worth += math.ldexp(worth, shift) if shift else worth
                else:
                    node.waiting -= 1
                    if shift < 0:
                        node.paths, node.exponent = math.ldexp(node.paths, shift), sender.exponent
                    node.paths += math.ldexp(sender.paths, -shift) if shift > 0 else sender.paths
        for search in range(rows.shape[1] if phase == _COUNT else 0):
            node = rows[row, search]
            if node.paths and not node.level and node.waiting <= 0:
                node.level = level + 1
                if node.paths > _LARGE:
                    node.paths /= _LARGE
                    node.exponent += _SHIFT
