"""The first rows of stored tables, as a section shows them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from linkmill.lookup.index import Network
from linkmill.sections.blocks import Card, table_card
from linkmill.store.reader import Store

TOP_ROWS = 100


def head(store: Store, table: str, columns: Sequence[str], named: int = 0) -> list[tuple[Any, ...]]:
    """Give a table's first rows, with names for the ids in the first `named` columns."""
    rows = store.table(table).head(TOP_ROWS)
    values = [[row[column] for row in rows] for column in columns]
    values[:named] = map(Network(store).names_of, values[:named])
    return list(zip(*values, strict=True))


def numbered(rows: Sequence[Sequence[Any]]) -> list[tuple[Any, ...]]:
    return [(place, *row) for place, row in enumerate(rows, 1)]


def commonest(columns: Sequence[str], rows: list[tuple[Any, ...]], note: str = "") -> Card | None:
    """Ids fall with the count, so a table's first rows are those of the commonest nodes."""
    return table_card("The commonest nodes", columns, rows[:10], note)
