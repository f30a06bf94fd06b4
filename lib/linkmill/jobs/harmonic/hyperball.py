"""HyperBall (Boldi and Vigna, 2013): each node has a HyperLogLog counter of the nodes that reach
it, and in each hop takes in the counters of those that link to it. Only counters that changed are
passed on, so the long tail of hops costs little.

Counters are read by the estimator of Ertl, "New Cardinality Estimation Algorithms for HyperLogLog
Sketches", 2017, which needs no switch between small and large counts.
"""

from __future__ import annotations

import copy
import functools
from typing import NamedTuple

import numpy as np

from linkmill.arrays.compiled import compiled
from linkmill.arrays.sums import exact_sum
from linkmill.graph.graph import Graph
from linkmill.graph.iterate import iterate
from linkmill.graph.links import Block
from linkmill.graph.nodes import News, NodeValues, as_array
from linkmill.graph.scatter import Scatter
from linkmill.jobs.searches import TASK_STEPS, whole_graph
from linkmill.runtime.base import Saved

_UNIT = 1024
"""Sizes are whole numbers of this fraction of a node, so that their sums are exact."""
_ALPHA = 0.7213475204444817
_COPIES = 3
_CACHE_LINE = 64
_REGISTERS_FOR_A_DRIVER_NODE = 16
_REGISTERS_IN_A_STEP = 16


class _Balls(NamedTuple):
    """The counters of some consecutive nodes, after some hops."""

    counters: np.ndarray
    sizes: np.ndarray
    scores: np.ndarray
    changed: np.ndarray
    """The rows that the last hop raised."""
    gains: list[int]
    """How much the sizes grew in each hop."""

    @classmethod
    def of(cls, ids: range, registers: int, seed: int) -> _Balls:
        hashes, rows = _mixed(as_array(ids) + (seed << 32)), np.arange(len(ids))
        counters = np.zeros((len(ids), registers), np.uint8)
        leading_zeros = 32 - np.frexp((hashes >> np.uint64(32)).astype(np.float64))[1]
        counters[rows, hashes % np.uint64(registers)] = 1 + leading_zeros
        sizes = _sizes(counters, rows, _empty_terms(registers))
        return cls(counters, sizes, np.zeros(len(ids)), rows, [])

    def grown(self, changed: np.ndarray) -> _Balls:
        """Count a hop that has raised these rows. It changes the arrays."""
        sizes = _sizes(self.counters, changed, _empty_terms(self.counters.shape[1]))
        gains = sizes - self.sizes[changed]
        self.gains.append(int(exact_sum(gains)))
        self.sizes[changed] = sizes
        self.scores[changed] += gains / (_UNIT * len(self.gains))
        return self._replace(changed=changed)

    def news(self, ids: range) -> News:
        return News(self.changed + ids.start, self.counters[self.changed])

    def merged(self, ids: range, arrived: list[News]) -> _Balls:
        changed = [
            _raised(self.counters, receivers - ids.start, unions, np.arange(len(unions)))
            for receivers, unions in arrived
        ]
        return self.grown(np.concatenate([self.changed[:0], *changed]))


def expected_error(registers: int) -> float:
    """The relative standard error of a large count (Flajolet et al., "HyperLogLog", 2007)."""
    return {16: 1.106, 32: 1.07, 64: 1.054, 128: 1.046}.get(registers, 1.04) / registers**0.5


