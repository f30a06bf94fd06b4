"""A network as blocks of compressed sparse rows, which are loaded once for all jobs of a run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from linkmill.arrays import bulk
from linkmill.arrays.ids import compact, pair_keys
from linkmill.arrays.partitioning import range_numbers, range_starts, sorted_range_numbers
from linkmill.arrays.runs import reduce_runs
from linkmill.graph.joins import Joins
from linkmill.graph.links import Block, Links, concatenate, merge_repeats
from linkmill.graph.nodes import NodeRanges, Nodes, NodeValues, Requests
from linkmill.runtime.base import Dataset, Runtime
from linkmill.runtime.dealing import Sent, dealt
from linkmill.store.reader import NetworkFacts, StoredTable

BLOCK_LINKS = 4_000_000
# A task costs tens of milliseconds on Spark, in every round, so there are few.
LINKS_PER_TASK = 40_000_000
_SAMPLES_PER_BLOCK = 500


class Graph:
    """Links between the nodes 1..n, none of them repeated. Only the driver has it."""

    def __init__(
        self, nodes: Nodes, facts: NetworkFacts, load: Callable[[bool], Dataset[Block]]
    ) -> None:
        self.nodes, self.runtime, self.facts, self._load = nodes, nodes.runtime, facts, load
        self._blocks: dict[bool, Dataset[Block]] = {}
        self._localised: dict[bool, tuple[Dataset[Any], Requests]] = {}

    def blocks(self, weighted: bool = False) -> Dataset[Block]:
        """Every node's out-links, in order, with several blocks to a partition."""
        if weighted not in self._blocks:
            self._blocks[weighted] = self._load(weighted).cache()
        return self._blocks[weighted]

    @cached_property
    def reverse(self) -> Graph:
        """The same links, turned round."""
        turned = self._turned()
        turned.reverse = self
        return turned

    def _turned(self) -> Graph:
        return self.derived(lambda block: block.links.reversed()) if self.facts.directed else self

    @cached_property
    def undirected(self) -> Graph:
        """Each linked pair both ways, with the weight of both directions, and no self-link."""
        if self.facts.directed:
            return self.derived(both_ways, growth=2)
        return self.without_self_links()

    def without_self_links(self) -> Graph:
        return Graph(self.nodes, self.facts, lambda w: self.blocks(w).map(Block.without_self_links))

    def derived(
        self,
        change: Callable[[Block], Links],
        growth: float = 1,
        counted: bool = False,
    ) -> Graph:
        """The graph of the links that `change` makes of each block: about `growth` for each one.

        Repeats become one link, as in `sorted_blocks`. It keeps this graph's `facts`.
        """

        def load(weighted: bool) -> Dataset[Block]:
            blocks, rows = self.blocks(weighted), int(self.facts.links * growth)

            def sample(stride: int) -> Dataset[np.ndarray]:
                return blocks.map(lambda block: change(block.thinned(stride)).src)

            return sorted_blocks(self.nodes, blocks.map(change), rows, BLOCK_LINKS, counted, sample)

        return Graph(self.nodes, self.facts, load)

    def scan(
        self, kernel: Callable[[Block], np.ndarray], weighted: bool = False
    ) -> NodeValues[np.ndarray]:
        """Work out a row for each node from its out-links."""
        return self.nodes.assemble(self.blocks(weighted).map(lambda b: (b.first, kernel(b))))

    def gather(
        self,
        kernel: Callable[[Block, np.ndarray], np.ndarray],
        values: NodeValues[np.ndarray],
        weighted: bool = False,
    ) -> NodeValues[np.ndarray]:
        """Work out a row for each node from the values of its targets.

        The kernel finds those at `array[block.targets]`, where the targets need not be ids.
        """
        if self.nodes.on_driver:
            # Row 0 is no node's, so that ids are places.
            [array] = values.summaries(lambda x: np.concatenate([np.zeros_like(x[:1]), x]))
            shared = self.runtime.share(array)
            return self.scan(lambda block: kernel(block, shared.value), weighted)
        if weighted not in self._localised:
            local = self.blocks(weighted).map_partitions(_localise).cache()
            self._localised[weighted] = local, Requests(self.nodes, local.map(lambda x: x[0]))
        local, requests = self._localised[weighted]
        runs = local.zip(requests.answers(values)).flat_map(
            lambda item: ((block.first, kernel(block, item[1])) for block in item[0][1])
        )
        return self.nodes.assemble(runs)

    def pull(
        self, values: NodeValues[np.ndarray], weighted: bool = False
    ) -> NodeValues[np.ndarray]:
        """Give each node the sum of the values of the nodes that link to it, in their order."""
        return self.reverse.gather(Block.sums, values, weighted)

    def out_totals(self, weighted: bool = False) -> NodeValues[np.ndarray]:
        """Each node's out-degree, or the weight of its out-links."""

        def total(block: Block) -> np.ndarray:
            if not weighted:
                return block.degrees
            wide = block.weights.astype(np.result_type(np.int64, block.weights))
            return reduce_runs(np.add, wide, block.degrees)

        return self.scan(total, weighted)


