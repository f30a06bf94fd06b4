"""Turning the rows of an edge list, from any kind of table, into links."""

from __future__ import annotations

import math
import operator
import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkmill.files.chunks import CHUNK_BYTES
from linkmill.readers.formats.edges.gephi import TypedLinks
from linkmill.readers.formats.edges.later_headers import LaterHeaders
from linkmill.readers.parsing.fields import SPACES, blanked, characters, kept, lengths, matches
from linkmill.readers.parsing.lines import reject
from linkmill.readers.parsing.numbers import EITHER_WAY, is_number, parse_numbers
from linkmill.readers.records import TERMS_BEYOND_CHANCE, TOTALS_ROW, Records, Reject, on_side
from linkmill.readers.table.delimited import Columns, node_names
from linkmill.readers.table.layout import column_key, split_line
from linkmill.readers.table.source import Batch

_QUOTED_NAME = r'"[^"]+(?:""|\\")(?s:.*)"|""".+"'


@dataclass(frozen=True)
class EdgeParser:
    default_weight: float | None = None
    later_headers: LaterHeaders | None = None
    sides: tuple[str, str] = ("", "")
    times: tuple[tuple[float, float], ...] = ()
    """The ranges that are taken for times, where only its place made a column the weight."""
    marks_are_names: bool = False
    """Whether a comment's mark is also among the names."""
    totals: bool | None = None

    def __call__(self, batch: Batch) -> Records:
        rows, layout, skipped = batch.rows, batch.layout, Counter[str]()
        cells = [batch.role("src"), batch.role("dst")]
        weights, faults = self._weights(batch)
        if self.later_headers and batch.text:
            unreadable = reduce(operator.or_, faults.values(), np.zeros_like(rows.good)) & rows.good
            headers = self.later_headers.find(batch, cells[0], cells[1], unreadable)
            skipped["repeated header"] = rows.set_aside(headers)
        batch.reject_wide_rows()
        for role, end in (("src", "source"), ("dst", "target")):
            rows.reject(rows.cell_counts <= layout.roles[role], f"the {end} is missing")
        if layout.quoting is None and b'"' in batch.text:
            _reject_quoted(batch, cells)
        # A column whose type is a number holds no label.
        if self.totals is not False and (batch.text or not layout.numbered):
            totals = _totals(batch, cells, weights)
            if self.totals:
                skipped[TOTALS_ROW] = rows.set_aside(totals)
            rows.reject(totals, "it looks like a row of totals (set input.totals)")
        src, dst = (node_names(rows, names, layout) for names in cells)
        no_src, no_dst = rows.check_names(src), rows.check_names(dst)
        rows.reject(no_src & no_dst, "the source and the target are missing (see input.nulls)")
        linked = ~(no_src | no_dst)
        for reason, bad in faults.items():
            rows.reject(bad & linked, reason)
        src, dst = on_side(self.sides[0], src), on_side(self.sides[1], dst)
        links = rows.good & linked
        records = Records(
            kept(src, links),
            kept(dst, links),
            None if weights is None else kept(pa.array(weights), links),
            rejects=[*rows.rejects, *self._links_like_comments(batch)],
            skipped=+skipped,
            readable=int(np.count_nonzero(rows.good)),
        )
        if not linked.all():
            lone = [kept(src, rows.good & no_dst), kept(dst, rows.good & no_src)]
            records = replace(records, nodes=pa.concat_arrays(lone))
        if "type" in layout.roles:
            return TypedLinks.of(records, kept(batch.role("type"), links))
        return records

    def _weights(self, batch: Batch) -> tuple[np.ndarray | None, dict[str, np.ndarray]]:
        """Give a weight for each row, and the rows where it is unreadable, by reason."""
        rows, layout, position = batch.rows, batch.layout, batch.layout.roles.get("weight")
        if position is None:
            return None, {}
        # Beyond the usual columns, an empty cell is only a stray delimiter.
        has_cell = (rows.cell_counts if position < layout.width else rows.widths) > position
        if not has_cell.any():
            return None, {}
        stored = rows.arrays.get(position) if isinstance(rows, Columns) else None
        unclear = np.zeros(len(has_cell), bool)
        if stored is not None and stored.type in (pa.int64(), pa.float64()) and not layout.nulls:
            empty = stored.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)
            values = stored.fill_null(0).to_numpy()
            readable = np.isfinite(values)
        else:
            texts = blanked(batch.column(position), layout.null_marks(among_numbers=True))
            empty = lengths(texts) == 0
            values, readable = parse_numbers(texts, layout.decimal)
            if layout.decimal is None and not readable.all():
                unclear = matches(texts, EITHER_WAY)
        if empty.any():
            values = np.where(has_cell, np.where(empty, self.default_weight or 0, values), 1)
        faults = {
            "the weight is empty (set input.default_weight)": empty
            & has_cell
            & (self.default_weight is None),
            "the weight can be read in two ways (set input.decimal)": unclear,
            "the weight is not a number (see input.columns)": ~readable & ~empty,
        }
        if self.times and values.max() >= self.times[0][0]:
            timely = np.any([(low <= values) & (values <= high) for low, high in self.times], 0)
            reason = "the weight looks like a timestamp (set input.columns.weight)"
            faults[reason] = np.asarray(timely)
        return values, faults

    def _links_like_comments(self, batch: Batch) -> list[Reject]:
        """A line that starts with a name such as `#` is no comment, unless the config says so."""
        layout, weight = batch.layout, batch.layout.roles.get("weight", batch.layout.width)
        if layout.numbered or not layout.comments.need_blank:
            return []
        weighted, rejects = weight < layout.width, []
        if not (weighted or layout.delimiter != SPACES or self.marks_are_names):
            return []
        for line in layout.comments.find(batch.text):
            cells = split_line(
                line.decode(errors="replace"), layout.delimiter or "", layout.quoting
            )
            fits = len(cells) == layout.width and (not weighted or is_number(cells[weight]))
            again = [*map(column_key, cells[1:])] == [*map(column_key, layout.header[1:])]
            if fits and not again and re.fullmatch(r"[#%]\S*", cells[0]):
                reason = "it can be a comment or a link (set input.comment to its mark, or to none)"
                rejects.append(reject(batch.rows.file, line, reason))
        return rejects


