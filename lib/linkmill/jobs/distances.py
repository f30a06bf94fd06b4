"""How far every node is from each of some sources.

Method: while a task can hold the graph, a search for each source (graph/sequential.py). Otherwise
they share rounds: for hops, breadth-first search, 64 sources to a word; for weighted lengths,
Bellman-Ford that follows only the nodes that improved.
Cost: the links that each source reaches, or a round for each link of the longest shortest path.
Paper: Moore, "The shortest path through a maze", 1959.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
from pydantic import Field, model_validator

from linkmill.arrays import histogram
from linkmill.arrays.ids import compact
from linkmill.arrays.runs import gathered
from linkmill.graph.frontier import (
    BITS,
    WORD,
    Frontier,
    bit_frontier,
    keys_of,
    merged,
    most_lanes,
    push,
)
from linkmill.graph.iterate import Stopping, iterate
from linkmill.graph.lengths import (
    length_type,
    require_exact,
    require_not_negative,
    summed_lengths_warning,
    unreached,
)
from linkmill.graph.nodes import NodeValues
from linkmill.graph.sequential import Searcher
from linkmill.graph.sorted_table import SortedTable
from linkmill.jobs.base import Correction, Figures, Job, JobContext, Results, Section
from linkmill.jobs.searches import Course
from linkmill.options import OneOrMore, Options
from linkmill.sections.results import distribution_card
from linkmill.store.manifest import JobRecord, Part
from linkmill.store.parts import write_part

T = TypeVar("T")

# Nodes times lanes, at 8 bytes each in the driver and in every task.
_STATE_ENTRIES = 16_000_000
_PART_ROWS = 2_000_000
# One process holds this many parts' distances, at 5 to 12 bytes a row, while tasks write them.
_PARTS_AT_ONCE = 16


class DistancesOptions(Options):
    sources: Annotated[OneOrMore[str], Field(min_length=1)]
    """The names of the nodes to measure from."""
    weighted: bool = False
    """Add up the links' weights as lengths, instead of counting hops."""
    undirected: bool = False
    """The same as `direction: both`."""
    direction: Literal["out", "in", "both"] = "out"
    """Follow links from the sources, towards them, or either way."""

    @model_validator(mode="after")
    def _goes_one_way(self) -> DistancesOptions:
        if self.undirected and "direction" in self.model_fields_set and self.direction != "both":
            raise ValueError("'undirected: true' means 'direction: both', so give only direction")
        return self

    @property
    def way(self) -> str:
        return "both" if self.undirected else self.direction


class Reached(NamedTuple):
    """Sorted ids that a source reaches, and how far they are."""

    source: int
    ids: np.ndarray
    distances: np.ndarray


