"""What every reader yields."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

UNTYPED = {b"untyped": b""}
"""The metadata of attributes that are cells of text, whose types follow from whole columns."""


class Reject(NamedTuple):
    file: str
    text: str
    reason: str


class Carried(NamedTuple):
    """What a store knows of some of its nodes from before its cutoffs."""

    removed_by: str | None = None
    """The cutoff that removed them. Unless something else names them, they stay out."""
    link_totals: tuple[np.ndarray, np.ndarray] | None = None
    """The weight that left each, and that entered it."""


def _no_names() -> pa.Array:
    return pa.array([], pa.string())


@dataclass
class Records:
    """A batch of what a file says, before any cleaning. No array holds a null.

    Batch limits must follow from the input alone, never from the cluster: fractional weights are
    added batch by batch, and their sums must not change with the number of cores.
    """

    src: pa.Array = field(default_factory=_no_names)
    """Names. With no `nodes`, `src` and `dst` may be codes in one dictionary of distinct names."""
    dst: pa.Array = field(default_factory=_no_names)
    weight: pa.Array | None = None
    """int64 or finite float64, one for each link. None means 1 each."""
    nodes: pa.Array = field(default_factory=_no_names)
    """Names that are nodes even if no link has them. They may repeat."""
    counts: pa.Array | None = None
    """int64 or float64 vocabulary counts of `nodes`, added up over repeats; None for no counts."""
    rejects: list[Reject] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    """How many records the format's rules left out, by reason."""
    readable: int | None = None
    """Readable link records (lines, pages), which rejects are a share of. None means one a link."""
    attributes: pa.Table | None = None
    """A row for each of `nodes`, in string, int64, float64 or bool columns that may hold nulls."""
    warning: str | None = None
    """A doubt about records that were read. Of an input's, only the first is shown."""
    carried: Carried | None = None
