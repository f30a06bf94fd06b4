"""Running a plan on the executors."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from linkmill.errors import UserError
from linkmill.readers.plan import (
    BATCH_LINKS,
    Piece,
    Plan,
    Reading,
    batched,
    numbered_nodes,
    parse_task,
)
from linkmill.readers.records import Records
from linkmill.readers.source import Source
from linkmill.runtime.base import Dataset, Runtime

_SLOW_FILE_BYTES = 256 << 20
_TASKS_WORTH_A_SHUFFLE = 4


def parsed_chunks(work: Runtime, plan: Plan) -> Dataset[Any]:
    """Give what the parsers make of every chunk."""
    size = plan.task_bytes()
    unsplit = [reading for reading in plan.readings if not reading.can_be_split]
    # Many files share the work among themselves; only one that outweighs the rest holds it up.
    total = sum(reading.file.estimated_bytes for reading in plan.readings)
    large = [reading for reading in unsplit if 8 * reading.file.estimated_bytes > total]
    for file in (reading.file for reading in large if reading.file.size > _SLOW_FILE_BYTES):
        work.warn(
            f"{file.name} is one large {file.compression or file.encoding} file, which only one "
            "task can read. Several files would be read in parallel, as would plain UTF-8 or bzip2 "
            "with no line break inside a field."
        )
    dealt = {
        id(reading): reading
        for reading in large
        if plan.slow_to_parse and reading.file.estimated_bytes > _TASKS_WORTH_A_SHUFFLE * size
    }
    tasks = plan.tasks(reading for reading in plan.readings if id(reading) not in dealt)
    parsed = work.spread(tasks).flat_map(parse_task)
    for reading in dealt.values():
        parsed = parsed.union(_deal_out(work, reading, -(-reading.file.estimated_bytes // size)))
    return parsed


def as_source(work: Runtime, plan: Plan, parsed: Dataset[Records]) -> Source:
    records = parsed.map_partitions(lambda _, own: batched(own))
    if plan.declared_records is not None:
        records = records.cache()
        _check_record_count(plan, records)
    ranges = [
        numbers[start : start + BATCH_LINKS]
        for numbers in plan.node_ranges
        for start in range(0, len(numbers), BATCH_LINKS)
    ]
    if ranges:
        records = records.union(work.spread(ranges).map(numbered_nodes))
    return Source(records, plan.directed, plan.combine, plan.self_links, plan.declared_nodes)


def _check_record_count(plan: Plan, records: Dataset[Records]) -> None:
    found = sum(records.map(lambda batch: len(batch.src) + len(batch.rejects)).collect())
    if found != plan.declared_records:
        files = ", ".join(reading.file.name for reading in plan.readings[:3])
        raise UserError(
            f"{files}: the size line promises {plan.declared_records:,} entries, but there are "
            f"{found:,}.\nIf the file is truncated, copy it again; if not, correct its size line."
        )


def _deal_out(work: Runtime, reading: Reading, tasks: int) -> Dataset[Any]:
    """Have one task unpack a file, and many parse it."""

    def deal(piece: Piece) -> Iterator[tuple[int, bytes]]:
        for number, chunk in enumerate(reading.chunks(piece.start, piece.end)):
            yield number % tasks, chunk

    chunks = work.spread([Piece(reading, 0, reading.file.size)]).flat_map(deal)
    return chunks.exchange(tasks).flat_map(
        lambda hand: (reading.parse(chunk, reading.file.name) for chunk in hand[1])
    )
