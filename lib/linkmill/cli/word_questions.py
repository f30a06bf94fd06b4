"""The arguments and the printing that the questions about words share."""

from __future__ import annotations

import argparse
import sys

from linkmill.cli.output import add_format_argument, print_rows, printable, row_limit
from linkmill.lookup.words.answer import Answer


def add_word_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="the store's folder or URI")
    parser.add_argument("word", metavar="WORD", help="put -- before one that starts with -")


def add_link_arguments(parser: argparse.ArgumentParser, floor: float | None) -> None:
    parser.add_argument(
        "--min-weight",
        type=float,
        default=floor,
        metavar="W",
        help="leave out lighter links (default: 3)",
    )
    parser.add_argument(
        "--direction",
        choices=("in", "out", "both"),
        help="the words before it, after it, or both (default); an undirected link is listed once",
    )


def add_listing_arguments(parser: argparse.ArgumentParser, limit: int, what: str = "rows") -> None:
    explained = f"{what}; 0 lists all (default: {limit})"
    parser.add_argument("--limit", type=row_limit, default=limit, metavar="N", help=explained)
    add_format_argument(parser)


def print_answer(answer: Answer, format: str) -> int:
    """A program always gets valid output, and the note goes to standard error."""
    rows = answer.rows
    if format == "table" and "contexts" in answer.columns:
        # A table would draw a list as a route.
        rows = [row | {"contexts": ", ".join(row["contexts"])} for row in rows]
    if rows or format != "table":
        print_rows(rows, answer.columns, format)
    if answer.note:
        sys.stdout.flush()
        print(printable(answer.note), file=sys.stderr)
    return 0
