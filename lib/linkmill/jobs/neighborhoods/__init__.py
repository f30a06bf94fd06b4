"""How many other nodes, and which, lie within some out-links of each node. Exact.

Method: a node's ball of radius k is the union of its targets' balls of radius k - 1. This is ANF's
recurrence, with compressed bit sets in place of its sketches. No path is ever listed.
Cost: at most m * n / 64 steps a hop, with no shuffle between hops.
Paper: Palmer, Gibbons and Faloutsos, "ANF: A Fast and Scalable Tool for Data Mining in Massive
Graphs", 2002.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Annotated

import numpy as np
import pyarrow as pa
from pydantic import Field, PositiveFloat, PositiveInt

from linkmill.arrays import histogram
from linkmill.arrays.partitioning import best_rows
from linkmill.arrays.runs import distinct
from linkmill.graph.graph import Graph
from linkmill.jobs.base import Figures, Job, JobContext, Results, Section
from linkmill.jobs.neighborhoods.reach import WORD, Reach, Search
from linkmill.jobs.structure import MAX_WORK, BlockOptions, nonzero, saved_blocks, too_much_work
from linkmill.options import OneOrMore
from linkmill.runtime.base import Dataset
from linkmill.runtime.sorting import sorted_tables
from linkmill.sections.blocks import ranking_card
from linkmill.sections.results import distribution_card
from linkmill.sections.wording import counted

# What a row that is sorted and stored counts for in `max_work`.
_STEPS_PER_MEMBER = 1000
_MEMBERS = pa.schema({"id": pa.int64(), "member": pa.int64()})
_MEMBERS_PER_PART = 4_000_000
_SAMPLED_WORDS = 64
_LARGEST_KEPT = 10
_REMEDIES = "Lower neighborhoods.hops, name a few nodes in neighborhoods.sources"


class NeighborhoodsOptions(BlockOptions):
    hops: PositiveInt = 2
    """How many out-links away a neighbour may be."""
    sources: Annotated[OneOrMore[str], Field(min_length=1)] | None = None
    """The names of the nodes to measure. By default, every node."""
    members: bool = False
    """Also write `neighborhood_members`, with a row for each member of each neighbourhood."""
    max_work: PositiveFloat = MAX_WORK
    """Refuse a search that would take more steps than this. A listed member counts as 1,000."""


class Balls:
    """Neighbourhoods that are ready to be counted or listed. Too large a question is refused.

    For all nodes, bits run back along the links, and a node's row is what it reaches. For a few
    sources, their bits run forward, and a node's row is the sources that reach it.
    """

    def __init__(
        self,
        graph: Graph,
        hops: int,
        sources: Sequence[int] | None,
        max_work: float,
        block_links: int,
    ) -> None:
        self._nodes, self._hops, self._max_work = graph.nodes, hops, max_work
        self._sources = chosen = None if sources is None else distinct(sources)
        runtime, count, links = graph.runtime, graph.nodes.count, graph.facts.links
        blocks = saved_blocks(graph if chosen is None else graph.reverse, block_links)
        search = partial(Search, blocks, count, hops, 2 * block_links, columns=chosen)
        words = -(-(count + 1 if chosen is None else len(chosen)) // WORD)
        if words and (count + links) * (1 + (hops - 1) * words) > max_work:
            runtime.progress("estimating the work")
            taken = min(words, _SAMPLED_WORDS)
            sample, scale = (2 * np.arange(taken) + 1) * words // (2 * taken), words / taken
            measured = runtime.spread([sample]).map(lambda x: search(max_work / scale).measure(x))
            if (steps := measured.collect()[0] * scale) > max_work:
                estimate = f"about {steps:,.0f} steps or more"
                raise too_much_work("neighborhoods", estimate, max_work, _REMEDIES)
        tasks = min(words, runtime.task_count(links, block_links))
        self._shares = runtime.spread(range(task, words, tasks) for task in range(tasks))
        self._answer = partial(_answer, search, max_work)

    def sizes(self) -> Dataset[pa.Table]:
        """Give (id, size), as `Nodes.table` does."""
        nodes, sources, answer = self._nodes, self._sources, self._answer
        size = nodes.count + 1

        def count(share: range) -> tuple[np.ndarray, np.ndarray]:
            sizes = np.zeros(size, np.int64)
            for reach in answer(share, entries=sources is not None):
                if sources is None:
                    sizes += reach.counts
                else:
                    for _, columns in reach.pairs():
                        sizes[sources] += np.bincount(columns, minlength=len(sources))
            return nonzero(sizes)

        nodes.runtime.progress(f"following {self._hops:,} hops")
        # Each node is in its own ball, so those that were not measured stay at -1.
        tables = nodes.table(size=nodes.combine(self._shares.map(count), np.add, np.int64(-1)))
        return tables.map(lambda table: table.filter(table["size"].to_numpy() >= 0))

    def members(self, rows: int) -> Dataset[pa.Table]:
        """Give (id, member) in no order. `rows` is the sum of the sizes."""
        sources, answer = self._sources, self._answer
        if rows * _STEPS_PER_MEMBER > self._max_work:
            estimate = f"{rows * _STEPS_PER_MEMBER:,} steps to list {rows:,} members"
            remedies = f"{_REMEDIES}, turn neighborhoods.members off"
            raise too_much_work("neighborhoods", estimate, self._max_work, remedies)

        def listed(share: range) -> Iterator[pa.Table]:
            for reach in answer(share, entries=True):
                for ids, members in reach.pairs():
                    if sources is not None:
                        ids, members = sources[members], ids
                    others = ids != members
                    yield pa.table([ids[others], members[others]], schema=_MEMBERS)

        self._nodes.runtime.progress(f"listing {rows:,} members")
        return self._shares.flat_map(listed)


def _answer(
    make: Callable[[float], Search], max_work: float, share: range, entries: bool
) -> Iterator[Reach]:
    search = make(max_work)
    yield from search.run(np.array(share, np.int64), entries)
    # The estimate comes from a sample, which can miss work that is packed into a few words.
    if search.steps > max_work:
        raise too_much_work(
            "neighborhoods", f"at least {search.steps:,} steps", max_work, _REMEDIES
        )


def run(context: JobContext, options: NeighborhoodsOptions) -> Figures:
    sources = context.named("sources", options.sources) if options.sources else None
    balls = Balls(context.graph, options.hops, sources, options.max_work, options.block_links)
    summaries = context.write_nodes("neighborhoods", balls.sizes(), _summarize)
    totals, bins, largest = zip(*summaries, strict=True)
    top = best_rows(pa.concat_tables(largest), "size", _LARGEST_KEPT).to_pylist()
    context.details["top"], rows = top, sum(totals)
    context.details["histogram"] = histogram.as_rows(*bins)
    if options.members:
        keys = [(column, "ascending") for column in _MEMBERS.names]
        # A sort reads its input twice, and the search should run once.
        pairs = balls.members(rows).cache(on_disk=True)
        parts = context.work.task_count(rows, _MEMBERS_PER_PART)
        context.write_tables(
            "neighborhood_members", sorted_tables(pairs, _MEMBERS, keys, rows, parts)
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
