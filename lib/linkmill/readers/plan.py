"""How an input will be read: which parser takes which bytes of which file, in which task."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa

from linkmill.files.chunks import LINE_END, Boundary, read_chunks
from linkmill.files.input_files import HEAD_BYTES, InputFile
from linkmill.readers.parsing.quotes import Quoting
from linkmill.readers.records import Records, in_nfc, on_side

BATCH_LINKS = 2_000_000
_BATCH_BYTES = 256 << 20
_BATCH_REJECTS = 100_000
_MB = 1 << 20
_SAMPLED_FILES = 3
# Opening a file takes about as long as reading this much.
_BYTES_TO_OPEN = 16 << 10
_LENGTHS = {"length", "len", "distance", "dist", "cost", "duration", "latency", "delay"}
_LENGTHS |= {"km", "kilometres", "kilometers", "metres", "meters", "miles", "traveltime"}


def names_a_length(name: str | None) -> bool:
    """Whether weights of this name, such as `length_m` or `TravelTime`, are lengths of links."""
    words = [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name or "")]
    return not _LENGTHS.isdisjoint([*words, *map("".join, itertools.pairwise(words))])


@dataclass(frozen=True)
class Reading:
    """A file and its parser, which takes a chunk of whole records and the file's name."""

    file: InputFile
    parse: Callable[..., Any]
    boundary: Boundary = LINE_END
    preamble: tuple[int, int] = (0, 0)
    """The (lines, characters) at the top that the driver has read: titles and the header."""
    quoting: Quoting | None = None
    """Set where fields may be quoted, and so a record may span lines."""

    @property
    def can_be_split(self) -> bool:
        return self.file.can_be_split

    def chunks(self, start: int, end: int) -> Iterator[Any]:
        lines = self._lines(start, end)
        if not self.quoting:
            return lines
        following = self._lines(end, self.file.size) if end < self.file.size else ()
        return self.quoting.records(lines, following, from_top=start == 0)

    def _lines(self, start: int, end: int) -> Iterator[bytes]:
        to_skip = self.preamble[0] if start == 0 else 0
        for chunk in read_chunks(self.file, start, end, self.boundary):
            if to_skip:
                *skipped, chunk = chunk.split(b"\n", to_skip)
                to_skip -= len(skipped)
            yield chunk


def preamble_of(lines: list[str]) -> tuple[int, int]:
    return len(lines), sum(len(line) + 1 for line in lines)


class Piece(NamedTuple):
    reading: Reading
    start: int
    end: int


