"""Telling from its first lines whether a file counts n-grams, and where it has words and counts."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkmill.errors import UserError
from linkmill.readers.parsing.fields import SPACES, Fields, as_mask, kept
from linkmill.readers.parsing.layout import MOST_TITLE_LINES, column_key, split_line, uses_quoting
from linkmill.readers.parsing.numbers import count_column, evident_decimal_mark

_NGRAM_NAME = re.compile(r"(n|bi|tri|[1-9])grams?|features?|phrases?|collocations?")
_WORD_NAME = re.compile(r"(word|w|token|term|item)[1-9]")
# The surest first: beside a `count`, `n` is the n-gram's length.
_COUNT_NAMES = ("count", "counts", "freq", "frequency", "occurrences", "weight", "n")
_UNIQ = re.compile(r"(?= )[ 0-9]{6}[0-9] .*|[0-9]{7,} .*")
_SEVERAL_NUMBERS = re.compile(r"[^\t ]+ [^\t]+(\t[-0-9.,]+){2,}")
_MARGINALS = re.compile(rb"(<>[0-9]+) [ 0-9]*$", re.MULTILINE)
_WORDS = r"[^ \t]+(?: [^ \t]+){0,6}"
_NSP = re.compile(r".+<>[0-9]+(?: [0-9]+)* *")
_COUNT_FIRST = re.compile(r" *([0-9]+)[ \t]([^ \t]+(?:[ \t][^ \t]+){1,4}) *")
_COUNT_LAST = re.compile(rf" *({_WORDS})\t[0-9]+ *")
_SPACED_CELLS = re.compile(r"[^\t]*[^\s,;]([,;]) +[0-9]+ *")
_TWO_CELLS = re.compile(r'"?([^\s,;"]+(?: [^\s,;"]+){0,4})"?[,;][0-9]+ *')


class Rows(NamedTuple):
    fields: Fields
    orders: np.ndarray
    """How many words each row has."""
    counts: pa.Array


@dataclass(frozen=True)
class Layout:
    """By default, words and then a count, with spaces or tabs between them."""

    count_first: bool = False
    nsp: bool = False
    """Text::NSP's `w1<>w2<>count marginals`."""
    delimiter: str | None = None
    """Set for a table, whose cells are joined into a line of words and a count."""
    quoting: bool = True
    columns: tuple[int, ...] = ()
    """The table's words and then its count, if it has a header."""
    width: int = 0
    underscores: bool = False
    """Whether `_` parts the words, as quanteda writes them."""
    fractions: bool = False

    def rows(self, chunk: bytes, file: str) -> Rows:
        fields = self._fields(chunk, file)
        fields.reject(fields.widths < 2, "not words and a count")
        counts = count_column(fields, self._count_position(fields), self.fractions)
        return Rows(fields, fields.widths - 1, counts)

    def fitted_to_counts(self, sample: bytes) -> Layout:
        fields = self._fields(sample, "")
        dotted = [n for n in fields.column(self._count_position(fields)).to_pylist() if "." in n]
        return replace(self, fractions=evident_decimal_mark(dotted) == ".")

    def _count_position(self, fields: Fields) -> int | np.ndarray:
        return 0 if self.count_first else fields.widths - 1

    def _fields(self, chunk: bytes, file: str) -> Fields:
        if self.nsp:
            return Fields(_MARGINALS.sub(rb"\1", chunk).replace(b"<>", b"\t"), file, "\t")
        if not self.delimiter:
            return Fields(chunk, file, SPACES)
        table = Fields(chunk, file, self.delimiter, self.quoting)
        if self.columns:
            table.reject(table.widths > self.width, "more fields than the header has")
            cells = [table.names(position, "n-gram or count") for position in self.columns]
            lines = kept(pc.binary_join_element_wise(*cells, "\t"), table.good)
        else:
            ends = np.concatenate([[0], np.cumsum(table.widths)])
            rows = pa.ListArray.from_arrays(ends, table.take(table.following(0)[1]))
            lines = pc.binary_join(rows, "\t")
            table.reject(as_mask(pc.match_substring(lines, "\n")), "a field spans several lines")
            lines = kept(lines, table.good)
        text = "\n".join([*lines.to_pylist(), ""])
        fields = Fields(
            (text.replace("_", " ") if self.underscores else text).encode(), file, SPACES
        )
        fields.rejects += table.rejects
        return fields


def as_chunk(lines: Sequence[str]) -> bytes:
    return "\n".join([*lines, ""]).encode()


def find_layout(lines: list[str], file: str) -> tuple[Layout, int]:
    """Give the layout of a file that starts with these lines, and how many are above its data."""
    records = [line for line in lines if line.strip()]
    if _most(_matches(_NSP, records), [r for r in records[1:] if r[0] != "@"] or records):
        # Above the n-grams are their total, and any options of count.pl.
        above = itertools.takewhile(re.compile(r"[0-9\s]*|@count\..*").fullmatch, lines)
        return Layout(nsp=True), len(list(above))
    layout = _unnamed_layout(records)
    for number, line in enumerate(lines[:MOST_TITLE_LINES], 1):
        rows = layout.rows(as_chunk([line]), file)
        if rows.fields.good.any():
            # `Counts 2019` may be a title.
            if rows.orders[0] > 1:
                break
        elif named := _named_layout(line, [r for r in lines[number:] if r.strip()], layout):
            return named.fitted_to_counts(as_chunk(lines[number:])), number
    if _most(_matches(_SEVERAL_NUMBERS, records), records):
        raise UserError(
            f"{file}: several numbers follow each n-gram, as in {records[-1][:80]!r}, and nothing "
            "says which is the count.\nAdd a header that names the columns `ngram` and `count`. "
            "For counts by year, set input.format: google_books."
        )
    return layout.fitted_to_counts(as_chunk(records)), 0


