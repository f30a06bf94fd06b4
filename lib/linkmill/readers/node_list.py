"""`input.nodes`: one name a line, or a table whose header names the column."""

from __future__ import annotations

from dataclasses import dataclass

from linkmill.files.input_files import InputFile
from linkmill.readers.parsing.fields import Fields, kept
from linkmill.readers.parsing.layout import column_key, split_line
from linkmill.readers.parsing.lines import Comments
from linkmill.readers.plan import Reading, preamble_of
from linkmill.readers.records import Records

_HEADERS = ("id", "nodeid", "node", "vertex", "name", "nodes", "names")


@dataclass(frozen=True)
class NodeParser:
    delimiter: str = "\t"
    quoting: bool = False
    column: int = 0

    def __call__(self, chunk: bytes, file: str) -> Records:
        fields = Fields(chunk, file, self.delimiter, self.quoting, Comments())
        names = fields.names(self.column, "node's name")
        return Records(nodes=kept(names, fields.good), rejects=fields.rejects)


def node_reading(file: InputFile) -> Reading:
    comments = Comments()
    lines = file.first_lines(100, comments.match)
    numbers = [n for n, line in enumerate(lines) if line.strip() and not comments.match(line)]
    if not numbers:
        return Reading(file, NodeParser())
    top = lines[numbers[0]]
    # Names may hold commas, so only a header or the file's name makes it a table.
    delimiter = next((mark for mark in "\t;," if mark in top), "," if file.is_named_csv else "\t")
    keys = [column_key(cell) for cell in split_line(top, delimiter, delimiter != "\t")]
    for header in _HEADERS:
        if header in keys:
            parser = NodeParser(delimiter, delimiter != "\t", keys.index(header))
            return Reading(file, parser, preamble=preamble_of(lines[: numbers[0] + 1]))
    if file.is_named_csv and delimiter != "\t":
        return Reading(file, NodeParser(delimiter, quoting=True))
    return Reading(file, NodeParser())