@dataclass
class Plan:
    readings: list[Reading] = field(default_factory=list)
    directed: bool = True
    repeats: Literal["sum", "min", "max"] = "sum"
    """How the weights of a link that is listed more than once combine."""
    combine: Literal["sum", "min", "max"] = "max"
    """How the two directions of an undirected link combine."""
    self_links: Literal["keep", "drop"] = "keep"
    """The format's default for `preprocess.self_links`."""
    declared_nodes: int | None = None
    """The node count that a header states, to warn if the result differs."""
    declared_records: int | None = None
    """How many link records the headers promise."""
    declared_twice: bool = False
    """Whether the headers may count each link at both of its ends."""
    node_ranges: list[tuple[str, range]] = field(default_factory=list)
    """Numbers that are nodes, each with what is put before them."""
    slow_to_parse: bool = False
    """Whether the parser is plain Python, so that tasks should be small and run in processes."""
    weights_count_links: bool = False
    """Whether the parser merges repeats, so that a weight says how many links were read."""
    split_size: int | None = None
    stops_at_rejects: bool = False
    """Whether the first unreadable record ends the job."""
    lowercase: bool = False
    """Whether preprocess will fold case, for a format whose links depend on spelling."""
    has_link_types: bool = False
    """Whether each row says if it is directed."""
    totals: bool | None = False
    """Whether a link that sums the others is left out. None refuses it."""
    sampled_names: set[str] = field(default_factory=set)
    """Some names that the links use."""
    inferred: list[dict[str, Any]] = field(default_factory=list)
    """For each table, the options that state its layout, for `init` to write."""
    warnings: list[str] = field(default_factory=list)

    def number_nodes(self, last: int, prefix: str = "") -> None:
        if (numbered := (prefix, range(1, last + 1))) not in self.node_ranges:
            self.node_ranges.append(numbered)

    def samples(self) -> Iterator[Any]:
        """Parse the first chunk of each of the first few files, in this process."""
        for reading in self.readings[:_SAMPLED_FILES]:
            yield from itertools.islice(parse_task([Piece(reading, 0, reading.file.size)]), 1)

    def task_bytes(self) -> int:
        """How much text a task reads. It follows from the input alone, not from the cluster."""
        total = sum(reading.file.estimated_bytes for reading in self.readings)
        least, most = (2 * _MB, 64 * _MB) if self.slow_to_parse else (16 * _MB, 128 * _MB)
        # Two cores would take as long over three tasks as over four.
        tasks = min(16, 1 << (max(0, total - 1) // least).bit_length())
        return self.split_size or min(most, max(least // 2, -(-total // tasks)))

    def tasks(self, readings: Iterable[Reading] | None = None) -> list[list[Piece]]:
        """Cut large files, and group small ones."""
        size = self.task_bytes()
        tasks: list[list[Piece]] = []
        room = 0
        for reading in self.readings if readings is None else readings:
            file = reading.file
            if reading.can_be_split and file.estimated_bytes > size:
                tasks += [[piece] for piece in _pieces(reading, -(-file.estimated_bytes // size))]
                room = 0
                continue
            if file.estimated_bytes > room or not tasks:
                tasks.append([])
                room = size
            tasks[-1].append(Piece(reading, 0, file.size))
            room -= file.estimated_bytes + _BYTES_TO_OPEN
        return tasks


def _pieces(reading: Reading, count: int) -> list[Piece]:
    size = reading.file.size
    # The first piece alone skips the preamble, so it must hold all of it.
    lines, characters = reading.preamble
    earliest = 4 * characters + (HEAD_BYTES if reading.file.compression else 0) if lines else 0
    cuts = {size * number // count for number in range(count)}
    starts = [0, *sorted(cut for cut in cuts if cut > earliest)]
    return [Piece(reading, start, end) for start, end in itertools.pairwise([*starts, size])]


def parse_task(pieces: Iterable[Piece]) -> Iterator[Any]:
    for reading, start, end in pieces:
        for chunk in reading.chunks(start, end):
            yield reading.parse(chunk, reading.file.name)


def numbered_nodes(numbers: range, prefix: str = "") -> Records:
    names = pa.array(np.arange(numbers.start, numbers.stop)).cast(pa.string())
    return Records(nodes=on_side(prefix, names))


def batched(parsed: Iterable[Records]) -> Iterator[Records]:
    """Join the records of many chunks, as a large batch is cheaper for preprocess."""
    held: list[Records] = []
    fullness = 0.0
    for records in map(in_nfc, parsed):
        if held and (fullness >= 1 or _kind(records) != _kind(held[0])):
            yield _joined(held)
            held, fullness = [], 0.0
        held.append(records)
        fullness += max(
            (len(records.src) + len(records.nodes)) / BATCH_LINKS,
            (records.src.nbytes + records.dst.nbytes + records.nodes.nbytes) / _BATCH_BYTES,
            len(records.rejects) / _BATCH_REJECTS,
            0 if records.attributes is None else records.attributes.nbytes / _BATCH_BYTES,
        )
    if held:
        yield _joined(held)


def _kind(records: Records) -> tuple[Any, ...]:
    if records.carried or pa.types.is_dictionary(records.src.type):
        return (id(records),)
    numbers = (records.weight, records.counts)
    table = records.attributes
    columns = None if table is None else (table.schema, table.schema.metadata)
    return (*(None if values is None else values.type for values in numbers), columns)


def _joined(parts: list[Records]) -> Records:
    if len(parts) == 1:
        return parts[0]

    def column(name: str) -> Any:
        arrays = [getattr(part, name) for part in parts]
        return None if arrays[0] is None else pa.concat_arrays(arrays)

    tables = [part.attributes for part in parts if part.attributes is not None]
    return Records(
        **{name: column(name) for name in ("src", "dst", "weight", "nodes", "counts")},
        attributes=pa.concat_tables(tables) if tables else None,
        rejects=[reject for part in parts for reject in part.rejects],
        skipped=sum((part.skipped for part in parts), Counter()),
        readable=sum(len(part.src) if part.readable is None else part.readable for part in parts),
    )
