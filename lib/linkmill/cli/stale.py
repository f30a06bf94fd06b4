"""Opening a store for a lookup, with a word on standard error if it is out of date."""

from __future__ import annotations

import sys

from linkmill.cli.output import printable
from linkmill.lookup.index import Network
from linkmill.store.freshness import stale_warning
from linkmill.store.reader import Store


def warn_if_stale(store: Store, table: str) -> None:
    if warning := stale_warning(store, [store.table(table).job]):
        print(f"warning: {printable(warning)}", file=sys.stderr)


def open_network(path: str) -> Network:
    store = Store.open(path)
    warn_if_stale(store, "edges")
    return Network(store)
