"""Parsing the lines of an edge list whose layout is known."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkmill.errors import UserError
from linkmill.readers.edges.later_headers import LaterHeaders
from linkmill.readers.edges.networkx import with_plain_weights
from linkmill.readers.edges.weights import Weights
from linkmill.readers.parsing.fields import Fields, as_mask, kept
from linkmill.readers.parsing.lines import Comments
from linkmill.readers.records import Records

BOTH_WAYS = ("undirected", "mutual")
"""The values of Gephi's Type column for a link with no direction."""
RESPELLED_NUMBER = r"[0-9]+\.0+|[0-9](?:\.[0-9]+)?e\+[0-9]+"
"""A whole number as pandas (2.0) or R (1e+05) may write it."""

_OPEN_QUOTE = re.compile(rb'\t"[^"\t\n]*\n')


@dataclass(frozen=True)
class EdgeParser:
    delimiter: str
    quoting: bool
    comments: Comments
    src: int
    dst: int
    weights: Weights | None
    most_fields: int | None
    """A wider row has a delimiter inside a field, so its columns cannot be trusted."""
    later_headers: LaterHeaders | None
    attribute: str | None = None
    """The key of the weight, if lines end in NetworkX's dictionaries."""
    type_column: int | None = None
    """Where each row says whether it is directed."""
    undirected: bool = False
    prefixes: tuple[str, str] | None = None
    numbered: bool = False
    """Whether the first nodes are whole numbers."""
    doubts_quotes: bool = False
    """Whether a tab file has columns of notes, and nothing has said if they are quoted."""

    def __call__(self, chunk: bytes, file: str) -> Records:
        if self.attribute:
            text = with_plain_weights(chunk.decode(errors="surrogateescape"), self.attribute)
            chunk = text.encode(errors="surrogateescape")
        fields, doubts = self._fields(chunk, file), list[str]()
        untouched, columns = (fields.good.copy(), len(fields.rejects)), self._columns(fields, chunk)
        skipped: Counter[str] = Counter()
        headers = self.later_headers and self.later_headers.find(fields, chunk, doubts.append)
        if headers is not None and headers.any():
            # They are not rejects, though their weights are no numbers.
            fields.good, fields.rejects = untouched[0], fields.rejects[: untouched[1]]
            skipped["repeated header"] = fields.set_aside(headers)
            columns = self._columns(fields, chunk)
        links = [kept(column, fields.good) for column in columns]
        doubts += self._doubts(file, chunk, links[:2])
        if self.prefixes:
            for end, prefix in enumerate(self.prefixes):
                links[end] = pc.binary_join_element_wise(prefix, links[end], "")
        readable = len(links[0])
        if self.type_column is not None:
            links = self._by_type(links, kept(fields.column(self.type_column), fields.good), file)
        return Records(
            links[0],
            links[1],
            links[2] if len(links) > 2 else None,
            rejects=fields.rejects,
            skipped=skipped,
            readable=readable,
            warning=doubts[0] if doubts else None,
        )

    def _columns(self, fields: Fields, chunk: bytes) -> list[pa.Array]:
        ends = [fields.names(self.src, "source"), fields.names(self.dst, "target")]
        weight = self.weights.read(fields, chunk) if self.weights else None
        if self.most_fields:
            fields.reject(fields.widths > self.most_fields, "more fields than the file has columns")
        return ends if weight is None else [*ends, weight]

    def _fields(self, chunk: bytes, file: str) -> Fields:
        fields = Fields(chunk, file, self.delimiter, self.quoting, self.comments)
        if self.delimiter != "\t" or not (lines := _spaced_numbers(fields)[1]):
            return fields
        # Some published files have a few lines that were typed with spaces.
        mended = "".join("\t".join(line.split()) + "\n" for line in lines).encode()
        fields = Fields(chunk + mended, file, self.delimiter, self.quoting, self.comments)
        fields.set_aside(_spaced_numbers(fields)[0])
        return fields

    def _by_type(self, links: list[pa.Array], types: pa.Array, file: str) -> list[pa.Array]:
        """In a directed network, give the undirected rows their other direction."""
        present = pc.unique(types).to_pylist()
        if self.undirected:
            if "directed" in map(str.lower, present):
                raise UserError(
                    f"{file}: its first links are Undirected, but a later one is Directed.\n"
                    "Move a Directed row to the top to keep each link's type, or set "
                    "input.directed to true or false to read all links alike."
                )
            return links
        both_ways = [kind for kind in present if kind.lower() in BOTH_WAYS]
        if not both_ways:
            return links
        back = pc.and_(pc.is_in(types, pa.array(both_ways)), pc.not_equal(links[0], links[1]))
        mirrored = [links[1], links[0], *links[2:]]
        pairs = zip(links, mirrored, strict=True)
        return [pa.concat_arrays([column, other.filter(back)]) for column, other in pairs]

    def _doubts(self, file: str, chunk: bytes, ends: list[pa.Array]) -> list[str]:
        doubts = []
        for names in ends if self.numbered and (b"." in chunk or b"+" in chunk) else ():
            odd = names.filter(pc.invert(pc.ascii_is_decimal(names)))
            odd = odd.filter(pc.match_substring_regex(odd, f"^(?:{RESPELLED_NUMBER})$"))
            if len(odd):
                doubts.append(
                    f"{file}: the node {odd[0].as_py()[:40]} is another node than the same number "
                    "in plain digits, as names are text. If they are one, write the ids as "
                    "integers: as.integer() in R, astype('Int64') in pandas."
                )
        if self.doubts_quotes and b'"' in chunk and _OPEN_QUOTE.search(chunk):
            doubts.append(
                f"{file}: a field opens a quotation mark that its line does not close. Set "
                "input.quoting: true if fields span lines, or false if they do not."
            )
        return doubts


def _spaced_numbers(fields: Fields) -> tuple[np.ndarray, list[str]]:
    """Give the rows whose only field is numbers with spaces between, and their text."""
    rows = fields.widths == 1
    texts = fields.take(fields.first[rows])
    numeric = pc.match_substring_regex(texts, r"^[0-9]+ +[0-9]+( +[-+.eE0-9]+)*$")
    rows[rows] = as_mask(numeric)
    return rows, texts.filter(numeric).to_pylist()
