"""The mutual_links job: nodes that link to the same node, and nodes that link to each other."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from pydantic import PositiveInt

from linkmill.algorithms.mutual_links import count_blocks
from linkmill.graph.sorted_table import ColumnCache, SortedTable
from linkmill.jobs.base import Figures, Job, JobContext, Preview
from linkmill.jobs.node_tables import node_ranges, read_shares, write_node_table
from linkmill.kernels.links import run_starts
from linkmill.kernels.mutual_links import ReturnLinks
from linkmill.kernels.node_ranges import best_rows
from linkmill.options import Options
from linkmill.store.reader import StoredTable

_LINKS_PER_TASK = 16_000_000
_COLUMNS = ["src", "dst", "weight"]


class MutualLinksOptions(Options):
    top: PositiveInt = 100
    """How many rows `mutual_links_top` and `reciprocal_top` have."""


def run(context: JobContext, options: MutualLinksOptions) -> Figures:
    context.work.progress("counting mutual links")
    incoming = read_shares(context, "reverse", ["dst", "src"], _LINKS_PER_TASK)
    total, involvements = count_blocks(incoming, node_ranges(context), context.work)
    write_node_table(context, "mutual_links", involvements, options.top)
    context.work.progress("matching links with their opposites")
    return {"total": total, "reciprocal_pairs": _write_reciprocal(context, options.top)}


def _write_reciprocal(context: JobContext, top: int) -> int:
    edges = context.table("edges")

    def best(incoming: pa.Table) -> tuple[int, pa.Table]:
        returns = ReturnLinks(incoming)
        count, leaders = 0, returns.match(incoming.slice(0, 0))
        for outgoing in _links_from(edges, incoming["dst"].to_numpy()):
            pairs = returns.match(outgoing)
            count += len(pairs)
            leaders = best_rows(pa.concat_tables([leaders, pairs]), "weight", top)
        return count, leaders

    # `edges` and `reverse` are sorted alike, so their merge needs no shuffle, and the pairs come
    # in order of (a, b), which settles ties.
    found = read_shares(context, "reverse", _COLUMNS, _LINKS_PER_TASK).map(best).collect()
    counts, leaders = zip(*found, strict=True)
    context.write_small("reciprocal_top", best_rows(pa.concat_tables(leaders), "weight", top))
    return sum(counts)


def _links_from(edges: StoredTable, ids: np.ndarray) -> Iterator[pa.Table]:
    """Stream the row groups that hold the out-links of the sorted ids."""
    table = SortedTable(edges, ColumnCache(0))
    for group, _ in table.groups_holding(ids[run_starts(ids)]):
        yield table.read(group, _COLUMNS)


JOB = Job(
    name="mutual_links",
    summary="Count mutual links and reciprocal pairs",
    options=MutualLinksOptions,
    reads=("nodes", "edges", "reverse"),
    writes=("mutual_links", "mutual_links_top", "reciprocal_top"),
    run=run,
    previews=(Preview("Most mutual links", "mutual_links_top", ("name", "involvements")),),
)
