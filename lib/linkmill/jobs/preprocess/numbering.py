"""Rank names by falling count, and turn named links into sorted links between ranks.

Method: each chunk holds its names once, and only those are counted and sorted across the cluster.
Ranks then go back to the chunks. Links are shuffled as packed integers, to ranges whose bounds
come from the known degrees. Cost: one sort of the names and one of the links.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkmill.arrays.ids import MAX_NODES, narrowed
from linkmill.arrays.partitioning import name_targets, range_numbers, range_starts, row_splitters
from linkmill.arrays.runs import run_starts
from linkmill.errors import UserError
from linkmill.graph.links import Links, concatenate, merge_repeats
from linkmill.graph.nodes import NodeRanges, Nodes, NodeValues
from linkmill.jobs.preprocess import vocabulary
from linkmill.jobs.preprocess.chunks import (
    Chunk,
    Tally,
    joined_links,
    merge_pairs,
    pair_targets,
    some_links,
    without_links,
)
from linkmill.jobs.preprocess.cutoffs import Ranking
from linkmill.jobs.preprocess.options import PreprocessOptions
from linkmill.jobs.preprocess.vocabulary import Counting, Vocabulary, id_order
from linkmill.runtime.base import Dataset
from linkmill.runtime.dealing import Sent, dealt

LINKS_PER_PART = 2_000_000
_MENTIONS_PER_TASK = 4_000_000
_NAMES_PER_PART = 1_000_000
_SAMPLES_PER_PART = 100
_MERGES: dict[str, np.ufunc] = {"sum": np.add, "min": np.minimum, "max": np.maximum}


class ChunkSize(NamedTuple):
    names: int
    links: int


@dataclass(frozen=True)
class NumberedChunks:
    chunks: Dataset[tuple[int, Chunk]]
    sizes: list[ChunkSize]

    @property
    def links(self) -> int:
        return sum(size.links for size in self.sizes)


@dataclass(frozen=True)
class RankedNames:
    ranges: Dataset[tuple[int, Vocabulary]]
    """Each range of the vocabulary in rank order, with the rank of its first name."""
    ranking: Ranking
    sample: pa.Table
    link_range_starts: np.ndarray
    """Ranks that split the links into ranges of like size, by source."""
    parts: NodeRanges
    """The ranks of each of `ranges`, plus 1."""
    unlisted: int
    """How many names have their counts from their links."""

    def values(self, column: str) -> NodeValues[np.ndarray]:
        """Give a column of the vocabulary, by rank plus 1."""
        arrays = self.ranges.map(lambda item: item[1].table[column].to_numpy())
        return Nodes(self.ranges.runtime, self.parts).of_parts(arrays)


class _RangeSummary(NamedTuple):
    size: int
    frequent: int
    run_starts: np.ndarray
    run_counts: np.ndarray
    stopped: np.ndarray
    source_sample: np.ndarray
    unlisted: int


def number_chunks(chunks: Dataset[Chunk]) -> tuple[NumberedChunks, Tally]:
    """Compute the chunks, and keep them."""
    chunks = chunks.cache(on_disk=True)
    surveys = chunks.map_partitions(
        lambda _, own: [[(ChunkSize(len(c.names), len(c.links.src)), c.tally) for c in own]]
    ).collect()
    firsts = np.cumsum([0, *map(len, surveys)]).tolist()
    numbered = chunks.map_partitions(lambda number, own: enumerate(own, firsts[number]))
    every = [each for survey in surveys for each in survey]
    tally = sum((tally for _, tally in every), Tally())
    return NumberedChunks(numbered, [size for size, _ in every]), tally


def merged(
    source: NumberedChunks, repeats: str, combine: str | None, weight_type: type
) -> tuple[NumberedChunks, int]:
    """Give chunks that hold each pair once, and how many links were added to another.

    With `combine`, each pair is there both ways. Counts depend on all this, so it comes first.
    """
    # The count follows from the input alone, as the order in which fractions are added must.
    count = 1 + 2 * source.links // LINKS_PER_PART
    how = _MERGES[repeats], _MERGES[combine] if combine else None
    sent = source.chunks.map(lambda item: (pair_targets(item[1], count), item[1]))
    # A relay renumbers the names, which would change the order in which fractions are added.
    pieces = dealt(sent, count, some_links, joined_links if weight_type is int else None)
    pairs = pieces.map(lambda item: merge_pairs(item[1], *how, weight_type))
    rest = source.chunks.map(lambda item: without_links(item[1]))
    chunks, tally = number_chunks(pairs.union(rest))
    return chunks, tally.summed


def rank_names(
    source: NumberedChunks,
    options: PreprocessOptions,
    stop_words: int | list[str],
    counting: Counting,
) -> RankedNames:
    work, partitions = source.chunks.runtime, options.partitions
    mentions = sum(size.names for size in source.sizes)
    buckets = partitions or work.task_count(mentions, _MENTIONS_PER_TASK)
    known = source.chunks.map(lambda item: vocabulary.chunk_names(*item, counting))
    hashed = known.map(lambda own: (name_targets(own.names, buckets), own))
    counted = dealt(hashed, buckets).map(lambda item: vocabulary.count_names(item[1], counting))
    counted = counted.cache(on_disk=True)
    samples = counted.map(lambda bucket: (len(bucket.table), _sample(bucket.table))).collect()
    size = sum(rows for rows, _ in samples)
    if size > MAX_NODES:
        raise UserError(
            f"The input has {size:,} names, and linkmill numbers at most {MAX_NODES:,}.\n"
            "Filter or split the input."
        )

    work.progress(f"ranking {size:,} names")
    sample = pa.concat_tables(table for _, table in samples)
    parts = partitions or work.task_count(size, _NAMES_PER_PART)
    splitters = row_splitters(sample, id_order(sample.schema), parts)
    schema = sample.schema
    sent = counted.flat_map(lambda own: vocabulary.split_by_rank(own, splitters)).exchange(parts)
    ranges = sent.map(lambda item: (item[0], vocabulary.sort_by_rank(item[1], schema)))
    ranges = ranges.cache(on_disk=True)
    del counted, sent

    link_parts = partitions or work.task_count(source.links, LINKS_PER_PART)
    stride = max(1, source.links // (link_parts * _SAMPLES_PER_PART))
    min_count = options.min_count
    summaries = ranges.map(
        lambda item: _summarise(item[1].table, min_count, stop_words, stride)
    ).collect()
    firsts = np.cumsum([0, *(summary.size for summary in summaries)])

    def ranks(field: str) -> np.ndarray:
        return np.concatenate([getattr(s, field) + firsts[i] for i, s in enumerate(summaries)])

    counts = np.concatenate([summary.run_counts for summary in summaries])
    # A run that crosses ranges is joined, so that the total does not depend on the ranges.
    distinct = run_starts(counts)
    starts, counts = ranks("run_starts")[distinct], counts[distinct]
    top = stop_words if isinstance(stop_words, int) else 0
    ranking = Ranking(
        run_starts=starts.astype(np.int32),
        run_counts=counts.astype(np.float64),
        total_count=math.fsum(counts * np.diff(starts, append=size).astype(np.float64)),
        size=size,
        frequent=sum(summary.frequent for summary in summaries),
        stopped=np.union1d(ranks("stopped"), np.arange(min(top, size))),
    )
    return RankedNames(
        ranges.map(lambda item: (int(firsts[item[0]]), item[1])),
        ranking,
        sample,
        range_starts(ranks("source_sample"), link_parts).astype(np.int32),
        NodeRanges(tuple((firsts + 1).tolist())),
        sum(summary.unlisted for summary in summaries),
    )


def _sample(table: pa.Table) -> pa.Table:
    taken = min(len(table), 10 * _SAMPLES_PER_PART)
    return table.take(np.arange(taken) * len(table) // max(1, taken))


def _summarise(
    table: pa.Table, min_count: float | None, stop_words: int | list[str], stride: int
) -> _RangeSummary:
    counts = table["count"].to_numpy()
    starts = run_starts(counts)
    listed = pa.array([] if isinstance(stop_words, int) else stop_words, pa.string())
    links_so_far = np.cumsum(table["out_links"].to_numpy())
    marks = np.arange(stride // 2, links_so_far[-1] if len(table) else 0, stride)
    frequent = np.ones(len(table), bool) if min_count is None else counts >= min_count
    stopped = np.asarray(pc.is_in(table["name"], listed))
    if "rare" in table.column_names:
        frequent &= table["rare"].to_numpy() == 0
        stopped = stopped | table["stopped"].to_numpy()
    return _RangeSummary(
        size=len(table),
        frequent=int(np.count_nonzero(frequent)),
        run_starts=starts,
        run_counts=counts[starts],
        stopped=np.flatnonzero(stopped),
        source_sample=np.searchsorted(links_so_far, marks, side="right"),
        unlisted=len(table) - int(np.count_nonzero(table["listed"].to_numpy())),
    )


def ranked_links(
    source: NumberedChunks, names: RankedNames, weight_type: type
) -> Dataset[tuple[int, Links]]:
    """Give each range of sources its links between ranks, merged and sorted."""
    sizes, starts = source.sizes, names.link_range_starts
    # Chunks are dealt out afresh, which also spreads what one task read from one big gzip file.
    tasks = source.chunks.runtime.task_count(source.links, LINKS_PER_PART)
    links_before = np.cumsum([0, *(size.links for size in sizes[:-1])])
    task_of = np.minimum(links_before * tasks // max(1, source.links), tasks - 1).astype(np.int32)
    # A task has one array for the ranks of all its chunks' names.
    names_before = np.cumsum([0, *(size.names for size in sizes)])
    task_starts = names_before[task_of.searchsorted(np.arange(tasks + 1))]
    chunk_starts = names_before[:-1] - task_starts[task_of]
    place_type = np.result_type(np.int32, narrowed(np.diff(task_starts)))

    def send_ranks(item: tuple[int, Vocabulary]) -> Sent:
        first, (_, (row, chunk, code)) = item
        places = chunk_starts.astype(place_type).take(chunk) + code
        return task_of.take(chunk), (places, row + np.int32(first))

    def send_links(item: tuple[int, Chunk]) -> Iterator[Sent]:
        number, chunk = item
        if len(chunk.links.src):
            span = slice(chunk_starts[number], chunk_starts[number] + len(chunk.names))
            yield task_of[number], (span, chunk.links)

    def renumber(item: tuple[int, Sequence[tuple[Any, Any]]]) -> Iterator[Sent]:
        every = np.empty(task_starts[item[0] + 1] - task_starts[item[0]], np.int32)
        # The ranks arrive before the links: they come first in the union.
        for places, piece in item[1]:
            if isinstance(piece, Links):
                ranks = every[places]
                links = Links(ranks.take(piece.src), ranks.take(piece.dst), piece.weight)
                yield range_numbers(ranks, starts).take(piece.src), links
            else:
                every[places] = piece

    together = names.ranges.map(send_ranks).union(source.chunks.flat_map(send_links))
    pieces = dealt(dealt(together, tasks).flat_map(renumber), len(starts) + 1)
    return pieces.map(lambda item: (item[0], merge_repeats(concatenate(item[1], weight_type))))
