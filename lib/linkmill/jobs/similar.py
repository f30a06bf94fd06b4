"""The pairs of nodes that share the most targets, or sources. Exact.

Method: the worst of the best pairs so far is a bar. Nodes with fewer links than that are passed
over, and a node's most popular targets are not expanded (prefix filtering). A short search inside
each block sets the first bar.
Cost: a few scans of the links, and a search that is quadratic only where many nodes near the bar.
Papers: Bayardo, Ma and Srikant, "Scaling Up All Pairs Similarity Search", 2007; Xiao, Wang, Lin and
Shang, "Top-k Set Similarity Joins", 2009.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pyarrow as pa
from pydantic import Field, PositiveFloat

from linkmill.arrays.compiled import compiled
from linkmill.arrays.runs import run_starts
from linkmill.graph.graph import Graph
from linkmill.graph.links import Block
from linkmill.jobs.base import Figures, Job, JobContext, Preview, Results, Section
from linkmill.jobs.structure import MAX_WORK, BlockOptions, saved_blocks, too_much_work
from linkmill.runtime.base import Saved
from linkmill.sections.blocks import ranking_card

Side = Literal["targets", "sources"]

_FIRST_SEARCH_STEPS_PER_LINK = 20
# A binary search in a list costs about this many steps.
_SEARCH_STEPS = 8
_NO_ID = 1 << 31


class SimilarOptions(BlockOptions):
    top: int = Field(100, gt=0, le=10_000_000)
    """How many pairs to list."""
    by: Side = "targets"
    """What a pair shares: the nodes that both link to, or those that link to both."""
    max_work: PositiveFloat = MAX_WORK
    """Refuse a search that could take more steps than this."""


def similar(graph: Graph, top: int, by: Side, max_work: float, block_links: int) -> pa.Table:
    """Give (a, b, shared, jaccard) with a < b: most shared first, and ties to the smaller ids."""
    runtime, nodes = graph.runtime, graph.nodes.count
    blocks = saved_blocks(graph.reverse if by == "sources" else graph, block_links)
    tasks = runtime.spread(range(len(blocks)))

    def search_within(number: int) -> Best:
        block = blocks[number].load()
        limit = _FIRST_SEARCH_STEPS_PER_LINK * len(block.targets)
        return Index(block, nodes, Best(top)).search([blocks[number]], Best(top), limit)

    runtime.progress("setting the bar")
    first = tasks.map(search_within).reduce(Best.joined)
    indexes = tasks.map(lambda number: (number, Index(blocks[number].load(), nodes, first)))
    if graph.facts.links * (nodes + len(blocks)) > max_work:
        steps = sum(indexes.map(lambda item: item[1].estimate(blocks, first)).collect())
        if steps > max_work:
            remedies = "Lower similar.top, thin the links with preprocess.min_weight"
            raise too_much_work("similar", f"up to {steps:,} steps", max_work, remedies)

    runtime.progress(f"looking for pairs that share {first.bar[0]:,} or more")
    # Since a < b, no later block holds an a for this one.
    found = indexes.map(lambda item: item[1].search(blocks[: item[0] + 1], first))
    a, b, shared, either = found.reduce(Best.joined).pairs.T.copy()
    return pa.table({"a": a, "b": b, "shared": shared, "jaccard": shared / either})


@dataclass(frozen=True)
class Best:
    """The best `top` pairs so far: most shared first, then by a, then by b."""

    top: int
    pairs: np.ndarray = field(default_factory=lambda: np.empty((0, 4), np.int64))
    """Rows of (a, b, shared, the size of the union)."""

    def joined(self, other: Best) -> Best:
        both = np.concatenate([self.pairs, other.pairs])
        keys = both[:, 0] << 31 | both[:, 1]
        order = np.lexsort((keys, -both[:, 2]))
        return Best(self.top, both[order[run_starts(keys[order])][: self.top]])

    @property
    def bar(self) -> tuple[int, int]:
        """What a new pair must share, and the largest `a` that gets in by a tie."""
        if len(self.pairs) < self.top:
            return 1, _NO_ID
        return int(self.pairs[-1, 2]), int(self.pairs[-1, 0])


class Index:
    """A block's inverted index, to find each b in it for an a from any block."""

    def __init__(self, block: Block, nodes: int, best: Best) -> None:
        # A pair cannot share more than its shorter list holds.
        rows = np.flatnonzero(block.degrees >= best.bar[0])
        lists = block._replace(weights=np.ones(len(block.targets), bool)).matrix(nodes + 1)
        holders = lists[rows].tocsc()
        self._index = (
            block,
            holders.indptr.astype(np.int64),
            rows.astype(np.uint32)[holders.indices],
        )
        self._found = np.empty((len(rows) + min(best.top, 1 << 20), 4), np.int64)
        self._space = (
            np.zeros(len(block.ids), np.uint32),
            np.empty(len(rows), np.uint32),
            self._found,
        )

    def search(self, blocks: Iterable[Saved[Block]], best: Best, limit: float = np.inf) -> Best:
        """Improve on `best`, giving up after `limit` steps."""
        for block in (saved.load() for saved in blocks):
            waiting = _longest_first(block, best)
            while len(waiting) and limit > 0:
                done, found, steps = self._probe(block, waiting, best, limit, estimate=False)
                best = best.joined(Best(best.top, self._found[:found]))
                waiting, limit = waiting[done:], limit - steps
        return best

    def estimate(self, blocks: Iterable[Saved[Block]], best: Best) -> int:
        """Give the steps that a search would take if the bar rose no further."""
        return sum(
            self._probe(block, _longest_first(block, best), best, np.inf, estimate=True)[2]
            for block in (saved.load() for saved in blocks)
        )

    def _probe(
        self, block: Block, waiting: np.ndarray, best: Best, limit: float, estimate: bool
    ) -> tuple[int, int, int]:
        return _probe(block, waiting, self._index, self._space, best.bar, float(limit), estimate)


