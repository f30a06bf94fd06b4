"""Rank names by falling count, and turn named links into sorted links between ranks.

Method: each chunk holds its names once, and only those are counted and sorted across the cluster.
Ranks then go back to the chunks. Links are shuffled as packed integers, to ranges whose bounds
come from the known degrees. Cost: one sort of the names and one of the links.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark import RDD, StorageLevel

from linkmill.arrays.partitioning import groups, range_starts, row_splitters
from linkmill.errors import UserError
from linkmill.kernels import links as link_arrays
from linkmill.kernels import vocabulary
from linkmill.kernels.chunks import Chunk
from linkmill.kernels.cutoffs import Ranking
from linkmill.kernels.links import MAX_NODES, Links
from linkmill.kernels.vocabulary import ID_ORDER, Vocabulary
from linkmill.spark.blocks import exchange, task_count
from linkmill.spark.workspace import Workspace

LINKS_PER_PART = 2_000_000
_MENTIONS_PER_TASK = 4_000_000
_NAMES_PER_PART = 1_000_000
_SAMPLES_PER_PART = 100


class ChunkSize(NamedTuple):
    names: int
    links: int


@dataclass(frozen=True)
class NumberedChunks:
    chunks: RDD[tuple[int, Chunk]]
    sizes: list[ChunkSize]

    @property
    def links(self) -> int:
        return sum(size.links for size in self.sizes)


@dataclass(frozen=True)
class NodeRules:
    whole_counts: bool
    min_count: float | None
    stop_words: int | list[str]


@dataclass(frozen=True)
class RankedNames:
    ranges: RDD[tuple[int, Vocabulary]]
    """Each range of the vocabulary in rank order, with the rank of its first name."""
    ranking: Ranking
    sample: pa.Table
    link_range_starts: np.ndarray
    """Ranks that split the links into ranges of like size, by source."""


class _RangeSummary(NamedTuple):
    size: int
    frequent: int
    run_starts: np.ndarray
    run_counts: np.ndarray
    stopped: np.ndarray
    source_sample: np.ndarray


def rank_names(
    work: Workspace, source: NumberedChunks, rules: NodeRules, partitions: int | None
) -> RankedNames:
    mentions = sum(size.names for size in source.sizes)
    buckets = partitions or task_count(work.spark, mentions, _MENTIONS_PER_TASK)
    pieces = source.chunks.flatMap(lambda item: vocabulary.split_by_name(*item, buckets))
    counted = exchange(pieces, buckets).map(
        lambda item: vocabulary.count_names(item[1], rules.whole_counts)
    )
    work.cache(counted, StorageLevel.DISK_ONLY)
    samples = counted.map(lambda bucket: (len(bucket.table), _sample(bucket.table))).collect()
    size = sum(rows for rows, _ in samples)
    if size > MAX_NODES:
        raise UserError(
            f"The input has {size:,} names, and linkmill numbers at most {MAX_NODES:,}.\n"
            "Filter or split the input."
        )

    work.progress(f"ranking {size:,} names")
    sample = pa.concat_tables(table for _, table in samples)
    splitters = row_splitters(sample, ID_ORDER, name_parts(work, size, partitions))
    schema = sample.schema
    ranges = exchange(
        counted.flatMap(lambda bucket: vocabulary.split_by_rank(bucket, splitters)),
        len(splitters) + 1,
    ).mapValues(lambda received: vocabulary.sort_by_rank(received, schema))
    work.cache(ranges, StorageLevel.DISK_ONLY)

    link_parts = partitions or task_count(work.spark, source.links, LINKS_PER_PART)
    stride = max(1, source.links // (link_parts * _SAMPLES_PER_PART))
    summaries = ranges.map(lambda item: _summarise(item[1].table, rules, stride)).collect()
    counted.unpersist()
    firsts = np.cumsum([0, *(summary.size for summary in summaries)])

    def ranks(field: str) -> np.ndarray:
        return np.concatenate([getattr(s, field) + firsts[i] for i, s in enumerate(summaries)])

    counts = np.concatenate([summary.run_counts for summary in summaries])
    # A run that crosses ranges is joined, so that the total does not depend on the ranges.
    distinct = link_arrays.run_starts(counts)
    starts, counts = ranks("run_starts")[distinct], counts[distinct]
    top = rules.stop_words if isinstance(rules.stop_words, int) else None
    ranking = Ranking(
        run_starts=starts.astype(np.int32),
        run_counts=counts.astype(np.float64),
        total_count=math.fsum(counts * np.diff(starts, append=size).astype(np.float64)),
        size=size,
        frequent=sum(summary.frequent for summary in summaries),
        stopped=ranks("stopped") if top is None else np.arange(min(top, size)),
    )
    return RankedNames(
        ranges.map(lambda item: (int(firsts[item[0]]), item[1])),
        ranking,
        sample,
        range_starts(ranks("source_sample"), link_parts).astype(np.int32),
    )


def name_parts(work: Workspace, names: int, partitions: int | None) -> int:
    return partitions or task_count(work.spark, names, _NAMES_PER_PART)


def _sample(table: pa.Table) -> pa.Table:
    taken = min(len(table), 10 * _SAMPLES_PER_PART)
    return table.take(np.arange(taken) * len(table) // max(1, taken))


def _summarise(table: pa.Table, rules: NodeRules, stride: int) -> _RangeSummary:
    counts = table["count"].to_numpy()
    starts = link_arrays.run_starts(counts)
    listed = pa.array([] if isinstance(rules.stop_words, int) else rules.stop_words, pa.string())
    links_so_far = np.cumsum(table["out_links"].to_numpy())
    marks = np.arange(stride // 2, links_so_far[-1] if len(table) else 0, stride)
    return _RangeSummary(
        size=len(table),
        frequent=len(table) if rules.min_count is None else int((counts >= rules.min_count).sum()),
        run_starts=starts,
        run_counts=counts[starts],
        stopped=np.flatnonzero(np.asarray(pc.is_in(table["name"], listed))),
        source_sample=np.searchsorted(links_so_far, marks, side="right"),
    )


def ranked_links(
    work: Workspace, source: NumberedChunks, names: RankedNames, whole_weights: bool
) -> RDD[tuple[int, Links]]:
    """Give each range of sources its links between ranks, merged and sorted."""
    sizes, starts = source.sizes, names.link_range_starts
    # Chunks are dealt out afresh, which also spreads what one task read from one big gzip file.
    tasks = task_count(work.spark, source.links, LINKS_PER_PART)
    links_before = np.cumsum([0, *(size.links for size in sizes[:-1])])
    task_of = links_before * tasks // max(1, source.links)

    def send_ranks(item: tuple[int, Vocabulary]) -> Iterator[tuple[int, Any]]:
        first, (_, (row, chunk, code)) = item
        for number, rows in groups(chunk, len(sizes)):
            if sizes[number].links:
                yield task_of[number], (number, (code[rows], row[rows] + np.int32(first)))

    def send_links(item: tuple[int, Chunk]) -> Iterator[tuple[int, Any]]:
        number, chunk = item
        if sizes[number].links:
            yield task_of[number], (number, chunk.links)

    def renumber(received: Iterable[tuple[int, Any]]) -> Iterator[tuple[int, Links]]:
        rank_of: dict[int, np.ndarray] = {}
        # The ranks arrive before the links: they come first in the union.
        for number, piece in received:
            ranks = rank_of.setdefault(number, np.empty(sizes[number].names, np.int32))
            if isinstance(piece, Links):
                links = Links(ranks[piece.src], ranks[piece.dst], piece.weight)
                range_of = np.searchsorted(starts, ranks, side="right").astype(np.int32)
                for target, rows in groups(range_of[piece.src], len(starts) + 1):
                    yield target, links.take(rows)
            else:
                ranks[piece[0]] = piece[1]

    together = names.ranges.flatMap(send_ranks).union(source.chunks.flatMap(send_links))
    pieces = exchange(together, tasks).flatMap(lambda item: renumber(item[1]))
    return exchange(pieces, len(starts) + 1).mapValues(
        lambda received: link_arrays.merge_repeats(link_arrays.concatenate(received, whole_weights))
    )
