"""Compiled loops that find the fields of a chunk. `fields` and `quotes` say what is right."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linkmill.arrays.compiled import compiled

_NEWLINE, _TAB, _QUOTE, _SPACE = b'\n\t" '


class Bounds(NamedTuple):
    starts: np.ndarray
    ends: np.ndarray
    last: np.ndarray
    """The number of each line's last field."""
    doubled: bool = False
    """Whether quotation marks were taken off a field that has a doubled one inside."""


def field_bounds(chunk: bytes, delimiter: str) -> Bounds:
    """Split text in which quotation marks mean nothing. A space stands for tabs too."""
    mark = ord(delimiter)
    ends, last = np.empty(len(chunk) + 1, np.int32), np.empty(len(chunk) + 1, np.int64)
    other = _TAB if mark == _SPACE else mark
    fields, lines = _split(np.frombuffer(chunk, np.uint8), mark, other, ends, last)
    starts = np.zeros(fields, np.int32)
    np.add(ends[: max(0, fields - 1)], 1, out=starts[1:])
    return Bounds(starts, ends[:fields], last[:lines])


@compiled
def _split(
    data: np.ndarray, mark: int, other: int, ends: np.ndarray, last: np.ndarray
) -> tuple[int, int]:
    # Each loop stores always and counts only a hit, as a branch here cannot be predicted.
    fields = lines = np.uint64(0)
    for at in range(len(data)):
        ends[fields] = at
        fields += np.uint64((data[at] == _NEWLINE) | (data[at] == mark) | (data[at] == other))
    for field in range(fields):
        last[lines] = field
        lines += np.uint64(data[np.uint32(ends[field])] == _NEWLINE)
    return int(fields), int(lines)


def quoted_bounds(chunk: bytes, delimiter: str) -> Bounds | None:
    """Give each field without its quotation marks, if all is plain; doubled marks stay doubled.

    Plain is a record to a line, and each field with no mark or with marks as its first and last
    characters. Anything else gives None, so that the rules for it are in one place.
    """
    if delimiter == " ":
        return None
    starts, ends = np.empty((2, len(chunk)), np.int32)
    data, last = np.frombuffer(chunk, np.uint8), np.empty(len(chunk), np.int64)
    fields, lines, doubled = _split_quoted(data, ord(delimiter), starts, ends, last)
    return Bounds(starts[:fields], ends[:fields], last[:lines], doubled > 0) if fields else None


@compiled
def _split_quoted(
    data: np.ndarray, mark: int, starts: np.ndarray, ends: np.ndarray, last: np.ndarray
) -> tuple[int, int, int]:
    fields = lines = doubled = at = 0
    # The last line end stops every inner loop.
    while at < len(data) and data[-1] == _NEWLINE:
        quoted = data[at] == _QUOTE
        at += quoted
        starts[fields] = at
        while True:
            byte = data[np.uint64(at)]
            if byte == _QUOTE and quoted and data[at + 1] == _QUOTE:
                at, doubled = at + 1, doubled + 1
            elif (byte == _QUOTE) | (byte == _NEWLINE) | ((byte == mark) & (not quoted)):
                break
            at += 1
        ends[fields] = at
        if (data[at] == _QUOTE) != quoted:
            return 0, 0, 0
        # It may be blank: a no-break space is 0xC2 0xA0.
        padded = quoted and data[starts[fields]] in (_SPACE, _TAB, 0xC2)
        if padded and data[at - 1] in (_SPACE, _TAB, 0xA0):
            return 0, 0, 0
        at += quoted
        if data[at] == _NEWLINE:
            last[lines] = fields
            lines += 1
        elif data[at] != mark:
            return 0, 0, 0
        fields, at = fields + 1, at + 1
    return fields, lines, doubled
