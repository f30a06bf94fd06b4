"""The adjacency job: the reverse of `edges`, in sorted parts, and each node's degrees."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pyarrow as pa
from pydantic import PositiveInt

from linkmill.algorithms.numbering import LINKS_PER_PART
from linkmill.arrays import histogram
from linkmill.arrays.partitioning import range_starts
from linkmill.jobs.base import Figures, Job, JobContext
from linkmill.kernels import transpose
from linkmill.kernels.transpose import REVERSE_COLUMNS, NodeTotals
from linkmill.options import Options
from linkmill.spark.blocks import exchange, task_count
from linkmill.spark.tables import read_blocks
from linkmill.store.manifest import Part
from linkmill.store.parts import write_part

_SAMPLES_PER_PART = 500
_DEGREES = ("in_degree", "out_degree")


class AdjacencyOptions(Options):
    partitions: PositiveInt | None = None
    """How many parts `reverse` has. By default it follows from the edges and the cores."""


def run(context: JobContext, options: AdjacencyOptions) -> Figures:
    context.work.progress(f"reversing {context.network.links:,} links")
    _write_reverse(context, options.partitions)
    context.work.progress("counting degrees")
    return _write_degrees(context)


def _write_reverse(context: JobContext, partitions: int | None) -> None:
    edges, folder = context.table("edges"), context.folder("reverse")
    count = partitions or task_count(context.spark, edges.rows, LINKS_PER_PART)
    stride = max(1, edges.rows // (count * _SAMPLES_PER_PART))
    targets = read_blocks(context.spark, edges, ["dst"])
    sample = targets.map(lambda part: part["dst"].to_numpy()[::stride].copy()).collect()
    starts = range_starts(np.concatenate(sample), count).astype(np.int32)

    schema = pa.schema([edges.schema.field(column) for column in REVERSE_COLUMNS])
    pieces = read_blocks(context.spark, edges).flatMap(
        lambda part: transpose.split_by_target(part, starts)
    )
    parts = exchange(pieces, len(starts) + 1).map(
        lambda item: write_part(folder, item[0], [transpose.sort_by_target(item[1], schema)], "dst")
    )
    context.add_parts("reverse", parts.collect(), schema, "dst")


def _write_degrees(context: JobContext) -> Figures:
    nodes, folder = context.table("nodes"), context.folder("degrees")
    whole = context.network.whole_weights
    id_starts = np.array([part.first for part in nodes.parts[1:]], np.int64)
    outgoing = read_blocks(context.spark, context.table("edges"), ["src", "weight"]).flatMap(
        lambda part: transpose.node_totals(part, "src", "out", id_starts)
    )
    incoming = read_blocks(context.spark, context.table("reverse"), ["dst", "weight"]).flatMap(
        lambda part: transpose.node_totals(part, "dst", "in", id_starts)
    )

    def write(item: tuple[int, list[NodeTotals]]) -> tuple[Part | None, dict, dict]:
        number, pieces = item
        named = nodes.read_part(nodes.parts[number], ["id", "name"])
        table = transpose.degree_table(named, pieces, whole)
        degrees = {column: table[column].to_numpy() for column in _DEGREES}
        bins = {column: histogram.count_bins(values) for column, values in degrees.items()}
        largest = {column: int(values.max(initial=0)) for column, values in degrees.items()}
        return write_part(folder, number, [table], "id"), bins, largest

    written = exchange(outgoing.union(incoming), len(nodes.parts)).map(write).collect()
    parts, bins, largest = zip(*written, strict=True)
    schema = transpose.degree_table(nodes.schema.empty_table(), [], whole).schema
    context.add_parts("degrees", parts, schema, "id")
    context.details["histograms"] = {
        column: histogram.as_rows(sum((part[column] for part in bins), Counter()))
        for column in _DEGREES
    }
    return {f"max_{column}": max(part[column] for part in largest) for column in _DEGREES}


JOB = Job(
    name="adjacency",
    summary="Build the reverse adjacency and each node's degrees",
    options=AdjacencyOptions,
    reads=("nodes", "edges"),
    writes=("reverse", "degrees"),
    run=run,
)
