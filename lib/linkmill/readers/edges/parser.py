"""Parsing the lines of an edge list whose layout is known."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from linkmill.readers.parsing.fields import Fields, as_mask, kept
from linkmill.readers.parsing.lines import Comments
from linkmill.readers.parsing.numbers import DecimalMark, number_column
from linkmill.readers.parsing.quotes import whole_records
from linkmill.readers.plan import Reading
from linkmill.readers.records import Records


@dataclass(frozen=True)
class QuotedReading(Reading):
    spans_lines: bool = False
    """Whether some field does. From the middle of such a file, no task can find a record."""

    @property
    def can_be_split(self) -> bool:
        return self.file.can_be_split and not self.spans_lines

    def chunks(self, start: int, end: int) -> Iterator[bytes]:
        return whole_records(super().chunks(start, end))


@dataclass(frozen=True)
class EdgeParser:
    delimiter: str
    quoting: bool
    comments: Comments
    src: int
    dst: int
    weight: int | None
    decimal: DecimalMark | None
    most_fields: int | None
    """A wider row has a delimiter inside a field, so its columns cannot be trusted."""
    header: tuple[str, ...]
    """Files that were joined repeat it."""

    def __call__(self, chunk: bytes, file: str) -> Records:
        fields = self._fields(chunk, file)
        skipped = +Counter({"repeated header": self._set_headers_aside(fields, chunk)})
        src, dst = fields.names(self.src, "source"), fields.names(self.dst, "target")
        weight = None
        if self.weight is not None and (fields.widths > self.weight).any():
            weight = number_column(fields, self.weight, "weight", self.decimal, if_empty="1")
        if self.most_fields:
            fields.reject(fields.widths > self.most_fields, "more fields than the file has columns")
        good = fields.good
        return Records(
            kept(src, good),
            kept(dst, good),
            None if weight is None else kept(weight, good),
            rejects=fields.rejects,
            skipped=skipped,
        )

    def _fields(self, chunk: bytes, file: str) -> Fields:
        fields = Fields(chunk, file, self.delimiter, self.quoting, self.comments)
        if self.delimiter != "\t" or not (lines := _spaced_numbers(fields)[1]):
            return fields
        # Some published files have a few lines that were typed with spaces.
        mended = "".join("\t".join(line.split()) + "\n" for line in lines).encode()
        fields = Fields(chunk + mended, file, self.delimiter, self.quoting, self.comments)
        fields.set_aside(_spaced_numbers(fields)[0])
        return fields

    def _set_headers_aside(self, fields: Fields, chunk: bytes) -> int:
        if not self.header or not all(name.encode() in chunk for name in self.header):
            return 0
        same = fields.widths == len(self.header)
        for position, name in enumerate(self.header):
            same &= as_mask(pc.equal(fields.column(position), name))
        return fields.set_aside(same)


def _spaced_numbers(fields: Fields) -> tuple[np.ndarray, list[str]]:
    """Give the rows whose only field is numbers with spaces between, and their text."""
    rows = fields.widths == 1
    texts = fields.take(fields.first[rows])
    numeric = pc.match_substring_regex(texts, r"^[0-9]+ +[0-9]+( +[-+.eE0-9]+)*$")
    rows[rows] = as_mask(numeric)
    return rows, texts.filter(numeric).to_pylist()
