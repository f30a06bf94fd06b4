"""How many other nodes, and which, lie within some out-links of each node. Exact.

Method: a node's ball of radius k is the union of its targets' balls of radius k - 1. This is ANF's
recurrence, with compressed bit sets in place of its sketches. No path is ever listed.
Cost: at most m * n / 64 steps a hop, with no shuffle between hops. With too many nodes for that,
the balls are sorted pairs (pairs.py).
Paper: Palmer, Gibbons and Faloutsos, "ANF: A Fast and Scalable Tool for Data Mining in Massive
Graphs", 2002.
"""

from __future__ import annotations

from collections import Counter
from typing import Annotated

import pyarrow as pa
from pydantic import Field, PositiveFloat, PositiveInt

from linkmill.arrays import histogram
from linkmill.arrays.partitioning import best_rows
from linkmill.jobs.base import Figures, Job, JobContext, Results, Section
from linkmill.jobs.neighborhoods.balls import MEMBERS, balls_of
from linkmill.jobs.structure import (
    MAX_WORK,
    BlockOptions,
)
from linkmill.options import OneOrMore
from linkmill.runtime.sorting import sorted_tables
from linkmill.sections.blocks import ranking_card
from linkmill.sections.results import distribution_card
from linkmill.sections.wording import counted

_MEMBERS_PER_PART = 4_000_000
_LARGEST_KEPT = 10


class NeighborhoodsOptions(BlockOptions):
    hops: PositiveInt = 2
    """How many out-links away a neighbour may be."""
    sources: Annotated[OneOrMore[str], Field(min_length=1)] | None = None
    """The names of the nodes to measure. By default, every node."""
    members: bool = False
    """Also write `neighborhood_members`, with a row for each member of each neighbourhood."""
    max_work: PositiveFloat = MAX_WORK
    """Refuse a search that would take more steps than this. A listed member counts as 1,000."""


def run(context: JobContext, options: NeighborhoodsOptions) -> Figures:
    sources = context.named("sources", options.sources) if options.sources else None
    balls = balls_of(context.graph, options.hops, sources, options.max_work, options.block_links)
    summaries = context.write_nodes("neighborhoods", balls.sizes(), _summarize)
    totals, bins, largest = zip(*summaries, strict=True)
    top = best_rows(pa.concat_tables(largest), "size", _LARGEST_KEPT).to_pylist()
    context.details["top"], rows = top, sum(totals)
    context.details["histogram"] = histogram.as_rows(*bins)
    if options.members:
        keys = [(column, "ascending") for column in MEMBERS.names]
        # A sort reads its input twice, and the search should run once.
        pairs = balls.members(rows).cache(on_disk=True)
        parts = context.work.task_count(rows, _MEMBERS_PER_PART)
        context.write_tables(
            "neighborhood_members", sorted_tables(pairs, MEMBERS, keys, rows, parts)
        )
    return {
        "average_size": rows / max(1, context.table("neighborhoods").rows),
        "largest_size": top[0]["size"] if top else 0,
    }


def _summarize(table: pa.Table) -> tuple[int, Counter[int], pa.Table]:
    sizes = table["size"].to_numpy()
    largest = best_rows(table.select(["name", "size"]), "size", _LARGEST_KEPT)
    return int(sizes.sum()), histogram.count_bins(sizes), largest


def section(results: Results) -> Section:
    figures, hops = results.figures, results.options.hops
    top = [(row["name"], row["size"]) for row in results.details["top"]]
    return Section(
        "Neighbourhoods",
        f"The other nodes within {counted(hops, 'out-link')} of a node.",
        {"average size": figures["average_size"], "largest": figures["largest_size"]},
        [
            ranking_card("The largest", ("node", "size"), top, bars=2),
            distribution_card("Sizes", results.details["histogram"], "size", "node", whole=True),
        ],
    )


JOB = Job(
    name="neighborhoods",
    summary="Count the nodes within some hops of each node",
    options=NeighborhoodsOptions,
    reads=("nodes", "names", "edges"),
    writes=("neighborhoods", "neighborhood_members"),
    run=run,
    sections=(section,),
    dataframes=False,
)
