"""The values of the nodes at both ends of every link."""

from __future__ import annotations

import numpy as np

from linkmill.graph.graph import Graph
from linkmill.graph.links import Block
from linkmill.graph.nodes import NodeValues
from linkmill.runtime.base import Dataset


def with_ends(
    graph: Graph, values: NodeValues[np.ndarray]
) -> Dataset[tuple[Block, np.ndarray, np.ndarray]]:
    """Give each block in order, with the values of its links' sources and of their targets."""
    if graph.nodes.on_driver:
        shared = graph.runtime.share(*values.summaries(lambda own: np.append(own[:1], own)))
        return graph.blocks().map(
            lambda b: (b, shared.value[b.ids].repeat(b.degrees), shared.value[b.targets])
        )
    blocks = graph.runtime.spread(graph.blocks().save()).map(lambda saved: saved.load())
    found = values.at(blocks.map(lambda block: np.stack([block.sources, block.targets])))
    return blocks.zip(found).map(lambda item: (item[0], item[1][0], item[1][1]))
