"""Noticing accents that are stored apart from their letters, as macOS stores them.

Names are compared as they are written, so two that look the same can be two nodes.
"""

from __future__ import annotations

import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkmill.readers.labels import LABEL
from linkmill.readers.records import Records

# In UTF-8, this byte starts each of the usual combining accents.
_ACCENT_LEAD = 0xCC
_MOST_SUSPECTS = 1000


def accent_doubt(records: Records, chunk: object, file: str) -> str | None:
    """`chunk` is what the records were parsed from; it is empty if the parser read the file."""
    if isinstance(chunk, bytes) and chunk and _ACCENT_LEAD not in chunk:
        return None
    columns = [records.nodes, records.src, records.dst]
    if records.attributes is not None and LABEL in records.attributes.column_names:
        columns += records.attributes[LABEL].drop_null().chunks
    for names in columns:
        content = names.buffers()[2] if pa.types.is_string(names.type) else None
        if not content or not (np.frombuffer(content, np.uint8) == _ACCENT_LEAD).any():
            continue
        suspects = names.filter(pc.match_substring_regex(names, "[\u0300-\u033f]"))
        for name in pc.unique(suspects)[:_MOST_SUSPECTS].to_pylist():
            if not unicodedata.is_normalized("NFC", name):
                return (
                    f"{file}: {name[:60]!r} has an accent as a separate character, so it is "
                    "another node than the same name as it is usually typed. To make them one, "
                    "convert the input to Unicode's NFC."
                )
    return None