class _Hops(NamedTuple):
    """What the searches have found in one range of ids."""

    first: int
    lanes: int
    frontier: Frontier
    planes: list[np.ndarray]
    """The first says which searches have seen each node. The others spell in binary when."""
    depth: int = -1

    def advanced(self, arrived: list[Frontier]) -> _Hops:
        depth, first_key = self.depth + 1, self.first * self.lanes
        fresh = arrived[0].newly_seen(self.planes[0], first_key)
        if depth.bit_length() == len(self.planes):
            self.planes.append(np.zeros(len(self.planes[0]), BITS))
        for digit, plane in enumerate(self.planes[1:]):
            if depth >> digit & 1:
                plane[fresh.keys - first_key] |= fresh.values
        return self._replace(frontier=fresh, depth=depth)

    def marks(self, search: int, plane: int = 0, rows: Any = slice(None)) -> np.ndarray:
        words = self.planes[plane][search // WORD :: self.lanes][rows]
        return words & np.uint64(1 << search % WORD) != 0

    def distances(self, search: int, rows: np.ndarray) -> np.ndarray:
        hops = np.zeros(len(rows), np.min_scalar_type(2 * self.depth))
        for plane in range(1, len(self.planes)):
            hops |= self.marks(search, plane, rows).astype(hops.dtype) << hops.dtype.type(plane - 1)
        return hops


class _Lengths(NamedTuple):
    first: int
    lanes: int
    frontier: Frontier
    best: np.ndarray

    def advanced(self, arrived: list[Frontier]) -> _Lengths:
        [offered], first_key = arrived, self.first * self.lanes
        improved = offered.where(offered.values < self.best[offered.keys - first_key])
        self.best[improved.keys - first_key] = improved.values
        return self._replace(frontier=improved)

    def marks(self, search: int) -> np.ndarray:
        return self.best[search :: self.lanes] != unreached(self.best.dtype)

    def distances(self, search: int, rows: np.ndarray) -> np.ndarray:
        return require_exact(self.best[search :: self.lanes][rows])


def distances_from(
    course: Course, sources: Sequence[int], write: Callable[[int, list[Reached]], T]
) -> list[T]:
    """Have tasks `write` the distances as parts with rising numbers, by source and then by id."""
    graph, rounds = course.graph, course.most_rounds(if_small=0)
    together = most_lanes(graph.nodes, _STATE_ENTRIES) * (1 if course.weighted else WORD)
    written: list[T] = []
    for start in range(0, len(sources), together):
        batch = np.array(sources[start : start + together], np.int64)
        # A run that resumes with other memory has other batches.
        name = f"distances-{start}-{len(batch)}"
        found = None if rounds == 0 else _search(course, batch, rounds, name)
        if found is None:
            return written + _one_by_one(course, sources[start:], write, len(written))
        written += _in_parts(found, batch.tolist(), write, len(written))
    return written


def _one_by_one(
    course: Course, sources: Sequence[int], write: Callable[[int, list[Reached]], T], before: int
) -> list[T]:
    runtime, nodes = course.graph.runtime, course.graph.nodes.count
    # Too few searches to keep every core busy hand their rows on to other tasks.
    few = len(sources) < runtime.slots and (len(sources) - 1) * nodes <= _STATE_ENTRIES
    size = -(-nodes // runtime.task_count(nodes, _PART_ROWS)) if few else _PART_ROWS
    most_parts = -(-nodes // size)

    def pieces(searcher: Searcher, share: range) -> Iterator[Reached]:
        for source in sources[share.start : share.stop]:
            ids, found = searcher.distances(source)
            for at in range(0, len(ids), size):
                yield Reached(source, ids[at : at + size], require_exact(found[at : at + size]))

    def search(searcher: Searcher, share: range) -> Iterator[T]:
        parts = gathered(pieces(searcher, share), size, lambda piece: len(piece.ids))
        return itertools.starmap(write, enumerate(parts, before + share.start * most_parts))

    if not few:
        return course.one_by_one(len(sources), search, far=True)
    found = enumerate(course.one_by_one(len(sources), pieces, far=True), before)
    return runtime.spread(found).map(lambda item: write(item[0], [item[1]])).collect()


def _search(
    course: Course, sources: np.ndarray, most_rounds: int | None, name: str
) -> NodeValues[Any] | None:
    """Give None if the searches need more rounds."""
    graph, searches, directions = course.graph, np.arange(len(sources)), [course.sides]
    kind = length_type(graph.facts) if course.weighted else BITS
    if kind == BITS:
        lanes, text = -(-len(sources) // WORD), "{:,} nodes on the frontier"
        origins = bit_frontier(sources, searches, lanes)
    else:
        lanes, text = len(sources), "{:,} distances improved"
        origins = merged([Frontier(sources * lanes + searches, np.zeros(lanes, kind))])

    def start(ids: range) -> _Hops | _Lengths:
        own = origins.within(keys_of(ids, lanes))
        blank = np.full(len(ids) * lanes, unreached(kind), kind)
        if kind == BITS:
            return _Hops(ids.start, lanes, own, [blank]).advanced([own])
        return _Lengths(ids.start, lanes, own, blank).advanced([own])

    def step(found: NodeValues[Any]) -> tuple[NodeValues[Any], int]:
        arrived = push(graph, found.map(lambda own: [own.frontier]), directions, lanes, kind)
        found = found.update(lambda own, new: own.advanced(new), arrived).kept()
        return found, sum(found.summaries(lambda own: len(own.frontier.keys)))

    stop = Stopping(max_iterations=most_rounds)
    found = iterate(graph.nodes, step, graph.nodes.values(start), stop, name, text)
    return found.state if found.converged else None


def _in_parts(
    found: NodeValues[Any], sources: list[int], write: Callable[[int, Any], T], before: int
) -> Iterator[T]:
    """Cut the rows into parts of one size, whatever ranges and sources they come from."""
    nodes, searches, size = found.nodes, range(len(sources)), _PART_ROWS
    counts = found.summaries(lambda own: [np.count_nonzero(own.marks(n)) for n in searches])
    ends = np.cumsum(np.transpose(counts)).reshape(len(sources), -1).T
    spans = dict(zip(nodes.ranges, zip(ends - counts, ends, strict=True), strict=True))

    def cut(wave: range, own: Any, ids: range) -> Iterator[tuple[int, Reached]]:
        starts, stops = spans[ids]
        for n in np.flatnonzero((starts < wave.stop * size) & (stops > wave.start * size)).tolist():
            rows, start = np.flatnonzero(own.marks(n)), int(starts[n])
            for part in range(max(wave.start, start // size), wave.stop):
                some = rows[max(0, part * size - start) : (part + 1) * size - start]
                if not len(some):
                    break
                reached = (some + ids.start).astype(np.int32)
                yield before + part, Reached(sources[n], reached, own.distances(n, some))

    def finish(number: int, pieces: Sequence[Reached]) -> T:
        return write(number, sorted(pieces, key=lambda piece: piece.source))

    parts, ranges = range(-(-ends[-1, -1] // size)), nodes.values(lambda ids: ids)
    for first in parts[::_PARTS_AT_ONCE]:
        nodes.runtime.progress(f"writing distances, part {before + first + 1}")
        wave = parts[first : first + _PARTS_AT_ONCE]
        pieces = found.map(partial(cut, wave), ranges)
        yield from pieces.regroup(range(before + wave.start, before + wave.stop), finish)


def run(context: JobContext, options: DistancesOptions) -> Figures:
    if options.weighted:
        require_not_negative(context.network.smallest_weight)
        if warning := summed_lengths_warning(context.store):
            context.work.warn(warning)
    sources = context.named("sources", options.sources)
    labels = dict(zip(sources, context.index.names_of(sources), strict=True))
    kind = pa.float64() if options.weighted and not context.network.whole_weights else pa.int64()
    columns = {"source": pa.string(), "id": pa.int64(), "name": pa.string(), "distance": kind}
    nodes, folder, schema = context.table("nodes"), context.folder("distances"), pa.schema(columns)

    def write(number: int, pieces: list[Reached]) -> tuple[Part | None, Counter[int], float]:
        ids = np.concatenate([piece.ids for piece in pieces])
        distances = np.concatenate([piece.distances for piece in pieces])
        wanted, places = compact(ids)
        names = SortedTable(nodes).column_of(wanted, "name")
        rows = np.split(places, np.cumsum([len(piece.ids) for piece in pieces]))
        tables = (
            pa.table([pa.repeat(labels[source], len(at)), own, names.take(at), far], schema=schema)
            for (source, own, far), at in zip(pieces, rows, strict=False)
        )
        part = write_part(folder, number, tables)
        return part, histogram.count_bins(distances), distances.max().item()

    written = distances_from(Course(context.graph, options.way, options.weighted), sources, write)
    parts, bins, largest = zip(*written, strict=True)
    context.add_parts("distances", parts, schema)
    context.details["histogram"] = histogram.as_rows(*bins)
    reached = context.table("distances").rows - len(sources)
    return {"sources": len(sources), "reached": reached, "farthest": max(largest)}


def section(results: Results) -> Section:
    weighted = results.options.weighted
    card = distribution_card(
        "How far the nodes are",
        results.details["histogram"],
        "distance",
        "pair",
        whole=not weighted or results.network.whole_weights,
        linear=not weighted,
    )
    facts = {
        "sources": results.figures["sources"],
        "pairs connected": results.figures["reached"],
        "longest length" if weighted else "most hops": results.figures["farthest"],
    }
    note = {
        "out": "From each source to all it reaches, itself too.",
        "in": "To each source from all that reach it, itself too.",
        "both": "From each source to all it reaches along links either way, itself too.",
    }[results.options.way if results.network.directed else "out"]
    return Section("Distances", note, facts, [card])


def _has_negative_distance(record: JobRecord) -> bool:
    return any(low < 0 for low, *_ in record.details.get("histogram", ()))


JOB = Job(
    name="distances",
    summary="Measure every node's distance from each source",
    options=DistancesOptions,
    reads=("nodes", "names", "edges", "reverse"),
    writes=("distances",),
    run=run,
    sections=(section,),
    corrections=(Correction("long distances overflowed", _has_negative_distance),),
    dataframes=False,
)
