"""Connected components, ignoring direction.

Method: each task contracts its links to stars, a node pointing at the smallest node that it is
connected to there. A node that is in several stars joins their roots. Only those joins, usually
thousands of times fewer than the links, go to the engine. The builtin one hooks each root to its
smallest neighbour and jumps pointers, as the tasks themselves do.
Cost: one pass over the links, and a shuffle of at most one row for each node and task. Joins that
do not fit one task take O(log nodes) rounds, however long the chains are.
Paper: Lattanzi, Moseley, Suri and Vassilvitskii, "Filtering: a Method for Solving Graph Problems
in MapReduce", SPAA 2011.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from linkmill.arrays.bulk import frozen, is_bulk
from linkmill.arrays.compiled import compiled
from linkmill.arrays.ids import compact, pair_keys
from linkmill.arrays.runs import distinct
from linkmill.graph.csr import Block
from linkmill.graph.graph import Graph
from linkmill.graph.iterate import iterate
from linkmill.graph.nodes import Nodes, NodeValues, as_array
from linkmill.runtime.base import Dataset, Runtime, Saved

Labels = NodeValues[np.ndarray]
Pairs = np.ndarray
"""Two rows of ids: the ends of links or of joins."""
Stars = tuple[np.ndarray, np.ndarray]
"""Nodes in order, and the smallest node that each is known to be connected to."""

_JOINS_PER_TASK = 3_000_000
# A join costs the driver several times what a node does.
_NODES_PER_JOIN = 10
_SAMPLE_STRIDE = 8


class Engine(Protocol):
    """Another program that finds the components of the joins."""

    def label_few(self, runtime: Runtime, joins: Pairs, /) -> Stars: ...

    def label_many(self, joins: Dataset[Pairs]) -> Dataset[Stars]: ...


def components(graph: Graph, engine: Engine | None = None) -> Labels:
    """Give each node the smallest id in its component."""
    nodes, runtime = graph.nodes, graph.runtime
    runtime.progress("contracting each partition")
    roots, joins = _merge(nodes, graph.local_blocks().map(lambda task: _contract_blocks(*task)))
    most = max(runtime.driver_rows, runtime.driver_nodes // _NODES_PER_JOIN)
    few = collect_if_few(joins, most)
    if few is None:
        if engine is None:
            return _in_rounds(roots, joins)
        return _merge(nodes, engine.label_many(joins))[0].take(roots)
    if engine is None or not few.size:
        return _relabelled(roots, contract(few))
    return _relabelled(roots, engine.label_few(runtime, _distinct_pairs([few])))


def contract(links: Pairs) -> Stars:
    """Find the components of some links, in memory that does not depend on the network's size."""
    ids, links = compact(links)
    roots = np.arange(len(ids), dtype=np.int32)
    while links.size:
        np.minimum.at(roots, np.maximum(*links), np.minimum(*links))
        roots = flattened(roots)
        links = _apart(*roots.take(links))
    return ids, ids[roots]


def _contract_blocks(ids: np.ndarray, blocks: Iterable[Block]) -> Stars:
    """Contract blocks over places among the ids into one forest.

    After the first block, most links lie within one star and cost two look-ups.
    """
    everyone = np.arange(len(ids), dtype=np.int32)
    roots, flat = everyone.copy(), True
    for block in blocks:
        if is_bulk(len(block.targets)) or not flat:
            _unite(block.first, frozen(block.offsets), frozen(block.targets), roots.view(np.uint32))
            flat = False
            continue
        sources = roots[block.first : block.first + len(block.offsets) - 1].repeat(block.degrees)
        ends = _apart(sources, roots.take(block.targets))
        # As in Afforest, a sample merges most of a giant component, and leaves few links apart.
        if ends.shape[1] > len(ids):
            roots = _united(roots, ends[:, ::_SAMPLE_STRIDE])
            ends = _apart(*roots.take(ends))
        roots = _united(roots, ends)
    roots = flattened(roots)
    in_star = roots != everyone
    in_star[roots[in_star]] = True
    return ids[in_star], ids[roots[in_star]]


def _united(roots: np.ndarray, joins: Pairs) -> np.ndarray:
    """Give the roots once these pairs of them are joined. It changes `roots`."""
    joined, smallest = contract(joins)
    roots[joined] = smallest
    return roots.take(roots) if len(joined) else roots


