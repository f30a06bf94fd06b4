"""What the input said of some nodes, read a row group at a time."""

from __future__ import annotations

from typing import Any

import numpy as np

from linkmill.lookup.index import Ids, Network

TABLE = "node_attributes"


def attribute_names(network: Network) -> list[str]:
    store = network.store
    return store.table(TABLE).schema.names[2:] if TABLE in store.table_names else []


def attributes_of(network: Network, ids: Ids) -> dict[str, list[Any]]:
    """Give each attribute's values for these ids, with None where a node has none."""
    names, asked = attribute_names(network), np.asarray(ids, np.int64)
    found: dict[str, dict[int, Any]] = {name: {} for name in names}
    if names:
        table, wanted = network.table(TABLE), np.unique(asked)
        for group, held in table.groups_holding(wanted):
            (keys,), columns = table.columns(group, ["id"]), table.read(group, names)
            rows = np.flatnonzero(np.isin(keys, wanted[held]))
            for name in names:
                values = columns[name].to_pylist()
                found[name].update((int(keys[row]), values[row]) for row in rows)
    return {name: list(map(values.get, asked.tolist())) for name, values in found.items()}
