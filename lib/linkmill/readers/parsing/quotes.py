"""CSV quoting (RFC 4180), with padding around the quotes allowed."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkmill.readers.parsing.lines import reject
from linkmill.readers.records import Reject

_QUOTED = '"[^"]*(?:""[^"]*)*"'
_MOST_LINES_IN_A_RECORD = 100


def split_quoted(record: str, delimiter: str) -> list[str] | None:
    """Give one record's fields, or None if a quote is not closed at the end of its field."""
    mark = _escaped(delimiter)
    field = re.compile(rf' *({_QUOTED}) *?({mark}|\Z)|(?! *")([^{mark}\n]*)({mark}|\Z)')
    fields, position = [], 0
    while match := field.match(record, position):
        fields.append(match[1][1:-1].replace('""', '"') if match[1] else match[3])
        if not (match[2] or match[4]):
            return fields
        position = match.end()
    return None


def regular_quotes(chunk: bytes, delimiter: str, file: str) -> tuple[bytes, list[Reject]]:
    """Make every quotation mark open or close a field, so that counting them finds the fields.

    A field with a bare mark (5" disk) is quoted, and a line with an unclosed one is rejected.
    """
    lines = pc.split_pattern(pa.array([chunk], pa.binary()), "\n").flatten()
    mark = _escaped(delimiter)
    field = f'(?: *{_QUOTED} *|[^"{mark}]*)'
    regular = pc.match_substring_regex(lines, f"^{field}(?:{mark}{field})*$")
    irregular = np.flatnonzero(~regular.to_numpy(zero_copy_only=False)).tolist()
    if not irregular:
        return chunk, []
    texts, rejects, done = chunk.decode().split("\n"), [], 0
    for position, first in enumerate(irregular):
        if first < done:
            continue
        last, fields = first, split_quoted(texts[first], delimiter)
        # A field that spans lines ends on a line that is irregular too.
        for later in irregular[position + 1 : position + 6]:
            if fields is not None or later - first > _MOST_LINES_IN_A_RECORD:
                break
            last, fields = later, split_quoted("\n".join(texts[first : later + 1]), delimiter)
        if fields is None:
            rejects.append(reject(file, texts[first], "a quotation mark is not closed"))
            texts[first] = ""
        else:
            quoted = delimiter.join('"' + field.replace('"', '""') + '"' for field in fields)
            texts[first : last + 1] = [quoted] + [""] * (last - first)
            done = last + 1
    return "\n".join(texts).encode(), rejects


def whole_records(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Move a record that a chunk ends in the middle of, inside a quoted field, to the next."""
    held = b""
    for chunk in chunks:
        chunk, held = held + chunk, b""
        if b'"' in chunk and chunk.count(b'"') % 2:
            start = len(chunk)
            for line in reversed(chunk.rsplit(b"\n", _MOST_LINES_IN_A_RECORD)[1:-1]):
                start -= len(line) + 1
                if line.count(b'"') % 2:
                    chunk, held = chunk[:start], chunk[start:]
                    break
        yield chunk
    if held:
        yield held


def _escaped(delimiter: str) -> str:
    return f"\\x{ord(delimiter):02x}"
