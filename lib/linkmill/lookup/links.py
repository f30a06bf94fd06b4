"""One node's links, heaviest first."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypedDict

import numpy as np

from linkmill.errors import UserError
from linkmill.graph.sorted_table import RowGroup
from linkmill.lookup.index import LINK_TABLES, Direction, Network

Directions = Literal["in", "out", "both"]

_SIDES: dict[str, tuple[Direction, ...]] = {"in": ("in",), "out": ("out",), "both": ("out", "in")}
_NAMED_AT_ONCE = 1 << 20


COLUMNS = ("direction", "name", "weight", "association")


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
    listed: int = 0
    """How many `rows` there are."""


def sides_of(direction: Directions) -> tuple[Direction, ...]:
    if direction not in _SIDES:
        raise UserError(f"The direction is {direction!r}.\nChoose from: in, out, both.")
    return _SIDES[direction]


def check_floor(min_weight: float) -> None:
    if not isinstance(min_weight, int | float | np.number) or math.isnan(min_weight):
        raise UserError(f"The least weight is {min_weight!r}.\nGive a number, such as 3.")


def heaviest_links(
    network: Network,
    name: str,
    direction: Directions | None = None,
    limit: int | None = None,
    min_weight: float | None = None,
) -> RankedLinks:
    """Rank a node's links by weight, then by the other end's id, then out before in.

    By default these are both directions, or each link once if the network is undirected.
    With a limit, it reads about that many row groups at most, however many links the node has.
    """
    if min_weight is not None:
        check_floor(min_weight)
    sides = sides_of(direction or ("both" if network.facts.directed else "out"))
    node, total, held = network.id_of(name), 0, 0
    pieces: list[list[np.ndarray]] = []
    last: tuple[float, float] = (math.inf, 0)
    for best, rows, side, group in sorted(_groups(network, node, sides, bool(limit))):
        if best > last:
            total += rows
            continue
        table, other = LINK_TABLES[sides[side]]
        links = network.table(table)
        keys, *columns = links.columns(group, (links.key, "weight", other, "association"))
        own = slice(*keys.searchsorted([node, node + 1]))
        weight, others, association = (column[own] for column in columns)
        pieces.append([weight, others, np.full(len(others), side, np.int8), association])
        total, held = total + len(others), held + len(others)
        if limit and held > 2 * limit:
            pieces, held = [_ranked(pieces, limit)], limit
            last = -pieces[0][0][-1].item(), pieces[0][1][-1].item()
    if not pieces:
        return RankedLinks(total, iter(()))
    columns = _ranked(pieces, limit)
    if min_weight is not None:
        columns = [column[columns[0] >= min_weight] for column in columns]
    return RankedLinks(total, _rows(network, sides, columns), len(columns[0]))


def _groups(
    network: Network, node: int, sides: tuple[Direction, ...], bounded: bool
) -> Iterator[tuple[tuple[float, float], int, int, RowGroup]]:
    """Give (the best (-weight, other) that it can have, its rows, its side, a row group)."""
    for side, (name, other) in enumerate(map(LINK_TABLES.__getitem__, sides)):
        table = network.table(name)
        groups = [group for group, _ in table.groups_holding(np.array([node]))]
        for place, group in enumerate(groups):
            best, rows = (-math.inf, 0), 0
            # The first and the last are shared with other nodes, and have to be read to be counted.
            if bounded and 0 < place < len(groups) - 1:
                rows, (weights, others) = table.extremes(group, ("weight", other))
                best = (-weights[1], others[0]) if weights and others else best
            yield best, rows, side, group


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
