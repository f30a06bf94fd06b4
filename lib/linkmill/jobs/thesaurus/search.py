"""Finding each word's candidates through the index of contexts, and scoring them in full."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from linkmill.arrays.compiled import compiled
from linkmill.graph.links import Block
from linkmill.lookup.words.thesaurus import rounded_cosine
from linkmill.runtime.base import Saved

# A batch's candidates take about 50 bytes each while they are ranked.
_BATCH_CANDIDATES = 2_000_000


def like_words(
    words: Block,
    profiles: Sequence[Saved[Block]],
    index: Sequence[Saved[Block]],
    ranges: Sequence[range],
    candidates: int,
    top: int,
) -> Iterator[pa.Table]:
    """Give the rows of `thesaurus` for one block of profiles, a batch at a time."""
    rows = np.flatnonzero(words.degrees)
    step = max(1, _BATCH_CANDIDATES // candidates)
    for start in range(0, len(rows), step):
        batch = rows[start : start + step]
        keys = np.zeros((len(batch), candidates), np.int64)
        for saved, ids in zip(index, ranges, strict=True):
            lists = saved.load()
            sums, met = np.zeros(len(ids), np.float32), np.empty(len(ids) + 1, np.uint32)
            _propose(words, batch, lists, ids.start, sums, met, keys)
        others = np.sort(np.where(keys > 0, _LAST_ID - (keys & _LAST_ID), 0), axis=1)
        cosines, spread = np.zeros(others.shape), np.zeros(len(lists.offsets), np.float32)
        for saved in profiles:
            _score(words, batch, saved.load(), others, spread, cosines)

        cosines = rounded_cosine(cosines)
        order = np.argsort(-cosines, axis=1, kind="stable")[:, :top]
        others, cosines = (np.take_along_axis(x, order, axis=1) for x in (others, cosines))
        row, place = np.nonzero(cosines)
        columns = [batch[row] + words.first, others[row, place], cosines[row, place], place + 1]
        yield pa.table(columns, schema=SCHEMA)


SCHEMA = pa.schema(
    {"id": pa.int64(), "other": pa.int64(), "similarity": pa.float64(), "position": pa.int64()}
)
_LAST_ID = (1 << 31) - 1


@compiled
def _propose(
    words: Block,
    batch: np.ndarray,
    lists: Block,
    first: int,
    sums: np.ndarray,
    met: np.ndarray,
    keys: np.ndarray,
) -> None:
    """Add the best words of one block of the index to each row of `keys`, which is a min-heap.

    A key is a sum's bits, which order as positive numbers do, and then the id, turned round.
    """
    own_first, offsets, contexts, weights = words
    _, starts, holders, strengths = lists
    bits, size, base = sums.view(np.int32), keys.shape[1], np.uint32(first)
    for number in range(len(batch)):
        row, heap, count = batch[number], keys[number], 0
        for at in range(offsets[row], offsets[row + 1]):
            context, weight = contexts[at], weights[at]
            for entry in range(starts[context], starts[context + 1]):
                other = np.uint32(holders[entry] - base)
                # No branch, since none could be foreseen.
                met[count] = other
                count += bits[other] == 0
                sums[other] += max(weight * strengths[entry], np.float32(1e-30))
        for other in met[:count]:
            key = np.int64(bits[other]) << 31 | (_LAST_ID - first - np.int64(other))
            sums[other] = 0
            if key <= heap[0] or first + np.int64(other) == own_first + row:
                continue
            place, child = 0, 1
            while child < size:
                child += child + 1 < size and heap[child + 1] < heap[child]
                if heap[child] >= key:
                    break
                heap[place] = heap[child]
                place, child = child, 2 * child + 1
            heap[place] = key


@compiled
def _score(
    words: Block,
    batch: np.ndarray,
    block: Block,
    others: np.ndarray,
    spread: np.ndarray,
    cosines: np.ndarray,
) -> None:
    """Fill in the cosine of each candidate that is in the block."""
    _, offsets, contexts, weights = words
    first, other_offsets, other_contexts, other_weights = block
    for number in range(len(batch)):
        own = range(offsets[batch[number]], offsets[batch[number] + 1])
        is_spread = False
        for place in range(others.shape[1]):
            other = others[number, place] - first
            if other < 0 or other >= len(other_offsets) - 1:
                continue
            if not is_spread:
                is_spread = True
                for at in own:
                    spread[contexts[at]] = weights[at]
            total = 0.0
            for at in range(other_offsets[other], other_offsets[other + 1]):
                total += np.float64(spread[other_contexts[at]]) * np.float64(other_weights[at])
            cosines[number, place] = total
        if is_spread:
            for at in own:
                spread[contexts[at]] = 0
