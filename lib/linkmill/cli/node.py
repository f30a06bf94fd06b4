"""`linkmill node`: all that the store knows of one node."""

from __future__ import annotations

import argparse

from linkmill.cli.output import add_format_argument, cell_text, print_rows, warn
from linkmill.cli.stale import open_results
from linkmill.lookup.export.rows import json_text
from linkmill.lookup.node import describe_node


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="the store's folder or URI")
    parser.add_argument("node", metavar="NAME", help="a name; put -- before one that starts with -")
    add_format_argument(parser)


def main(args: argparse.Namespace) -> int:
    known = describe_node(open_results(args.store), args.node, warn)
    if args.format == "json":
        print(json_text(known))
    elif args.format == "csv":
        print_rows([known], list(known), "csv")
    else:
        rows = ({"field": field, "value": cell_text(value)} for field, value in known.items())
        print_rows(rows, ("field", "value"), "table")
    return 0
