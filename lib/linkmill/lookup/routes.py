"""Shortest routes through a stored network."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from linkmill.lookup.index import Direction, Network
from linkmill.lookup.search import Pairs, Route, shortest_paths

_NAMED_AT_ONCE = 4096


def shortest_routes(
    network: Network, source: str, target: str, undirected: bool = False, limit: int | None = 1
) -> Iterator[Route]:
    """Give the first `limit` shortest routes (None for all), smallest id sequence first."""
    ends = network.id_of(source), network.id_of(target)
    forward, backward = partial(_neighbours, network, ["out"]), None
    if undirected:
        forward = backward = partial(_neighbours, network, ["out", "in"])
    elif network.has_reverse or not network.facts.directed:
        backward = partial(_neighbours, network, ["in"])
    found = shortest_paths(*ends, network.facts.nodes + 1, forward, backward)
    return _named(network, found.first(limit)) if found else iter(())


def _neighbours(network: Network, sides: Sequence[Direction], nodes: np.ndarray) -> Iterator[Pairs]:
    for direction in sides if network.facts.directed else sides[:1]:
        yield from network.stream_neighbours(nodes, direction)


def _named(network: Network, paths: Iterator[list[int]]) -> Iterator[Route]:
    while batch := list(itertools.islice(paths, _NAMED_AT_ONCE)):
        names, size = network.names_of(np.ravel(batch)), len(batch[0])
        for start in range(0, len(names), size):
            yield Route(hops=size - 1, nodes=names[start : start + size])
