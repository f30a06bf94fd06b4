"""`word_list`: words of one length that differ in one letter are linked.

Words that are equal once the same letter is blanked out differ only there, so they are grouped by
such patterns. The cost is the letters plus the links.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkmill.arrays.ids import stably_sorted
from linkmill.arrays.strings import encode_names
from linkmill.files.location import FileStamp, Settings
from linkmill.readers.distribute import parsed_chunks
from linkmill.readers.parsing.fields import as_mask, kept, lengths
from linkmill.readers.plan import Plan
from linkmill.readers.records import Records, composed, lowercased_names
from linkmill.readers.table.schema import Choice, Schema
from linkmill.readers.table.source import (
    Batch,
    infer_tables,
    is_table,
    repeated_headers,
    table_reading,
)
from linkmill.readers.table_options import TableOptions
from linkmill.runtime.base import Dataset, Runtime
from linkmill.runtime.grouping import grouped_tables

MAX_LETTERS = 200
_BYTES_FOR_A_TASK = 1 << 20
_NOT_WORDS = {
    f"^.{{{MAX_LETTERS + 1}}}": f"a word is longer than {MAX_LETTERS} letters",
    r"^```\w*$": "a Markdown code fence",
    r"\n": "a word spans several lines",
}
_PATTERNS = pa.schema({"pattern": pa.string(), "word": pa.string()})


class WordListOptions(TableOptions):
    """One word a line. Words of one length that differ in one letter are linked, both ways."""

    def plan_links(self, plan: Plan, stamps: list[FileStamp], settings: Settings) -> None:
        plan.directed = False
        files = self.table_files(stamps, settings)
        # A word may hold a space or a comma, unless its file is named as a table.
        is_plain = self.delimiter is None and not any(map(is_table, files))
        stated = self.stated._replace(delimiter="\t") if is_plain else self.stated
        for file, table in infer_tables(
            files, _Schema({"word": Choice("input.path", "1")}), stated
        ):
            plan.readings.append(table_reading(file, table, _parse, self.where, long=True))

    def read(self, runtime: Runtime, plan: Plan) -> Dataset[Records]:
        size = sum(reading.file.estimated_bytes for reading in plan.readings)
        tasks = 1 + size // _BYTES_FOR_A_TASK
        lowercase, both_ways = plan.lowercase, plan.directed
        parsed = parsed_chunks(runtime, plan)
        # A file of `input.nodes` has no readable record: its names are not words to link.
        words = parsed.filter(lambda records: bool(records.readable))
        rows = words.flat_map(lambda records: patterns(records.nodes, lowercase))
        grouped = grouped_tables(rows, "pattern", tasks, _PATTERNS)
        return parsed.union(grouped.flat_map(lambda rows: one_letter_apart(rows, both_ways)))


class _Schema(Schema):
    header_needs_names = True


def _parse(batch: Batch) -> Records:
    rows = batch.rows
    batch.reject_wide_rows()
    if len(batch.layout.header) > 1:
        rows.set_aside(repeated_headers(batch, batch.layout.roles.values()))
    # An accent is part of its letter, however it was typed.
    words = composed(batch.role("word"))
    for pattern, reason in _NOT_WORDS.items():
        rows.reject(as_mask(pc.match_substring_regex(words, pattern)), reason)
    words = kept(words, rows.good & (lengths(words) > 0))
    return Records(nodes=words, rejects=rows.rejects, readable=len(words))


def patterns(words: pa.Array, lowercase: bool) -> Iterator[pa.Table]:
    """Give each word once for each of its letters, which a line break replaces: no word has one."""
    words = lowercased_names(words) if lowercase else words
    for position in itertools.count():
        words = words.filter(pc.greater(pc.utf8_length(words), position))
        if not len(words):
            return
        pattern = pc.utf8_replace_slice(words, position, position + 1, "\n")
        yield pa.table([pattern, words], _PATTERNS)


def one_letter_apart(rows: pa.Table, both_ways: bool) -> Iterator[Records]:
    """Link the words that share a pattern."""
    rows = rows.group_by(_PATTERNS.names, use_threads=False).aggregate([])
    words, (_, (family,)) = rows["word"].combine_chunks(), encode_names([rows[0].combine_chunks()])
    family, order = stably_sorted(family)
    family = np.append(family, -1)
    # Pair each word with the next in its family, then with the one after, and so on.
    firsts, step = np.arange(len(words)), 1
    while len(firsts := firsts[family[firsts] == family[firsts + step]]):
        links = Records(words.take(order[firsts]), words.take(order[firsts + step]), readable=0)
        yield links
        if both_ways:
            yield replace(links, src=links.dst, dst=links.src)
        step += 1
