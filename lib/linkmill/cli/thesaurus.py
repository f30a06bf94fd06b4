"""`linkmill thesaurus`: the words most like a word, or how alike two words are."""

from __future__ import annotations

import argparse

from linkmill.cli import word_questions
from linkmill.cli.stale import warn_if_stale
from linkmill.lookup.index import Network
from linkmill.lookup.words.thesaurus import like_words
from linkmill.store.reader import Store


def add_arguments(parser: argparse.ArgumentParser) -> None:
    word_questions.add_word_arguments(parser)
    parser.add_argument("other", metavar="OTHER", nargs="?", help="score this pair alone")
    word_questions.add_listing_arguments(parser, 20)


def main(args: argparse.Namespace) -> int:
    store = Store.open(args.store)
    answer = like_words(Network(store), args.word, args.other, args.limit or None)
    warn_if_stale(store, "thesaurus")
    return word_questions.print_answer(answer, args.format)