def _longest_first(block: Block, best: Best) -> np.ndarray:
    """Long lists raise the bar soonest. Among equals, the small ids that win ties go first."""
    lengths = block.degrees
    rows = np.flatnonzero(lengths >= best.bar[0])
    return rows[np.argsort(-lengths[rows], kind="stable")]


@compiled
def _probe(
    block: Block,
    waiting: np.ndarray,
    index: tuple[Block, np.ndarray, np.ndarray],
    space: tuple[np.ndarray, np.ndarray, np.ndarray],
    entry: tuple[int, int],
    limit: float,
    estimate: bool,
) -> tuple[int, int, int]:
    """List pairs that reach the bar, until `pairs` may overflow. Give (rows done, pairs, steps)."""
    first, offsets, targets, _ = block
    (own_first, own_offsets, own_targets, _), starts, holders = index
    (tally, touched, pairs), (bar, last_tie) = space, entry
    found = steps = 0
    for done in range(len(waiting)):
        if found + len(touched) >= len(pairs) or steps >= limit:
            return done, found, steps
        row = waiting[done]
        a = first + row
        items = targets[offsets[row] : offsets[row + 1]]
        needed = bar if a <= last_tie else bar + 1
        if len(items) < needed:
            continue

        # A pair that shares `needed` items shares one outside any needed - 1 of them. So that many
        # hubs can be set aside, and looked up only for the pairs that the other items turn up.
        cost = 0
        for item in items:
            cost += starts[item + 1] - starts[item]
        aside = 0
        if needed > 1 and cost > _SEARCH_STEPS * len(items):
            sizes = np.empty(len(items), np.int64)
            for at in range(len(items)):
                sizes[at] = (starts[items[at]] - starts[items[at] + 1]) << 31 | items[at]
            sizes.sort()
            items, rest = np.empty_like(items), cost
            for at in range(len(items)):
                items[at] = sizes[at] & (_NO_ID - 1)
                rest += sizes[at] >> 31
                trial = rest + min(rest, len(touched)) * (at + 1) * _SEARCH_STEPS
                if at + 1 < needed and trial < cost:
                    cost, aside = trial, at + 1
        steps += cost + len(items)
        if estimate:
            continue

        met = 0
        lowest = a - own_first + 1
        for item in items[aside:]:
            at = starts[item + 1] - 1
            while at >= starts[item] and holders[at] >= lowest:
                if tally[holders[at]] == 0:
                    touched[met] = holders[at]
                    met += 1
                tally[holders[at]] += 1
                at -= 1
        for other in touched[:met]:
            shared = np.int64(tally[other])
            tally[other] = 0
            start, end = np.int64(own_offsets[other]), np.int64(own_offsets[other + 1])
            for at in range(aside):
                if shared + aside - at < needed:
                    break
                low, high = start, end - 1
                while low < high:
                    middle = (low + high) >> 1
                    if own_targets[middle] < items[at]:
                        low = middle + 1
                    else:
                        high = middle
                shared += own_targets[low] == items[at]
            if shared >= needed:
                pairs[found, 0], pairs[found, 1] = a, own_first + other
                pairs[found, 2], pairs[found, 3] = shared, len(items) + end - start - shared
                found += 1
    return len(waiting), found, steps


def run(context: JobContext, options: SimilarOptions) -> Figures:
    pairs = similar(context.graph, **dict(options))
    for end in ("a", "b"):
        names = context.index.names_of(pairs[end].to_numpy())
        pairs = pairs.append_column(f"{end}_name", pa.array(names, pa.string()))
    context.write_small("similar", pairs)
    return {"pairs": len(pairs), "most_shared": pairs["shared"][0].as_py() if len(pairs) else 0}


def section(results: Results) -> Section:
    pairs = results.head("similar", ("a", "b", "shared", "jaccard"), named=2)
    columns = ("node", "other node", "shared", "Jaccard")
    side = results.options.by
    note = f"The pairs that share the most {side}." if pairs else f"No two nodes share {side}."
    return Section(
        "Similar pairs", note, cards=[ranking_card("Most alike", columns, pairs, bars=3)]
    )


JOB = Job(
    name="similar",
    summary="Find the pairs of nodes that share the most targets or sources",
    options=SimilarOptions,
    reads=("nodes", "edges"),
    writes=("similar",),
    run=run,
    previews=(Preview("Most similar pairs", "similar", ("a_name", "b_name", "shared", "jaccard")),),
    sections=(section,),
    dataframes=False,
)
