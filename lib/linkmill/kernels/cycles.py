"""Merging the nodes of cycles, from a sketch of the graph that grows where it is proved wrong."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from linkmill.arrays.compiled import compiled
from linkmill.kernels.rows import Rows, run_starts

_LOW_BITS = (1 << 32) - 1


class Sketch(NamedTuple):
    """Groups of nodes that are known to be strongly connected, and some links between groups.

    Those links form no cycle. When every link of the graph stays in a group or leads to a lower
    one, no cycle is left to find, and the groups are the strong components.
    """

    labels: np.ndarray
    """The smallest id in each node's group."""
    heights: np.ndarray
    """For each label, the longest path from it along the sketch's links."""
    src: np.ndarray
    dst: np.ndarray

    @classmethod
    def blank(cls, nodes: int) -> Sketch:
        none = np.empty(0, np.int32)
        return cls(np.arange(nodes + 1, dtype=np.int32), np.zeros(nodes + 1, np.int32), none, none)


class Offer(NamedTuple):
    """The links that a block puts forward for the sketch, between labels."""

    src: np.ndarray
    dst: np.ndarray
    unsettled: int
    """How many of the block's links do not lead to a lower group."""
    complete: bool
    """Whether these are all of the block's links between groups."""


def make_offer(block: Rows, labels: np.ndarray, heights: np.ndarray, quota: int) -> Offer:
    """Choose at most `quota` links, and one more for each node of the block."""
    owners = block.sources
    src, dst = labels[owners], labels[block.targets]
    between = src != dst
    owners, src, dst = owners[between], src[between], dst[between]
    unsettled = heights[src] <= heights[dst]
    count = int(unsettled.sum())
    if len(src) <= quota:
        return Offer(src, dst, count, complete=True)
    owners, src, dst = owners[unsettled], src[unsettled], dst[unsettled]
    if count > quota:
        # Each node's link to its highest target lets a chain of any length settle in one round.
        # Ties go to the smaller label, which is the likelier hub.
        starts = np.flatnonzero(run_starts(owners))
        keys = heights[dst].astype(np.int64) << 32 | (_LOW_BITS - dst.astype(np.int64))
        highest = _LOW_BITS - (np.maximum.reduceat(keys, starts) & _LOW_BITS)
        others = np.linspace(0, count - 1, quota).astype(np.int64)
        src = np.concatenate([src[starts], src[others]])
        dst = np.concatenate([highest.astype(np.int32), dst[others]])
    return Offer(src, dst, count, complete=False)


def improve(sketch: Sketch, offers: Sequence[Offer], room: int) -> tuple[Sketch, bool]:
    """Add the offers, merge the cycles, and keep `room` links. Say whether the labels are final."""
    from scipy.sparse.csgraph import connected_components

    none = np.empty(0, np.int32)
    if not any(offer.unsettled for offer in offers):
        return Sketch(sketch.labels, none, none, none), True
    size = len(sketch.labels)
    src = np.concatenate([sketch.src, *(offer.src for offer in offers)])
    dst = np.concatenate([sketch.dst, *(offer.dst for offer in offers)])
    count, groups = connected_components(_matrix(src, dst, size), connection="strong")
    smallest = np.full(count, size, np.int32)
    np.minimum.at(smallest, groups, np.arange(size, dtype=np.int32))
    merged = smallest[groups]
    labels = merged[sketch.labels]
    if all(offer.complete for offer in offers):
        return Sketch(labels, none, none, none), True

    src, dst = merged[src], merged[dst]
    between = src != dst
    inward = _matrix(dst[between], src[between], size)
    src = inward.indices.astype(np.int32)
    dst = np.repeat(np.arange(size, dtype=np.int32), np.diff(inward.indptr))
    heights, supports = _measure_heights(inward.indptr, src, np.bincount(src, minlength=size))
    if len(src) > room:
        # The link that gives each group its height stays, so that no round undoes an earlier one.
        drops = np.where(supports[src] == dst, 0, heights[src] - heights[dst])
        kept = np.argpartition(drops, room)[:room]
        src, dst = src[kept], dst[kept]
    return Sketch(labels, heights, src, dst), False


def count_inner_links(block: Rows, labels: np.ndarray, pairs: bool) -> tuple[np.ndarray, ...]:
    """Give (label, links inside that component). With `pairs`, a link and its reverse are one."""
    owners = block.sources
    components = labels[owners]
    inside = components == labels[block.targets]
    if pairs:
        inside &= owners <= block.targets
    counts = np.bincount(components[inside])
    return np.flatnonzero(counts), counts[counts > 0]


def size_table(labels: np.ndarray, inner_links: Iterable[tuple[np.ndarray, ...]]) -> pa.Table:
    """Give (component, nodes, edges), largest first."""
    nodes = np.bincount(labels[1:], minlength=len(labels))
    edges = np.zeros(len(labels), np.int64)
    for components, counts in inner_links:
        edges[components] += counts
    components = np.flatnonzero(nodes)
    order = components[np.argsort(-nodes[components], kind="stable")]
    return pa.table({"component": order, "nodes": nodes[order], "edges": edges[order]})


def _matrix(rows: np.ndarray, columns: np.ndarray, size: int) -> Any:
    from scipy.sparse import csr_matrix

    return csr_matrix((np.ones(len(rows), bool), (rows, columns)), (size, size))


@compiled
def _measure_heights(
    offsets: np.ndarray, sources: np.ndarray, out_degrees: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Work up from the sinks. Give each node's longest path, and the next node on that path."""
    heights = np.zeros(len(out_degrees), np.int32)
    supports = np.zeros(len(out_degrees), np.int32)
    ready = np.empty(len(out_degrees), np.int32)
    count = 0
    for node in range(len(out_degrees)):
        if out_degrees[node] == 0:
            ready[count] = node
            count += 1
    for done in range(len(out_degrees)):
        target = ready[done]
        for at in range(offsets[target], offsets[target + 1]):
            source = sources[at]
            if heights[source] <= heights[target]:
                heights[source], supports[source] = heights[target] + 1, target
            out_degrees[source] -= 1
            if out_degrees[source] == 0:
                ready[count] = source
                count += 1
    return heights, supports
