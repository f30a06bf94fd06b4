"""Neighbourhoods as sorted pairs, for a network with too many nodes for a task to hold them all.

Method: the pairs (member, centre) are kept in blocks by member. In a hop, each block is sent the
links of its members, and the longer pairs are sorted into new blocks, which drops the repeats.
Cost: a step of the shuffle for each pair and each link of its member, in every hop.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from linkmill.arrays.runs import expansions
from linkmill.graph.graph import Graph, sorted_blocks
from linkmill.graph.iterate import Stopping, iterate
from linkmill.graph.links import Block, Links, concatenate
from linkmill.graph.nodes import NodeRanges
from linkmill.runtime.base import Dataset, Saved

Ball = tuple[list[Saved[Block]], list[int], int, int]
"""The blocks, each one's first member, how many pairs they have, and the steps so far."""


def ball_pairs(
    graph: Graph,
    hops: int,
    sources: np.ndarray | None,
    block_links: int,
    check_steps: Callable[[int], None],
) -> Dataset[Block]:
    """Give blocks whose row for a node lists the centres that reach it, itself among them."""
    nodes, runtime = graph.nodes, graph.runtime

    def centres(ids: range) -> Links:
        own = np.arange(ids.start, ids.stop, dtype=np.int32)
        own = own if sources is None else own[np.isin(own, sources)]
        return Links(own, own)

    def kept(blocks: Dataset[Block], steps: int) -> Ball:
        saved = blocks.save()
        sizes = runtime.spread(saved).map(lambda own: _outline(own.load())).collect()
        return saved, [first for first, _ in sizes], sum(size for _, size in sizes), steps

    def hop(ball: Ball) -> tuple[Ball, int]:
        saved, firsts, size, steps = ball
        ranges = NodeRanges((*firsts, nodes.count + 1))

        def share_out(block: Block) -> Iterator[tuple[int, Links]]:
            links = block.links
            return ((number, links.take(rows)) for number, rows in ranges.split(links.src))

        def meet(item: tuple[int, Sequence[Links]]) -> tuple[Block, Block]:
            pairs = saved[item[0]].load()
            links = Block.of(Links(*concatenate(item[1])[:2]), ranges[item[0]])
            return pairs, links.where((pairs.degrees > 0).repeat(links.degrees))

        met = graph.blocks().flat_map(share_out).exchange(len(ranges)).map(meet).cache(on_disk=True)
        longer = sum(met.map(lambda own: int(own[0].degrees @ own[1].degrees)).collect())
        check_steps(steps := steps + size + longer)
        found = met.flat_map(lambda own: _extended(*own, block_links))
        grown = kept(sorted_blocks(nodes, found, size + longer, block_links), steps)
        return grown, grown[2] - size

    count = nodes.count if sources is None else len(sources)
    alone = runtime.spread(nodes.parts).map(centres)
    start = kept(sorted_blocks(nodes, alone, count, block_links), 0)
    stop = Stopping(max_iterations=hops)
    ball = iterate(nodes, hop, start, stop, "pairs", "{:,} more members", unit="hop").state
    return runtime.spread(ball[0]).map(lambda own: own.load())


def _outline(block: Block) -> tuple[int, int]:
    return block.first, len(block.targets)


def _extended(pairs: Block, links: Block, at_once: int) -> Iterator[Links]:
    """Give the pairs, and then each with its member moved along each link, some at a time."""
    yield pairs.links
    rows = links.sources - np.uint32(links.first)
    starts, sizes = pairs.offsets[rows].astype(np.int64), pairs.degrees[rows]
    for followed, centres in expansions(starts, sizes, at_once):
        yield Links(links.targets[followed], pairs.targets[centres])
