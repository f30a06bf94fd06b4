"""`linkmill sql`: one read-only query over the store's tables."""

from __future__ import annotations

import argparse
import sys

from linkmill.cli.output import add_format_argument, print_rows
from linkmill.cli.stale import warn_if_stale
from linkmill.lookup.sql import query, tables_named
from linkmill.store.reader import Store


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="the store's folder or URI")
    parser.add_argument(
        "query", metavar="QUERY", help="a SELECT in DuckDB's SQL, or - to read it from stdin"
    )
    parser.add_argument(
        "--param",
        action="append",
        default=[],
        dest="parameters",
        metavar="TEXT",
        help="the value of the next ? in the query, such as a name; repeatable",
    )
    add_format_argument(parser)


def main(args: argparse.Namespace) -> int:
    store = Store.open(args.store)
    # Kept, since the command starts again if a run replaces its tables.
    text = args.query = sys.stdin.read() if args.query == "-" else args.query
    with query(store, text, args.parameters) as answer:
        warn_if_stale(store, *tables_named(store, text))
        print_rows(answer.rows, answer.columns, args.format)
    return 0