def _reject_quoted(batch: Batch, ends: list[pa.Array]) -> None:
    """The sample had no quotation marks, so nothing says how these are meant."""
    rows, reason = batch.rows, "a field may be in quotation marks (set input.quoting)"
    for names in (names for names in ends if b'"' in characters(names)):
        rows.reject(matches(names, _QUOTED_NAME), reason)
    if batch.layout.width - 1 not in batch.layout.roles.values():
        # The rest of such a note may be on the next lines, and pass for links.
        rows.reject(matches(rows.column(batch.layout.width - 1), '"[^"]*'), reason)


def _totals(batch: Batch, ends: list[pa.Array], weights: np.ndarray | None) -> np.ndarray:
    """Mark the rows that have a weight and an empty end, and a last row that sums the others."""
    totals = np.zeros_like(batch.rows.good)
    if weights is not None and (lone := (lengths(ends[0]) == 0) ^ (lengths(ends[1]) == 0)).any():
        totals = lone & matches(batch.role("weight"), ".*[1-9].*")
    # Only a text that is one chunk has all its terms here. Preprocess knows the sum of any other.
    if len(totals) > 2 and 0 < len(batch.text) < CHUNK_BYTES and not batch.layout.numbered:
        totals[-1] |= _ends_in_a_sum(batch, ends, weights)
    return totals


def _ends_in_a_sum(batch: Batch, ends: list[pa.Array], weights: np.ndarray | None) -> bool:
    """Whether the last row has the sum of a column, and names that no other row has."""
    rows, layout, last = batch.rows, batch.layout, len(batch.rows.good) - 1
    names = [end[last].as_py() for end in ends]
    has_names = all(
        re.search(r"\w", name) and name not in layout.null_marks(True) for name in names
    )
    if has_names and rows.widths[last] >= layout.width and last < TERMS_BEYOND_CHANCE:
        return False
    if weights is None:
        others = set(range(layout.width)) - set(layout.roles.values())
        columns = {at: parse_numbers(rows.column(at), layout.decimal)[0] for at in others}
    else:
        columns = {layout.roles["weight"]: weights}
    for position, terms in columns.items():
        # `Total 14` has it in an earlier cell.
        cell = batch.column(min(position, int(rows.widths[last]) - 1))[last:]
        stated = parse_numbers(cell, layout.decimal)[0][0]
        if stated and math.isclose(stated, terms[:last].sum(dtype=float)):
            labels = pa.array([name for name in names if name and not is_number(name)], pa.string())
            return len(labels) > 0 and not any(
                pc.any(pc.is_in(end[:last], labels)).as_py() for end in ends
            )
    return False
