"""Running a plan in tasks."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from linkmill.arrays import bulk
from linkmill.errors import UserError
from linkmill.readers.plan import BATCH_LINKS, Piece, Plan, Reading, batched, numbered_nodes
from linkmill.readers.records import Records, require_readable
from linkmill.runtime.base import Dataset, Runtime

_SLOW_FILE_BYTES = 256 << 20
_TASKS_WORTH_A_SHUFFLE = 4
_MOST_WARNINGS = 10
# A slow parser gets through less than this while worker processes would start.
_BYTES_WORTH_PROCESSES = 16 << 20
_SMALL_FILE_BYTES, _SMALL_FILES_AT_ONCE = 16 << 10, 256
_reading_small_files = threading.Lock()

Unparsed = tuple[Callable[[Any, str], Records], Any, str]
"""A parser, a chunk and its file's name."""


def warn_of(runtime: Runtime, warnings: list[str]) -> None:
    for warning in warnings[:_MOST_WARNINGS]:
        runtime.warn(warning)
    if len(warnings) > _MOST_WARNINGS:
        runtime.warn(f"There are {len(warnings) - _MOST_WARNINGS} more warnings about the input.")


def parsed_chunks(runtime: Runtime, plan: Plan) -> Dataset[Records]:
    """Give what the parsers make of every chunk."""
    size = plan.task_bytes()
    unsplit = [reading for reading in plan.readings if not reading.can_be_split]
    # Many files share the work among themselves; only one that outweighs the rest holds it up.
    total = sum(reading.file.estimated_bytes for reading in plan.readings)
    large = [reading for reading in unsplit if 8 * reading.file.estimated_bytes > total]
    for file in (reading.file for reading in large if reading.file.size > _SLOW_FILE_BYTES):
        runtime.warn(
            f"{file.name} is one large {file.compression or file.encoding} file, which only one "
            "task can read. Several files would be read in parallel, as would plain UTF-8 or bzip2."
        )
    shuffled = {
        id(reading): reading
        for reading in large
        if plan.slow_to_parse and reading.file.estimated_bytes > _TASKS_WORTH_A_SHUFFLE * size
    }
    tasks = plan.tasks(reading for reading in plan.readings if id(reading) not in shuffled)
    chunks = runtime.parallelize(tasks).flat_map(_unparsed_task)
    for reading in shuffled.values():
        chunks = chunks.union(
            _shuffled_chunks(runtime, reading, -(-reading.file.estimated_bytes // size))
        )
    apart = plan.slow_to_parse and total > _BYTES_WORTH_PROCESSES
    return chunks.map(partial(_parse, total, plan.stops_at_rejects), holds_gil=apart)


def _unparsed_task(pieces: list[Piece]) -> Iterator[Unparsed]:
    for are_small, run in itertools.groupby(pieces, _is_small_and_local):
        if not are_small:
            yield from (chunk for piece in run for chunk in _unparsed(piece))
            continue
        while some := list(itertools.islice(run, _SMALL_FILES_AT_ONCE)):
            # Two threads would trade the GIL at every system call, and take twice as long.
            with _reading_small_files:
                chunks = [chunk for piece in some for chunk in _unparsed(piece)]
            yield from chunks


def _is_small_and_local(piece: Piece) -> bool:
    file = piece.reading.file
    return file.size <= _SMALL_FILE_BYTES and not file.compression and file.location.is_local


def _unparsed(piece: Piece) -> Iterator[Unparsed]:
    reading, start, end = piece
    return ((reading.parse, chunk, reading.file.name) for chunk in reading.chunks(start, end))


def _parse(input_bytes: int, stops_at_rejects: bool, item: Unparsed) -> Records:
    bulk.expect(input_bytes)
    parse, chunk, file = item
    records = parse(chunk, file)
    return require_readable(records) if stops_at_rejects else records


def _shuffled_chunks(runtime: Runtime, reading: Reading, tasks: int) -> Dataset[Unparsed]:
    """Have one task unpack a file, and many parse it."""
    numbered = runtime.parallelize([Piece(reading, 0, reading.file.size)]).flat_map(
        lambda piece: ((number % tasks, chunk) for number, chunk in enumerate(_unparsed(piece)))
    )
    return numbered.exchange(tasks).flat_map(lambda received: received[1])


def in_batches(plan: Plan, parsed: Dataset[Records]) -> Dataset[Records]:
    """Join the parsed chunks, check them against the headers, and add the numbered nodes."""
    records = parsed.map_partitions(lambda _, chunks: batched(chunks))
    if plan.declared_records is not None:
        records = records.cache()
        count = sum(records.map(lambda batch: len(batch.src) + len(batch.rejects)).collect())
        if plan.declared_records not in (count, count * (1 + plan.declared_twice)):
            files = ", ".join(reading.file.name for reading in plan.readings[:3])
            raise UserError(
                f"{files}: the size line promises {plan.declared_records:,} entries, but there are "
                f"{count:,}.\n"
                "If the file is truncated, copy it again; if not, correct its size line."
            )
    ranges = [
        (numbers[start : start + BATCH_LINKS], prefix)
        for prefix, numbers in plan.node_ranges
        for start in range(0, len(numbers), BATCH_LINKS)
    ]
    if not ranges:
        return records
    return records.union(parsed.runtime.parallelize(ranges).map(lambda part: numbered_nodes(*part)))
