"""Finding, for `linkmill init`, the node table that belongs with some links, and its labels."""

from __future__ import annotations

import re
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from linkmill.files.compression import without_compression_suffix
from linkmill.files.input_files import InputFile
from linkmill.files.location import Location
from linkmill.readers.labels import LABEL
from linkmill.readers.node_list import node_reading, node_table
from linkmill.readers.parsing.layout import column_key
from linkmill.readers.parsing.numbers import is_number
from linkmill.readers.plan import Piece, parse_task
from linkmill.readers.records import Records

_LINKS = re.compile(r"(?i)(?<![a-z])(edge|link|tie)(s?)(?=list|[^a-z]|$)")
_MOST_ROWS = 200_000


def node_table_beside(links: Location) -> str | None:
    """Find `nodes.csv` for `edges.csv`, `host-vertices/` for `host-edges/`, `g.v` for `g.e`."""
    name = without_compression_suffix(links.name)
    wanted = {_LINKS.sub(word, name).lower() for word in (r"node\2", "vertices")}
    wanted = (wanted | {re.sub(r"\.e$", ".v", name).lower()}) - {name.lower()}
    beside = (entry.base_name for entry in links.parent.children()) if wanted else ()
    found = (other for other in beside if without_compression_suffix(other).lower() in wanted)
    return next(((links.parent / other).uri for other in found), None)


def likely_label(file: InputFile) -> str | None:
    """Give the column that seems to hold the nodes' real names."""
    table = node_table(file)
    keys = [column_key(name) for name in table.header]
    numbered = all(map(str.isdecimal, table.values(table.column)))
    for key in ("label", *(["name", "title", "url"] if numbered else [])):
        if key in keys and keys.index(key) != table.column and any(table.values(keys.index(key))):
            return table.header[keys.index(key)]
    second = table.values(1)
    return (
        "2" if not keys and numbered and all(second) and not all(map(is_number, second)) else None
    )


def labels_are_unique(file: InputFile, label: str) -> bool:
    """Judge by the first rows; a run checks them all."""
    rows = [
        pa.table({"name": batch.nodes, "label": pc.coalesce(batch.attributes[LABEL], batch.nodes)})
        for batch in _first_batches(file, label)
        if batch.attributes is not None
    ]
    table = pa.concat_tables(rows)
    return len(pc.unique(table["name"])) == len(pc.unique(table["label"]))


def may_name(file: InputFile, ends: set[str]) -> bool:
    """False if the whole table is at hand, and has few of these ends of links."""
    names = [name for batch in _first_batches(file, None) for name in batch.nodes.to_pylist()]
    shared = len(ends.intersection(names))
    return len(names) >= _MOST_ROWS or 2 * shared >= min(len(ends), len(names))


def _first_batches(file: InputFile, label: str | None) -> Iterator[Records]:
    rows = 0
    for batch in parse_task([Piece(node_reading(file, label), 0, file.size)]):
        yield batch
        if (rows := rows + len(batch.nodes)) >= _MOST_ROWS:
            return
