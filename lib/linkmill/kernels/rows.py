"""Sorted neighbour lists, cut into blocks that a task reads from scratch space one at a time.

Links that come sorted are cut into ranges of nodes. Others are dealt out: block k of B gets the
nodes k, k + B, k + 2B and so on, which spreads the hubs evenly with no sampling pass.
"""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from linkmill.arrays.partitioning import groups
from linkmill.errors import LinkmillError
from linkmill.files.location import Location


@dataclass(frozen=True)
class ArrayFile:
    """One-dimensional arrays in a scratch file. This handle is small, and can go anywhere."""

    file: Location
    layout: tuple[tuple[str, int], ...]
    """The type and the length of each array."""

    @classmethod
    def save(cls, folder: Location, *arrays: np.ndarray) -> ArrayFile:
        # Each attempt of a task has its own file, so a retried one harms nothing.
        file = folder / f"arrays-{os.urandom(8).hex()}"
        with file.create() as sink:
            for array in arrays:
                sink.write(np.ascontiguousarray(array).view(np.uint8).data)
        return cls(file, tuple((array.dtype.str, len(array)) for array in arrays))

    def load(self, count: int | None = None) -> list[np.ndarray]:
        """Give the arrays, or the first `count` of them."""
        arrays = [np.empty(length, dtype) for dtype, length in self.layout[:count]]
        with self.file.open() as source:
            for array in arrays:
                unread = array.view(np.uint8)
                while len(unread):
                    if not (size := source.readinto(unread.data)):
                        raise LinkmillError(
                            f"{self.file}: this scratch file is cut short.\n"
                            "Delete its folder and run the job again."
                        )
                    unread = unread[size:]
        return arrays


SavedRows = tuple[int, int, ArrayFile]


class Rows(NamedTuple):
    """Row r lists the neighbours of node `first + r * step`, in rising order and once each."""

    first: int
    step: int
    offsets: np.ndarray
    targets: np.ndarray
    copies: np.ndarray
    """Where asked for, 2 for a pair that is linked both ways and else 1. Otherwise empty."""

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.offsets).astype(np.int64)

    @property
    def ids(self) -> np.ndarray:
        return (self.first + np.arange(len(self.offsets) - 1) * self.step).astype(np.uint32)

    @property
    def sources(self) -> np.ndarray:
        """The node whose row each of `targets` is in."""
        return np.repeat(self.ids, self.lengths)

    def save(self, folder: Location) -> SavedRows:
        file = ArrayFile.save(folder, self.offsets, self.targets, self.copies)
        return self.first, self.step, file


@dataclass(frozen=True)
class RowBlocks(Sequence[Rows]):
    """A graph in scratch files. Indexing reads a block."""

    saved: Sequence[SavedRows]

    def __len__(self) -> int:
        return len(self.saved)

    def __getitem__(self, number: int) -> Rows:  # type: ignore[override]
        first, step, file = self.saved[number]
        return Rows(first, step, *file.load())


def cut_rows(src: np.ndarray, dst: np.ndarray, ids: range, block_links: int) -> Iterator[Rows]:
    """Cut the sorted, distinct links of a range of nodes into blocks, between nodes."""
    offsets = np.searchsorted(src, np.arange(ids.start, ids.stop + 1, dtype=src.dtype))
    cuts = np.searchsorted(offsets, np.arange(block_links, len(src), block_links))
    for low, high in itertools.pairwise(np.unique([0, *cuts, len(ids)]).tolist()):
        own = (offsets[low : high + 1] - offsets[low]).astype(np.uint32)
        targets = dst[offsets[low] : offsets[high]]
        yield Rows(ids.start + low, 1, own, targets, np.empty(0, np.uint8))


def split_links(
    src: np.ndarray, dst: np.ndarray, blocks: int, turned: np.ndarray | None = None
) -> Iterator[tuple[int, np.ndarray]]:
    """Give each block its links, packed so that they sort by row, then by target.

    `turned` marks the links whose real direction is from dst to src.
    """
    rows, owners = np.divmod(src.astype(np.uint32, copy=False), np.uint32(blocks))
    keys = rows.astype(np.int64)
    keys <<= 32
    keys |= dst.astype(np.uint32, copy=False) << np.uint32(1)
    if turned is not None:
        keys |= turned
    for number, positions in groups(owners, blocks):
        yield number, keys[positions]


def build_rows(
    number: int, blocks: int, nodes: int, pieces: Sequence[np.ndarray], copies: bool = False
) -> Rows:
    """Make a block of what `split_links` gave it. Repeated links become one."""
    keys = np.concatenate([np.empty(0, np.int64), *pieces])
    keys.sort()
    keys = keys[run_starts(keys)]
    keys >>= 1
    counts = np.empty(0, np.uint8)
    if copies:
        starts = run_starts(keys)
        counts = np.diff(np.flatnonzero(starts), append=len(keys)).astype(np.uint8)
        keys = keys[starts]
    rows = len(range(number, nodes + 1, blocks))
    # Unsigned indexes spare Numba its check for negative ones.
    offsets = np.searchsorted(keys, np.arange(rows + 1) << 31).astype(np.uint32)
    keys &= (1 << 31) - 1
    return Rows(number, blocks, offsets, keys.astype(np.uint32), counts)


def run_starts(ordered: np.ndarray) -> np.ndarray:
    """Mark the first of each run of equal values."""
    starts = np.ones(len(ordered), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=starts[1:])
    return starts


def split_by_node(totals: np.ndarray, bounds: np.ndarray) -> Iterator[tuple[int, tuple]]:
    """Give each range of ids its share of a (measures, nodes + 1) array, less the zeros."""
    for number in range(len(bounds) - 1):
        share = totals[:, bounds[number] : bounds[number + 1]]
        places = np.flatnonzero(share.any(axis=0))
        if len(places):
            values = share[:, places]
            narrow = np.min_scalar_type(-1 - int(values.max()))
            yield number, (places.astype(np.uint32), values.astype(narrow))


def add_by_node(pieces: Sequence[tuple], measures: int, nodes: int) -> np.ndarray:
    """Add up what `split_by_node` gave to a range of this many nodes."""
    totals = np.zeros((measures, nodes), np.int64)
    for places, values in pieces:
        totals[:, places] += values
    return totals
