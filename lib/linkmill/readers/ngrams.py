"""`ngrams`: Web 1T bigram counts (LDC2006T13), and files like them."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkmill.errors import UserError
from linkmill.files.compression import without_compression_suffix
from linkmill.files.input_files import InputFile, for_each_file, list_data_files
from linkmill.files.location import FileStamp, Location, Settings
from linkmill.files.text_files import read_lines
from linkmill.options import ConfigPath, OneOrMore
from linkmill.readers.ngram_layout import looks_like_ngrams
from linkmill.readers.options import InputOptions
from linkmill.readers.parsing.fields import SPACES, Fields, kept
from linkmill.readers.parsing.layout import MOST_TITLE_LINES, SAMPLE_RECORDS
from linkmill.readers.parsing.numbers import count_column, evident_decimal_mark
from linkmill.readers.plan import Plan, Reading, preamble_of
from linkmill.readers.records import Records, Reject

__all__ = ["NgramsOptions", "looks_like_ngrams"]

_VOCABULARIES = ("vocab", "vocab_cs")
_COUNT_HEADER = re.compile(r'[\s,;]"?(counts?|freq|frequency|weight|n)"?\s*$', re.IGNORECASE)


class NgramsOptions(InputOptions):
    """Web 1T bigrams, `w1 w2<TAB>count`: a file, or any folder above `1gms/` and `2gms/`."""

    vocabulary: OneOrMore[ConfigPath] | None = None
    """Files of `word<TAB>count`. The default is the `vocab` or `vocab_cs` under `path`."""

    def watched_paths(self) -> list[str]:
        return [*super().watched_paths(), *(self.vocabulary or [])]

    def plan_links(self, plan: Plan, stamps: list[FileStamp], settings: Settings) -> None:
        plan.combine = "sum"
        bigrams, vocabulary = _bigram_files(stamps, self.path, settings), _one_vocabulary(stamps)
        if self.vocabulary:
            vocabulary = list_data_files(self.vocabulary, settings, plan.warnings.append)
            vocabulary = _one_vocabulary(vocabulary) or vocabulary
            bigrams = [stamp for stamp in bigrams if stamp not in vocabulary]
        if stamps and not bigrams:
            raise UserError(
                f"{', '.join(self.path)}: there is no file of bigrams here.\n"
                "Give such a file, or a folder above 1gms/ and 2gms/."
            )
        files = self.text_files(bigrams, settings)
        links = for_each_file(lambda file: _reading(file, words=2), files)
        plan.readings += filter(None, links)
        if not plan.readings:
            raise self.empty_input()
        words = [_reading(file, words=1) for file in self.text_files(vocabulary, settings)]
        plan.readings += filter(None, words)
        if not any(words):
            plan.warnings.append(
                "The bigrams have no vocabulary, so each word's count comes from its links. "
                "For true counts, set input.vocabulary to a file of `word<TAB>count`."
            )


@dataclass(frozen=True)
class NgramParser:
    words: int
    """2 for bigrams, 1 for a vocabulary."""
    csv_delimiter: str | None = None
    """Set for a file that a spreadsheet has saved."""
    fractions: bool = False

    def __call__(self, chunk: bytes, file: str) -> Records:
        rejects: list[Reject] = []
        if self.csv_delimiter:
            chunk, rejects = _without_csv(chunk, file, self.csv_delimiter)
        fields = Fields(chunk, file, SPACES)
        expected = "two words" if self.words == 2 else "a word"
        fields.reject(fields.widths != self.words + 1, f"not {expected} and a count")
        words = [fields.names(position, "word") for position in range(self.words)]
        counts = kept(count_column(fields, self.words, self.fractions), fields.good)
        words, rejects = [kept(column, fields.good) for column in words], rejects + fields.rejects
        if self.words == 1:
            return Records(nodes=words[0], counts=counts, rejects=rejects)
        return Records(words[0], words[1], counts, rejects=rejects)


def _without_csv(chunk: bytes, file: str, delimiter: str) -> tuple[bytes, list[Reject]]:
    fields = Fields(chunk, file, delimiter, quoting=True)
    cells = fields.take(fields.following(0)[1])
    rows = pa.ListArray.from_arrays(np.concatenate([[0], np.cumsum(fields.widths)]), cells)
    return "\n".join([*pc.binary_join(rows, "\t").to_pylist(), ""]).encode(), fields.rejects


def _reading(file: InputFile, words: int) -> Reading | None:
    lines = file.first_lines(SAMPLE_RECORDS)
    records = [line.strip() for line in lines if line.strip()]
    if not records:
        return None
    # Words can be commas and quotation marks, so a file is CSV only if it reads far better so.
    sample = "\n".join([*records, ""]).encode()

    def unreadable(delimiter: str | None) -> int:
        return len(NgramParser(words, delimiter)(sample, file.name).rejects)

    delimiter = (
        min((None, *",;\t"), key=unreadable) if 2 * unreadable(None) >= len(records) else None
    )
    counts = [record.split()[-1].rpartition(delimiter or " ")[2].strip('"') for record in records]
    dotted = [count for count in counts if "." in count]
    parser = NgramParser(words, delimiter, fractions=evident_decimal_mark(dotted) == ".")
    for number, line in enumerate(lines[:MOST_TITLE_LINES]):
        if _COUNT_HEADER.search(line):
            return Reading(file, parser, preamble=preamble_of(lines[: number + 1]))
        if line.strip() and not parser(f"{line}\n".encode(), file.name).rejects:
            break
    return Reading(file, parser)


def _name(stamp: FileStamp) -> str:
    return without_compression_suffix(Location(stamp.uri).name.lower())


def _folder(stamp: FileStamp) -> str:
    return Location(stamp.uri).parent.name.lower()


def _one_vocabulary(stamps: list[FileStamp]) -> list[FileStamp]:
    """`vocab` and `vocab_cs` hold the same counts in two orders."""
    return sorted((stamp for stamp in stamps if _name(stamp) in _VOCABULARIES), key=_name)[:1]


def _bigram_files(stamps: list[FileStamp], paths: list[str], settings: Settings) -> list[FileStamp]:
    # The discs also hold documents, so where there is a 2gms/ only its files are bigrams.
    layouts = tuple(
        f"{path}/"
        for path in paths
        if any(_folder(s) == "2gms" and s.uri.startswith(f"{path}/") for s in stamps)
    )
    bigrams = [
        stamp
        for stamp in stamps
        if (_folder(stamp) == "2gms" or not stamp.uri.startswith(layouts))
        and not re.fullmatch("[1345]gms", _folder(stamp))
        and not re.fullmatch(r".*\.idx|[345]gm-\d+|vocab(_cs)?|total", _name(stamp))
    ]
    present = set(map(_name, bigrams))
    for index in (stamp for stamp in stamps if _name(stamp) == "2gm.idx"):
        listed = [line.split()[0] for line in read_lines(Location(index.uri, settings), "latin-1")]
        absent = [f for f in listed if without_compression_suffix(f.lower()) not in present]
        if absent:
            more = f" and {len(absent) - 1} more" if len(absent) > 1 else ""
            raise UserError(
                f"{index.uri} lists {absent[0]}{more}, which the input does not have.\n"
                "Copy the missing files. To read a part on purpose, give its files as input.path."
            )
    return bigrams
