"""Node ids and other whole numbers, packed small."""

from __future__ import annotations

import numpy as np

MAX_NODES = 2**31 - 1
"""Two ids share one 64-bit sort key."""

# Marking ids in an array beats sorting them until the array is this many times longer.
_MARKING_SPREAD = 16


def pair_keys(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    keys = first.astype(np.int64)
    keys <<= 32
    keys |= second
    return keys


def pair_order(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Give the stable order of pairs of ids.

    Sorting is several times faster than argsort, so each row's number goes in its key if it fits.
    """
    low, rows = int(first.min()) if len(first) else 0, len(first).bit_length()
    width = int(second.max(initial=0)).bit_length()
    if (int(first.max(initial=low)) - low).bit_length() + width + rows > 63:
        order = pair_order(second, np.zeros_like(second))
        return order[pair_order(first[order], np.zeros_like(first))]
    keys = np.subtract(first, low, dtype=np.int64)
    keys <<= width
    keys |= second
    keys <<= rows
    keys |= np.arange(len(keys), dtype=np.uint32)
    keys.sort()
    keys &= (1 << rows) - 1
    return keys


def stably_sorted(ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the ids in order, and the row that each came from."""
    keys = pair_keys(ids, np.arange(len(ids), dtype=np.uint32))
    keys.sort()
    ordered = keys >> 32
    keys &= 0xFFFF_FFFF
    return ordered, keys


def narrowed(values: np.ndarray) -> np.ndarray:
    """Give whole numbers in 32 bits where they fit, which halves what a shuffle moves."""
    if values.dtype == np.int64 and values.max(initial=0) < 2**31 > -int(values.min(initial=0)):
        return values.astype(np.int32)
    return values


def compact(ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the distinct ids in order, and the place of each given id among them."""
    size = int(ids.max(initial=0)) + 1
    if size > _MARKING_SPREAD * ids.size:
        distinct, places = np.unique(ids, return_inverse=True)
        return distinct, places.astype(np.int32).reshape(ids.shape)
    present = np.zeros(size, bool)
    present[ids] = True
    distinct = np.flatnonzero(present)
    places = np.empty(size, np.int32)
    places[distinct] = np.arange(len(distinct), dtype=np.int32)
    return distinct, places[ids]
