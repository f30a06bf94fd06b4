"""How far every node is from each of some sources, in shared rounds.

Method: for hops, breadth-first search, 64 sources to a word. For weighted lengths, Bellman-Ford
that follows only the nodes that improved.
Cost: a round for each link of the longest shortest path.
Paper: Moore, "The shortest path through a maze", 1959.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
from pydantic import Field

from linkmill.arrays import histogram
from linkmill.arrays.ids import compact
from linkmill.errors import UserError
from linkmill.graph.frontier import (
    BITS,
    EITHER_WAY,
    WORD,
    Frontier,
    bit_frontier,
    keys_of,
    merged,
    most_lanes,
    push,
    too_far,
    unreached,
)
from linkmill.graph.graph import StoredGraph
from linkmill.graph.iterate import iterate
from linkmill.graph.nodes import NodeValues
from linkmill.graph.sorted_table import SortedTable
from linkmill.jobs.base import Correction, Figures, Job, JobContext, Results, Section
from linkmill.options import OneOrMore, Options
from linkmill.sections.results import distribution_card
from linkmill.sections.wording import counted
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
    """Follow links either way."""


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
        found = self.best[search :: self.lanes][rows]
        if (found == too_far(found.dtype)).any():
            raise UserError("A distance is more than 64 bits hold.\nScale the weights down.")
        return found


def require_not_negative(smallest_weight: float | None) -> None:
    if smallest_weight is not None and smallest_weight < 0:
        raise UserError(
            f"Weighted distances need weights of 0 or more, and this network has a weight of "
            f"{smallest_weight:g}.\nCount hops instead, or drop such links with "
            "preprocess.min_weight."
        )


def warn_of_summed_lengths(context: JobContext) -> None:
    """Two flights between the same airports do not make the way twice as long."""
    record = context.store.manifest.jobs[context.store.table("edges").job]
    summed, verb = record.details.get("summed_links"), "are"
    if summed is None:
        # An older store does not tell repeats from the two directions of an undirected link.
        summed = record.figures.get("merged_repeats", 0)
        verb = "are" if context.network.directed else "may be"
    if summed:
        context.work.warn(
            f"Some lengths {verb} sums: preprocess merged {counted(summed, 'repeated link')} into "
            "others. To take the shortest of parallel links, set input.repeats: min."
        )


def distances_from(
    graph: StoredGraph,
    sources: Sequence[int],
    weighted: bool,
    undirected: bool,
    write: Callable[[int, list[Reached]], T],
) -> list[T]:
    """Have tasks `write` the distances as numbered parts, in order of source and then of id."""
    kind = np.dtype(np.int64 if graph.facts.whole_weights else np.float64) if weighted else BITS
    together = most_lanes(graph.nodes, _STATE_ENTRIES) * (1 if weighted else WORD)
    written: list[T] = []
    for start in range(0, len(sources), together):
        batch = np.array(sources[start : start + together], np.int64)
        found = _search(graph, batch, kind, undirected, f"distances-{start}")
        written += _in_parts(found, batch.tolist(), write, len(written))
    return written


def _search(
    graph: StoredGraph, sources: np.ndarray, kind: np.dtype, undirected: bool, name: str
) -> NodeValues[Any]:
    searches, directions = np.arange(len(sources)), [EITHER_WAY if undirected else ("out",)]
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

    return iterate(graph.nodes, step, graph.nodes.values(start), name=name, change_text=text).state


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

    def finish(number: int, pieces: list[Reached]) -> T:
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
        warn_of_summed_lengths(context)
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

    undirected = options.undirected and context.network.directed
    written = distances_from(context.graph, sources, options.weighted, undirected, write)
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
    return Section("Distances", "From each source to all it reaches, itself too.", facts, [card])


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
