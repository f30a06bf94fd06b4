"""The clustering job: each node's triangles and coefficient, and the network's averages."""

from __future__ import annotations

import math
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pydantic import Field, NonNegativeInt, PositiveFloat

from linkmill.algorithms.clustering import clustering_blocks
from linkmill.algorithms.link_blocks import MAX_WORK
from linkmill.arrays import histogram
from linkmill.jobs.base import Figures, Job, JobContext
from linkmill.jobs.node_tables import write_named
from linkmill.jobs.structure import BlockOptions, stored_links

# Coefficients are added as whole multiples of 1 / _UNIT, so the order of adding changes nothing.
_UNIT = 1 << 62


class ClusteringOptions(BlockOptions):
    directed: bool = False
    """Use the directed links among a node's k in- and out-neighbours, over k(k - 1)."""
    sample: int | None = Field(None, ge=2)
    """Estimate the average from this many random nodes, and give its standard error."""
    seed: NonNegativeInt = 0
    """Which nodes `sample` picks."""
    max_work: PositiveFloat = MAX_WORK
    """Refuse a count that would take more steps than this."""


class _Sums(NamedTuple):
    nodes: int
    coefficients: int
    squares: int
    corners: int
    neighbor_pairs: int


def run(context: JobContext, options: ClusteringOptions) -> Figures:
    links = stored_links(context, options)
    tables = clustering_blocks(
        links, options.directed, options.sample, options.seed, options.max_work
    )
    parts, bins = zip(*write_named(context, "clustering", tables, _summarize), strict=True)
    context.details["histogram"] = histogram.as_rows(sum(bins, Counter()))
    sums = _Sums(*map(sum, zip(*parts, strict=True)))
    whole = sums.nodes == links.nodes
    figures: Figures = {
        "average": sums.coefficients / (_UNIT * max(1, sums.nodes)),
        "transitivity": sums.corners / max(1, sums.neighbor_pairs) if whole else None,
        "triangles": sums.corners // 3 if whole else None,
    }
    if options.sample:
        error = 0.0 if whole else _standard_error(sums, links.nodes)
        figures |= {"standard_error": error, "sampled": sums.nodes}
    return figures


def _summarize(table: pa.Table) -> tuple[_Sums, Counter[int]]:
    shares, neighbors = table["coefficient"].to_numpy(), table["neighbors"].to_numpy()
    sums = _Sums(
        nodes=len(table),
        coefficients=_exact_sum((shares * _UNIT).astype(np.int64)),
        squares=_exact_sum((shares * shares * _UNIT).astype(np.int64)),
        corners=_exact_sum(table["triangles"].to_numpy()),
        neighbor_pairs=_exact_sum(neighbors * (neighbors - 1) // 2),
    )
    return sums, histogram.count_bins(shares)


def _exact_sum(values: np.ndarray) -> int:
    return (int((values >> 32).sum()) << 32) + int((values & 0xFFFF_FFFF).sum())


def _standard_error(sums: _Sums, population: int) -> float:
    """The standard error of the mean of a sample that is drawn without replacement."""
    size, total = sums.nodes, Fraction(sums.coefficients, _UNIT)
    variance = (Fraction(sums.squares, _UNIT) - total * total / size) / (size - 1)
    return math.sqrt(max(0.0, float(variance)) / size * (1 - size / population))


JOB = Job(
    name="clustering",
    summary="Count each node's triangles and its clustering coefficient",
    options=ClusteringOptions,
    reads=("nodes", "edges"),
    writes=("clustering",),
    run=run,
)
