"""Products of ratios carried in two doubles each, so that the result is rounded only once.

In plain doubles 1/2 * 1/3 * 1/7 depends on the order of its factors, and rounding noise would
decide between paths that are equally likely. Method: Dekker, "A floating-point technique for
extending the available precision" (1971). Cost: about 20 operations a product.
"""

from __future__ import annotations

import numpy as np

Pair = tuple[np.ndarray, np.ndarray]
"""The nearest double, and what it leaves over."""

LARGEST = 1e290
"""Splitting a double that is much larger overflows."""

SPLITTER = 2.0**27 + 1


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> Pair:
    above, below = numerator.astype(np.float64), denominator.astype(np.float64)
    quotient = above / below
    product, error = _exact_product(quotient, below)
    return quotient, ((above - product) - error) / below


def times(a: Pair, b: Pair) -> Pair:
    product, error = _exact_product(a[0], b[0])
    error += a[0] * b[1] + a[1] * b[0]
    nearest = product + error
    return nearest, error - (nearest - product)


def _exact_product(a: np.ndarray, b: np.ndarray) -> Pair:
    product = a * b
    (a_high, a_low), (b_high, b_low) = _split(a), _split(b)
    return product, ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low


def _split(values: np.ndarray) -> Pair:
    scaled = values * SPLITTER
    high = scaled - (scaled - values)
    return high, values - high
