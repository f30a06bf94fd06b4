"""Undefined values: NaN in NumPy's arrays, and null in tables."""

from __future__ import annotations

import numpy as np
import pyarrow as pa


def nan_as_null(values: np.ndarray) -> pa.Array:
    undefined = np.isnan(values)
    return pa.array(values, mask=undefined if undefined.any() else None)
