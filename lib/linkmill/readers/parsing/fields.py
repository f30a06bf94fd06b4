"""Finding every field of a chunk at once.

A field is a pair of offsets into the chunk, and a column is one Arrow `take`. Ragged, padded and
unreadable lines take the same path as clean ones, so they cost no more.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkmill.arrays.bulk import is_bulk
from linkmill.arrays.runs import expand
from linkmill.arrays.strings import copy_ranges, string_parts
from linkmill.readers.parsing.lines import NO_COMMENTS, Comments, is_text, reject, valid_lines
from linkmill.readers.parsing.quotes import FOLDED_LINE_END, Quoting
from linkmill.readers.parsing.scan import Bounds, field_bounds, quoted_bounds
from linkmill.readers.records import Reject

SPACES = " "
"""The delimiter that stands for any run of spaces and tabs."""
PADDING = " \t\u00a0"
MAX_NAME_BYTES = 64 << 10

_NEWLINE, _TAB, _QUOTE = b'\n\t"'
_PADS = np.isin(np.arange(256), list(PADDING.encode()))
# Letters in lower case, digits as they are, and 0 for any other byte.
_FOLDED = np.array(
    [ord(c.lower()) if c.isascii() and c.isalnum() else 0 for c in map(chr, range(256))], np.uint16
)


def as_mask(flags: pa.Array) -> np.ndarray:
    return np.asarray(flags.to_numpy(zero_copy_only=False))


def lengths(texts: pa.Array) -> np.ndarray:
    if isinstance(texts, pa.StringArray) and len(texts) and not texts.null_count:
        return np.diff(string_parts(texts)[0])
    return np.asarray(pc.binary_length(texts).to_numpy())


def kept(values: pa.Array, keep: np.ndarray) -> pa.Array:
    return values if keep.all() else values.filter(pa.array(keep))


def slices(chunk: bytes, starts: np.ndarray, ends: np.ndarray) -> pa.Array:
    """Copy these rising ranges of valid UTF-8 into an array of strings."""
    # Every second string of this array is a gap between two of the wanted ones.
    offsets = np.empty(2 * len(starts) + 1, np.int32)
    offsets[0], offsets[1::2], offsets[2::2] = 0, starts, ends
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(chunk)]
    with_gaps = pa.Array.from_buffers(pa.string(), 2 * len(starts), buffers)
    wanted = pa.array(np.arange(1, 2 * len(starts), 2, dtype=np.int32))
    return pc.take(with_gaps, wanted, boundscheck=False)


def initials(text: str) -> int:
    """Give what `Fields.initials` gives for this text."""
    first, second = (text.encode() + b" ")[:2]
    return int(_FOLDED[first]) << 8 | int(_FOLDED[second])


class Fields:
    """The rows of a chunk. Lines with nothing in any field are not rows."""

    def __init__(
        self,
        chunk: bytes,
        file: str,
        delimiter: str,
        quoting: bool = False,
        comments: Comments = NO_COMMENTS,
    ) -> None:
        self.file = file
        quoted, self.rejects = quoting and b'"' in chunk, list[Reject]()
        bounds = quoted_bounds(chunk, delimiter) if quoted and is_bulk(len(chunk)) else None
        if bounds and not (is_text(chunk) and len(comments.remove(chunk)) == len(chunk)):
            bounds = None
        self._quoted = quoted and not bounds
        """Whether the fields that are found will still have their quotation marks."""
        if self._quoted:
            # This comes first, as a line inside a field may look like a comment.
            chunk, self.rejects = Quoting(delimiter, comments).regular(chunk, file)
        self._doubled = bounds.doubled if bounds else quoted and b'""' in chunk
        if not bounds:
            chunk, invalid = valid_lines(comments.remove(chunk), file)
            self.rejects += invalid
        if self._quoted:
            chunk = chunk.replace(FOLDED_LINE_END, b"\n")
        self._chunk = chunk
        blanks = {b" ", b"\t", b"\xa0"} - {b"" if bounds else delimiter.encode()}
        self._padded = delimiter != SPACES and any(blank in chunk for blank in blanks)
        self._locate(np.frombuffer(chunk, np.uint8), delimiter, bounds or self._bounds(delimiter))
        self.good = np.ones(len(self.widths), bool)
        """The rows that have not been rejected or set aside."""

    def _bounds(self, delimiter: str) -> Bounds:
        if is_bulk(len(self._chunk)) and not self._quoted:
            return field_bounds(self._chunk, delimiter)
        data = np.frombuffer(self._chunk, np.uint8)
        is_end = data == _NEWLINE
        is_end |= data == ord(delimiter)
        if delimiter == SPACES:
            is_end |= data == _TAB
        if self._quoted:
            is_end &= ~np.logical_xor.accumulate(data == _QUOTE)
        ends = np.flatnonzero(is_end)
        last = np.flatnonzero(data[ends] == _NEWLINE)
        ends = ends.astype(np.int32)
        starts = np.zeros_like(ends)
        starts[1:] = ends[:-1] + 1
        return Bounds(starts, ends, last)

    def _locate(self, data: np.ndarray, delimiter: str, bounds: Bounds) -> None:
        starts, ends, last, _ = bounds
        first = np.zeros_like(last)
        first[1:] = last[:-1] + 1
        self._starts, self._ends = starts, ends
        widths = last + 1 - first
        filled = starts != ends
        if self._padded:
            pads = _PADS.take(data.take(starts)) | _PADS.take(data.take(ends - 1))
            self._padded = bool((filled & pads).any())
        if self._padded:
            filled = lengths(self._cleaned(slices(self._chunk, starts, ends))) > 0
        elif self._quoted and delimiter != SPACES:
            filled &= (ends - starts != 2) | (data[starts] != _QUOTE)
        if not filled.all():
            before = np.concatenate([[0], np.cumsum(filled)])
            counts = before[last + 1] - before[first]
            rows = counts > 0
            if delimiter == SPACES:
                self._starts, self._ends = starts[filled], ends[filled]
                first, widths = before[first][rows], counts[rows]
            else:
                first = first[rows]
                widths = np.flatnonzero(filled)[before[last + 1][rows] - 1] + 1 - first
        self.first = first
        """The number of each row's first field."""
        self.widths = widths
        """How many fields each row has, up to its last that is not empty."""

    def column(self, position: int | np.ndarray) -> pa.Array:
        """Give one field of every row, empty where the row is too short."""
        present = self.widths > position
        if present.all():
            return self.take(self.first + position)
        numbers = np.where(present, self.first + position, self.first)
        starts = self._starts[numbers]
        return self._cleaned(
            slices(self._chunk, starts, np.where(present, self._ends[numbers], starts))
        )

    def initials(self, position: int, rows: np.ndarray) -> np.ndarray:
        """Give a number for the first two letters of one field of the rows, to sift them by.

        It means nothing where a row is too short.
        """
        data = np.frombuffer(self._chunk, np.uint8)
        starts = self._starts.take(self.first[rows] + position, mode="clip")
        for mark in b" " * self._padded + b'"' * self._quoted:
            starts = starts + (data.take(starts, mode="clip") == mark)
        first, second = (_FOLDED.take(data.take(at, mode="clip")) for at in (starts, starts + 1))
        return np.asarray(first << 8 | second)

    def ends_in_digits(self, position: int, rows: np.ndarray) -> np.ndarray:
        """Mark rows where the field has a digit shortly before its last character, as user42."""
        numbers = self.first[rows] + position
        at = self._ends.take(numbers, mode="clip") - (2 + self._quoted + self._padded)
        found = np.frombuffer(self._chunk, np.uint8).take(at, mode="clip")
        inside = at >= self._starts.take(numbers, mode="clip")
        return np.asarray(inside & (found >= ord("0")) & (found <= ord("9")))

    def take(self, numbers: np.ndarray) -> pa.Array:
        """Give the fields with these rising numbers."""
        if is_bulk(len(numbers)):
            return self._cleaned(copy_ranges(self._chunk, self._starts, self._ends, numbers))
        return self._cleaned(slices(self._chunk, self._starts[numbers], self._ends[numbers]))

    def following(
        self, position: int, among: np.ndarray | bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the (row, field number) of every field from `position` on, in the good rows."""
        counts = np.where(self.good & among, np.maximum(self.widths - position, 0), 0)
        return expand(self.first + position, counts)

    def reject(self, bad: np.ndarray, reason: str) -> None:
        """Reject rows. Each keeps the first reason that is given for it."""
        if not bad.any():
            return
        for row in np.flatnonzero(bad & self.good):
            first = self.first[row]
            start = self._chunk.rfind(b"\n", 0, self._starts[first]) + 1
            end = self._chunk.index(b"\n", self._ends[first + self.widths[row] - 1])
            self.rejects.append(reject(self.file, self._chunk[start:end], reason))
        self.good &= ~bad

    def set_aside(self, rows: np.ndarray) -> int:
        """Leave out rows that are readable, and give how many."""
        count = int(np.count_nonzero(rows & self.good))
        self.good &= ~rows
        return count

    def names(self, position: int | np.ndarray, role: str) -> pa.Array:
        """Give a column of names, and reject the rows where it has none."""
        names = self.column(position)
        sizes = lengths(names)
        self.reject(sizes == 0, f"the {role} is missing")
        self.reject(sizes > MAX_NAME_BYTES, f"a name is longer than {MAX_NAME_BYTES >> 10} KB")
        if self._quoted:
            self.reject(as_mask(pc.match_substring(names, "\n")), "a name spans several lines")
        return names

    def reject_code_fences(self) -> None:
        """Where one field makes a record, Markdown's fence around pasted text would be a node."""
        if b"`" in self._chunk:
            fence = as_mask(pc.match_substring_regex(self.column(0), r"^```\w*$"))
            self.reject(fence & (self.widths == 1), "a Markdown code fence")

    def _cleaned(self, texts: pa.Array) -> pa.Array:
        if self._padded:
            texts = pc.utf8_trim(texts, PADDING)
        if self._quoted:
            inner = pc.utf8_trim(pc.utf8_slice_codeunits(texts, 1, -1), PADDING)
            texts = pc.if_else(pc.starts_with(texts, '"'), inner, texts)
        # By now only a field that was quoted can hold a mark.
        return pc.replace_substring(texts, '""', '"') if self._doubled else texts
