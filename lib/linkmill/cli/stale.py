"""Opening a store for a lookup, with a word on standard error if it is out of date."""

from __future__ import annotations

from linkmill.cli.output import warn
from linkmill.lookup.index import Network
from linkmill.store.freshness import stale_warning
from linkmill.store.reader import Store


def warn_if_stale(store: Store, *tables: str) -> None:
    if warning := stale_warning(store, [store.table(table).job for table in tables]):
        warn(warning)


def open_results(path: str) -> Network:
    """For lookups of every job's results, which say themselves what they leave out."""
    store = Store.open(path)
    shown = (name for name in store.table_names if not store.outdated_by(store.table(name).job))
    warn_if_stale(store, *shown)
    return Network(store)


def open_network(path: str) -> Network:
    store = Store.open(path)
    warn_if_stale(store, "edges")
    return Network(store)
