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
