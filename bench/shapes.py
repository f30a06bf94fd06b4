"""Synthetic networks of awkward shapes, and each written out in every input format."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

Ends = tuple[np.ndarray, np.ndarray]


def _grid(links: int) -> Ends:
    side = math.isqrt(links // 2)
    ids = np.arange(side * side).reshape(side, side)
    return np.append(ids[:, :-1], ids[:-1]), np.append(ids[:, 1:], ids[1:])


SHAPES: dict[str, Callable[[int], Ends]] = {
    "chain": lambda links: (np.arange(links), np.arange(links) + 1),
    "star": lambda links: (np.zeros(links, int), np.arange(links) + 1),
    "grid": _grid,
    "pairs": lambda links: (np.arange(links) * 2, np.arange(links) * 2 + 1),
}


@dataclass
class Shape:
    """The writers number its nodes from 1."""

    src: np.ndarray
    dst: np.ndarray

    @cached_property
    def size(self) -> int:
        return int(self.dst.max()) + 1

    def links(self, pattern: str) -> Iterator[str]:
        return map(pattern.format, (self.src + 1).tolist(), (self.dst + 1).tolist())

    def nodes(self, pattern: str) -> Iterator[str]:
        return map(pattern.format, range(1, self.size + 1))

    def neighbours(self, pattern: str, both_ways: bool = False) -> Iterator[tuple[int, str]]:
        matrix = csr_array((np.ones(len(self.src)), (self.src, self.dst)), (self.size,) * 2)
        matrix = matrix + matrix.T if both_ways else matrix
        ends, starts = (matrix.indices + 1).tolist(), matrix.indptr.tolist()
        for node in range(self.size):
            yield node + 1, " ".join(map(pattern.format, ends[starts[node] : starts[node + 1]]))


def _xml(head: str, node: str, between: str, tail: str) -> Callable[[Shape], Iterable[str]]:
    link = '<edge source="{}" target="{}"/>'
    return lambda s: [head, *s.nodes(node), between, *s.links(link), tail]


def _node_link(shape: Shape) -> list[str]:
    nodes = ",\n".join(shape.nodes('{{"id": {}}}'))
    links = ",\n".join(shape.links('{{"source": {}, "target": {}}}'))
    return [f'{{"nodes": [{nodes}], "links": [{links}]}}']


def _matrix(shape: Shape) -> Iterator[str]:
    """It has a cell for each pair of nodes, so only as many nodes as give ten cells a link."""
    side = math.isqrt(10 * len(shape.src))
    cells, inside = np.zeros((side, side), int), shape.dst < side
    cells[shape.src[inside], shape.dst[inside]] = 1
    yield "".join(f",n{node}" for node in range(side))
    yield from (f"n{node}," + json.dumps(row)[1:-1] for node, row in enumerate(cells.tolist()))


def _word_list(shape: Shape) -> Iterator[str]:
    """Its links follow from the spelling, so the shape gives only the number of words."""
    letters = str.maketrans("0123456789", "abcdefghij")
    return (f"{node * 7919 % 10**8:08}".translate(letters) for node in range(shape.size))


def _wikipedia_html(shape: Shape) -> Iterator[str]:
    page = 'P{}:<html><body><div id="bodyContent">{}</div></body></html>'
    return (page.format(*row) for row in shape.neighbours('<a href="../P{}.html">x</a>') if row[1])


def _wikipedia_xml(shape: Shape) -> list[str]:
    page = "<page><title>P{}</title><ns>0</ns><revision><text>{}</text></revision></page>"
    pages = (page.format(*row) for row in shape.neighbours("[[P{}]]"))
    return ["<mediawiki>", *pages, "</mediawiki>"]


_WORD = "{}\tw{{{}}}\t_\tNOUN\t_\t_\t{}\t{}\t_\t_\n"
WRITERS: dict[str, Callable[[Shape], Iterable[str]]] = {
    "edges": lambda s: ["source,target", *s.links("n{},n{}")],
    "ngrams": lambda s: s.links("w{} w{}\t40"),
    "google_books": lambda s: s.links("w{} w{}\t1990,40,3\t2000,50,4"),
    "text": lambda s: s.links("w{} w{}.\n"),
    "conllu": lambda s: s.links(_WORD.format(1, 0, 0, "root") + _WORD.format(2, 1, 1, "nmod")),
    "vertical": lambda s: s.links("<s>\nw{0}\tw{0}\tNN\nw{1}\tw{1}\tNN\n</s>"),
    "adjacency": lambda s: (f"{node} {others}" for node, others in s.neighbours("{}")),
    "matrix_market": lambda s: [
        "%%MatrixMarket matrix coordinate pattern general",
        f"{s.size} {s.size} {len(s.src)}",
        *s.links("{} {}"),
    ],
    "dimacs": lambda s: [f"p sp {s.size} {len(s.src)}", *s.links("a {} {} 1")],
    "clickstream": lambda s: s.links("P{}\tP{}\tlink\t25"),
    "word_list": _word_list,
    "wikipedia_html": _wikipedia_html,
    "wikipedia_xml": _wikipedia_xml,
    "graphml": _xml("<graphml><graph>", '<node id="{}"/>', "", "</graph></graphml>"),
    "gexf": _xml(
        "<gexf><graph><nodes>", '<node id="{}"/>', "</nodes><edges>", "</edges></graph></gexf>"
    ),
    "gml": lambda s: [
        "graph [",
        *s.nodes("node [ id {} ]"),
        *s.links("edge [ source {} target {} ]"),
        "]",
    ],
    "pajek": lambda s: [f"*Vertices {s.size}", "*Arcs", *s.links("{} {}")],
    "node_link": _node_link,
    "metis": lambda s: [f"{s.size} {len(s.src)}", *(x for _, x in s.neighbours("{}", True))],
    "matrix": _matrix,
}
