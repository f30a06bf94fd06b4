"""What a page is made of. Every value is plain text or a number until the template escapes it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

Facts = Mapping[str, Any]
"""Headline figures by their labels. One that is None is left out."""


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    bars: int | None = None
    """The column whose values are also drawn as bars."""
    folded_after: int = 10

    def kind(self, column: int) -> str:
        """How a column is set: as a place in a ranking, a number or text."""
        if self.columns[column] == "#":
            return "place"
        return "text" if any(isinstance(row[column], str | list) for row in self.rows) else "number"

    def bar_lengths(self) -> list[float]:
        """Each row's bar, as a share of the longest."""
        cells = [0 if self.bars is None else row[self.bars] for row in self.rows]
        sizes = [max(0, cell.value if isinstance(cell, Measure) else cell or 0) for cell in cells]
        longest = max(sizes) or 1
        return [size / longest for size in sizes]


@dataclass(frozen=True)
class Measure:
    """A number that has its own wording, such as a time or a share."""

    value: float
    text: str


@dataclass
class Branch:
    """A node of a path tree, with the weight of the link that leads to it."""

    name: str
    weight: float
    best: bool
    """Whether the likeliest path runs through it."""
    children: list[Branch] = field(default_factory=list)


@dataclass(frozen=True)
class Tree:
    target: str
    incoming: list[Branch]
    outgoing: list[Branch]
    width: float
    """About how many rem it needs to spread out on both sides of the target."""


@dataclass(frozen=True)
class Card:
    title: str
    note: str = ""
    chart: str | None = None
    """SVG that holds none of the user's text."""
    table: Table | None = None
    tree: Tree | None = None
    wide: bool = False


@dataclass(frozen=True)
class Section:
    title: str
    note: str = ""
    facts: Facts = field(default_factory=dict)
    cards: Sequence[Card | None] = ()


def table_card(
    title: str,
    columns: Sequence[str],
    rows: Sequence[Sequence[Any]],
    note: str = "",
    bars: int | None = None,
    wide: bool = False,
) -> Card | None:
    """A table with no rows gets no card."""
    return Card(title, note, table=Table(columns, rows, bars), wide=wide) if rows else None


def ranking_card(title: str, columns: Sequence[str], rows: Sequence[Any], bars: int) -> Card | None:
    """Number the rows, in a column that `bars` counts as 0."""
    return table_card(
        title, ("#", *columns), [(n, *row) for n, row in enumerate(rows, 1)], bars=bars
    )
