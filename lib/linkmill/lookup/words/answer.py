"""What every question about a word gives."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Answer:
    columns: Sequence[str]
    rows: list[dict[str, Any]]
    note: str = ""
    """What was left out, or why there is no row."""
    total: int | None = None
    """How many rows there are with no limit, where that is known."""

    @classmethod
    def of(cls, columns: Mapping[str, Any], note: str = "", total: int | None = None) -> Answer:
        """Take a list or an array for each column. NaN becomes None."""
        rows = zip(*map(_plain, columns.values()), strict=True)
        named = [dict(zip(columns, row, strict=True)) for row in rows]
        return cls(list(columns), named, note, total)


def _plain(column: Any) -> list[Any]:
    if not isinstance(column, np.ndarray):
        return list(column)
    if column.dtype.kind == "f":
        return [None if math.isnan(value) else value for value in column.tolist()]
    return list(column.tolist())


def shortened(which: str, listed: int, total: int, what: str) -> str:
    return f"{which} {listed:,} of {total:,} {what}. --limit 0 lists all." if listed < total else ""
