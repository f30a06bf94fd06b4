"""The reverse of `edges`, in sorted parts, and each node's degrees.

Method: a sample sort by target, then a total over each run of equal ids in both tables.
Cost: one exchange and one sort of the links.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from pydantic import PositiveInt

from linkmill.arrays.histogram import as_rows, count_bins
from linkmill.arrays.ids import narrowed, pair_order
from linkmill.arrays.partitioning import by_range, range_starts
from linkmill.arrays.runs import run_starts
from linkmill.graph.nodes import as_array
from linkmill.jobs.base import Figures, Job, JobContext, Results, Section
from linkmill.jobs.preprocess.numbering import LINKS_PER_PART
from linkmill.options import Options
from linkmill.sections.results import distribution_card

_SAMPLES_PER_PART = 500
_REVERSE_COLUMNS = ["dst", "src", "weight", "association"]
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
    edges = context.table("edges")
    count = partitions or context.work.task_count(edges.rows, LINKS_PER_PART)
    stride = max(1, edges.rows // (count * _SAMPLES_PER_PART))
    sample = context.scan("edges", ["dst"]).map(lambda t: t["dst"].to_numpy()[::stride].copy())
    starts = range_starts(np.concatenate(sample.collect()), count).astype(np.int32)
    schema = pa.schema([edges.schema.field(column) for column in _REVERSE_COLUMNS])

    def split(part: pa.Table) -> Iterator[tuple[int, list[np.ndarray]]]:
        columns = [narrowed(part[name].to_numpy()) for name in _REVERSE_COLUMNS]
        for target, rows in by_range(columns[0], starts):
            yield target, [column[rows] for column in columns]

    def sort(received: tuple[int, list[list[np.ndarray]]]) -> pa.Table:
        if not received[1]:
            return schema.empty_table()
        columns = [np.concatenate(column) for column in zip(*received[1], strict=True)]
        order = pair_order(columns[0], columns[1])
        # An association that is undefined travels as NaN.
        arrays = [pa.array(column.take(order), from_pandas=True) for column in columns]
        return pa.table(arrays, schema=schema)

    parts = context.scan("edges").flat_map(split).exchange(len(starts) + 1).map(sort)
    context.write_tables("reverse", parts, "dst")


def _write_degrees(context: JobContext) -> Figures:
    ranges = context.graph.nodes.parts
    weight_type = np.int64 if context.network.whole_weights else np.float64

    def node_totals(links: pa.Table) -> Iterator[tuple[int, Any]]:
        side, ids = "out" if "src" in links.column_names else "in", links[0].to_numpy()
        starts = run_starts(ids)
        degrees = np.diff(starts, append=len(ids))
        weights = np.add.reduceat(links["weight"].to_numpy(), starts)
        for number, rows in ranges.split(ids[starts]):
            yield number, (side, ids[starts[rows]], degrees[rows], weights[rows])

    def tabulate(received: tuple[int, list[Any]]) -> pa.Table:
        ids = ranges[received[0]]
        columns = {name: np.zeros(len(ids), np.int64) for name in _DEGREES}
        columns |= {name: np.zeros(len(ids), weight_type) for name in ("in_weight", "out_weight")}
        for side, own, degrees, weights in received[1]:
            columns[f"{side}_degree"][own - ids.start] = degrees
            columns[f"{side}_weight"][own - ids.start] = weights
        return pa.table({"id": as_array(ids), **columns})

    def summarize(table: pa.Table) -> dict[str, tuple[Counter[int], int]]:
        degrees = {name: table[name].to_numpy() for name in _DEGREES}
        return {name: (count_bins(x), int(x.max(initial=0))) for name, x in degrees.items()}

    outgoing = context.scan("edges", ["src", "weight"])
    links = outgoing.union(context.scan("reverse", ["dst", "weight"]))
    tables = links.flat_map(node_totals).exchange(len(ranges)).map(tabulate)
    parts = context.write_nodes("degrees", tables, summarize)
    context.details["histograms"] = {
        name: as_rows(*(p[name][0] for p in parts)) for name in _DEGREES
    }
    return {f"max_{name}": max(part[name][1] for part in parts) for name in _DEGREES}


def section(results: Results) -> Section:
    sides = {"in_degree": "in-degree", "out_degree": "out-degree"}
    if not results.network.directed:
        sides = {"out_degree": "degree"}
    histograms = results.details["histograms"]
    return Section(
        "Degrees",
        facts={f"largest {label}": results.figures[f"max_{side}"] for side, label in sides.items()},
        cards=[
            distribution_card(label.capitalize(), histograms[side], label, "node", whole=True)
            for side, label in sides.items()
        ],
    )


JOB = Job(
    name="adjacency",
    summary="Build the reverse adjacency and each node's degrees",
    options=AdjacencyOptions,
    reads=("nodes", "edges"),
    writes=("reverse", "degrees"),
    run=run,
    sections=(section,),
    dataframes=False,
)