def estimated_harmonic(
    graph: Graph, registers: int, seed: int
) -> tuple[NodeValues[np.ndarray], list[int]]:
    """Estimate the centralities, and the pairs at 1, 2, ... hops."""
    if whole := whole_graph(graph, _COPIES * registers + 80):
        scores, gains = _in_one_task(graph, whole, registers, seed)
    else:
        scores, gains = _in_rounds(graph, registers, seed)
    return scores, [(gain + _UNIT // 2) // _UNIT for gain in gains]


def _in_one_task(
    graph: Graph, whole: Saved[Block], registers: int, seed: int
) -> tuple[NodeValues[np.ndarray], list[int]]:
    nodes, spread = graph.nodes, graph.runtime.spread

    def some_hops(saved: Saved[_Balls]) -> _Balls:
        links, balls, steps = whole.load(), saved.load(), 0
        counters, unions = _aligned(balls.counters), _aligned(balls.counters)
        balls = copy.deepcopy(balls._replace(counters=counters[:0]))._replace(counters=counters)
        marks = np.zeros(len(counters), bool)
        while len(balls.changed) and steps < TASK_STEPS:
            reached, followed = _pass_on(links, balls.changed, counters, unions, marks)
            rows = np.sort(reached).astype(np.int64)
            balls = balls.grown(_raised(counters, rows, unions, rows))
            steps += followed * registers // _REGISTERS_IN_A_STEP
        return balls

    def step(before: Saved[_Balls]) -> tuple[Saved[_Balls], int]:
        [after] = spread([before]).map(some_hops).save()
        return after, spread([after]).map(lambda own: len(own.load().changed)).collect()[0]

    # Row 0 is no node's, and no link touches it.
    start = spread([range(nodes.count + 1)]).map(lambda ids: _Balls.of(ids, registers, seed))
    found = iterate(nodes, step, start.save()[0], name="whole", change_text="{:,} counters grew")
    last = spread([found.state]).map(lambda own: own.load())
    [(scores, gains)] = last.map(lambda own: (own.scores[1:], own.gains)).collect()
    return nodes.values(lambda _: scores), gains


def _in_rounds(graph: Graph, registers: int, seed: int) -> tuple[NodeValues[np.ndarray], list[int]]:
    nodes, room = graph.nodes, _REGISTERS_FOR_A_DRIVER_NODE * graph.runtime.driver_nodes
    if nodes.on_driver and nodes.count * registers > room:
        nodes = copy.copy(nodes)
        nodes.on_driver, nodes.ranges = False, nodes.parts
    scatter, ranges = Scatter(graph, nodes), nodes.values(lambda ids: ids)

    def step(balls: NodeValues[_Balls]) -> tuple[NodeValues[_Balls], int]:
        arrived = scatter.send(balls.map(_Balls.news, ranges), _unions)
        balls = balls.update(_Balls.merged, ranges, arrived).kept()
        return balls, sum(balls.summaries(lambda own: len(own.changed)))

    start = nodes.values(lambda ids: _Balls.of(ids, registers, seed)).kept()
    balls = iterate(nodes, step, start, change_text="{:,} counters grew", unit="hop").state
    gains = [sum(hop) for hop in zip(*balls.summaries(lambda own: own.gains), strict=True)]
    scores = balls.map(lambda own: own.scores)
    return scores if nodes is graph.nodes else graph.nodes.of_parts(scores.dataset()), gains


def _mixed(numbers: np.ndarray) -> np.ndarray:
    """SplitMix64's output at these places."""
    bits = numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return bits


@functools.cache
def _empty_terms(registers: int) -> np.ndarray:
    """What 0, 1, ... empty registers add to the estimator's denominator: Ertl's m * sigma."""
    power = np.arange(registers) / registers
    sigma = power.copy()
    for doubling in range(32):
        power = power * power
        sigma += power * 2**doubling
    return registers * sigma


@compiled
def _sizes(counters: np.ndarray, rows: np.ndarray, empty_terms: np.ndarray) -> np.ndarray:
    registers, sizes = counters.shape[1], np.empty(len(rows), np.int64)
    # HyperLogLog's correction for few registers does not apply to the empty ones.
    scale = (1 + 1.079 / registers) / (1 << 33)
    for at, row in enumerate(rows):
        empty = total = 0
        for value in counters[row]:
            empty += value == 0
            total += (1 << 33) >> value
        denominator = empty_terms[empty] + (total - (empty << 33)) * scale
        sizes[at] = int(_UNIT * _ALPHA * registers * registers / denominator + 0.5)
    return sizes


def _aligned(counters: np.ndarray) -> np.ndarray:
    """Copy to where no counter takes a cache line more than it must."""
    room = np.empty(counters.size + _CACHE_LINE, np.uint8)
    copied = room[-room.ctypes.data % _CACHE_LINE :][: counters.size].reshape(counters.shape)
    copied[:] = counters
    return copied


@compiled
def _pass_on(
    graph: Block, senders: np.ndarray, counters: np.ndarray, unions: np.ndarray, marks: np.ndarray
) -> tuple[np.ndarray, int]:
    """Merge the senders' counters into their targets' unions.

    Give those targets, and how many links were followed. `marks` is left all false.
    """
    followed = count = 0
    for node in senders:
        followed += len(graph.targets[graph.offsets[node] : graph.offsets[node + 1]])
    reached = np.empty(min(followed, len(marks)) + 1, np.uint32)
    # Unsigned places in flat arrays let the inner loop be a few vector instructions.
    width, sent, merged = np.uint64(counters.shape[1]), counters.ravel(), unions.ravel()
    for node in senders:
        ours = np.uint64(node) * width
        for link in range(graph.offsets[node], graph.offsets[node + 1]):
            other = reached[count] = graph.targets[link]
            theirs = other * width
            for register in range(width):
                merged[theirs + register] = max(sent[ours + register], merged[theirs + register])
            count += not marks[other]
            marks[other] = True
    for other in reached[:count]:
        marks[other] = False
    return reached[:count], followed


@compiled
def _raised(
    counters: np.ndarray, rows: np.ndarray, unions: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """Merge the unions at some places into the counters in as many rows. Give those that rose."""
    changed, count = np.empty(len(rows), np.int64), 0
    for at, row in enumerate(rows):
        ours, theirs, rose = counters[row], unions[places[at]], False
        for register in range(len(ours)):
            rose |= theirs[register] > ours[register]
            ours[register] = max(ours[register], theirs[register])
        changed[count] = row
        count += rose
    return changed[:count]


def _unions(links: Block, sent: np.ndarray, receivers: int) -> np.ndarray:
    unions = np.zeros((receivers, sent.shape[1]), np.uint8)
    _pass_on(links, np.arange(len(sent)), sent, unions, np.zeros(receivers, bool))
    return unions
