"""`text`: plain documents, as term counts and links between nearby terms."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field

from linkmill.files.chunks import LONG_LINE_END, Boundary
from linkmill.files.location import FileStamp, Settings
from linkmill.readers.options import InputOptions
from linkmill.readers.parsing.lines import valid_lines
from linkmill.readers.parsing.terms import find_terms
from linkmill.readers.plan import Plan, Reading
from linkmill.readers.records import Records

# The larger the chunk, the more repeats are merged before the shuffle.
_CHUNK_BYTES = 8 << 20
_SENTENCE_END = re.compile(rb"(?:[.!?]|\xe3\x80\x82)[\"') ]{0,3}[\r\n]|\n\r?\n|\r\r")
_NUMBERED = re.compile(r"^ *[0-9]+\t", re.MULTILINE)
_STOP = re.compile(r"[^\s\d.] ?[.!?…][\"'”’»)]*(?:\s|$)|[。！？।॥؟۔։።။។།]")
# Thai, Lao, Tibetan, Myanmar, Khmer, kana and Han.
_UNSPACED = re.compile(
    "[\u0e00-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\U00020000-\U0003ffff]+"
)


class TextOptions(InputOptions):
    """Plain documents. Each term is counted, and linked to the next ones in its sentence."""

    window: int = Field(1, ge=1, le=100)
    """How many following terms each term links to."""
    line_ends_sentence: bool | None = None
    """`true` for files with one sentence or document a line. By default a single line break is a
    space, as in wrapped text."""

    def plan_links(self, plan: Plan, stamps: list[FileStamp], settings: Settings) -> None:
        plan.combine = "sum"
        by_line = bool(self.line_ends_sentence)
        boundary = Boundary(
            LONG_LINE_END.pattern if by_line else _SENTENCE_END,
            "line" if by_line else "paragraph (see input.line_ends_sentence)",
            LONG_LINE_END.max_bytes,
            _CHUNK_BYTES // self.window,
        )
        files = self.text_files(stamps, settings)
        plan.readings += [Reading(f, TextParser(self.window, by_line), boundary) for f in files]
        if files and self.line_ends_sentence is None:
            top = files[0].head()[0].strip()
            if "\n" in top and not re.search(r"[.!?。।]|\n\s*\n", top):
                plan.warnings.append(
                    f"{files[0].name} starts with no full stop or blank line, so its lines are "
                    "read as one sentence. If each is its own, set input.line_ends_sentence: true."
                )


@dataclass(frozen=True)
class TextParser:
    window: int
    line_ends_sentence: bool

    def __call__(self, chunk: bytes, file: str) -> Records:
        # A rejected line leaves a blank one, so that no link spans it.
        chunk, rejects = valid_lines(chunk, file)
        terms, sentence, lines = find_terms(chunk, self.line_ends_sentence)
        encoded = pc.dictionary_encode(terms)
        names, ids = encoded.dictionary, encoded.indices.to_numpy().astype(np.int64)
        keys = [
            (ids[:-step] << 32 | ids[step:])[sentence[:-step] == sentence[step:]]
            for step in range(1, self.window + 1)
        ]
        pairs, weights = np.unique(np.concatenate(keys), return_counts=True)
        return Records(
            names.take(pairs >> 32),
            names.take(pairs & 0xFFFFFFFF),
            pa.array(weights, pa.int64()),
            nodes=names,
            counts=pa.array(np.bincount(ids, minlength=len(names)), pa.int64()),
            rejects=rejects,
            readable=lines,
        )


def looks_like_prose(records: list[str]) -> bool:
    """Whether these lines are running text, in any script. They may be numbered."""
    if _are_numbered(records):
        records = [_NUMBERED.sub("", record) for record in records]
    records = [record.strip()[:2000] for record in records]
    text = "\n".join(records)
    words, stops = text.split(), len(_STOP.findall(text))
    # A table is no prose, even if one of its columns is.
    tabular = sum(bool(re.search(r"\t|[^\s\d][,;|]\S|\d[,;|][^\s\d]", r)) for r in records)
    if 3 * tabular >= 2 * len(records) and (len(records) > 1 or not stops):
        long_lines = len(words) > 40 * len(records) and 2 * text.count("\t") < len(records)
        if not long_lines:
            return False
    runs = list(map(len, _UNSPACED.findall(text)))
    if 2 * sum(runs) > sum(map(len, words)):
        return 8 * stops >= len(records) or (
            sum(runs) > 20 * len(records) and sum(runs) > 12 * len(runs)
        )
    wordy = 2 * sum(map(_is_word, words)) > len(words) > 2 * len(records)
    long_lines = len(words) > 8 * len(records) and len(set(words)) < 0.8 * len(words)
    return wordy and (8 * stops >= len(records) or long_lines)


def _are_numbered(records: list[str]) -> bool:
    return 10 * sum(bool(_NUMBERED.match(record)) for record in records) >= 9 * len(records) > 0


def _is_word(token: str) -> bool:
    """Letters and their marks, with any punctuation around them and a joiner between them."""
    kinds = "".join(unicodedata.category(c)[0] for c in re.sub("['’·\u200c\u200d-]", "", token))
    return bool(re.fullmatch("P*L[LM]*P*", kinds))
