"""Turning a stored histogram, with its 16 bins to each doubling, into bars and advice."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Bins = Sequence[Sequence[float]]
"""Sorted [low, high, count], with zero as [0, 0, count]."""

# Below this each whole number has a stored bin of its own.
_EXACT_BELOW = 32
_MOST_BARS = 48
_SIGNED_DOUBLINGS = 20
_KEPT_SHARES = (0.9, 0.5, 0.1, 0.01)
# Small whole numbers pile up on single values, and only a bin's edge gives an exact share there.
_ROUNDED_FROM = 10_000


@dataclass(frozen=True)
class Bars:
    scale: Literal["linear", "log", "symlog"]
    bars: list[tuple[float, float, int]]
    """(left, right, count). No stored bin is ever split between two bars."""
    zeros: int = 0
    """The values that a logarithmic axis has no place for."""
    linear_within: float = 1
    """How far from zero a symlog axis is linear."""
    whole: bool = False


def fitting_bars(bins: Bins, whole: bool, linear: bool = False) -> Bars:
    """Choose the axis that suits the values: a logarithmic one if they span many doublings."""
    sizes = [abs(_inner(low, high)) for low, high, _ in bins if low or high] or [1]
    smallest, largest = min(sizes), max(sizes)
    if whole and largest < _EXACT_BELOW:
        values = [(_inner(low, high), int(count)) for low, high, count in bins]
        return Bars("linear", [(value - 0.5, value + 0.5, n) for value, n in values], whole=True)
    if linear or largest < 8 * smallest:
        return _linear(bins, largest)
    if bins[0][0] < 0:
        return _signed(bins, max(_doubling(smallest), _doubling(largest) - _SIGNED_DOUBLINGS))
    return _logarithmic(bins, smallest, largest, whole)


def only_value(bins: Bins, whole: bool) -> int | None:
    """The value that everything has, if the bins can show that there is just one."""
    value = _inner(*bins[0][:2])
    exact = value == 0 or (whole and abs(value) < _EXACT_BELOW)
    return int(value) if len(bins) == 1 and exact else None


def cutoff_choices(bins: Bins, whole: bool) -> list[tuple[float, float]]:
    """Give cutoffs that keep most, half, a tenth and a hundredth, and the share of each."""
    total = sum(count for _, _, count in bins)
    if whole:
        # A negative bin has its upper edge and not its lower one.
        bins = [(math.floor(a) + 1, b + 1, n) if a < 0 else (a, b, n) for a, b, n in bins]
    cutoffs = set()
    for kept in _KEPT_SHARES:
        passed = 0.0
        for low, _, count in reversed(bins):
            passed += count
            if passed >= kept * total:
                rounded = low if whole and abs(low) < _ROUNDED_FROM else float(f"{low:.2g}")
                cutoffs.add(int(rounded) if whole else rounded)
                break
    choices = [(cutoff, _at_least(bins, cutoff) / total) for cutoff in sorted(cutoffs)]
    return [(cutoff, kept) for cutoff, kept in choices if 0 < kept < 1]


def _at_least(bins: Bins, cutoff: float) -> float:
    """Exact at the edge of a bin; within one, values are taken to be spread evenly."""
    return sum(
        count if low >= cutoff else count * (high - cutoff) / (high - low)
        for low, high, count in bins
        if low >= cutoff or high > cutoff
    )


def _inner(low: float, high: float) -> float:
    """The edge nearer zero, which is the one that belongs to the bin."""
    return high if low < 0 else low


def _doubling(size: float) -> int:
    return math.frexp(size)[1] - 1


def _linear(bins: Bins, largest: float) -> Bars:
    width = 2.0 ** (_doubling(largest) - 4)
    counts: Counter[int] = Counter()
    for low, _, count in bins:
        counts[math.floor(low / width)] += int(count)
    return Bars("linear", [(n * width, (n + 1) * width, counts[n]) for n in sorted(counts)])


def _logarithmic(bins: Bins, smallest: float, largest: float, whole: bool) -> Bars:
    doublings = _doubling(largest) - _doubling(smallest) + 1
    # Bars narrower than a doubling would be empty between small whole numbers.
    halved = doublings <= _MOST_BARS // 2 and not (whole and smallest < 4)
    each = -(-doublings // _MOST_BARS)
    counts: Counter[tuple[float, float]] = Counter()
    for low, _, count in bins:
        if low:
            left = 2.0 ** (_doubling(low) // each * each)
            # The stored edge that is nearest the square root of two.
            middle, right = left * 23 / 16, left * 2.0**each
            halves = (left, middle) if low < middle else (middle, right)
            counts[halves if halved else (left, right)] += int(count)
    zeros = sum(int(count) for low, _, count in bins if not low)
    return Bars("log", [(*edges, counts[edges]) for edges in sorted(counts)], zeros)


def _signed(bins: Bins, first_doubling: int) -> Bars:
    within = 2.0**first_doubling
    counts: Counter[tuple[float, float]] = Counter()
    for low, high, count in bins:
        size = abs(_inner(low, high))
        near = 2.0 ** _doubling(size) if size >= within else 0.0
        far = 2 * near or within
        counts[(-far, -near) if low < 0 else (near, far)] += int(count)
    bars = [(*edges, counts[edges]) for edges in sorted(counts)]
    return Bars("symlog", bars, linear_within=within)
