"""Where a store's association takes a, b and N from. Lookups read this, so it imports little."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from linkmill.store.manifest import JobRecord

CORRECTED = "the association of windowed or undirected words was too high"
_NO_VOCABULARY = ("have no vocabulary", "come with no 1-grams")


@dataclass(frozen=True)
class AssociationRule:
    """What preprocess keeps as `details["association_rule"]`. All is from before any cutoff."""

    basis: str
    """`counts`: a and b are `scale` times the counts. `links`: they are the source's
    `source_total` and the target's `target_total`, which are columns of `nodes`."""
    scale: int
    total: float
    """N."""
    total_count: float
    """The sum of the counts, not scaled."""


def basis_and_scale(given: Mapping[str, Any], has_vocabulary: bool) -> tuple[str, int]:
    """Choose the rule for an `input` section. Plain counts serve if each token starts one pair."""
    window, both_ways = given.get("window", 1), given.get("directed") is False
    if given.get("format") == "text":
        return "links" if window > 1 or both_ways else "counts", 1
    if given.get("format") in ("ngrams", "google_books") and has_vocabulary:
        # Only adding the two directions doubles the weights.
        return "counts", window * (2 if both_ways and given.get("combine") in (None, "sum") else 1)
    return "counts", 1


def was_measured_wrongly(record: JobRecord) -> bool:
    """Say whether preprocess took plain counts where they do not serve, as it once did."""
    if "association_rule" in record.details:
        return False
    given = record.options.get("input", {})
    return basis_and_scale(given, not lacked_vocabulary(record)) != ("counts", 1)


def lacked_vocabulary(record: JobRecord) -> bool:
    """An older record of n-grams tells only by a warning that they had no vocabulary."""
    return any(words in warning for warning in record.warnings for words in _NO_VOCABULARY)
