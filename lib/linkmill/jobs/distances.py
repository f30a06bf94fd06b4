"""The distances job: how far every node is from each of some sources."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pyarrow as pa
from pydantic import Field
from pyspark.sql import functions as F

from linkmill.algorithms.distances import distances_by_joins, links_to_follow
from linkmill.algorithms.link_rounds import SparkRounds
from linkmill.algorithms.node_blocks import driver_nodes
from linkmill.arrays import histogram
from linkmill.errors import UserError
from linkmill.files.location import Location
from linkmill.jobs.base import Figures, Job, JobContext
from linkmill.kernels.distance_search import Reached, distances_from, require_not_negative
from linkmill.lookup.index import Network
from linkmill.options import OneOrMore, Options
from linkmill.spark.blocks import spread
from linkmill.spark.tables import read_blocks
from linkmill.store.link_table import LinkTable
from linkmill.store.manifest import Part
from linkmill.store.parts import write_part

_PART_ROWS = 2_000_000
# The driver holds this many parts' distances, at 5 to 12 bytes a row, while tasks write them.
_PARTS_AT_ONCE = 16

Summary = tuple[Counter[int], float]
"""Some distances' histogram bins, and the largest of them."""


class DistancesOptions(Options):
    sources: Annotated[OneOrMore[str], Field(min_length=1)]
    """The names of the nodes to measure from."""
    weighted: bool = False
    """Add up the links' weights as lengths, instead of counting hops."""
    undirected: bool = False
    """Follow links either way."""


def run(context: JobContext, options: DistancesOptions) -> Figures:
    if options.weighted:
        require_not_negative(context.network.smallest_weight)
    network = Network(context.store)
    try:
        sources = {network.id_of(name): network.stored_name(name) for name in options.sources}
    except UserError as error:
        raise UserError(f"distances.sources: {error}") from error
    undirected = options.undirected and context.network.directed
    fits = context.network.nodes <= driver_nodes(context.spark)
    write = _write_from_arrays if fits else _write_from_joins
    bins, largest = zip(*write(context, sources, options.weighted, undirected), strict=True)
    context.details["histogram"] = histogram.as_rows(sum(bins, Counter()))
    reached = context.table("distances").rows - len(sources)
    return {"sources": len(sources), "reached": reached, "farthest": max(largest)}


def _write_from_arrays(
    context: JobContext, sources: dict[int, str], weighted: bool, undirected: bool
) -> list[Summary]:
    kind = np.float64 if weighted and not context.network.whole_weights else np.int64
    tables = {"out": context.table("edges"), "in": context.table("reverse")}
    rounds = SparkRounds(context.work, tables, context.network.nodes)
    found = distances_from(rounds, sorted(sources), kind if weighted else None, undirected)
    columns = {"source": pa.string(), "id": pa.int64(), "name": pa.string()}
    schema = pa.schema({**columns, "distance": pa.from_numpy_dtype(kind)})
    writer = _Writer(
        LinkTable(context.table("nodes")), context.folder("distances"), schema, sources
    )
    written: list[tuple[Part | None, Summary]] = []
    for wave in _waves(found):
        context.work.progress(f"writing distances, part {wave[0][0] + 1}")
        if len(wave) == 1:
            written.append(writer(wave[0]))
        else:
            written += spread(context.spark, wave).map(writer).collect()
    context.add_parts("distances", [part for part, _ in written], schema)
    return [summary for _, summary in written]


def _waves(found: Iterable[Reached]) -> Iterator[list[tuple[int, list[Reached]]]]:
    """Cut the rows into numbered parts, and give as many at a time as the driver should hold."""
    wave: list[tuple[int, list[Reached]]] = []
    count = room = 0
    for source, ids, distances in found:
        while len(ids):
            if not room:
                if len(wave) == _PARTS_AT_ONCE:
                    yield wave
                    wave = []
                wave.append((count, []))
                count, room = count + 1, _PART_ROWS
            taken = min(room, len(ids))
            wave[-1][1].append(Reached(source, ids[:taken], distances[:taken]))
            ids, distances, room = ids[taken:], distances[taken:], room - taken
    yield wave


@dataclass(frozen=True)
class _Writer:
    nodes: LinkTable
    folder: Location
    schema: pa.Schema
    sources: dict[int, str]

    def __call__(self, part: tuple[int, list[Reached]]) -> tuple[Part | None, Summary]:
        number, pieces = part
        wanted = np.zeros(self.nodes.table.rows + 1, bool)
        for piece in pieces:
            wanted[piece.ids] = True
        names = self.nodes.column_of(np.flatnonzero(wanted), "name")
        places = np.cumsum(wanted, dtype=np.int32) - 1
        tables = (
            pa.table(
                [pa.repeat(self.sources[source], len(ids)), ids, names.take(places[ids]), lengths],
                schema=self.schema,
            )
            for source, ids, lengths in pieces
        )
        summary = _summary(np.concatenate([piece.distances for piece in pieces]))
        return write_part(self.folder, number, tables), summary


def _write_from_joins(
    context: JobContext, sources: dict[int, str], weighted: bool, undirected: bool
) -> list[Summary]:
    links = links_to_follow(context.read("edges"), weighted, undirected)
    labels = context.spark.createDataFrame(list(sources.items()), "source long, label string")
    named = (
        distances_by_joins(links, sorted(sources), context.work)
        .join(context.read("nodes").select("id", "name"), "id", "inner")
        .join(F.broadcast(labels), "source", "inner")
        .orderBy("source", "id")
        .select(F.col("label").alias("source"), "id", "name", "distance")
    )
    context.write("distances", named)
    blocks = read_blocks(context.spark, context.table("distances"), ["distance"])
    return blocks.map(lambda block: _summary(block["distance"].to_numpy())).collect()


def _summary(distances: np.ndarray) -> Summary:
    return histogram.count_bins(distances), distances.max().item()


JOB = Job(
    name="distances",
    summary="Measure every node's distance from each source",
    options=DistancesOptions,
    reads=("nodes", "names", "edges", "reverse"),
    writes=("distances",),
    run=run,
)
