"""Triangles and clustering coefficients, exact for each node, and the network's averages.

Method: point each link at its end of higher degree and intersect the two ends' lists, so that each
triangle is found once and no list is longer than sqrt(2m).
Cost: O(m^1.5) steps at worst, whatever the hubs, and one shuffle of the links.
Paper: Schank and Wagner, "Finding, Counting and Listing All Triangles in Large Graphs", 2005.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pydantic import Field, NonNegativeInt, PositiveFloat

from linkmill.arrays import histogram
from linkmill.arrays.compiled import compiled
from linkmill.arrays.sums import exact_sum
from linkmill.graph.graph import Graph, sorted_blocks
from linkmill.graph.links import Block, Links, concatenate
from linkmill.graph.nodes import Nodes
from linkmill.jobs.base import Figures, Job, JobContext, Results, Section
from linkmill.jobs.structure import MAX_WORK, BlockOptions, nonzero, too_much_work
from linkmill.runtime.base import Dataset, Saved
from linkmill.sections.results import distribution_card
from linkmill.sections.wording import counted

# Coefficients are added as whole multiples of 1 / _UNIT, so the order of adding changes nothing.
_UNIT = 1 << 62
# The first blocks hold the hubs and take longest, so a core gets several unless they would be tiny.
_BLOCKS_PER_SLOT, _LEAST_BLOCK_LINKS = 3, 500_000


class ClusteringOptions(BlockOptions):
    directed: bool = False
    """Use the directed links among a node's k in- and out-neighbours, over k(k - 1)."""
    sample: int | None = Field(None, ge=2)
    """Estimate the average from this many random nodes, and give its standard error."""
    seed: NonNegativeInt = 0
    """Which nodes `sample` picks."""
    max_work: PositiveFloat = MAX_WORK
    """Refuse a count that would take more steps than this."""


