"""A piece of a stored network that is small enough for NetworkX or Gephi."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pyarrow as pa

from linkmill.arrays.runs import distinct
from linkmill.errors import UserError
from linkmill.files.location import Location
from linkmill.lookup.index import LinkRows, Network
from linkmill.lookup.links import Directions, sides_of

MAX_SIZE = 5_000_000
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_COLUMNS = {"node": ("count", "hops"), "edge": ("weight", "association")}


@dataclass(frozen=True)
class Subgraph:
    nodes: pa.Table
    """(id, name, count, hops), by id. `hops` is the distance from the node that was asked for."""
    edges: pa.Table
    """(src, dst, weight, association): every link among the nodes; an undirected one once."""
    directed: bool

    def __repr__(self) -> str:
        return f"<Subgraph of {len(self.nodes):,} nodes and {len(self.edges):,} links>"

    def to_networkx(self) -> Any:
        """Give a DiGraph or a Graph whose nodes are the names."""
        try:
            import networkx
        except ImportError as error:
            raise UserError("This needs NetworkX.\nInstall it: pip install networkx") from error
        graph = networkx.DiGraph() if self.directed else networkx.Graph()
        names = {}
        for node in self.nodes.to_pylist():
            name = names[node["id"]] = node.pop("name")
            graph.add_node(name, **node)
        for link in self.edges.to_pylist():
            ends = names[link.pop("src")], names[link.pop("dst")]
            graph.add_edge(*ends, **{key: val for key, val in link.items() if val is not None})
        return graph

    def write_graphml(self, path: str | os.PathLike[str]) -> None:
        """Write GraphML that NetworkX, igraph and Gephi read, as a stream, with names as ids."""
        file = Location.of(path)
        try:
            with io.TextIOWrapper(file.create(), encoding="utf-8", newline="\n") as text:
                text.writelines(_graphml(self.nodes, self.edges, self.directed))
        except OSError as error:
            raise UserError(f"{file} cannot be written ({error}).\nChoose another path.") from error


def surroundings(
    network: Network,
    name: str,
    hops: int | None,
    direction: Directions = "both",
    min_weight: float | None = None,
    max_size: int = MAX_SIZE,
) -> Subgraph:
    """Give the nodes within `hops` of a node (None for no bound) and the links among them."""
    sides = sides_of(direction)
    levels = [np.array([network.id_of(name)])]
    inside = np.zeros(network.facts.nodes + 1, bool)
    inside[levels[0]] = True
    size = 1

    def grow(more: int) -> None:
        nonlocal size
        size += more
        if size > max_size:
            raise UserError(
                f"The graph around {name!r} has more than {max_size:,} nodes and links.\n"
                "Take fewer hops or a min_weight, or raise max_size."
            )

    def heavy(links: LinkRows) -> np.ndarray:
        return links.weight >= (-np.inf if min_weight is None else min_weight)

    while len(levels[-1]) and (hops is None or len(levels) <= hops):
        reached = [np.empty(0, np.int64)]
        for side in sides if network.facts.directed else ("out",):
            for links in network.stream_links(levels[-1], side):
                reached.append(distinct(links.other[heavy(links) & ~inside[links.other]]))
                inside[reached[-1]] = True
                grow(len(reached[-1]))
        levels.append(np.concatenate(reached))

    ids = np.concatenate(levels)
    pieces = [network.links([], "out")]
    for links in network.stream_links(ids, "out"):
        kept = inside[links.other] & heavy(links)
        if not network.facts.directed:
            kept &= links.node <= links.other
        pieces.append(LinkRows(*(column[kept] for column in links)))
        grow(len(pieces[-1].node))
    return Subgraph(_node_table(network, levels), _edge_table(pieces), network.facts.directed)


def _node_table(network: Network, levels: list[np.ndarray]) -> pa.Table:
    ids = np.concatenate(levels)
    hops = np.repeat(np.arange(len(levels)), [len(level) for level in levels])
    columns = {"id": ids, "name": network.names_of(ids), "count": network.counts_of(ids)}
    return pa.table({**columns, "hops": hops}).sort_by("id")


def _edge_table(pieces: list[LinkRows]) -> pa.Table:
    src, dst, weight, association = map(np.concatenate, zip(*pieces, strict=True))
    measures = pa.array(association, mask=np.isnan(association))
    return pa.table({"src": src, "dst": dst, "weight": weight, "association": measures})


def _graphml(nodes: pa.Table, edges: pa.Table, directed: bool) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    # Gephi shows the attribute of this name on each node.
    yield '<key id="label" for="node" attr.name="label" attr.type="string"/>\n'
    for owner, table in (("node", nodes), ("edge", edges)):
        for column in _COLUMNS[owner]:
            kind = "long" if pa.types.is_integer(table[column].type) else "double"
            yield f'<key id="{column}" for="{owner}" attr.name="{column}" attr.type="{kind}"/>\n'
    yield f'<graph edgedefault="{"directed" if directed else "undirected"}">\n'
    quoted = {}
    for node in _rows(nodes):
        name = _writable(node["name"], node["id"])
        quoted[node["id"]] = quoteattr(name)
        label = escape(name, {"\r": "&#13;"})
        values = f'<data key="label">{label}</data>{_data(node, "node")}'
        yield f"<node id={quoted[node['id']]}>{values}</node>\n"
    for link in _rows(edges):
        ends = f"source={quoted[link['src']]} target={quoted[link['dst']]}"
        yield f"<edge {ends}>{_data(link, 'edge')}</edge>\n"
    yield "</graph>\n</graphml>\n"


def _rows(table: pa.Table) -> Iterator[dict[str, Any]]:
    for batch in table.to_batches(8192):
        yield from batch.to_pylist()


def _data(row: dict[str, Any], owner: str) -> str:
    present = (column for column in _COLUMNS[owner] if row[column] is not None)
    return "".join(f'<data key="{column}">{row[column]}</data>' for column in present)


def _writable(name: str, node: int) -> str:
    """XML has no way to write most control characters. The id keeps such names apart."""
    shown, replaced = _NOT_IN_XML.subn("\ufffd", name)
    return f"{shown} #{node}" if replaced else name
