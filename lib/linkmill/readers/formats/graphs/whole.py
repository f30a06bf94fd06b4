"""Formats whose files one task each must read whole, as any line may bear on any other."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np
import pyarrow.compute as pc
from pydantic import model_validator

from linkmill.errors import UserError
from linkmill.files.chunks import CHUNK_BYTES
from linkmill.files.input_files import InputFile, for_each_file
from linkmill.files.location import FileStamp, Settings
from linkmill.readers.distribute import warn_of
from linkmill.readers.formats.edges.gephi import TypedLinks, oriented
from linkmill.readers.formats.graphs.draft import (
    AS_TABLE,
    DIRECTED,
    MUTUAL,
    UNDIRECTED,
    Draft,
    ParsedGraph,
)
from linkmill.readers.options import InputOptions
from linkmill.readers.plan import BATCH_LINKS, Plan, Reading, names_a_length
from linkmill.readers.records import Records
from linkmill.readers.signatures import refuse_other_format
from linkmill.runtime.base import Dataset, Runtime

_BATCH_NAME_BYTES = 256 << 20


@dataclass(frozen=True)
class WholeReading(Reading):
    @property
    def can_be_split(self) -> bool:
        return False

    def chunks(self, start: int, end: int) -> Iterator[Any]:
        # The parser streams the file itself, so that no runtime has to pass its content on.
        yield b""


class WholeGraphOptions(InputOptions):
    most_bytes: ClassVar[int] = 256 << 20
    memory_for_a_byte: ClassVar[int] = 0
    """What a parser that holds the whole text needs, besides the draft."""

    weight: str | None = None
    """The attribute of links that is their weight, or `none`. The default is `weight`, or else
    `value`, or else the one length that every link has, such as `length` or `cost`."""

    @model_validator(mode="after")
    def _label_has_a_table(self) -> Any:
        """The file is its own table of nodes."""
        return self

    def fill(self, draft: Draft) -> None:
        """Parse one file."""
        raise NotImplementedError

    def plan_links(self, plan: Plan, stamps: list[FileStamp], settings: Settings) -> None:
        plan.slow_to_parse = True
        files = self.text_files(stamps, settings)
        for_each_file(lambda file: refuse_other_format(file, self.format), files)
        for file in files:
            self._checked_size(file, [file.size])
            plan.readings.append(WholeReading(file, partial(self._parse, file, len(files) > 1)))

    def _checked_size(self, file: InputFile, sizes: Iterable[int]) -> int:
        total = 0
        for total in itertools.accumulate(sizes):
            if total > self.most_bytes:
                raise UserError(
                    f"{file.name}: one task must read a file of this format, and it is larger "
                    f"than the limit of {self.most_bytes >> 20:,} MB, unpacked.\n{AS_TABLE}"
                )
        return total

    def _parse(
        self,
        file: InputFile,
        has_others: bool,
        chunk: bytes,
        name: str,
        memory: int | None = None,
        sharers: int = 1,
    ) -> ParsedGraph:
        # Unpacking takes a small part of the time that parsing up to the limit would.
        sizes = map(len, file.stored_blocks(CHUNK_BYTES)) if file.compression else [file.size]
        size = self._checked_size(file, sizes)
        label = None if isinstance(self.nodes, str) else self.node_label
        room = memory, sharers, size, self.memory_for_a_byte * size
        draft = Draft(file, self.weight, label, self.default_weight, self.nulls, has_others, *room)
        try:
            draft.check_size()
            self.fill(draft)
            return draft.finish()
        except RecursionError:
            raise draft.error("it is nested too deeply") from None
        except UnicodeEncodeError:
            raise draft.error("an escape in it stands for half of a character") from None

    def check(self, settings: Settings = ()) -> None:
        # A sample would be the whole file.
        self.plan(settings)

    def read(self, runtime: Runtime, plan: Plan) -> Dataset[Records]:
        """Also settle the plan's direction and repeats, which the last link may change."""
        room = {"memory": runtime.memory, "sharers": min(runtime.slots, len(plan.tasks()))}
        for at, reading in enumerate(plan.readings):
            if isinstance(reading, WholeReading):
                plan.readings[at] = replace(reading, parse=partial(reading.parse, **room))
        parsed = super().read(runtime, plan).cache(on_disk=True)
        summaries = parsed.flat_map(_summary).collect()
        kinds = {kind for some, _, _ in summaries for kind in some}
        if not self.repeats and any(names_a_length(weight) for _, weight, _ in summaries):
            plan.repeats, plan.combine = "min", self.combine or "min"
        if self.directed is None:
            plan.directed = DIRECTED in kinds or not kinds
            if plan.directed and UNDIRECTED in kinds:
                runtime.warn(
                    "The input mixes directed and undirected links. The latter run both ways."
                )
        warn_of(runtime, [warning for _, _, warnings in summaries for warning in warnings])
        both_ways = (MUTUAL,) if self.directed else (MUTUAL, UNDIRECTED)
        return oriented(parsed.flat_map(partial(_batches, both_ways)), plan.directed, self.combine)


def _summary(records: Records) -> Iterator[tuple[list[int], str | None, list[str]]]:
    if isinstance(records, ParsedGraph):
        yield np.unique(records.kinds).tolist(), records.weight_name, records.warnings


def _batches(both_ways: tuple[int, ...], graph: Records) -> Iterator[Records]:
    """Give the nodes, and then the links by name, of which those of some kinds run both ways."""
    if not isinstance(graph, ParsedGraph):
        yield graph
        return
    names = graph.nodes
    yield Records(
        nodes=names, attributes=graph.attributes, rejects=graph.rejects, skipped=graph.skipped
    )
    if not len(graph.src):
        return
    step = min(BATCH_LINKS, _BATCH_NAME_BYTES // pc.max(pc.binary_length(names)).as_py())
    for start in range(0, len(graph.src), step):
        part = slice(start, start + step)
        yield TypedLinks(
            graph.src[part].dictionary_decode(),
            graph.dst[part].dictionary_decode(),
            None if graph.weight is None else graph.weight[part],
            both_ways=np.isin(graph.kinds[part], both_ways),
            one_way=graph.kinds[part] == DIRECTED,
        )


class TimedGraphOptions(WholeGraphOptions):
    times: Literal["merge"] | None = None
    """`merge` reads a dynamic graph as all that ever exists in it, with each attribute's last
    value. Without it, such a graph is refused."""

    def allow_times(self, draft: Draft) -> None:
        if not self.times:
            raise draft.error(
                "its nodes or links have times, and a network has none",
                "Export one moment of it, or set input.times: merge for all that ever exists.",
            )
