"""HITS: good hubs link to good authorities, and good authorities are linked from good hubs.

Method: power iteration from equal hub scores. Sums over all nodes are exact, so no bit depends on
how the work is divided.
Cost: every link is read twice in a round, and none is moved.
Paper: Kleinberg, "Authoritative Sources in a Hyperlinked Environment", 1999.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa
from pydantic import PositiveFloat, PositiveInt

from linkmill.arrays.partitioning import best_rows
from linkmill.graph.graph import Graph
from linkmill.graph.iterate import Outcome, Stopping, iterate
from linkmill.graph.nodes import NodeValues
from linkmill.jobs.base import Figures, Job, JobContext, Preview, Results, Section
from linkmill.jobs.pagerank import convergence_card, require_positive_weights, scores_card
from linkmill.options import Options

Scores = tuple[NodeValues[np.ndarray], NodeValues[np.ndarray]]
"""Hubs, and authorities."""

_TOP_TABLES = {"hub": "hubs_top", "authority": "authorities_top"}


class HitsOptions(Options):
    top: PositiveInt = 100
    """How many rows `hubs_top` and `authorities_top` have."""
    tolerance: PositiveFloat = 1e-8
    """Stop when a round changes the hub scores by less than this in all (the L1 norm)."""
    max_iterations: PositiveInt = 200
    """Stop here, with a warning, if the tolerance has not been reached."""
    iterations: PositiveInt | None = None
    """Run exactly this many rounds, whatever the tolerance."""
    weighted: bool = False
    """Count each link in proportion to its weight, which must be positive."""


def hits(graph: Graph, stop: Stopping, weighted: bool = False) -> Outcome[Scores]:
    equal = graph.nodes.full(1 / max(1, graph.nodes.count))
    if not graph.facts.links:
        return Outcome((equal, equal), [0.0] * (stop.iterations or 0), True)

    def step(before: Scores) -> tuple[Scores, float]:
        authorities = graph.pull(before[0], weighted).normalized()
        hubs = graph.reverse.pull(authorities, weighted).normalized()
        return (hubs, authorities), hubs.distance(before[0])

    found = iterate(graph.nodes, step, (equal, equal), stop)
    if stop.iterations is None and not found.converged:
        graph.runtime.warn(
            f"HITS has not converged after {len(found.changes)} rounds: the last change was "
            f"{found.changes[-1]:.2e}, and the tolerance is {stop.tolerance:g}. "
            "Raise hits.max_iterations."
        )
    return found


def run(context: JobContext, options: HitsOptions) -> Figures:
    if options.weighted:
        require_positive_weights(context)
    stop, top = Stopping(options.tolerance, options.max_iterations, options.iterations), options.top
    found = hits(context.graph, stop, options.weighted)
    rows = context.graph.nodes.table(hub=found.state[0], authority=found.state[1])
    leaders = context.write_nodes(
        "hits", rows, lambda table: {by: best_rows(table, by, top) for by in _TOP_TABLES}
    )
    for by, name in _TOP_TABLES.items():
        context.write_small(name, best_rows(pa.concat_tables(x[by] for x in leaders), by, top))
    context.details["changes"] = found.changes
    return {"iterations": len(found.changes), "converged": found.converged}


def section(results: Results) -> Section:
    note = "A good hub links to good authorities, and a good authority is linked from good hubs."
    if results.options.weighted:
        note += " Links count in proportion to their weights."
    cards = [
        scores_card(results, "Best authorities", "authorities_top", "authority"),
        scores_card(results, "Best hubs", "hubs_top", "hub"),
        convergence_card(results),
    ]
    return Section("Hubs and authorities", note, cards=cards)


JOB = Job(
    name="hits",
    summary="Score the nodes as hubs and as authorities",
    options=HitsOptions,
    reads=("nodes", "edges"),
    writes=("hits", *_TOP_TABLES.values()),
    run=run,
    previews=(Preview("Best authorities", "authorities_top", ("name", "authority")),),
    sections=(section,),
    dataframes=False,
)
