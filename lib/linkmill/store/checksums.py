"""A checksum for every byte of a Parquet file, so that none is decoded before it is checked.

Parquet's own checksums leave out the footer and the pages' headers. So each write to a file is
followed by a mark: its end, and the CRC-32 of all the bytes up to there. Any range between two
marks can then be checked alone. The marks lie just before the footer, where other programs do not
look, and the manifest has the length and the CRC-32 of that tail.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

try:
    # Several times faster, but built only for x86-64 and ARM64.
    from isal.isal_zlib import crc32
except ImportError:
    from zlib import crc32  # type: ignore[assignment]

# A page's header holds its least and greatest values, each of at most 4,096 bytes.
_LONGEST_HEADER = 8_400
_BYTES_AT_ONCE = 1 << 20


class MarkingSink:
    """A file to write to, which keeps the marks."""

    closed = False

    def __init__(self, file: Any, written: Callable[[int, int], None]) -> None:
        """`written` is told the start and the size of each range that has reached the file."""
        self._file, self._tell_written = file, written
        self._marks: list[tuple[int, int]] = [(0, 0)]
        self._unwritten: list[bytes] = []
        self.size = self.checksum = self.body_size = self._written = 0

    def write(self, content: Any) -> None:
        self._unwritten.append(bytes(content))
        self.size += len(content)
        self.checksum = crc32(content, self.checksum)
        self._marks.append((self.size, self.checksum))
        if self.size - self._written >= _BYTES_AT_ONCE:
            self.drain()

    def drain(self) -> None:
        """Pass on what has gathered. Each small write would hand the GIL to another thread."""
        self._file.write(b"".join(self._unwritten))
        self._tell_written(self._written, self.size - self._written)
        self._unwritten, self._written = [], self.size

    def end_body(self) -> bytes:
        """Give the marks, which are the first thing to write in the tail."""
        self.body_size, self.checksum = self.size, 0
        ends, checksums = zip(*self._marks, strict=True)
        return np.array([len(ends), *ends, *checksums], "<i8").tobytes()


class Marks:
    """The marks of a tail that has been checked."""

    def __init__(self, tail: Any) -> None:
        count = int(np.frombuffer(tail, "<i8", 1)[0])
        self._ends, self._checksums = np.frombuffer(tail, "<i8", 2 * count, 8).reshape(2, count)

    def around(self, start: int, stop: int) -> tuple[int, int]:
        """Widen a range of the body to one that can be checked."""
        after, last = self._ends.searchsorted((start + 1, stop)).tolist()
        return int(self._ends[after - 1]), int(self._ends[last])

    def agree(self, start: int, content: Any) -> bool:
        """Check the bytes of a range that `around` gave."""
        marks = self._ends.searchsorted((start, start + len(content)))
        before, after = self._checksums[marks].tolist()
        return crc32(content, before) == after

    def bad_headers(
        self, start: int, stop: int, read: Callable[[int, int], Any]
    ) -> Iterator[tuple[int, int]]:
        """Check the short writes in a range, among which is every page's header."""
        first, last = self._ends.searchsorted((start, stop + 1))
        is_short = np.diff(self._ends[first:last]) <= _LONGEST_HEADER
        runs = (first + np.flatnonzero(np.diff(is_short, prepend=False, append=False))).reshape(
            -1, 2
        )
        for ends, sums in zip(
            self._ends[runs].tolist(), self._checksums[runs].tolist(), strict=True
        ):
            if crc32(read(*ends), sums[0]) != sums[1]:
                yield ends[0], ends[1]
