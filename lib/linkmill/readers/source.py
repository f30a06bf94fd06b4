"""What a reader hands to preprocess."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from linkmill.readers.records import Records
from linkmill.runtime.base import Dataset


@dataclass(frozen=True)
class Source:
    records: Dataset[Records]
    """Preprocess computes it once, in the same Python task as the parser."""
    directed: bool = True
    combine: Literal["sum", "max"] = "max"
    """How the two directions of an undirected link combine."""
    self_links: Literal["keep", "drop"] = "keep"
    """The format's default for `preprocess.self_links`."""
    declared_nodes: int | None = None
    """The node count that a header states, to warn if the result differs."""
