"""`linkmill paths`: the likeliest paths through one node."""

from __future__ import annotations

import argparse
import itertools
import sys

from linkmill.cli.output import add_format_argument, print_rows
from linkmill.cli.stale import open_network
from linkmill.lookup.paths import COLUMNS, MAX_WORK_FOR_ALL, MAX_WORK_FOR_TOP, find_paths
from linkmill.lookup.paths.search import MAX_PATHS

_COLUMNS_TO_READ = ("position", "likelihood", "text")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("store", metavar="STORE", help="the store's folder or URI")
    add("target", metavar="TARGET", help="the node that the paths go through")
    add("length", metavar="LENGTH", type=_count, help="the most links on each side of it")
    add("--top", metavar="N|all", type=_top, default=20, help="how many paths (default: 20)")
    add("--min-association", metavar="X", type=float, help="use no link with less association")
    add("--fanout", metavar="K", type=_count, help="use only each node's K heaviest links")
    add(
        "--max-paths",
        metavar="N",
        type=_count,
        default=MAX_PATHS,
        help=f"with --top all, refuse to list more (default: {MAX_PATHS:,})",
    )
    add(
        "--max-work",
        metavar="N",
        type=_count,
        help=f"refuse to hold halves with more links in all (default: {MAX_WORK_FOR_TOP:,}; "
        f"with --top all, {MAX_WORK_FOR_ALL:,})",
    )
    add_format_argument(parser)


def main(args: argparse.Namespace) -> int:
    rules = args.top, args.min_association, args.fanout, args.max_paths, args.max_work
    rows = find_paths(open_network(args.store), args.target, args.length, *rules)
    first = list(itertools.islice(rows, 1))
    if not first:
        limited = "" if args.min_association is None else " with enough association"
        print(f"{args.target!r} has no link{limited} to or from another node.", file=sys.stderr)
    columns = _COLUMNS_TO_READ if args.format == "table" else COLUMNS
    print_rows(itertools.chain(first, rows), columns, args.format)
    return 0


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"'{text}' should be a whole number, 1 or more")
    return int(text)


def _top(text: str) -> int | None:
    return None if text == "all" else _count(text)
