"""How far every node is from each of some sources."""

from __future__ import annotations

from collections import Counter
from typing import Annotated

import numpy as np
import pyarrow as pa
from pydantic import Field

from linkmill.arrays import histogram
from linkmill.arrays.ids import compact
from linkmill.graph.sorted_table import SortedTable
from linkmill.jobs.base import Figures, Job, JobContext, Results, Section
from linkmill.jobs.distances.search import Reached, distances_from, require_not_negative
from linkmill.options import OneOrMore, Options
from linkmill.sections.distributions import distribution_card
from linkmill.store.manifest import Part
from linkmill.store.parts import write_part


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


JOB = Job(
    name="distances",
    summary="Measure every node's distance from each source",
    options=DistancesOptions,
    reads=("nodes", "names", "edges", "reverse"),
    writes=("distances",),
    run=run,
    sections=(section,),
    dataframes=False,
)
