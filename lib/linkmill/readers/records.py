"""What every reader yields."""

from __future__ import annotations

import unicodedata
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkmill.errors import UserError
from linkmill.store.spelling import lowercased

UNTYPED = {b"untyped": b""}
"""The metadata of attributes that are cells of text, whose types follow from whole columns."""
LABEL = "\0label"
"""The attribute that holds the labels until they are names. No header can have it."""
SIDES = ("left:", "right:")
"""What is put before the sources and the targets of a two-sided network."""
TOTALS_ROW = "row of totals"
TERMS_BEYOND_CHANCE = 10
"""Among fewer rows, the weight of a complete link may well be the sum of the others."""

# In UTF-8, every character that NFC can change, or can join to another, has a byte this high.
_FIRST_ACCENT_BYTE = 0xCC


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


# Made with pa.array, this would import pandas.
_NO_NAMES = pa.StringArray.from_buffers(0, pa.py_buffer(bytes(4)), pa.py_buffer(b""))


@dataclass
class Records:
    """A batch of what a file says, before any cleaning. No array holds a null.

    Batch limits must follow from the input alone, never from the cluster: fractional weights are
    added batch by batch, and their sums must not change with the number of cores.
    """

    src: pa.Array = field(default_factory=lambda: _NO_NAMES)
    """Names. `src` and `dst` may be codes in one dictionary of distinct names, which `nodes` then
    is, unless it is empty."""
    dst: pa.Array = field(default_factory=lambda: _NO_NAMES)
    weight: pa.Array | None = None
    """int64 or finite float64, one for each link. None means 1 each."""
    nodes: pa.Array = field(default_factory=lambda: _NO_NAMES)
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
    carried: Carried | None = None


def require_readable(records: Records) -> Records:
    for file, text, reason in records.rejects[:1]:
        raise UserError(
            f"{file}: the record {text[:200]!r} is unreadable: {reason}.\n"
            "Mend it or the input options. To go on without such records, set input.max_rejected "
            "to the share that may be left out, such as 0.01."
        )
    return records


def on_side(side: str, names: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(side, names, "") if side else names


def in_nfc(records: Records) -> Records:
    """Compose the accents of all names, so that a name is one node however it was typed."""
    columns = [records.src, records.dst, records.nodes]
    src, dst, nodes = map(composed, columns)
    if any(new is not old for new, old in zip((src, dst, nodes), columns, strict=True)):
        src, dst = src.cast(pa.string()), dst.cast(pa.string())
    table = records.attributes
    if table is not None and LABEL in table.column_names:
        labels = composed(table[LABEL].combine_chunks())
        table = table.set_column(table.column_names.index(LABEL), LABEL, labels)
    return replace(records, src=src, dst=dst, nodes=nodes, attributes=table)


def lowercased_names(names: pa.Array) -> pa.Array:
    """Arrow folds a letter at a time, which misspells a final sigma."""
    foreign = pc.invert(pc.string_is_ascii(names))
    folded = pa.array([lowercased(name) for name in names.filter(foreign).to_pylist()], pa.string())
    return pc.replace_with_mask(pc.ascii_lower(names), foreign, folded)


def composed(names: pa.Array) -> pa.Array:
    """Give the names in NFC: the same array, if they are already."""
    content = getattr(names, "dictionary", names).buffers()[2] or b""
    if np.frombuffer(content, np.uint8).max(initial=0) < _FIRST_ACCENT_BYTE:
        return names
    # Any part of a text in NFC is in NFC, so one look at all the bytes can clear every name.
    if unicodedata.is_normalized("NFC", str(content, "utf-8", "replace")):
        return names
    coded = pc.dictionary_encode(names)
    spellings = [unicodedata.normalize("NFC", name) for name in coded.dictionary.to_pylist()]
    return pa.array(spellings, pa.string()).take(coded.indices)
