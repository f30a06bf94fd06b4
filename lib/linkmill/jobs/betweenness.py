"""Betweenness: the share of the shortest paths between other nodes that run through a node.

Method: from each source, count the shortest paths outwards, and add up the dependencies inwards.
A count has an exponent of its own, since on a grid it outgrows a double. Neighbours are added in
order of id and sources in fixed point, so no bit depends on how the work is divided.
Cost: each source reads the links that it reaches twice. If the graph does not fit a task, each hop
of a batch of sources is a round.
Papers: Brandes, "A Faster Algorithm for Betweenness Centrality", 2001; Brandes and Pich,
"Centrality Estimation in Large Networks", 2007.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt

from linkmill.arrays.compiled import compiled
from linkmill.graph.frontier import most_lanes
from linkmill.graph.graph import Graph
from linkmill.graph.iterate import Stopping, iterate
from linkmill.graph.links import Block
from linkmill.graph.nodes import News, Nodes, NodeValues, as_array, in_both
from linkmill.graph.scatter import Scatter
from linkmill.jobs.base import Figures, Job, JobContext, Preview, Results, Section
from linkmill.jobs.searches import Sums, in_tasks, over_sources, refuse_excess, whole_graph
from linkmill.jobs.structure import MAX_WORK
from linkmill.options import Options
from linkmill.sections.blocks import ranking_card
from linkmill.sections.wording import counted

_BYTES_PER_NODE = 80
_COUNTS_IN_ALL = 1 << 24
_MOST_LANES = 256
# A count of paths that passes _LARGE moves _SHIFT bits to its exponent.
_SHIFT = 256
_LARGE = 2.0**_SHIFT
_EXACT = 2.0**53


class BetweennessOptions(Options):
    top: PositiveInt = 100
    """How many rows `betweenness_top` has."""
    sample: PositiveInt | None = None
    """Estimate it from this many random sources."""
    seed: NonNegativeInt = 0
    """Which sources `sample` picks."""
    max_work: PositiveFloat = MAX_WORK
    """Refuse searches that could take more steps than this."""


def betweenness(graph: Graph, sources: Sequence[int]) -> NodeValues[np.ndarray]:
    """Add up the dependencies of the rising sources, and scale them to all nodes."""
    nodes = graph.nodes
    if not graph.facts.links:
        return nodes.full(0.0)
    # A sum is a whole part, and a fraction in these units.
    unit, zero = 2.0 ** (62 - len(sources).bit_length()), np.zeros(2, np.int64)
    if whole := whole_graph(graph, _BYTES_PER_NODE):
        search, at_once = in_tasks(
            graph, whole, lambda all_, own: _search_whole(all_, own, unit), zero
        )
    else:
        onward = Scatter(graph)
        back = Scatter(graph.reverse) if graph.facts.directed else onward
        search = partial(_search_in_rounds, nodes, onward, back, unit)
        at_once = min(_MOST_LANES, most_lanes(nodes, _COUNTS_IN_ALL), _COUNTS_IN_ALL // nodes.count)
    sums = over_sources(graph, sources, search, max(1, at_once), zero).by_node
    scale = nodes.count / len(sources) / (1 if graph.facts.directed else 2)
    return sums.map(lambda own: (own[:, 0] + own[:, 1] / unit) * scale)


@compiled
def _search_whole(graph: Block, sources: np.ndarray, unit: float) -> tuple[np.ndarray, np.ndarray]:
    offsets, targets, size = graph.offsets, graph.targets, len(graph.offsets) - 1
    sums, queue = np.zeros((size, 2), np.int64), np.empty(size, np.uint32)
    # A source is at level 1, and 0 is not reached.
    levels, paths, exponents = np.zeros(size, np.int32), np.zeros(size), np.zeros(size, np.int32)
    for source in sources:
        queue[0], levels[source], paths[source] = source, 1, 1
        head, tail, scaled = 0, 1, False
        while head < tail:
            frontier, total, head = queue[head:tail], 0.0, tail
            for node in frontier:
                total += paths[node]
                if paths[node] > _LARGE:
                    paths[node] /= _LARGE
                    exponents[node] += _SHIFT
                    scaled = True
            # Sums that are exact need no order.
            if scaled or total >= _EXACT:
                frontier.sort()
            for node in frontier:
                below, count, exponent = levels[node] + 1, paths[node], exponents[node]
                for other in targets[offsets[node] : offsets[node + 1]]:
                    if levels[other] == 0:
                        levels[other], queue[tail] = below, other
                        tail += 1
                    elif levels[other] != below:
                        continue
                    if not scaled or exponents[other] == exponent:
                        paths[other] += count
                    elif exponents[other] > exponent:
                        paths[other] += math.ldexp(count, exponent - exponents[other])
                    else:
                        paths[other] = math.ldexp(paths[other], exponents[other] - exponent) + count
                        exponents[other] = exponent
        # On the way back, a node's count gives way to what each path to it is worth.
        for node in queue[1:tail][::-1]:
            below, worth = levels[node] + 1, 0.0
            for other in targets[offsets[node] : offsets[node + 1]]:
                if levels[other] == below:
                    shift = exponents[node] - exponents[other] if scaled else 0
                    worth += math.ldexp(paths[other], shift) if shift else float(paths[other])
            dependency = paths[node] * worth
            paths[node] = (1 + dependency) / paths[node]
            if dependency:
                sums[node, 0] += int(dependency)
                sums[node, 1] += int((dependency - int(dependency)) * unit)
        for node in queue[:tail]:
            levels[node], paths[node], exponents[node] = 0, 0, 0
    return sums, np.zeros(0, np.int64)


class _Searches(NamedTuple):
    """What a batch of searches knows of one range of ids, with a column for each source."""

    first: int
    levels: np.ndarray
    paths: np.ndarray
    """The last axis holds a number and its exponent."""
    sums: np.ndarray
    frontiers: list[np.ndarray]
    """For each level from 1, the rows that are at it in some search."""

    @classmethod
    def of(cls, sources: Sequence[int], ids: range) -> _Searches:
        own = as_array(ids)[:, None] == np.array(sources)
        paths = np.stack([own, np.zeros(own.shape)], axis=-1)
        sums, frontier = np.zeros((len(ids), 2), np.int64), np.flatnonzero(own.any(axis=1))
        return cls(ids.start, own.astype(np.int32), paths, sums, [frontier])

    def at(self, level: int) -> News:
        rows = self.frontiers[level - 1]
        return News(rows + self.first, self.paths[rows] * (self.levels[rows] == level)[..., None])

    def reached(self, arrived: list[News]) -> _Searches:
        frontier = [np.empty(0, np.int64)]
        for ids, values in arrived:
            rows = ids - self.first
            fresh = (self.levels[rows] == 0) & (values[..., 0] > 0)
            places, columns = np.nonzero(fresh)
            paths = values[places, columns]
            large = paths[:, 0] > _LARGE
            paths[large] = paths[large] / (_LARGE, 1) + (0, _SHIFT)
            self.levels[rows[places], columns] = len(self.frontiers) + 1
            self.paths[rows[places], columns] = paths
            frontier.append(rows[fresh.any(axis=1)])
        self.frontiers.append(np.concatenate(frontier))
        return self

    def credited(self, arrived: list[News], level: int, unit: float) -> _Searches:
        rows = self.frontiers[level - 1]
        received = np.zeros((len(rows), *self.paths.shape[1:]))
        for ids, values in arrived:
            ours, theirs = in_both(rows, ids - self.first)
            received[ours] = values[theirs]
        places, columns = np.nonzero(self.levels[rows] == level)
        own = rows[places], columns
        (counts, exponents), (worth, shifts) = self.paths[own].T, received[places, columns].T
        dependencies = counts * np.ldexp(worth, (exponents + shifts).astype(np.int32))
        self.paths[own] = np.column_stack([(1 + dependencies) / counts, -exponents])
        fractions, wholes = np.modf(dependencies)
        np.add.at(self.sums, own[0], np.column_stack([wholes, fractions * unit]).astype(np.int64))
        return self


def _search_in_rounds(
    nodes: Nodes, onward: Scatter, back: Scatter, unit: float, sources: Sequence[int]
) -> Sums:
    def sent(way: Scatter, found: NodeValues[_Searches], level: int) -> NodeValues[list[News]]:
        return way.send(found.map(lambda own: own.at(level)), lambda *own: _added(*own))

    def outwards(state: tuple[int, NodeValues[_Searches]]) -> tuple[Any, int]:
        level, found = state
        found = found.update(_Searches.reached, sent(onward, found, level)).kept()
        return (level + 1, found), sum(found.summaries(lambda own: len(own.frontiers[-1])))

    def inwards(state: tuple[int, NodeValues[_Searches]]) -> tuple[Any, int]:
        level, found = state[0] - 1, state[1]
        arrived = sent(back, found, level + 1)
        found = found.update(partial(_Searches.credited, level=level, unit=unit), arrived)
        return (level, found), level - 2

    state = 1, nodes.values(partial(_Searches.of, sources))
    state = iterate(nodes, outwards, state, name=None, change_text="{:,} nodes", unit="hop").state
    stop = Stopping(iterations=state[0] - 2)
    state = iterate(nodes, inwards, state, stop, None, "{:,} more to go back", unit="hop").state
    return Sums(state[1].map(lambda own: own.sums), np.zeros(0, np.int64))


@compiled
def _added(links: Block, values: np.ndarray, receivers: int) -> np.ndarray:
    """Add each sender's (number, exponent) to its targets', in each column."""
    sums = np.zeros((receivers, values.shape[1], 2))
    for sender in range(len(values)):
        for column in range(values.shape[1]):
            number, exponent = values[sender, column, 0], values[sender, column, 1]
            if number == 0:
                continue
            for row in links.targets[links.offsets[sender] : links.offsets[sender + 1]]:
                total, shift = sums[row, column, 0], int(sums[row, column, 1] - exponent)
                if total and shift > 0:
                    sums[row, column, 0] = total + math.ldexp(number, -shift)
                else:
                    sums[row, column, 0] = number + (math.ldexp(total, shift) if shift else total)
                    sums[row, column, 1] = exponent
    return sums


def run(context: JobContext, options: BetweennessOptions) -> Figures:
    graph, count = context.graph, context.network.nodes
    wanted = min(options.sample or count, count)
    remedy = "Lower betweenness.sample"
    if wanted == count:
        fitting = int(min(1000, max(1, options.max_work // max(1, graph.facts.links))))
        remedy = f"Estimate it from random sources with betweenness.sample: {fitting}"
    refuse_excess("betweenness", graph, wanted, options.max_work, remedy)
    sources: Sequence[int] = range(1, count + 1)
    if wanted < count:
        chosen = np.random.default_rng(options.seed).choice(count, wanted, replace=False)
        sources = np.sort(chosen + 1).tolist()
    context.write_ranking("betweenness", options.top, betweenness=betweenness(graph, sources))
    return {"sampled": wanted} if wanted < count else {}


def section(results: Results) -> Section:
    pairs = "ordered pairs" if results.network.directed else "pairs"
    note = f"The share of shortest paths through a node, added up over all {pairs} of other nodes."
    if sampled := results.figures.get("sampled"):
        note += f" Estimated from {counted(sampled, 'random source')}."
    top = results.head("betweenness_top", ("name", "betweenness"))
    card = ranking_card("Highest betweenness", ("node", "betweenness"), top, bars=2)
    return Section("Betweenness", note, {"sources": sampled or results.network.nodes}, [card])


JOB = Job(
    name="betweenness",
    summary="Rank the nodes by the shortest paths that run through them",
    options=BetweennessOptions,
    reads=("nodes", "edges"),
    writes=("betweenness", "betweenness_top"),
    run=run,
    previews=(Preview("Highest betweenness", "betweenness_top", ("name", "betweenness")),),
    sections=(section,),
    dataframes=False,
)
