"""Telling from its first lines whether a file counts n-grams, and where it has words and counts."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

from linkmill.readers.parsing.layout import MOST_TITLE_LINES, column_key, split_line

_NGRAM_NAME = re.compile(r"(n|bi|tri|[1-9])grams?|features?|phrases?|collocations?")
_COUNT_NAME = re.compile(r"counts?|freq|frequency|occurrences|weight|n")
_WORDS = r"[^ \t]+(?: [^ \t]+){0,6}"
_NSP = re.compile(r"(?:.+?<>)+[0-9]+(?: [0-9]+)* *")
_COUNT_FIRST = re.compile(r" *([0-9]+)[ \t]([^ \t]+(?:[ \t][^ \t]+){1,4}) *")
_COUNT_LAST = re.compile(rf" *({_WORDS})\t[0-9]+ *")
_TWO_CELLS = re.compile(r'"?([^\s,;"]+(?: [^\s,;"]+){0,4})"?[,;][0-9]+ *')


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
        if len(named) == 1 and any(map(_COUNT_NAME.fullmatch, keys)):
            return "gram" in named[0] or _most(
                [row for row in records[1:] if re.search(r"\w[ _]\w", row)], records[1:]
            )
    return False
