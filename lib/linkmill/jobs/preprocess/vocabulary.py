"""Counting names across chunks, and putting them in the order of their ids.

A mention is one name in one chunk. Mentions travel with their names, so that each chunk can be
told the rank of its names, and no task ever holds the whole vocabulary.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from linkmill.arrays.ids import narrowed
from linkmill.arrays.partitioning import SortKeys, groups, locate_rows, row_order
from linkmill.arrays.strings import encode_names
from linkmill.arrays.sums import totals
from linkmill.jobs.preprocess.chunks import Chunk

ID_ORDER = [("count", "descending"), ("name", "ascending")]
LINK_TOTALS = ("source_total", "target_total")
# Of the fates that a name has had in the sources, the first holds.
_FATES = (None, "stop_words", "min_count")


class Counting(NamedTuple):
    whole: bool
    """Whether the counts are whole."""
    link_totals: bool = False
    """Keep each name's out- and in-weight, as the further columns LINK_TOTALS."""
    carried_totals: bool = False
    """Those weights come with the names, and not from the links."""
    has_removed: bool = False
    """Add the columns `stopped` and `rare`, for names that every source had removed."""


def id_order(schema: pa.Schema) -> SortKeys:
    """Names that a source found too rare go last, as those under `min_count` do."""
    rare = [("rare", "ascending")] if "rare" in schema.names else []
    return rare + ID_ORDER


class ChunkNames(NamedTuple):
    """Mentions, with what its chunk knows of each."""

    chunks: np.ndarray
    fates: Any
    """An array, or None where no source has removed names."""
    codes: np.ndarray
    names: pa.Array
    out_weight: np.ndarray
    in_weight: np.ndarray
    out_links: np.ndarray
    in_vocabulary: np.ndarray
    vocabulary_count: np.ndarray


class Mentions(NamedTuple):
    row: np.ndarray
    chunk: np.ndarray
    code: np.ndarray


class Vocabulary(NamedTuple):
    """Distinct names, as (name, count, out_links, listed), and the mentions of their rows."""

    table: pa.Table
    mentions: Mentions


def chunk_names(number: int, chunk: Chunk, counting: Counting) -> ChunkNames:
    size, fate = len(chunk.names), _FATES.index(chunk.carried.removed_by)
    src, dst, weight = chunk.links
    sides = [(src, weight), (dst, weight)]
    if counting.carried_totals:
        given = chunk.carried.link_totals or [np.zeros_like(chunk.words)] * 2
        sides = [(chunk.words, values) for values in given]
    return ChunkNames(
        np.full(size, number, np.int32),
        np.full(size, fate, np.int8) if counting.has_removed else None,
        np.arange(size, dtype=np.int32),
        chunk.names,
        narrowed(totals(*sides[0], size)),
        narrowed(totals(*sides[1], size)),
        narrowed(np.bincount(src, minlength=size)),
        np.bincount(chunk.words, minlength=size) > 0,
        narrowed(totals(chunk.words, chunk.word_counts, size)),
    )


def count_names(pieces: Sequence[ChunkNames], counting: Counting) -> Vocabulary:
    """Count each name: from the vocabulary, or else the larger of its in- and out-weight."""
    pieces = list(pieces)
    names, codes = encode_names([piece.names for piece in pieces])
    rows = _joined(codes)

    def total(column: str, dtype: type) -> np.ndarray:
        values = _joined([getattr(piece, column) for piece in pieces], dtype)
        return totals(rows, values, len(names))

    number = np.int64 if counting.whole else np.float64
    weights = total("out_weight", number), total("in_weight", number)
    listed = total("in_vocabulary", np.int64) > 0
    counts = np.where(listed, total("vocabulary_count", number), np.maximum(*weights))
    columns = {"name": names, "count": counts, "out_links": total("out_links", np.int64)}
    columns["listed"] = listed
    if counting.link_totals:
        columns.update(zip(LINK_TOTALS, weights, strict=True))
    if counting.has_removed:
        fates = np.full(len(names), len(_FATES), np.int8)
        np.minimum.at(fates, rows, _joined([piece.fates for piece in pieces], np.int8))
        columns.update(stopped=fates == 1, rare=(fates == 2).view(np.int8))
    table = pa.table(columns)
    chunks = _joined([piece.chunks for piece in pieces])
    return Vocabulary(table, Mentions(rows, chunks, _joined([piece.codes for piece in pieces])))


def split_by_rank(vocabulary: Vocabulary, splitters: pa.Table) -> Iterator[tuple[int, Vocabulary]]:
    table, (row, chunk, code) = vocabulary
    count = len(splitters) + 1
    targets = locate_rows(table, splitters, id_order(table.schema))
    position = np.empty(len(table), np.int32)
    # Every name has a mention, so both groupings have the same targets.
    paired = zip(groups(targets, count), groups(targets[row], count), strict=True)
    for (target, rows), (_, mentioned) in paired:
        position[rows] = np.arange(len(rows))
        mentions = Mentions(position[row[mentioned]], chunk[mentioned], code[mentioned])
        yield target, Vocabulary(table.take(rows), mentions)


def sort_by_rank(pieces: Sequence[Vocabulary], schema: pa.Schema) -> Vocabulary:
    pieces = list(pieces)
    table = pa.concat_tables([schema.empty_table(), *(piece.table for piece in pieces)])
    table = table.combine_chunks()
    order = row_order(table, id_order(schema))
    position = np.empty(len(table), np.int32)
    position[order] = np.arange(len(table))
    starts = np.cumsum([0, *(len(piece.table) for piece in pieces)])
    mentions = Mentions(
        _joined([position[p.mentions.row + at] for p, at in zip(pieces, starts, strict=False)]),
        _joined([piece.mentions.chunk for piece in pieces]),
        _joined([piece.mentions.code for piece in pieces]),
    )
    return Vocabulary(table.take(order), mentions)


def _joined(arrays: Sequence[np.ndarray], dtype: type = np.int32) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype), *arrays], dtype=dtype)
