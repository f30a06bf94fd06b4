"""Taking out of a chunk the lines that are not data: invalid text and comments."""

from __future__ import annotations

import re
from dataclasses import dataclass

import pyarrow as pa

from linkmill.readers.records import Reject

NOT_TEXT = "not valid text in its encoding (for a file from Windows, try input.encoding: cp1252)"
_REJECT_CHARACTERS = 500
_INVALID = re.compile("[\x00\udc80-\udcff]")


def reject(file: str, text: bytes | str, reason: str) -> Reject:
    if isinstance(text, bytes):
        text = text[: 4 * _REJECT_CHARACTERS].decode("utf-8", "backslashreplace")
    return Reject(file, text[:_REJECT_CHARACTERS], reason)


def is_text(content: bytes) -> bool:
    if b"\0" in content:
        return False
    try:
        if not content.isascii():
            pa.array([content], pa.binary()).cast(pa.string())
    except pa.ArrowInvalid:
        return False
    return True


def valid_lines(chunk: bytes, file: str) -> tuple[bytes, list[Reject]]:
    """Reject each line that is not UTF-8 or holds a zero byte."""
    if is_text(chunk):
        return chunk, []
    text = chunk.decode("utf-8", "surrogateescape")
    kept, rejects, position = [], [], 0
    while match := _INVALID.search(text, position):
        start, end = text.rfind("\n", 0, match.start()) + 1, text.index("\n", match.start())
        kept.append(text[position:start])
        rejects.append(reject(file, text[start:end].encode("utf-8", "surrogateescape"), NOT_TEXT))
        position = end
    return "".join([*kept, text[position:]]).encode(), rejects


@dataclass(frozen=True)
class Comments:
    """Which lines are comments."""

    marks: tuple[str, ...] = ("#", "%")
    need_blank: bool = True
    """Whether a blank, the mark again or the line's end must follow, as `#hashtag` is a name."""

    @classmethod
    def from_option(cls, comment: str | None) -> Comments:
        if comment is None:
            return cls()
        return cls(() if comment.lower() in ("", "none", "false") else (comment,), False)

    def match(self, line: str) -> bool:
        return bool(self.marks and re.match(self._start(), line + "\n"))

    def remove(self, chunk: bytes) -> bytes:
        if not any(mark.encode() in chunk for mark in self.marks):
            return chunk
        return re.sub(rf"\n{self._start()}[^\n]*".encode(), b"", b"\n" + chunk)[1:]

    def _start(self) -> str:
        marks = map(re.escape, self.marks)
        starts = [rf"{mark}(?=[ \t\n]|{mark})" if self.need_blank else mark for mark in marks]
        return f" *(?:{'|'.join(starts)})"


NO_COMMENTS = Comments(())
