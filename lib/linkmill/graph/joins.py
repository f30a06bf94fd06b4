"""The links around given nodes: a join of a frontier with the parts that hold its links.

The links are already partitioned and sorted by the join's key, so nothing moves but the frontier,
and a task decodes only the row groups that its share of the frontier touches.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from linkmill.graph.sorted_table import ColumnCache, SortedTable
from linkmill.runtime.base import DRIVER_ROWS, Dataset, Runtime, Shared
from linkmill.store.reader import StoredTable

T = TypeVar("T")

_TASKS_PER_SLOT = 4
_CACHE_BYTES = 32 << 20


class Probe(NamedTuple):
    """The share of a join that falls to one part."""

    links: SortedTable
    nodes: np.ndarray | range
    """Sorted and distinct."""
    load: Any = None

    @property
    def ids(self) -> np.ndarray:
        if isinstance(self.nodes, range):
            return np.arange(self.nodes.start, self.nodes.stop, dtype=np.int32)
        return self.nodes

    def blocks(self, *columns: str) -> Iterator[tuple[np.ndarray, np.ndarray, list[np.ndarray]]]:
        """Give (nodes, their degrees, [far ends, columns...])."""
        far = "dst" if self.links.key == "src" else "src"
        return self.links.blocks(self.ids, [far, *columns])

    def apart(self) -> Probe:
        """The same with a reader of its own, which caches nothing."""
        return self._replace(links=SortedTable(self.links.table))


class Joins:
    """Runs joins with the links of the nodes 1..`nodes`; with no runtime, all in this process."""

    def __init__(
        self, table: Callable[[str], StoredTable], nodes: int, runtime: Runtime | None = None
    ) -> None:
        """`table` gives the links that go "out", sorted by src, or "in", sorted by dst."""
        self.nodes, self._table, self._runtime = nodes, table, runtime
        self._narrow_rows = runtime.driver_rows if runtime else DRIVER_ROWS
        self._links: dict[str, SortedTable] = {}
        self._cache = ColumnCache(_CACHE_BYTES)

    def links(self, direction: str) -> SortedTable:
        if direction not in self._links:
            self._links[direction] = SortedTable(self._table(direction), self._cache)
        return self._links[direction]

    def is_narrow(self, probes: Sequence[Probe]) -> bool:
        """Whether tasks would cost more than the reading, as at each hop of a deep search."""
        rows = itertools.accumulate(max(1, each.links.rows_to_read(each.ids)) for each in probes)
        return all(so_far <= self._narrow_rows for so_far in rows)

    def run(self, function: Callable[[Probe], T], probes: Sequence[Probe]) -> Iterable[T]:
        """Give each probe's result, in order."""
        if self.is_narrow(probes):
            return map(function, probes)
        if self._runtime is None:
            return map(function, map(Probe.apart, probes))
        count = min(len(probes), _TASKS_PER_SLOT * self._runtime.slots)
        cuts = itertools.pairwise(n * len(probes) // count for n in range(count + 1))
        shares = self._spread(probes[low:high] for low, high in cuts)
        return shares.flat_map(iter).map(function).collect()

    def fold(
        self,
        function: Callable[[Sequence[Probe]], T],
        probes: Sequence[Probe],
        merge: Callable[[T, T], T],
    ) -> T:
        """Give the function the probes, in a share for each core, and merge its results."""
        if self._runtime is None or self.is_narrow(probes):
            return function(probes)
        count = min(len(probes), self._runtime.slots)
        return self._spread(probes[n::count] for n in range(count)).map(function).reduce(merge)

    def share(self, value: T) -> Shared[T]:
        return self._runtime.share(value) if self._runtime else SimpleNamespace(value=value)

    def progress(self, text: str) -> None:
        if self._runtime:
            self._runtime.progress(text)

    def _spread(self, shares: Iterable[Sequence[Probe]]) -> Dataset[list[Probe]]:
        assert self._runtime is not None
        return self._runtime.spread([probe.apart() for probe in share] for share in shares)
