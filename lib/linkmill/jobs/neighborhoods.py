"""The neighborhoods job: how many other nodes lie within some out-links of each node."""

from __future__ import annotations

from collections import Counter
from typing import Annotated, Any

import numpy as np
import pyarrow as pa
from pydantic import Field, PositiveFloat, PositiveInt

from linkmill.algorithms.link_blocks import MAX_WORK
from linkmill.algorithms.neighborhoods import MEMBERS_SCHEMA, plan_balls
from linkmill.arrays import histogram
from linkmill.errors import UserError
from linkmill.jobs.base import Figures, Job, JobContext
from linkmill.jobs.node_tables import write_named
from linkmill.jobs.structure import BlockOptions, stored_links
from linkmill.lookup.index import Network
from linkmill.options import OneOrMore
from linkmill.spark.blocks import from_blocks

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
    sources = None if options.sources is None else _source_ids(context, options.sources)
    balls = plan_balls(stored_links(context, options), options.hops, sources, options.max_work)
    summaries = write_named(context, "neighborhoods", balls.sizes(), _summarize)
    totals, bins, largest = zip(*summaries, strict=True)
    # The parts are in id order and the sort is stable, so ties go to the smaller id.
    top = sorted((row for rows in largest for row in rows), key=lambda row: -row["size"])
    context.details["top"] = top[:_LARGEST_KEPT]
    context.details["histogram"] = histogram.as_rows(sum(bins, Counter()))
    if options.members:
        pairs = from_blocks(context.spark, balls.members(sum(totals)), MEMBERS_SCHEMA)
        # A sort reads its input twice, and the search should run once.
        context.write("neighborhood_members", context.work.keep(pairs).orderBy("id", "member"))
    return {
        "average_size": sum(totals) / max(1, context.table("neighborhoods").rows),
        "largest_size": top[0]["size"] if top else 0,
    }


def _source_ids(context: JobContext, names: list[str]) -> list[int]:
    network = Network(context.store)
    try:
        return [network.id_of(name) for name in names]
    except UserError as error:
        raise UserError(f"neighborhoods.sources: {error}") from error


def _summarize(table: pa.Table) -> tuple[int, Counter[int], list[dict[str, Any]]]:
    sizes = table["size"].to_numpy()
    largest = table.take(np.argsort(-sizes, kind="stable")[:_LARGEST_KEPT])
    rows = largest.select(["name", "size"]).to_pylist()
    return int(sizes.sum()), histogram.count_bins(sizes), rows


JOB = Job(
    name="neighborhoods",
    summary="Count the nodes within some hops of each node",
    options=NeighborhoodsOptions,
    reads=("nodes", "names", "edges"),
    writes=("neighborhoods", "neighborhood_members"),
    run=run,
)
