"""What the store knows of each node: its count, its attributes and every job's result."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa

from linkmill.graph.sorted_table import SortedTable
from linkmill.lookup.attributes import TABLE as ATTRIBUTES
from linkmill.lookup.index import Network

Warn = Callable[[str], None]

# Exports use these themselves.
_RESERVED = ("id", "name", "label", "hops")
# Columns whose own name says too little away from their table.
_FIELDS = {
    ("pagerank", "rank"): "pagerank",
    ("strong_components", "component"): "strong_component",
    ("clustering", "coefficient"): "clustering_coefficient",
    ("neighborhoods", "size"): "neighborhood_size",
    ("link_statistics", "mode"): "mode_weight",
    ("link_statistics", "median"): "median_weight",
    ("link_statistics", "max"): "max_weight",
    ("bow_tie", "part"): "bow_tie_part",
}


class NodeTable(NamedTuple):
    """A table with at most one row for each node."""

    table: SortedTable
    fields: dict[str, pa.Field]
    """For each column that is shown, its type and a name that no other table's has."""

    def rows(self, ids: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, pa.Table]]:
        """Give by row group (the positions among the sorted ids that it has, their rows, it)."""
        for group, held in self.table.groups_holding(ids):
            (keys,) = self.table.columns(group, ["id"])
            rows = keys.searchsorted(ids[held])
            found = np.flatnonzero(keys[rows] == ids[held])
            yield held.start + found, rows[found], self.table.read(group, list(self.fields))

    def columns(self, ids: np.ndarray) -> pa.Table:
        """Give a row for each of the sorted ids, which is null where the table has none."""
        pieces = [pa.schema([f.with_name(name) for name, f in self.fields.items()]).empty_table()]
        present = np.zeros(len(ids), bool)
        for found, rows, group in self.rows(ids):
            present[found] = True
            pieces.append(group.take(rows).cast(pieces[0].schema))
        joined = pa.concat_tables(pieces).take(pa.array(np.cumsum(present) - 1, mask=~present))
        return joined.rename_columns([field.name for field in self.fields.values()])


_FOUND: WeakKeyDictionary[Network, tuple[list[NodeTable], list[str]]] = WeakKeyDictionary()


def node_tables(network: Network, warn: Warn) -> list[NodeTable]:
    """Find the current tables that are sorted by id and have names, whichever job made them."""
    if network not in _FOUND:
        warnings: list[str] = []
        _FOUND[network] = _node_tables(network, warnings.append), warnings
    tables, warnings = _FOUND[network]
    for warning in warnings:
        warn(warning)
    return tables


def _node_tables(network: Network, warn: Warn) -> list[NodeTable]:
    store, found, taken = network.store, [], set(_RESERVED)
    # The user's columns come last, so that a result has the same name in every store.
    for name in sorted(store.table_names, key=lambda name: (name != "nodes", name == ATTRIBUTES)):
        stored = store.table(name)
        if stored.key != "id" or "name" not in (schema := stored.schema).names:
            continue
        if newer := store.outdated_by(stored.job):
            warn(f"The table '{name}' is left out: it is stale, since {newer} has run again.")
        elif name in ("nodes", ATTRIBUTES) or _has_no_repeats(network, name):
            fields = {}
            for column in schema:
                if column.name not in ("id", "name"):
                    field = _FIELDS.get((name, column.name), column.name)
                    # Gephi and SQL ignore letter case.
                    while field.lower() in taken:
                        field = f"{'attribute' if name == ATTRIBUTES else name}_{field}"
                    taken.add(field.lower())
                    fields[column.name] = column.with_name(field).with_nullable(True)
            found.append(NodeTable(network.table(name), fields))
    return [each for each in found if each.fields]


def describe_node(network: Network, name: str, warn: Warn) -> dict[str, Any]:
    """Give a node's id, its name and every field. One that has no value for it is None."""
    node = network.id_of(name)
    known: dict[str, Any] = {"id": node, "name": network.names_of([node])[0]}
    for table in node_tables(network, warn):
        # `columns` would import Arrow's compute functions, which a lookup has no time for.
        row: dict[str, Any] = {}
        for _, rows, group in table.rows(np.array([node])):
            if len(rows):
                (row,) = group.slice(int(rows[0]), 1).to_pylist()
        known |= {field.name: row.get(column) for column, field in table.fields.items()}
    return known


def _has_no_repeats(network: Network, name: str) -> bool:
    """Tell a table of nodes from one that lists several rows for each, reading little of it."""
    table, last = network.table(name), 0
    if table.table.rows > network.facts.nodes:
        return False
    for group in table.groups():
        (ids,) = table.columns(group, ["id"])
        if (np.diff(ids, prepend=last) == 0).any():
            return False
        if table.table.rows == network.facts.nodes:
            break
        last = ids[-1]
    return True
