"""`linkmill links`: one node's links, heaviest first."""

from __future__ import annotations

import argparse
import sys

from linkmill.cli.output import add_format_argument, print_rows, row_limit
from linkmill.cli.stale import open_network
from linkmill.lookup.links import COLUMNS, heaviest_links


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="the store's folder or URI")
    parser.add_argument("node", metavar="NODE", help="a name; put -- before one that starts with -")
    parser.add_argument(
        "--direction",
        choices=("in", "out", "both"),
        help="default: both, or each link once if the network is undirected",
    )
    parser.add_argument(
        "--limit", type=row_limit, default=20, metavar="N", help="default: 20; 0 lists all"
    )
    parser.add_argument("--min-weight", type=float, metavar="W", help="leave out lighter links")
    add_format_argument(parser)


def main(args: argparse.Namespace) -> int:
    network = open_network(args.store)
    found = heaviest_links(network, args.node, args.direction, args.limit or None, args.min_weight)
    print_rows(map(dict, found.rows), COLUMNS, args.format)
    if 0 < args.limit == found.listed < found.total:
        sys.stdout.flush()
        note = f"The heaviest {args.limit:,} of {found.total:,} links. --limit 0 lists all."
        print(note, file=sys.stderr)
    return 0
