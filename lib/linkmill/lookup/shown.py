"""A table's first rows, with names for ids and the nodes' attributes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from linkmill.lookup import attributes
from linkmill.lookup.index import Network
from linkmill.store.reader import StoredTable


class Shown(NamedTuple):
    columns: list[str]
    total: int
    rows: Iterator[dict[str, Any]]


def shown_rows(network: Network, name: str, limit: int | None, as_stored: bool) -> Shown:
    store = network.store
    table = store.table(name)
    # Damage is reported before any row is given.
    table.files()
    schema, as_stored = table.schema, as_stored or name == attributes.TABLE
    id_columns = [] if as_stored else store.manifest.jobs[table.job].id_columns
    to_name = [x.name for x in schema if pa.types.is_integer(x.type) and x.name in id_columns]
    if to_name:
        # A stale table's ids would be given other nodes' names.
        store.current_table(name)
    added = {} if as_stored else _attribute_columns(network, table, schema.names)
    rows = _rows(network, table, to_name, added, limit or table.rows)
    return Shown([*schema.names, *added], table.rows, rows)


def _attribute_columns(network: Network, table: StoredTable, columns: list[str]) -> dict[str, str]:
    """Give the heading of each attribute, for a current table whose rows are nodes."""
    added: dict[str, str] = {}
    is_current = not network.store.outdated_by(table.job)
    if {"id", "name"} <= set(columns) and table.key != "name" and is_current:
        for name in attributes.attribute_names(network):
            heading = name
            while heading in columns or heading in added:
                heading = f"input_{heading}"
            added[heading] = name
    return added


def _rows(
    network: Network, table: StoredTable, to_name: list[str], added: dict[str, str], limit: int
) -> Iterator[dict[str, Any]]:
    for whole_batch in table.batches():
        batch = whole_batch.slice(0, limit)
        columns = batch.to_pydict()
        if added:
            known = attributes.attributes_of(network, [node or 0 for node in columns["id"]])
            columns |= {heading: known[name] for heading, name in added.items()}
        for column in to_name:
            columns[column] = network.names_of(batch[column].to_numpy())
        for values in zip(*columns.values(), strict=True):
            yield dict(zip(columns, values, strict=True))
        limit -= len(batch)
        if not limit:
            return
