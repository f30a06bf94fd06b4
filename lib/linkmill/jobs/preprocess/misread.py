"""Telling from a stored result's record that its edge list was misread."""

from __future__ import annotations

from linkmill.store.manifest import JobRecord

CORRECTED = "edge lists are now read by their direction marks, sides, headers and quoted fields"
_WARNINGS = ("is bipartite: KONECT", "' is read as a link.")


def was_misread(record: JobRecord) -> bool:
    options, rejected = record.options.get("input", {}), record.details.get("rejected", {})
    if options.get("format") != "edges":
        return False
    # SNAP gives this name to the files whose first line says that they are undirected.
    one_way = "directed" not in options and any(".ungraph." in p for p in options.get("path", ()))
    doubted = any(words in warning for warning in record.warnings for words in _WARNINGS)
    return one_way or doubted or "a quotation mark is not closed" in rejected