class StoredGraph(Graph):
    """A graph whose links are in a sorted table, which can also give those around some nodes."""

    def __init__(
        self,
        nodes: Nodes,
        facts: NetworkFacts,
        table: StoredTable,
        opposite: Callable[[], StoredTable | None] = lambda: None,
    ) -> None:
        """`opposite` gives the table that is sorted by the other end, if there is one."""
        super().__init__(nodes, facts, partial(_read_blocks, nodes, table))
        self.table, self._opposite = table, opposite

    @cached_property
    def joins(self) -> Joins:
        """The links around given nodes. Those that come "in" need the opposite table."""

        def table(direction: str) -> StoredTable:
            side = self if direction == "out" else self.reverse
            assert isinstance(side, StoredGraph), "the links are not stored by their other end"
            return side.table

        return Joins(table, self.nodes.count, self.runtime)

    def _turned(self) -> Graph:
        if (table := self._opposite()) is None:
            return super()._turned()
        turned = StoredGraph(self.nodes, self.facts, table)
        if not self.facts.directed:
            turned._blocks, turned._localised = self._blocks, self._localised
        return turned


def both_ways(block: Block) -> Links:
    links = block.without_self_links().links
    return concatenate([links, links.reversed()])


def sorted_blocks(
    nodes: Nodes,
    links: Dataset[Links],
    rows: int,
    block_links: int = BLOCK_LINKS,
    counted: bool = False,
    sample: Callable[[int], Dataset[np.ndarray]] | None = None,
) -> Dataset[Block]:
    """Sort about `rows` links into blocks of like size.

    Repeats become one link with the sum of their weights, or if they have none and are `counted`,
    with their number. `sample` gives one source in so many; without it, links are computed twice.
    """
    count, starts = nodes.runtime.task_count(rows, block_links), np.empty(0, np.int64)
    if count > 1:
        stride = max(1, rows // (count * _SAMPLES_PER_BLOCK))
        taken = sample(stride) if sample else links.map(lambda piece: piece.src[::stride].copy())
        starts = range_starts(np.concatenate(taken.collect()), count)
    ranges = NodeRanges((1, *starts.tolist(), nodes.count + 1))
    key_starts = starts.astype(np.int64) << 32

    def split(piece: Links) -> Iterator[Sent]:
        # An empty piece tells a block that gets no link whether it has weights.
        if piece.weight is None:
            # Sorting bare keys is quicker than looking up each one's range.
            keys = pair_keys(piece.src, piece.dst)
            keys.sort()
            yield 0, np.empty(0, np.int64)
            yield sorted_range_numbers(keys, key_starts), keys
        else:
            yield 0, piece.take(np.empty(0, np.int64))
            yield range_numbers(piece.src, starts), piece

    def pack(received: tuple[int, Sequence[Any]]) -> Block:
        ids, pieces = ranges[received[0]], received[1]
        if not pieces or isinstance(pieces[0], Links):
            return Block.of(merge_repeats(concatenate(pieces)), ids)
        keys = np.concatenate(pieces)
        keys.sort()
        return Block.of_keys(keys, ids, counted)

    return dealt(links.flat_map(split), len(ranges)).map(pack)


def part_numbers(runtime: Runtime, table: StoredTable) -> Dataset[int]:
    """Number a table's parts, in partitions of consecutive parts with about equal rows."""
    tasks, before = runtime.task_count(table.rows, LINKS_PER_TASK), 0
    shares: list[list[int]] = [[] for _ in range(tasks)]
    for number, part in enumerate(table.parts):
        shares[(before + part.rows // 2) * tasks // max(1, table.rows)].append(number)
        before += part.rows
    return runtime.spread(filter(None, shares)).flat_map(iter)


def _read_blocks(nodes: Nodes, table: StoredTable, weighted: bool) -> Dataset[Block]:
    """Give a block for each part."""
    ranges = NodeRanges((1, *(int(part.first or 0) for part in table.parts[1:]), nodes.count + 1))
    columns = [*(("src", "dst") if table.key == "src" else ("dst", "src")), *["weight"] * weighted]

    def read(number: int) -> Block:
        bulk.expect_stored(table.rows)
        rows = table.read_part(table.parts[number], columns)
        return Block.of(Links(*(rows[name].to_numpy() for name in columns)), ranges[number])

    return part_numbers(nodes.runtime, table).map(read)


def _localise(_: int, blocks: Iterable[Block]) -> Iterator[tuple[np.ndarray, Sequence[Block]]]:
    """Give the ids that a task's links lead to, and its blocks with places among those."""
    held = list(blocks)
    wanted, places = compact(np.concatenate([block.targets for block in held]))
    pieces = np.split(places.view(np.uint32), np.cumsum([len(block.targets) for block in held]))
    yield wanted, [block._replace(targets=own) for block, own in zip(held, pieces, strict=False)]
