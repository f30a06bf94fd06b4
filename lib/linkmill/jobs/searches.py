"""What the jobs that search from many nodes have in common.

While the graph fits a task, each task takes all of it and some of the sources, so a hop costs only
the links that it follows. A larger graph stays in its blocks, and each hop is a round.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from linkmill.graph.frontier import EITHER_WAY, WORD
from linkmill.graph.graph import Graph, StoredGraph
from linkmill.graph.iterate import iterate
from linkmill.graph.links import Block
from linkmill.graph.nodes import NodeValues
from linkmill.graph.sequential import Searcher, bytes_needed
from linkmill.graph.sorted_table import SortedTable
from linkmill.jobs.structure import nonzero, too_much_work
from linkmill.runtime.base import Saved

T = TypeVar("T")

TASK_BYTES = 400 << 20
TASK_STEPS = 4_000_000_000
"""About how much a task does between two chances of a checkpoint."""
# For each of `driver_nodes`. The roads of a continent fit, and would take hours in rounds.
_DRIVER_BYTES = 48
_DEEP_ROUNDS = 100


class Sums(NamedTuple):
    """What some sources add up to. They are whole numbers, so their order does not matter."""

    by_node: NodeValues[np.ndarray]
    by_hops: np.ndarray


def refuse_excess(job: str, graph: Graph, sources: int, max_work: float, remedy: str) -> None:
    if (steps := sources * graph.facts.links) > max_work:
        raise too_much_work(job, f"up to {steps:,} steps", max_work, remedy)


class Course(NamedTuple):
    """How searches from given nodes go over a stored graph."""

    graph: StoredGraph
    direction: str = "out"
    weighted: bool = False

    @property
    def sides(self) -> Sequence[str]:
        if not self.graph.facts.directed:
            return ("out",)
        return EITHER_WAY if self.direction == "both" else (self.direction,)

    @property
    def back(self) -> Sequence[str]:
        return self._replace(direction={"out": "in", "in": "out"}.get(self.direction, "both")).sides

    @property
    def _bytes(self) -> int:
        return bytes_needed(self.graph.facts, len(self.sides), self.weighted)

    def most_rounds(self, if_small: int) -> int | None:
        """After how many shared rounds searches should go `one_by_one`, if they can at all."""
        if not self.graph.nodes.on_driver:
            return None
        if self._bytes <= TASK_BYTES:
            return if_small
        fits = self._bytes <= _DRIVER_BYTES * self.graph.runtime.driver_nodes
        return _DEEP_ROUNDS if fits else None

    def one_by_one(
        self, count: int, search: Callable[[Searcher, range], Iterable[T]], far: bool = False
    ) -> list[T]:
        """Share out the numbers of some searches: among tasks, if a task can hold the graph.

        Links are read as they are needed. Searches that go `far` take the run's blocks if they can.
        """
        runtime, facts, weighted = self.graph.runtime, self.graph.facts, self.weighted
        tables, room = [self.graph.joins.links(side).table for side in self.sides], self._bytes
        whole = None
        if far and not weighted and len(tables) == 1 and room <= TASK_BYTES:
            whole = whole_graph(self.graph.reverse if "in" in self.sides else self.graph, 0)

        def task(share: range) -> Iterable[T]:
            if whole is not None:
                return search(Searcher.of_block(whole.load()), share)
            return search(Searcher.of(list(map(SortedTable, tables)), facts, weighted, room), share)

        runtime.progress(f"searching from {count:,} of the nodes, one at a time")
        if room > TASK_BYTES:
            return list(task(range(count)))
        each = max(1, min(-(-count // runtime.slots), TASK_STEPS // (1 + facts.links)))
        shares = (range(count)[at : at + each] for at in range(0, count, each))
        return runtime.spread(shares).flat_map(task).collect()


def whole_graph(graph: Graph, bytes_per_node: int) -> Saved[Block] | None:
    """Give one block whose rows are ids, if a task can hold it and this much for each node."""
    nodes = graph.nodes
    if not nodes.on_driver or 8 * graph.facts.links + bytes_per_node * nodes.count > TASK_BYTES:
        return None

    def joined(item: tuple[int, Sequence[Block]]) -> Block:
        degrees = np.concatenate([[0, 0], *(block.degrees for block in item[1])])
        targets = np.concatenate([block.targets for block in item[1]])
        return Block(0, degrees.cumsum().astype(np.uint32), targets)

    return graph.blocks().map(lambda block: (0, block)).exchange(1).map(joined).save()[0]


def in_tasks(
    graph: Graph,
    whole: Saved[Block],
    search: Callable[[Block, np.ndarray], tuple[np.ndarray, np.ndarray]],
    zero: Any,
) -> tuple[Callable[[Sequence[int]], Sums], int]:
    """Give a function that shares sources out among tasks, and how many to give it at once.

    `search` gives a row like `zero` for each id, and a count for each number of hops.
    """
    runtime, slots = graph.runtime, graph.runtime.slots

    def task(sources: Sequence[int]) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
        by_node, by_hops = search(whole.load(), np.array(sources, np.uint32))
        return nonzero(by_node), by_hops

    def shared_out(sources: Sequence[int]) -> Sums:
        each = -(-len(sources) // slots)
        shares = (sources[at : at + each] for at in range(0, len(sources), each))
        found = runtime.spread(shares).map(task).cache()
        by_node = graph.nodes.combine(found.map(lambda own: own[0]), np.add, zero)
        return Sums(by_node, found.map(lambda own: own[1]).reduce(added))

    return shared_out, slots * WORD * max(1, TASK_STEPS // (WORD * graph.facts.links))


def over_sources(
    graph: Graph,
    sources: Sequence[int],
    search: Callable[[Sequence[int]], Sums],
    at_once: int,
    zero: Any,
) -> Sums:
    """Add up the searches, a batch in each round."""

    def step(state: tuple[int, Sums]) -> tuple[tuple[int, Sums], int]:
        done, sums = state
        batch = sources[done : done + at_once]
        found, done = search(batch), done + len(batch)
        sums = Sums(sums.by_node.map(np.add, found.by_node), added(sums.by_hops, found.by_hops))
        return (done, sums), len(sources) - done

    zeros = graph.nodes.values(lambda ids: np.zeros((len(ids), *np.shape(zero)), np.int64))
    start = 0, Sums(zeros, np.zeros(0, np.int64))
    return iterate(graph.nodes, step, start, change_text="{:,} sources left").state[1]


def added(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Add counts, of which one list may be longer."""
    size = max(len(ours), len(theirs))
    return np.pad(ours, (0, size - len(ours))) + np.pad(theirs, (0, size - len(theirs)))
