"""Counting the triangles at each node, one pair of blocks at a time."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from linkmill.arrays.compiled import compiled
from linkmill.kernels.rows import Rows

Placed = tuple[np.ndarray, np.ndarray, np.ndarray]


def point_upward(src: np.ndarray, dst: np.ndarray, degrees: np.ndarray) -> Placed:
    """Point each link at its end of higher degree, so that a hub's own list is short.

    Gives (lower end, higher end, whether the link was turned), with no self-links.
    """
    apart = src != dst
    src, dst = src[apart], dst[apart]
    ours, theirs = degrees[src], degrees[dst]
    turned = (ours > theirs) | ((ours == theirs) & (src < dst))
    return np.where(turned, dst, src), np.where(turned, src, dst), turned


def point_outward(src: np.ndarray, dst: np.ndarray, chosen: np.ndarray) -> Placed:
    """List every link of the nodes that the mask `chosen` marks, from that node's side."""
    apart = src != dst
    forward, backward = apart & chosen[src], apart & chosen[dst]
    centres = np.concatenate([src[forward], dst[backward]])
    others = np.concatenate([dst[forward], src[backward]])
    return centres, others, np.arange(len(centres)) >= forward.sum()


def list_sizes(upward: Rows, centres: Rows, nodes: int) -> np.ndarray:
    """Give the length of each node's upward list, and how often the centres will read it."""
    sizes = np.zeros((2, nodes + 1), np.int64)
    sizes[0, upward.ids] = upward.lengths
    sizes[1] = np.bincount(centres.targets, minlength=nodes + 1)
    return sizes


def count_triangles(
    centres: Rows, upward: Iterable[Rows], nodes: int, directed: bool, whole_lists: bool
) -> np.ndarray:
    """Give this block's share of each node's (degree, triangles, links among its neighbours).

    `centres` is a block of upward lists, and each triangle then counts for all three corners. With
    `whole_lists` it has all the neighbours of some nodes, and the result is right for those alone.
    """
    totals = np.zeros((3, nodes + 1), np.int64)
    degrees, triangles, among = totals
    degrees[centres.ids] = centres.lengths
    if not whole_lists:
        degrees += np.bincount(centres.targets, minlength=nodes + 1)
    tally = np.zeros(nodes + 1, np.uint32)
    for block in upward:
        if directed:
            _close_directed(*centres, *block, not whole_lists, tally, triangles, among)
        else:
            _close(*centres[:4], *block[:4], not whole_lists, tally, triangles)
    return totals if directed else totals[:2]


def coefficients(degrees: np.ndarray, directed_links: np.ndarray) -> np.ndarray:
    possible = degrees * (degrees - 1)
    return np.divide(directed_links, possible, out=np.zeros(len(degrees)), where=possible > 0)


@compiled
def _close(
    first: int,
    step: int,
    offsets: np.ndarray,
    targets: np.ndarray,
    far_first: int,
    far_step: int,
    far_offsets: np.ndarray,
    far_targets: np.ndarray,
    all_corners: bool,
    tally: np.ndarray,
    triangles: np.ndarray,
) -> None:
    """Find each u, v, w with v and w in u's list and w in v's, where v's is in the far block."""
    blocks = np.uint32(far_step)
    for row in range(len(offsets) - 1):
        start, end = offsets[row], offsets[row + 1]
        if end - start < 2:
            continue
        # One word both marks w and counts its triangles, so the inner loop has no branch.
        for at in range(start, end):
            tally[targets[at]] = 1
        for at in range(start, end):
            v = targets[at]
            far_row = v // blocks
            if v - far_row * blocks != far_first:
                continue
            found = 0
            for far in range(np.uint64(far_offsets[far_row]), np.uint64(far_offsets[far_row + 1])):
                w = far_targets[far]
                closed = tally[w] != 0
                tally[w] += closed
                found += closed
            triangles[first + row * step] += found
            if all_corners:
                triangles[v] += found
        for at in range(start, end):
            w = targets[at]
            if all_corners:
                triangles[w] += tally[w] - 1
            tally[w] = 0


@compiled
def _close_directed(
    first: int,
    step: int,
    offsets: np.ndarray,
    targets: np.ndarray,
    copies: np.ndarray,
    far_first: int,
    far_step: int,
    far_offsets: np.ndarray,
    far_targets: np.ndarray,
    far_copies: np.ndarray,
    all_corners: bool,
    marks: np.ndarray,
    triangles: np.ndarray,
    among: np.ndarray,
) -> None:
    """As `_close`, and give each corner the one or two links of the side that faces it."""
    blocks = np.uint32(far_step)
    for row in range(len(offsets) - 1):
        start, end = offsets[row], offsets[row + 1]
        if end - start < 2:
            continue
        u = first + row * step
        for at in range(start, end):
            marks[targets[at]] = copies[at]
        for at in range(start, end):
            v = targets[at]
            far_row = v // blocks
            if v - far_row * blocks != far_first:
                continue
            for far in range(np.uint64(far_offsets[far_row]), np.uint64(far_offsets[far_row + 1])):
                w = far_targets[far]
                if marks[w]:
                    triangles[u] += 1
                    among[u] += far_copies[far]
                    if all_corners:
                        triangles[v] += 1
                        among[v] += marks[w]
                        triangles[w] += 1
                        among[w] += copies[at]
        for at in range(start, end):
            marks[targets[at]] = 0