def clustering(
    graph: Graph, directed: bool, sample: int | None, seed: int, max_work: float, block_links: int
) -> Dataset[pa.Table]:
    """Give (id, triangles, coefficient, neighbors), as `Nodes.table` does."""
    nodes, runtime = graph.nodes, graph.runtime
    links, size = graph.facts.links, nodes.count + 1
    balanced = max(_LEAST_BLOCK_LINKS, -(-links // (_BLOCKS_PER_SLOT * runtime.slots)))

    def lists(arrange: Callable[[Links], Links], rows: int) -> list[Saved[Block]]:
        def arranged(block: Block) -> Links:
            src, dst, _ = arrange(block.without_self_links().links)
            # Summed, these say whether a pair is linked one way or both.
            return Links(src, dst, np.ones(len(src), np.int8) if directed else None)

        unsorted = graph.blocks().map(arranged)
        return sorted_blocks(nodes, unsorted, rows, min(block_links, balanced)).save()

    runtime.progress("ordering the nodes by degree")
    ends = graph.blocks().map(lambda block: nonzero(_count_ends(block, size)))
    degrees = runtime.share(nodes.combine(ends, np.add, np.uint32(0)).pieces)
    upward = centres = lists(lambda links: _point_upward(links, *degrees.value), links)
    chosen = None
    if sample is not None and sample < nodes.count:
        chosen = np.random.default_rng(seed).choice(nodes.count, sample, replace=False) + 1
        centres = lists(lambda links: _point_outward(links, chosen), links)
    if 2 * links * math.sqrt(2 * links) > max_work:
        _refuse_excess(nodes, upward, centres, max_work)

    def count(saved: Saved[Block]) -> tuple[np.ndarray, np.ndarray]:
        own, totals = saved.load(), np.zeros((3, size), np.int64)
        # An upward list finds each triangle once, for all corners. A whole one is right for itself.
        totals[0, own.ids] = own.degrees
        if chosen is None:
            totals[0] += np.bincount(own.targets, minlength=size)
        for far in (block.load() for block in upward):
            _close(own, far, own.weights if directed else None, chosen is None, totals)
        return nonzero(totals[: 2 + directed].T)

    def coefficients(sums: np.ndarray) -> np.ndarray:
        among, possible = sums[:, 2] if directed else 2 * sums[:, 1], sums[:, 0] * (sums[:, 0] - 1)
        return np.divide(among, possible, out=np.zeros(len(sums)), where=possible > 0)

    runtime.progress("counting triangles")
    sums = nodes.combine(
        runtime.spread(centres).map(count), np.add, np.zeros(2 + directed, np.int64)
    )
    tables = nodes.table(
        triangles=sums.map(lambda rows: rows[:, 1]),
        coefficient=sums.map(coefficients),
        neighbors=sums.map(lambda rows: rows[:, 0]),
    )
    return tables if chosen is None else tables.map(lambda t: t.filter(np.isin(t["id"], chosen)))


def _count_ends(block: Block, size: int) -> np.ndarray:
    counts = np.bincount(block.targets, minlength=size)
    counts[block.ids] += block.degrees
    return counts.astype(np.uint32)


def _point_upward(links: Links, *pieces: Saved[np.ndarray]) -> Links:
    """Point each link at its end of higher degree, so that a hub's own list is short."""
    degrees = np.concatenate([np.zeros(1, np.uint32), *(piece.load() for piece in pieces)])
    src, dst, _ = links
    ours, theirs = degrees[src], degrees[dst]
    turned = (ours > theirs) | ((ours == theirs) & (src < dst))
    return Links(np.where(turned, dst, src), np.where(turned, src, dst))


def _point_outward(links: Links, chosen: np.ndarray) -> Links:
    """List every link of the chosen nodes, from that node's side."""
    sides = links, links.reversed()
    return concatenate([side.take(np.isin(side.src, chosen, kind="table")) for side in sides])


def _refuse_excess(
    nodes: Nodes, upward: list[Saved[Block]], centres: list[Saved[Block]], max_work: float
) -> None:
    """A node's upward list is read once for each centre that lists the node."""
    far, own = (nodes.runtime.spread(x).map(lambda block: block.load()) for x in (upward, centres))
    lengths = nodes.assemble(far.map(lambda block: (block.first, block.degrees)))
    reads = nodes.combine(own.map(lambda block: nonzero(np.bincount(block.targets))), np.add, 0)
    if (steps := lengths.map(np.multiply, reads).sum()) > max_work:
        remedy = "Estimate the average with" if centres is upward else "Lower"
        raise too_much_work(
            "clustering", f"{steps:,} steps", max_work, f"{remedy} clustering.sample"
        )


@compiled
def _close(own: Block, far: Block, copies: Any, all_corners: bool, totals: np.ndarray) -> None:
    """Count each u, v, w with v and w in u's list and w in v's, where v's is in the far block.

    With `copies`, also give each corner the one or two links of the side that faces it.
    """
    first, offsets, targets, _ = own
    far_first, far_offsets, far_targets, far_copies = far
    triangles, among, marks = totals[1], totals[2], np.zeros(totals.shape[1], np.uint32)
    far_end = far_first + len(far_offsets) - 1
    for row in range(len(offsets) - 1):
        u, start, end = first + row, offsets[row], offsets[row + 1]
        if end - start < 2 or targets[start] >= far_end or targets[end - 1] < far_first:
            continue
        for at in range(start, end):
            marks[targets[at]] = 1 if copies is None else copies[at]
        for at in range(start, end):
            v, found = targets[at], 0
            if not far_first <= v < far_end:
                continue
            low, high = far_offsets[v - far_first], far_offsets[v - far_first + 1]
            for place in range(np.uint64(low), np.uint64(high)):
                w = far_targets[place]
                closed = marks[w] != 0
                found += closed
                if copies is None:
                    # One word both marks w and counts its triangles, so this needs no branch.
                    marks[w] += closed
                elif closed:
                    among[u] += far_copies[place]
                    if all_corners:
                        triangles[w] += 1
                        among[v] += marks[w]
                        among[w] += copies[at]
            triangles[u] += found
            if all_corners:
                triangles[v] += found
        for w in targets[start:end]:
            if all_corners and copies is None:
                triangles[w] += marks[w] - 1
            marks[w] = 0


class _Sums(NamedTuple):
    nodes: int
    coefficients: int
    squares: int
    corners: int
    neighbor_pairs: int


def run(context: JobContext, options: ClusteringOptions) -> Figures:
    tables, population = clustering(context.graph, **dict(options)), context.network.nodes
    parts, bins = zip(*context.write_nodes("clustering", tables, _summarize), strict=True)
    context.details["histogram"] = histogram.as_rows(*bins)
    sums = _Sums(*map(sum, zip(*parts, strict=True)))
    whole = sums.nodes == population
    figures: Figures = {
        "average": sums.coefficients / (_UNIT * max(1, sums.nodes)),
        "transitivity": sums.corners / max(1, sums.neighbor_pairs) if whole else None,
        "triangles": sums.corners // 3 if whole else None,
    }
    if options.sample:
        error = 0.0 if whole else _standard_error(sums, population)
        figures |= {"standard_error": error, "sampled": sums.nodes}
    return figures


def _summarize(table: pa.Table) -> tuple[_Sums, Counter[int]]:
    shares, neighbors = table["coefficient"].to_numpy(), table["neighbors"].to_numpy()
    sums = _Sums(
        nodes=len(table),
        coefficients=int(exact_sum((shares * _UNIT).astype(np.int64))),
        squares=int(exact_sum((shares * shares * _UNIT).astype(np.int64))),
        corners=int(exact_sum(table["triangles"].to_numpy())),
        neighbor_pairs=int(exact_sum(neighbors * (neighbors - 1) // 2)),
    )
    return sums, histogram.count_bins(shares)


def _standard_error(sums: _Sums, population: int) -> float:
    """The standard error of the mean of a sample that is drawn without replacement."""
    size, total = sums.nodes, Fraction(sums.coefficients, _UNIT)
    variance = (Fraction(sums.squares, _UNIT) - total * total / size) / (size - 1)
    return math.sqrt(max(0.0, float(variance)) / size * (1 - size / population))


def section(results: Results) -> Section:
    figures, note = results.figures, "How often two neighbours of a node are linked themselves."
    if sampled := figures.get("sampled"):
        note += f" Estimated from {counted(sampled, 'random node')}."
    facts = {
        "average coefficient": figures["average"],
        "standard error": figures.get("standard_error"),
        "transitivity": figures["transitivity"],
        "triangles": figures["triangles"],
    }
    bins = results.details["histogram"]
    spread = distribution_card(
        "Coefficients", bins, "coefficient", "node", whole=False, linear=True
    )
    first = results.commonest("clustering", ("triangles", "coefficient"))
    return Section("Clustering", note, facts, [spread, first])


JOB = Job(
    name="clustering",
    summary="Count each node's triangles and its clustering coefficient",
    options=ClusteringOptions,
    reads=("nodes", "edges"),
    writes=("clustering",),
    run=run,
    sections=(section,),
    dataframes=False,
)
