"""What the jobs that search from every node have in common.

While the graph fits a task, each task takes all of it and some of the sources, so a hop costs only
the links that it follows. A larger graph stays in its blocks, and each hop is a round.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from linkmill.graph.frontier import WORD
from linkmill.graph.graph import Graph
from linkmill.graph.iterate import iterate
from linkmill.graph.links import Block
from linkmill.graph.nodes import NodeValues
from linkmill.jobs.structure import nonzero, too_much_work
from linkmill.runtime.base import Saved

TASK_BYTES = 400 << 20
TASK_STEPS = 4_000_000_000
"""About how much a task does between two chances of a checkpoint."""


class Sums(NamedTuple):
    """What some sources add up to. They are whole numbers, so their order does not matter."""

    by_node: NodeValues[np.ndarray]
    by_hops: np.ndarray


def refuse_excess(job: str, graph: Graph, sources: int, max_work: float, remedy: str) -> None:
    if (steps := sources * graph.facts.links) > max_work:
        raise too_much_work(job, f"up to {steps:,} steps", max_work, remedy)


def whole_graph(graph: Graph, bytes_per_node: int) -> Saved[Block] | None:
    """Give one block whose rows are ids, if a task can hold it and this much for each node."""
    nodes = graph.nodes
    if not nodes.on_driver or 8 * graph.facts.links + bytes_per_node * nodes.count > TASK_BYTES:
        return None

    def joined(item: tuple[int, list[Block]]) -> Block:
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