def _unnamed_layout(records: list[str]) -> Layout:
    sample = as_chunk(records)

    def unreadable(layout: Layout) -> int:
        return len(layout.rows(sample, "").fields.rejects)

    spaced = _matches(_SPACED_CELLS, records)
    if len(spaced) > 1 and _most(spaced, records):
        return Layout(delimiter=spaced[0][1])
    # Words can be numbers, commas and quotation marks, so another layout must read far better.
    if 2 * unreadable(Layout()) < len(records):
        padded = records[0][0] == " " and len(_matches(_UNIQ, records)) == len(records)
        tabbed = all(re.fullmatch(r"[0-9]+\t[^\t ]+ [^\t]+", record) for record in records)
        return Layout(count_first=padded or tabbed)
    layouts = itertools.product((False, True), (None, *",;\t"))
    return min((Layout(first, delimiter=mark) for first, mark in layouts), key=unreadable)


def _named_layout(header: str, records: list[str], unnamed: Layout) -> Layout | None:
    """Give the layout that this line names, if it is a header."""
    for delimiter in ("\t", ",", ";", SPACES):
        keys = [column_key(cell) for cell in split_line(header, delimiter, True)]
        count = next((keys.index(name) for name in _COUNT_NAMES if name in keys), None)
        if count is None or len(keys) < 2:
            continue
        words = [at for at, key in enumerate(keys) if _NGRAM_NAME.fullmatch(key)][:1]
        words = words or [at for at, key in enumerate(keys) if _WORD_NAME.fullmatch(key)]
        if not words and not keys[0]:
            words = [at for at in range(1, len(keys)) if at != count]
        quoting = '"' in header or uses_quoting(records, delimiter)
        rows = [split_line(record, delimiter, quoting) for record in records]
        fitting = [row for row in rows if len(row) == len(keys)]
        if words and delimiter != SPACES and _most(fitting, rows):
            ngrams = [row[words[0]] for row in fitting] if len(words) == 1 else []
            joined = [ngram for ngram in ngrams if "_" in ngram.strip("_")]
            underscores = 4 * len(joined) >= len(rows) and not any(" " in n for n in ngrams)
            if underscores or [*words, count] != list(range(len(keys))):
                columns = (*words, count)
                return Layout(False, False, delimiter, quoting, columns, len(keys), underscores)
        if count == (0 if unnamed.count_first else len(keys) - 1):
            return unnamed
    return None


def looks_like_ngrams(records: list[str]) -> bool:
    """Whether these lines count n-grams of two words or more. `a b 5` could be any edge list."""
    if _has_ngram_header(records) or _most(_matches(_NSP, records), records[1:] or records):
        return True
    if _most(found := _matches(_COUNT_LAST, records), records):
        ngrams = [match[1].split() for match in found]
        if _most([words for words in ngrams if len(words) == 2], records) or _are_phrases(ngrams):
            return True
    if _most(found := _matches(_TWO_CELLS, records), records):
        return _are_phrases([match[1].split() for match in found])
    if _most(found := _matches(_COUNT_FIRST, records), records):
        counts, ngrams = [int(match[1][:30]) for match in found], [m[2].split() for m in found]
        # Row numbers and ids rise, and the rows of an edge list end in a number.
        rising = records[0][0] != " " and all(a < b for a, b in itertools.pairwise(counts))
        wordy = [words for words in ngrams if not re.fullmatch(r"[-+\d.,e]+", words[-1])]
        plain = [words for words in wordy if not re.search(r"\w[.!?]$", words[-1])]
        return not rising and _most(plain, records) and _are_phrases(ngrams)
    return False


def _matches(shape: re.Pattern[str], records: list[str]) -> list[re.Match[str]]:
    return [match for record in records if len(record) < 500 and (match := shape.fullmatch(record))]


def _most(some: Sequence[object], of: Sequence[object]) -> bool:
    return 3 * len(some) >= 2 * len(of) > 0


def _are_phrases(ngrams: list[list[str]]) -> bool:
    """Tell n-grams from names such as `New York`, of which a few have spaces."""
    longer = [words for words in ngrams if len(words) > 1]
    alone = {words[0] for words in ngrams if len(words) == 1}
    if _most([words for words in longer if words[0] in alone], longer):
        return 20 * len(longer) >= len(ngrams)
    unnamed = [words for words in longer if not (words[0].istitle() and words[-1].istitle())]
    return _most(unnamed, longer) and 4 * len(longer) >= len(ngrams)


def _has_ngram_header(records: list[str]) -> bool:
    for line, delimiter in itertools.product(records[:MOST_TITLE_LINES], "\t,;"):
        keys = [column_key(cell) for cell in split_line(line, delimiter, True)]
        named = [key for key in keys if _NGRAM_NAME.fullmatch(key)]
        if len(named) == 1 and set(keys) & set(_COUNT_NAMES):
            return "gram" in named[0] or _most(
                [row for row in records[1:] if re.search(r"\w[ _]\w", row)], records[1:]
            )
    return False
