"""`linkmill compare`: the key words of one store against another, or a word's company in each."""

from __future__ import annotations

import argparse

from linkmill.cli import word_questions
from linkmill.cli.stale import open_network
from linkmill.lookup.words.compare import compare


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="the store whose key words come first")
    parser.add_argument("other", metavar="OTHER", help="the store to compare it with")
    parser.add_argument("word", metavar="WORD", nargs="?", help="compare this word's collocates")
    word_questions.add_link_arguments(parser, None)
    word_questions.add_listing_arguments(parser, 20)


def main(args: argparse.Namespace) -> int:
    ours, theirs = open_network(args.store), open_network(args.other)
    answer = compare(ours, theirs, args.word, args.min_weight, args.direction, args.limit or None)
    return word_questions.print_answer(answer, args.format)
