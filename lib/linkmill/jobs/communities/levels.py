"""Leiden at any size: synchronous rounds contract the graph until one task can finish it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linkmill.arrays.ids import compact
from linkmill.graph.iterate import Stopping, iterate
from linkmill.graph.local_graph import LocalGraph, in_one_task, with_values
from linkmill.jobs.communities.modularity import Level, Vector, or_else
from linkmill.jobs.communities.moves import (
    LEAST_GAIN,
    NO_PARENTS,
    bytes_needed,
    moved,
    optimise,
    sum_type,
)
from linkmill.runtime.base import Dataset

ONE_TASK_LINKS = 40_000_000
"""Counted from both ends. The communities depend on it, so no setting or machine changes it."""

# A task is allowed this much, however low `memory` is.
_LEAST_MEMORY = 400 << 20
_TURNS = 4
_MOST_ROUNDS = 8
# A level's rounds end once no more than this share of the volume moves in one.
_LEAST_MOVED = 0.01


class _State(NamedTuple):
    groups: Vector
    """The node that stands for each node at this level."""
    labels: Vector
    """The community of each node that stands for a group."""
    depth: int = 0
    finished: bool = False


def leiden(network: Level, resolution: float) -> Vector:
    """Give each node the smallest id in its community."""
    nodes = network.nodes
    if network.links <= ONE_TASK_LINKS:
        nodes.runtime.progress("finding the communities in one task")
        return _finished(network, None, resolution)
    # The last level comes only after many rounds.
    _require_memory(network, 0, ONE_TASK_LINKS)

    def step(state: tuple[Vector, float, int]) -> tuple[tuple[Vector, float, int], float]:
        before, best, number = state
        labels = _pass(network, before, resolution, number)
        modularity = network.score(labels, resolution).modularity
        if modularity <= best:
            return state, 0
        return (labels, modularity, number + 1), modularity - best

    start = nodes.ids(), network.score(nodes.ids(), resolution).modularity, 0
    text = "modularity rose by {:.4f}"
    outcome = iterate(nodes, step, start, Stopping(LEAST_GAIN), "passes", text, unit="pass")
    return outcome.state[0].by_smallest()


def _pass(network: Level, labels: Vector, resolution: float, number: int) -> Vector:
    nodes = network.nodes

    def step(state: _State) -> tuple[_State, int]:
        level = network.contracted(state.groups) if state.depth else network
        if level.links <= ONE_TASK_LINKS:
            groups = _finished(level, state.labels, resolution).take(state.groups)
            return state._replace(groups=groups, finished=True), level.links
        salt = (number << 20) + (state.depth << 10)
        labels = _moved(level, state.labels, resolution, salt)
        refined = _refined(level, labels, resolution, salt + _MOST_ROUNDS)
        finished = not refined.distance(nodes.ids())
        return _State(refined.take(state.groups), labels, state.depth + 1, finished), level.links

    start, name = _State(nodes.ids(), labels), f"levels-{number}"
    outcome = iterate(
        nodes, step, start, Stopping(), name, "{:,} links", lambda state: state.finished, "level"
    )
    return outcome.state.groups


def _moved(level: Level, start: Vector, resolution: float, salt: int) -> Vector:
    def step(state: tuple[Vector, int]) -> tuple[tuple[Vector, int], float]:
        before, number = state
        labels = before
        for turn in range(_TURNS):
            labels = _chosen(level, labels, resolution, salt + number, turn)
        changed = labels.map(lambda new, old, volumes: volumes[new != old], before, level.volumes)
        return (labels, number + 1), changed.sum() / level.total

    def is_last(state: tuple[Vector, int]) -> bool:
        return state[1] == _MOST_ROUNDS

    stop, text = Stopping(_LEAST_MOVED), "{:.1%} of the volume moved"
    return iterate(level.nodes, step, (start, 0), stop, f"moves-{salt}", text, is_last).state[0]


def _refined(level: Level, parents: Vector, resolution: float, salt: int) -> Vector:
    """Split each community into connected groups, and give each node its group's first node."""
    groups = level.nodes.ids()
    for turn in range(_TURNS):
        wanted = _chosen(level, groups, resolution, salt, turn, parents)
        # A node cannot join one that is leaving.
        joined = wanted.map(lambda new, onward: new * (new == onward), wanted.take(wanted))
        groups = joined.map(or_else, groups).materialize()
    return groups


def _chosen(
    level: Level,
    labels: Vector,
    resolution: float,
    salt: int,
    turn: int,
    parents: Vector | None = None,
) -> Vector:
    """Let the nodes whose turn it is choose their communities, all from the same state."""
    price, refining = resolution / level.total, parents is not None

    def choose(task: tuple[LocalGraph, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        part, (label, volumes, around, *parent) = task[0], task[1].T.copy()
        names, before = compact(label)
        label_volumes = np.zeros(len(names), np.int64)
        label_volumes[before] = around
        due, weights = _turns(part.ids, salt) == turn, part.weights.astype(np.int64)
        if refining:
            # Of two nodes that may both move, only the later can join, so they never swap.
            sources = np.repeat(np.arange(len(due), dtype=np.uint32), np.diff(part.offsets))
            weights[(due & (volumes == around))[part.targets] & (part.targets > sources)] = 0
        within = parent[0].astype(np.int32) if refining else NO_PARENTS
        rows = part.offsets, part.targets, weights
        after, _ = moved(
            rows, volumes, before, part.owners[due[part.owners]], price, within, label_volumes
        )
        return part.ids[after != before], names[after[after != before]]

    columns = [level.volumes, level.volumes.sum_by(labels).take(labels), *filter(None, [parents])]
    tasks = with_values(level.subgraphs, labels.map(_side_by_side, *columns))
    return _replaced(labels, tasks.map(choose))


def _turns(ids: np.ndarray, salt: int) -> np.ndarray:
    """Hash each id to a turn, with SplitMix64's multipliers."""
    mixed = ids.astype(np.uint64) + np.uint64(salt << 32)
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        mixed = (mixed ^ mixed >> np.uint64(29)) * np.uint64(factor)
    return (mixed >> np.uint64(40)) % np.uint64(_TURNS)


def _finished(level: Level, labels: Vector | None, resolution: float) -> Vector:
    """Give each node the smallest id in its community. With no labels, each starts alone."""
    if not level.links:
        return level.nodes.ids()
    _require_memory(level, *level.size)
    # The score then reads the same copy of the links.
    total, level.subgraphs = level.total, in_one_task(level.lists)

    def finish(task: tuple[LocalGraph, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        graph, values = task
        volumes, start = (values, None) if values.ndim == 1 else values.T.copy()
        return graph.ids, optimise(graph, volumes, start, total, resolution)

    values = level.volumes.map(_side_by_side, labels) if labels else level.volumes
    values = values.map(lambda x: x.astype(sum_type(total)))
    return _replaced(level.nodes.ids(), with_values(level.subgraphs, values).map(finish))


def _require_memory(level: Level, nodes: int, links: int) -> None:
    if (needed := bytes_needed(nodes, links, level.total)) > _LEAST_MEMORY:
        cause = f"Leiden holds up to {links // 2:,} linked pairs in one task"
        otherwise = "communities.method: label_propagation runs in any memory."
        level.nodes.runtime.require_memory(needed, cause, otherwise)


def _side_by_side(*columns: np.ndarray) -> np.ndarray:
    return np.column_stack(columns)


def _replaced(labels: Vector, changes: Dataset[tuple[np.ndarray, np.ndarray]]) -> Vector:
    return labels.nodes.combine(changes, np.maximum, np.int64(0)).map(or_else, labels).materialize()
