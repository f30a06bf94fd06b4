"""`linkmill ladder`: shortest word ladders, straight from a word list."""

from __future__ import annotations

import argparse
from collections.abc import Iterator

from linkmill.cli.output import Row, add_route_arguments, print_routes, print_rows, route_limit
from linkmill.errors import LinkmillError, UserError
from linkmill.files.location import Location
from linkmill.files.text_files import read_rows
from linkmill.lookup.ladders import WordList

# Few, because "word name" is a pair that somebody may want.
_HEADER_NAMES = ("from", "to", "source", "target", "word1", "word2")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("words", metavar="WORDLIST", help="a file of one word a line")
    # With nargs="?", argparse would refuse words that come after an option.
    parser.add_argument("start", metavar="FROM", help="the word to start at").required = False
    parser.add_argument("end", metavar="TO", help="the word to reach").required = False
    parser.add_argument("--pairs", metavar="FILE", help="in place of FROM and TO: a pair a line")
    add_route_arguments(parser)


def main(args: argparse.Namespace) -> int:
    if (args.start is not None) if args.pairs else (args.end is None):
        raise UserError(
            "Give either two words or --pairs FILE.\n"
            "For example: linkmill ladder words.txt cold warm"
        )
    words, limit = WordList.read(Location.of(args.words)), route_limit(args)
    if args.pairs:
        rows = _answers(words, _read_pairs(Location.of(args.pairs)), limit)
        print_rows(rows, ("source", "target", "hops", "problem", "nodes"), args.format)
    elif not print_routes(words.ladders(args.start, args.end, limit), args.format):
        raise LinkmillError(f"There is no ladder from {args.start!r} to {args.end!r}.")
    return 0


def _read_pairs(file: Location) -> list[list[str]]:
    if not file.exists() or file.is_folder():
        raise UserError(f"{file}: there is no such file.\nGive --pairs a file of lines 'FROM TO'.")
    pairs = []
    for number, cells in read_rows(file, 2, _HEADER_NAMES):
        if cells[0].split()[:1] == ["#"]:
            continue
        if len(cells) != 2:
            raise UserError(
                f"{file}, line {number}: {' '.join(cells)[:80]!r} is not two words.\n"
                "Write one pair a line, such as 'cold warm'."
            )
        pairs.append(cells)
    if not pairs:
        raise UserError(f"{file} holds no pair.\nWrite one pair a line, such as 'cold warm'.")
    return pairs


def _answers(words: WordList, pairs: list[list[str]], limit: int | None) -> Iterator[Row]:
    """A pair with no ladder gets a row that says why, and the others are still answered."""
    for start, end in pairs:
        pair, problem, answered = {"source": start, "target": end}, words.problem(start, end), False
        try:
            ladders = () if problem else words.ladders(start, end, limit)
        except UserError as too_many:
            ladders, problem = (), " ".join(str(too_many).splitlines())
        for ladder in ladders:
            answered = True
            yield {**pair, **ladder, "problem": None}
        if not answered:
            yield {**pair, "hops": None, "nodes": None, "problem": problem or "there is no ladder"}
