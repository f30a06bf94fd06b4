"""Finding a row of totals that passes for a link, which takes the sum of the whole input."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from linkmill.errors import UserError
from linkmill.graph.csr import Links
from linkmill.readers.parsing.numbers import is_number
from linkmill.readers.records import TERMS_BEYOND_CHANCE, TOTALS_ROW, Records


class Suspect(NamedTuple):
    """A link that weighs as much as the rest of its batch, and has names of its own."""

    weight: float
    src: str
    dst: str


def suspects(names: pa.Array, links: Links, magnitude: float) -> list[Suspect]:
    src, dst, weight = links
    if not len(src) or 2.000001 * float(weight[row := weight.argmax()]) < magnitude:
        return []
    ends = [src[row], dst[row]]
    labels = names.take(ends).to_pylist()
    is_alone = (
        np.count_nonzero(np.isin(src, ends) | np.isin(dst, ends) | (weight == weight[row])) == 1
    )
    if not is_alone or all(map(is_number, labels)):
        return []
    return [Suspect(weight[row].item(), *labels)]


def row_of_totals(found: list[Suspect], links: int, magnitude: float) -> Suspect | None:
    row = max(found, default=None)
    is_sum = row and row.weight > 0 and math.isclose(2 * row.weight, magnitude)
    return row if is_sum and links > TERMS_BEYOND_CHANCE else None


def refusal(where: str, row: Suspect) -> UserError:
    return UserError(
        f"{where}: the link from {row.src[:60]!r} to {row.dst[:60]!r} weighs as much as all the "
        "others, and looks like a row of totals.\n"
        "Set input.totals: true to leave it out, or false if it is a link."
    )


def without(row: Suspect, records: Records) -> Records:
    """No other link has its weight."""
    if records.weight is None or (kept := records.weight.to_numpy() != row.weight).all():
        return records
    columns = {name: getattr(records, name).filter(kept) for name in ("src", "dst", "weight")}
    return replace(records, **columns, skipped=records.skipped + Counter({TOTALS_ROW: 1}))
