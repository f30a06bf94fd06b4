"""One node's links, heaviest first."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypedDict

import numpy as np

from linkmill.errors import UserError
from linkmill.lookup.index import Direction, Network

Directions = Literal["in", "out", "both"]

_SIDES: dict[str, tuple[Direction, ...]] = {"in": ("in",), "out": ("out",), "both": ("out", "in")}
_NAMED_AT_ONCE = 1 << 20


class Link(TypedDict):
    direction: Direction
    name: str
    weight: float
    association: float | None


@dataclass(frozen=True)
class RankedLinks:
    total: int
    """How many links the node has, listed or not."""
    rows: Iterator[Link]


def sides_of(direction: Directions) -> tuple[Direction, ...]:
    if direction not in _SIDES:
        raise UserError(f"The direction is {direction!r}.\nChoose from: in, out, both.")
    return _SIDES[direction]


def heaviest_links(
    network: Network, name: str, direction: Directions | None = None, limit: int | None = None
) -> RankedLinks:
    """Rank a node's links by weight, then by the other end's id, then out before in.

    By default these are both directions, or each link once if the network is undirected.
    With a limit, a hub needs no more memory than any other node.
    """
    sides = sides_of(direction or ("both" if network.facts.directed else "out"))
    node, total = network.id_of(name), 0
    pieces: list[list[np.ndarray]] = []
    for number, side in enumerate(sides):
        for _, other, weight, association in network.stream_links([node], side):
            total += len(other)
            pieces.append([weight, other, np.full(len(other), number, np.int8), association])
            if limit and sum(len(piece[0]) for piece in pieces) > 2 * limit:
                pieces = [_ranked(pieces, limit)]
    return RankedLinks(total, _rows(network, sides, _ranked(pieces, limit)) if pieces else iter(()))


def _ranked(pieces: list[list[np.ndarray]], limit: int | None) -> list[np.ndarray]:
    columns = [np.concatenate(column) for column in zip(*pieces, strict=True)]
    if limit and limit < len(columns[0]):
        heavy = columns[0] >= np.partition(columns[0], -limit)[-limit]
        columns = [column[heavy] for column in columns]
    weight, other, side, _ = columns
    order = np.lexsort((side, other, -weight))[:limit]
    return [column[order] for column in columns]


def _rows(
    network: Network, sides: tuple[Direction, ...], columns: list[np.ndarray]
) -> Iterator[Link]:
    for start in range(0, len(columns[0]), _NAMED_AT_ONCE):
        weights, others, numbers, measures = (c[start : start + _NAMED_AT_ONCE] for c in columns)
        rows = numbers.tolist(), network.names_of(others), weights.tolist(), measures.tolist()
        for number, name, weight, measure in zip(*rows, strict=True):
            association = None if math.isnan(measure) else measure
            yield Link(direction=sides[number], name=name, weight=weight, association=association)
