"""Core numbers: the largest k for which a node is in a subgraph whose degrees are all k or more.

Method: each node starts at its degree and falls to the h-index of its neighbours' values. A task
settles its own nodes before values are exchanged. A level that no node fell through in a round is
final, and its nodes are skipped. Once the links of the others fit one task, that task finishes, so
a long chain does not take a round for each hop.
Cost: a scan of the unsettled nodes' links in each round, and one more of a node's when it falls.
Paper: Montresor, De Pellegrini and Miorandi, "Distributed k-Core Decomposition", 2013.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from linkmill.arrays import histogram
from linkmill.arrays.compiled import compiled
from linkmill.arrays.sums import totals
from linkmill.graph.graph import LINKS_PER_TASK, Graph
from linkmill.graph.iterate import iterate
from linkmill.graph.local_graph import Lists, LocalGraph, in_one_task, with_values
from linkmill.graph.nodes import NodeValues
from linkmill.jobs.base import Figures, Job, JobContext, Results, Section
from linkmill.jobs.structure import BlockOptions
from linkmill.runtime.base import Dataset
from linkmill.sections.blocks import table_card
from linkmill.sections.results import distribution_card

Vector = NodeValues[np.ndarray]

# At worst each link has a node of its own.
_BYTES_FOR_A_LINK = 100


class CoresOptions(BlockOptions):
    pass


class _State(NamedTuple):
    bounds: Vector
    """No node's core number is higher."""
    links: np.ndarray
    """For each level, the links of the nodes that are at it."""
    unsettled: np.ndarray
    """Whether each level may still lose nodes."""

    @property
    def links_left(self) -> int:
        return int(self.links[self.unsettled].sum())


def core_numbers(graph: Graph, block_links: int) -> Vector:
    nodes, simple = graph.nodes, graph.undirected
    degrees = simple.out_totals()
    total = int(degrees.sum())
    # A k-core has more than k * k links, when they are counted from both ends.
    levels = math.isqrt(total) + 1
    lists: Dataset[Lists] = simple.blocks().map(lambda b: (b.ids, b.degrees, b.targets))
    if total <= block_links:
        subgraphs = in_one_task(lists)
    else:
        subgraphs = lists.map_partitions(lambda _, pieces: [LocalGraph.of(pieces)]).cache()

    def links_by_level(bounds: Vector) -> np.ndarray:
        return np.sum(bounds.summaries(lambda bound, n: totals(bound, n, levels), degrees), axis=0)

    def step(state: _State) -> tuple[_State, int]:
        unsettled, last = state.unsettled, state.links_left <= block_links
        tasks = with_values(subgraphs, state.bounds)
        if last and tasks.partitions > 1:
            left = tasks.map(lambda task: task[0].lists(unsettled[task[1]]))
            tasks = with_values(in_one_task(left), state.bounds)
        fallen = tasks.map(lambda task: _settled(*task, unsettled))
        bounds = state.bounds.map(np.minimum, nodes.combine(fallen, np.minimum, np.int32(levels)))
        bounds = bounds.materialize()
        links = links_by_level(bounds)
        lost = np.cumsum((state.links - links)[::-1])[::-1]
        state = _State(bounds, links, (lost > 0) & (tasks.partitions > 1))
        return state, state.links_left

    bounds = degrees.map(
        lambda degree: np.minimum(degree, levels - 1).astype(np.int32)
    ).materialize()
    start = _State(bounds, links_by_level(bounds), np.arange(levels) > 0)
    text = "{:,} links left to check"
    outcome = iterate(nodes, step, start, change_text=text, done=lambda state: not state.links_left)
    return outcome.state.bounds.map(lambda bound: bound.astype(np.int64))


def _settled(
    subgraph: LocalGraph, before: np.ndarray, unsettled: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the ids whose bounds fall while those of other tasks' nodes stand, and how far."""
    bounds = before.copy()
    # High ids have few links, and with those settled first, hubs fall in fewer steps.
    queue = subgraph.owners[unsettled[bounds[subgraph.owners]]][::-1].copy()
    _lower(subgraph.offsets, subgraph.targets, bounds, queue, len(unsettled))
    fell = bounds < before
    return subgraph.ids[fell], bounds[fell]


@compiled
def _lower(
    offsets: np.ndarray, targets: np.ndarray, bounds: np.ndarray, queue: np.ndarray, levels: int
) -> None:
    """Lower the queued nodes until each has as many neighbours at its bound or above."""
    # One more than the neighbours that a node can afford to lose; 0 if it is queued or is fixed.
    slack = np.zeros(len(bounds), np.int32)
    counts, around = np.zeros(levels, np.int32), np.empty(len(bounds), np.int32)
    head, tail = 0, len(queue)
    while head < tail:
        node = queue[head % len(queue)]
        head += 1
        first, old = np.uint64(offsets[node]), bounds[node]
        degree = np.uint64(offsets[node + 1]) - first
        # Look-ups have a loop of their own: where a write depends on one, the next must wait.
        for at in range(degree):
            around[at] = bounds[targets[first + at]]
        counts[: old + 1] = 0
        for at in range(degree):
            counts[np.uint32(min(around[at], old))] += 1
        new, support = old, counts[old]
        while support < new:
            new -= 1
            support += counts[new]
        bounds[node], slack[node] = new, support - new + 1
        if new < old:
            for at in range(degree):
                other = targets[first + at]
                if new < around[at] <= old and slack[other] > 0:
                    slack[other] -= 1
                    if slack[other] == 0:
                        queue[tail % len(queue)] = other
                        tail += 1


def run(context: JobContext, options: CoresOptions) -> Figures:
    graph, block_links, memory = context.graph, options.block_links, context.runtime.memory
    if memory and "block_links" not in options.model_fields_set:
        # One task does a third of the work of rounds, so it takes over as soon as memory allows.
        block_links = max(block_links, min(LINKS_PER_TASK, memory // _BYTES_FOR_A_LINK))
    cores = core_numbers(graph, block_links)
    sizes = sum(context.write_nodes("cores", graph.nodes.table(core=cores), _count), Counter[int]())
    numbers = np.array(sorted(sizes), np.int64)
    shells = np.array([sizes[core] for core in numbers.tolist()], np.int64)
    rows = {"core": numbers, "nodes": shells, "nodes_within": np.cumsum(shells[::-1])[::-1]}
    context.write_small("core_sizes", pa.table({name: x[::-1] for name, x in rows.items()}))
    context.details["histogram"] = histogram.as_rows(*cores.summaries(histogram.count_bins))
    return {"max_core": max(sizes, default=0)}


def _count(table: pa.Table) -> Counter[int]:
    return Counter({x["values"]: x["counts"] for x in table["core"].value_counts().to_pylist()})


def section(results: Results) -> Section:
    sizes = results.head("core_sizes", ("core", "nodes", "nodes_within"))
    bins = results.details["histogram"]
    cards = [
        table_card("The innermost cores", ("k", "core number k", "in the k-core"), sizes),
        distribution_card("Core numbers", bins, "core number", "node", whole=True),
    ]
    facts = {
        "highest core number": results.figures["max_core"],
        "nodes have it": sizes[0][1] if sizes else None,
    }
    note = "In the k-core, every node has at least k neighbours. Direction is ignored."
    return Section("Cores", note, facts, cards)


JOB = Job(
    name="cores",
    summary="Give each node its core number, ignoring direction",
    options=CoresOptions,
    reads=("nodes", "edges"),
    writes=("cores", "core_sizes"),
    run=run,
    sections=(section,),
    dataframes=False,
)
