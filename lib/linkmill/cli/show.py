"""`linkmill show`: a table's first rows, with names for ids and the nodes' attributes."""

from __future__ import annotations

import argparse
import sys

from linkmill.cli.output import add_format_argument, print_rows, row_limit
from linkmill.cli.stale import warn_if_stale
from linkmill.lookup.index import Network
from linkmill.lookup.shown import shown_rows
from linkmill.store.reader import Store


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
    shown = shown_rows(Network(store), args.table, args.limit, args.ids)
    warn_if_stale(store, args.table)
    print_rows(shown.rows, shown.columns, args.format)
    if 0 < args.limit < shown.total and args.format == "table":
        print(f"{args.limit:,} of {shown.total:,} rows; --limit 0 shows all.", file=sys.stderr)
    return 0
