"""Links as arrays of small integers: splitting, sorting and merging them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from linkmill.arrays.partitioning import groups

MAX_NODES = 2**31 - 1
"""Two ids share one 64-bit sort key."""


class Links(NamedTuple):
    src: np.ndarray
    dst: np.ndarray
    weight: np.ndarray

    def take(self, rows: np.ndarray) -> Links:
        return Links(self.src[rows], self.dst[rows], self.weight[rows])


def concatenate(pieces: Sequence[Links], whole: bool) -> Links:
    nothing = np.empty(0, np.int32)
    columns = zip(Links(nothing, nothing, nothing), *pieces, strict=True)
    src, dst, weight = (list(column) for column in columns)
    weights = np.concatenate(weight, dtype=np.int64 if whole else np.float64)
    return Links(np.concatenate(src), np.concatenate(dst), weights)


def narrowed(values: np.ndarray) -> np.ndarray:
    """Give whole numbers in 32 bits where they fit, which halves what a shuffle moves."""
    if values.dtype == np.int64 and np.abs(values).max(initial=0) < 2**31:
        return values.astype(np.int32)
    return values


def pair_keys(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    keys = first.astype(np.int64) << 32
    keys |= second
    return keys


def run_starts(ordered: np.ndarray) -> np.ndarray:
    """Give the position at which each run of equal values starts."""
    starts = np.ones(len(ordered), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=starts[1:])
    return np.flatnonzero(starts)


def merge_repeats(links: Links, combine: np.ufunc = np.add) -> Links:
    """Sort by (src, dst), and combine the weights of each repeated pair."""
    keys = pair_keys(links.src, links.dst)
    # Fractions are added in order of size, so that the sum does not depend on their arrival.
    fractional = links.weight.dtype.kind == "f"
    order = np.lexsort((links.weight, keys)) if fractional else np.argsort(keys)
    keys, weight = keys[order], links.weight[order]
    starts = run_starts(keys)
    if len(starts) < len(keys):
        keys, weight = keys[starts], combine.reduceat(weight, starts)
    return Links((keys >> 32).astype(np.int32), keys.astype(np.int32), weight)


def both_ways(links: Links, combine: np.ufunc) -> Links:
    """Add the repeats in each direction, then give both directions their combined weight."""
    directed = merge_repeats(links)
    back = directed.take(directed.src != directed.dst)
    mirrored = [directed, Links(back.dst, back.src, back.weight)]
    return merge_repeats(concatenate(mirrored, links.weight.dtype.kind != "f"), combine)


def by_range(keys: np.ndarray, starts: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Give each range's number with the positions of its keys."""
    return groups(np.searchsorted(starts, keys, side="right"), len(starts) + 1)


def totals(index: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """Add the values at each index, in their order. Unlike bincount, it keeps integers exact."""
    sums = np.zeros(size, np.float64 if values.dtype.kind == "f" else np.int64)
    np.add.at(sums, index, values.astype(sums.dtype, copy=False))
    return sums


def sum_terms(values: np.ndarray) -> list[float]:
    """Give a sum as terms that `add_terms` adds to the same total however the values were split."""
    if values.dtype.kind != "f":
        return [int(values.sum())]
    rest, terms = values.tolist(), [0.0]
    # Each term is what rounding left out of those before it, so together they are exact.
    while term := math.fsum(rest):
        terms.append(term)
        rest.append(-term)
    return terms


def add_terms(terms: Sequence[float]) -> float:
    return sum(terms) if all(isinstance(term, int) for term in terms) else math.fsum(terms)
