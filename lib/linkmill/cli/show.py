"""`linkmill show`: a table's first rows, with names for ids and the nodes' attributes."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator

import pyarrow as pa

from linkmill.cli.output import Row, add_format_argument, print_rows, row_limit
from linkmill.cli.stale import warn_if_stale
from linkmill.lookup import attributes
from linkmill.lookup.index import Network
from linkmill.store.reader import Store, StoredTable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE")
    parser.add_argument("table", metavar="TABLE", help="such as edges or pagerank_top")
    parser.add_argument(
        "--limit", type=row_limit, default=20, metavar="N", help="rows; 0 for all (default: 20)"
    )
    parser.add_argument(
        "--ids",
        action="store_true",
        help="show the table as stored: no names for ids, no attributes",
    )
    add_format_argument(parser)


def main(args: argparse.Namespace) -> int:
    store = Store.open(args.store)
    table = store.table(args.table)
    # Damage is reported before any row is printed.
    table.files()
    schema = table.schema
    integers = [field.name for field in schema if pa.types.is_integer(field.type)]
    as_stored = args.ids or args.table == attributes.TABLE
    id_columns = [] if as_stored else store.manifest.jobs[table.job].id_columns
    to_name = [column for column in integers if column in id_columns]
    if to_name:
        # A stale table's ids would be given other nodes' names.
        store.current_table(args.table)
    warn_if_stale(store, args.table)
    added = {} if as_stored else _attribute_columns(store, table, schema.names)
    rows = _rows(store, table, to_name, added, args.limit or table.rows)
    print_rows(rows, [*schema.names, *added], args.format)
    if 0 < args.limit < table.rows and args.format == "table":
        print(f"{args.limit:,} of {table.rows:,} rows; --limit 0 shows all.", file=sys.stderr)
    return 0


def _attribute_columns(store: Store, table: StoredTable, columns: list[str]) -> dict[str, str]:
    """Give the heading of each attribute, for a current table whose rows are nodes."""
    added: dict[str, str] = {}
    if {"id", "name"} <= set(columns) and table.key != "name" and not store.outdated_by(table.job):
        for name in attributes.attribute_names(Network(store)):
            heading = name
            while heading in columns or heading in added:
                heading = f"input_{heading}"
            added[heading] = name
    return added


def _rows(
    store: Store, table: StoredTable, to_name: list[str], added: dict[str, str], limit: int
) -> Iterator[Row]:
    network = Network(store)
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