@compiled
def _unite(first: int, offsets: np.ndarray, targets: np.ndarray, parents: np.ndarray) -> None:
    """Rem's union-find with splicing, in which a parent is always the smaller id."""
    for row in range(len(offsets) - 1):
        for at in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            high, low = np.uint32(first + row), targets[at]
            while parents[high] != parents[low]:
                if parents[high] < parents[low]:
                    high, low = low, high
                parents[high], high = parents[low], parents[high]


def flattened(parents: np.ndarray) -> np.ndarray:
    """Point each node at its root, by pointer jumping."""
    while not np.array_equal(above := parents.take(parents), parents):
        parents = above
    return parents


def _apart(src: np.ndarray, dst: np.ndarray) -> Pairs:
    apart = np.flatnonzero(src != dst)
    return np.stack([src.take(apart), dst.take(apart)])


def _distinct_pairs(pieces: Iterable[Pairs]) -> Pairs:
    keys = distinct(pair_keys(*np.hstack([np.empty((2, 0), np.int32), *pieces])))
    return np.stack([keys >> 32, keys]).astype(np.int32)


def _merge(nodes: Nodes, forests: Dataset[Stars]) -> tuple[Labels, Dataset[Pairs]]:
    """Give each node its smallest root, and the joins between that and its other roots."""
    parts = nodes.parts

    def split(stars: Stars) -> Iterator[tuple[int, Pairs]]:
        both = np.array(stars, np.int32)
        return ((number, both[:, rows]) for number, rows in parts.split(both[0]))

    def merge(item: tuple[int, Sequence[Pairs]]) -> tuple[np.ndarray, Pairs]:
        span, pieces = parts[item[0]], item[1]
        roots = as_array(span)
        for ids, smallest in pieces:
            roots[ids - span.start] = np.minimum(roots[ids - span.start], smallest)
        joins = (_apart(smallest, roots[ids - span.start]) for ids, smallest in pieces)
        return roots, _distinct_pairs(joins)

    merged = forests.flat_map(split).exchange(len(parts)).map(merge).cache()
    return nodes.of_parts(merged.map(lambda item: item[0])), merged.map(lambda item: item[1])


def collect_if_few(joins: Dataset[Pairs], most: int) -> Pairs | None:
    """Give the joins, an array a partition, as one; or None if there are over `most` in all."""
    share = most // joins.partitions
    # An array within its share comes with its length, so one action is usually enough.
    sized = joins.map(lambda pairs: (pairs.shape[1], pairs if pairs.shape[1] <= share else None))
    sizes, arrays = zip(*sized.collect(), strict=True)
    if sum(sizes) > most:
        return None
    return np.hstack(arrays if max(sizes) <= share else joins.collect())


def _relabelled(roots: Labels, joined: Stars) -> Labels:
    shared = roots.nodes.runtime.broadcast(joined)

    def relabel(before: np.ndarray) -> np.ndarray:
        ids, smallest = shared.value
        joined_rows, labels = np.isin(before, ids), before.copy()
        labels[joined_rows] = smallest[np.searchsorted(ids, before[joined_rows])]
        return labels

    return roots.map(relabel).materialize()


def _in_rounds(roots: Labels, joins: Dataset[Pairs]) -> Labels:
    """Contract the joins as the links were. Two rounds at least halve the roots that have any."""
    nodes, runtime = roots.nodes, roots.nodes.runtime

    def saved(pairs: Dataset[Pairs]) -> tuple[list[Saved[Pairs]], int]:
        pieces = pairs.save()
        return pieces, sum(
            runtime.parallelize(pieces).map(lambda piece: piece.load().shape[1]).collect()
        )

    def step(state: tuple[Any, ...]) -> tuple[tuple[Any, ...], int]:
        labels, pieces, count = state
        # Once the joins fit one task, there is one forest, and this round is the last.
        tasks = min(len(pieces), -(-count // _JOINS_PER_TASK))
        shares = runtime.parallelize(pieces[number::tasks] for number in range(tasks))
        forests = shares.map(lambda share: contract(np.hstack([piece.load() for piece in share])))
        parents, left = _merge(nodes, forests)
        if tasks == 1:
            return (parents.take(labels), [], 0), 0
        while (above := parents.take(parents)).distance(parents):
            parents = above
        pieces, count = saved(parents.at(left).map(lambda ends: _distinct_pairs([_apart(*ends)])))
        return (parents.take(labels), pieces, count), count

    return iterate(nodes, step, (roots, *saved(joins)), change_text="{:,} joins left").state[0]
