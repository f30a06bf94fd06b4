"""Telling from a stored result's record that version 1 of preprocess misread its edge list."""

from __future__ import annotations

from typing import Any

_WARNINGS = ("is bipartite: KONECT", "' is read as a link.")


def was_misread(options: dict[str, Any], warnings: list[str], rejected: dict[str, int]) -> bool:
    """`options` are the `input` section, and `rejected` counts the rejects by their reason."""
    if options.get("format") != "edges":
        return False
    # SNAP gives this name to the files whose first line says that they are undirected.
    one_way = "directed" not in options and any(".ungraph." in p for p in options.get("path", ()))
    doubted = any(words in warning for warning in warnings for words in _WARNINGS)
    return one_way or doubted or "a quotation mark is not closed" in rejected
