"""`linkmill senses`: a word's neighbours, grouped by their links with each other."""

from __future__ import annotations

import argparse

from linkmill.cli import word_questions
from linkmill.cli.stale import open_network
from linkmill.lookup.words.senses import NEIGHBORS, senses


def add_arguments(parser: argparse.ArgumentParser) -> None:
    word_questions.add_word_arguments(parser)
    parser.add_argument(
        "--neighbors",
        type=int,
        default=NEIGHBORS,
        metavar="N",
        help=f"how many of the most associated neighbours to group (default: {NEIGHBORS})",
    )
    parser.add_argument("--min-weight", type=float, metavar="W", help="leave out lighter links")
    word_questions.add_listing_arguments(parser, 10, "words for each sense")


def main(args: argparse.Namespace) -> int:
    choices = args.neighbors, args.min_weight, args.limit or None
    answer = senses(open_network(args.store), args.word, *choices)
    return word_questions.print_answer(answer, args.format)
