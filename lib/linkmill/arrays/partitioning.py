"""Deciding which task each row goes to, and which rows lead."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkmill.arrays.bulk import frozen, is_bulk
from linkmill.arrays.compiled import compiled
from linkmill.arrays.strings import name_order, string_parts

# RandomState's stream is frozen, so executors with different NumPy versions agree.
_BYTE_HASHES = np.random.RandomState(0).randint(0, 1 << 32, 32 * 256, dtype=np.uint32)
# Up to here, comparing with every start beats a search.
_FEW_RANGES = 24
_SAMPLED_NAMES = 200
_HASHED_AT_ONCE = 1 << 14

SortKeys = list[tuple[str, str]]


def groups(targets: np.ndarray, count: int) -> Iterator[tuple[int, np.ndarray]]:
    """Give each target below `count` that has rows, with the positions of its rows in order."""
    order, sizes = counting_order(targets, count)
    ends = np.cumsum(sizes)
    for target in np.flatnonzero(sizes):
        yield int(target), order[ends[target] - sizes[target] : ends[target]]


def counting_order(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the stable order of keys that are below `count`, and how many there are of each."""
    if is_bulk(len(keys)):
        return _counted(keys, count, inverse=False)
    # NumPy sorts 8- and 16-bit keys by radix, in linear time.
    order = np.argsort(keys.astype(np.min_scalar_type(count), copy=False), kind="stable")
    return order, np.bincount(keys, minlength=count)


def counting_places(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The same, with each row's place in that order."""
    if is_bulk(len(keys)):
        return _counted(keys, count, inverse=True)
    order, sizes = counting_order(keys, count)
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return places, sizes


def _counted(keys: np.ndarray, count: int, inverse: bool) -> tuple[np.ndarray, np.ndarray]:
    order, (sizes, places) = np.empty(len(keys), np.int64), np.zeros((2, count), np.int64)
    _counting_sort(frozen(keys.astype(np.int32, copy=False)), inverse, order, sizes, places)
    return order, sizes


@compiled
def _counting_sort(
    keys: np.ndarray, inverse: bool, order: np.ndarray, sizes: np.ndarray, places: np.ndarray
) -> None:
    for key in keys:
        if not 0 <= key < len(sizes):
            raise IndexError("a key is out of range")
        sizes[np.uint32(key)] += 1
    for key in range(1, len(sizes)):
        places[key] = places[key - 1] + sizes[key - 1]
    for row in range(len(keys)):
        key = np.uint32(keys[row])
        if inverse:
            order[row] = places[key]
        else:
            order[np.uint64(places[key])] = row
        places[key] += 1


def name_hashes(names: pa.Array, ordered: bool = True) -> np.ndarray:
    """Tabulation hashing: add a random number for each byte and its place, with no loop.

    Unless `ordered`, places are ignored, and anagrams collide.
    """
    if not len(names):
        return np.empty(0, np.uint32)
    offsets, data = string_parts(names)
    if is_bulk(len(names)):
        hashes = np.empty(len(names), np.uint32)
        _add_byte_hashes(offsets, data, _BYTE_HASHES, 31 if ordered else 0, hashes)
        return hashes
    # NumPy takes twenty bytes for each one that it hashes.
    slices = (
        offsets[at : at + _HASHED_AT_ONCE + 1] for at in range(0, len(names), _HASHED_AT_ONCE)
    )
    return np.concatenate([_hashes(x - x[0], data[x[0] : x[-1]], ordered) for x in slices])


def _hashes(offsets: np.ndarray, data: np.ndarray, ordered: bool) -> np.ndarray:
    if ordered:
        places = np.arange(len(data), dtype=np.uint32).astype(np.uint8)
        places -= np.repeat(offsets[:-1].astype(np.uint8), np.diff(offsets))
        data = (places & 31).astype(np.uint16) << 8 | data
    running = np.zeros(len(data) + 1, np.uint32)
    np.cumsum(_BYTE_HASHES.take(data), out=running[1:])
    return np.diff(running[offsets])


@compiled
def _add_byte_hashes(
    offsets: np.ndarray, data: np.ndarray, table: np.ndarray, places: int, hashes: np.ndarray
) -> None:
    for row in range(len(hashes)):
        total, start = 0, offsets[row]
        for place in range(offsets[row + 1] - start):
            total += table[np.uint32((place & places) << 8 | data[np.uint32(start + place)])]
        hashes[row] = total


def hash_targets(hashes: np.ndarray, count: int) -> np.ndarray:
    return ((hashes.astype(np.uint64) * np.uint64(count)) >> np.uint64(32)).astype(np.int32)


def name_targets(names: pa.Array, count: int) -> np.ndarray:
    return hash_targets(name_hashes(names), count)


def row_order(table: pa.Table, keys: SortKeys) -> np.ndarray:
    """Give the stable order of the rows, which is quicker than Arrow's if the last key is names."""
    *others, (column, direction) = keys
    last = table[column]
    are_names = last.type == pa.string() and direction == "ascending" and not last.null_count
    sample = last[:_SAMPLED_NAMES].to_pylist() if are_names else []
    # Addresses, for one, all start alike.
    if 4 * len({name[:8] for name in sample}) <= len(sample):
        return np.asarray(pc.sort_indices(table, keys))
    order = name_order(last.combine_chunks())
    if not others:
        return order
    earlier = table.select([name for name, _ in others]).take(order)
    return order.take(pc.sort_indices(earlier, others).to_numpy().view(np.int64))


def locate_rows(table: pa.Table, splitters: pa.Table, keys: SortKeys) -> np.ndarray:
    """Count the splitters at or before each row, by one binary search for all rows at once."""
    counts = np.zeros(len(table), np.int32)
    for bit in reversed(range(len(splitters).bit_length())):
        probe = np.minimum(counts + (1 << bit), len(splitters))
        reached = None
        for column, direction in reversed(keys):
            ours, theirs = table[column], splitters[column].take(probe - 1)
            after = (pc.greater if direction == "ascending" else pc.less)(ours, theirs)
            tied = pc.equal(ours, theirs)
            reached = pc.or_(after, tied if reached is None else pc.and_(tied, reached))
        counts = np.where(np.asarray(reached), probe, counts)
    return counts


def range_numbers(keys: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Count the starts at or before each key."""
    if len(starts) <= _FEW_RANGES:
        numbers = np.zeros(len(keys), np.uint8)
        for start in starts:
            numbers += (keys >= start).view(np.uint8)
        return numbers
    if not is_bulk(len(keys)):
        return np.searchsorted(starts, keys, side="right")
    numbers = np.zeros(len(keys), np.int32)
    _bisect_all(frozen(keys), frozen(starts), numbers)
    return numbers


@compiled
def _bisect_all(keys: np.ndarray, starts: np.ndarray, numbers: np.ndarray) -> None:
    """Many searches take each step together, so that none waits or branches."""
    for first in range(0, len(keys), 1024):
        batch, counts, left = keys[first : first + 1024], numbers[first : first + 1024], len(starts)
        while left:
            step = (left + 1) // 2
            for row in range(len(batch)):
                counts[row] += step * (starts[np.uint32(counts[row] + step - 1)] <= batch[row])
            left -= step


def best_rows(table: pa.Table, column: str, count: int) -> pa.Table:
    """Give the `count` rows with the largest values, best first. Ties keep their order."""
    values = table[column].to_numpy()
    rows = np.arange(len(values))
    if len(values) > count:
        rows = np.flatnonzero(values >= np.partition(values, -count)[-count])
    return table.take(rows[np.argsort(-values[rows], kind="stable")[:count]])
