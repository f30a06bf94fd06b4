"""`linkmill collocates`: the words that go with a word, or with one of two words."""

from __future__ import annotations

import argparse

from linkmill.cli import word_questions
from linkmill.cli.stale import open_network
from linkmill.lookup.words.collocates import MIN_WEIGHT, ORDERS, collocates


def add_arguments(parser: argparse.ArgumentParser) -> None:
    word_questions.add_word_arguments(parser)
    parser.add_argument(
        "--versus", metavar="OTHER", help="list from most typical of WORD to most typical of OTHER"
    )
    parser.add_argument(
        "--by",
        choices=ORDERS,
        default="log_dice",
        metavar="MEASURE",
        help=f"{', '.join(ORDERS)} (default: log_dice)",
    )
    word_questions.add_link_arguments(parser, MIN_WEIGHT)
    word_questions.add_listing_arguments(parser, 20)


def main(args: argparse.Namespace) -> int:
    choices = args.versus, args.by, args.min_weight, args.direction, args.limit or None
    answer = collocates(open_network(args.store), args.word, *choices)
    return word_questions.print_answer(answer, args.format)
