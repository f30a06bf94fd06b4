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
    """Give the stable order of pairs of ids."""
    rows = np.arange(len(first), dtype=np.uint32)
    if packed := _sorted_with(first, second, rows):
        keys, (_, _, bits) = packed
        keys &= (1 << bits) - 1
        return keys
    order = pair_order(second, np.zeros_like(second))
    return order[pair_order(first[order], np.zeros_like(first))]


def sorted_pairs(first: np.ndarray, second: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """Give all three in the order of the pairs. Equal pairs come in any order."""
    countable = values.dtype.kind == "i" and values.min(initial=0) >= 0
    if not (packed := countable and _sorted_with(first, second, values)):
        order = pair_order(first, second)
        return [column.take(order) for column in (first, second, values)]
    keys, (low, width, bits) = packed
    # Each goes straight into its own type, as fresh memory costs more than the arithmetic.
    values = np.bitwise_and(keys, (1 << bits) - 1, np.empty_like(values), casting="unsafe")
    keys >>= bits
    second = np.bitwise_and(keys, (1 << width) - 1, np.empty_like(second), casting="unsafe")
    keys >>= width
    return [np.add(keys, low, np.empty_like(first), casting="unsafe"), second, values]


def _sorted_with(
    first: np.ndarray, second: np.ndarray, third: np.ndarray
) -> tuple[np.ndarray, tuple[int, int, int]] | None:
    """Sort the three as one key, if they fit: that is several times faster than argsort.

    Also give the least of `first`, which is taken off it, and the bits of the other two.
    """
    low = int(first.min()) if len(first) else 0
    width, bits = (int(column.max(initial=0)).bit_length() for column in (second, third))
    if (int(first.max(initial=low)) - low).bit_length() + width + bits > 63:
        return None
    keys = np.subtract(first, low, dtype=np.int64)
    keys <<= width
    keys |= second
    keys <<= bits
    keys |= third
    keys.sort()
    return keys, (low, width, bits)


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
    return distinct, places.take(ids)
