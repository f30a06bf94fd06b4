"""The options of the `edges` format, and working out from a file's first lines what they omit."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from typing import Literal

from linkmill.errors import UserError
from linkmill.files.input_files import InputFile, for_each_file, inspect_files
from linkmill.files.location import FileStamp, Settings
from linkmill.readers.edges.columns import Columns, choose_columns, names_both_ends, usual_position
from linkmill.readers.edges.parquet import parquet_reading
from linkmill.readers.edges.parser import EdgeParser, QuotedReading
from linkmill.readers.options import Delimiter, InputOptions
from linkmill.readers.parsing.fields import SPACES
from linkmill.readers.parsing.layout import (
    MOST_TITLE_LINES,
    SAMPLE_RECORDS,
    column_key,
    find_delimiter,
    split_line,
    uses_quoting,
)
from linkmill.readers.parsing.lines import Comments
from linkmill.readers.parsing.numbers import (
    DecimalMark,
    evident_decimal_mark,
    is_number,
    reads_either_way,
)
from linkmill.readers.parsing.quotes import split_quoted
from linkmill.readers.plan import Plan, Reading, preamble_of

_OTHER_FORMATS = {
    r"(?i)%%MatrixMarket": "a Matrix Market file.\nSet input.format: matrix_market.",
    r"<mediawiki\b": "a MediaWiki export.\nSet input.format: wikipedia_xml.",
    r"(?i)<\?xml|<!doctype|<html|<graphml|<gexf": "XML or HTML.\nGive a list of edges, as CSV.",
    r'\[?\s*\{\s*"[^"\n]*"\s*:': "JSON.\nGive a list of edges, as CSV.",
    r"(?i)\*vertices +\d|(di)?graph( +\w+)?\s*[\[{]\s*\n": (
        "a Pajek, GML or DOT file.\nExport its edges as CSV."
    ),
}


class UnclearDecimalError(UserError):
    """The weights are like 1,234 and nothing says which way to read them."""


class EdgesOptions(InputOptions):
    """`src dst [weight]` with tabs, spaces, commas or semicolons, or Parquet."""

    delimiter: Delimiter | None = None
    """`tab`, `semicolon`, `comma`, `spaces` or one character. The default is the first of those
    four that splits a file's first records."""
    header: bool | None = None
    """Whether each file starts with column names. By default its first records tell."""
    columns: Columns = Columns()
    """Which columns hold `src`, `dst` and `weight`."""
    comment: str | None = None
    """What starts a comment line, or `none`. The default is `#` or `%` followed by a blank, the
    same mark or the line's end."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of weights. By default a file's first weights tell."""
    quoting: bool | None = None
    """Whether fields may be in quotation marks. The default is true for comma and semicolon
    files, and for others whose weights are quoted."""

    def plan_links(self, plan: Plan, stamps: list[FileStamp], settings: Settings) -> None:
        files = inspect_files(stamps, settings, self.encoding)
        plan.readings += [
            parquet_reading(file, self.columns, plan.warnings.append)
            for file in files
            if file.is_parquet
        ]
        texts = [file for file in files if not file.is_parquet]
        layouts = [found for found in for_each_file(lambda f: sniff(f, self), texts) if found]
        plan.readings += [layout.reading for layout in layouts]
        plan.warnings += [warning for layout in layouts for warning in layout.warnings]
        symmetric = [layout.reading.file.name for layout in layouts if layout.undirected]
        if 0 < len(symmetric) < len(files) and self.directed is None:
            raise UserError(
                f"{symmetric[0]} says that it is undirected, and other input files do not.\n"
                "Set input.directed to true or false."
            )
        plan.directed = not symmetric
        if len(layouts) == 1:
            plan.declared_nodes = layouts[0].declared_nodes


@dataclass(frozen=True)
class Layout:
    reading: Reading
    undirected: bool
    declared_nodes: int | None
    warnings: list[str]


def sniff(file: InputFile, options: EdgesOptions) -> Layout | None:
    """Give the layout, or None if the file has no record."""
    comments = Comments.from_option(options.comment)
    lines = file.first_lines(SAMPLE_RECORDS, comments.match)
    _refuse_other_formats(file, lines)
    # Excel's way to state the delimiter.
    stated = re.fullmatch(r'"?sep=([\t;,|])"?', lines[0])
    skip = 1 if stated else 0
    records = {
        number: line
        for number, line in enumerate(lines)
        if number >= skip and line.strip() and not comments.match(line)
    }
    if not records:
        return None
    delimiter = options.delimiter or (
        stated[1] if stated else _delimiter(file, [*records.values()])
    )
    quoting = options.quoting
    if quoting is None:
        quoting = uses_quoting([*records.values()], delimiter)
    split = {n: row for n, line in records.items() if (row := split_line(line, delimiter, quoting))}
    rows, header = list(split.values()), None
    warnings: list[str] = []
    at = _header_position(rows, options)
    if at is not None:
        header, rows, skip = rows[at], rows[at + 1 :], list(split)[at] + 1
    if not rows:
        return None
    src, dst, weight = choose_columns(file.name, options.columns, header, rows, warnings.append)
    ends = [(row[src], row[dst]) for row in rows if len(row) > max(src, dst)]
    warnings += _doubts(file.name, ends, options, header is not None, quoting)
    weights = [row[weight] for row in rows if weight is not None and len(row) > weight]
    notes = "\n".join(lines[: min(records)])
    konect = re.match(r"% *(sym|asym|bip)\b", notes)
    if konect and konect[1] == "bip":
        warnings.append(
            f"{file.name} is bipartite: KONECT numbers each side from 1, and a number that is "
            "on both sides becomes one node. Put a prefix on one column to keep them apart."
        )
    usual_width = Counter(map(len, rows)).most_common(1)[0][0]
    most_fields = max(usual_width, len(header or ()), max(src, dst, weight or 0) + 1)
    if header and options.columns == Columns() and usual_width == len(header) + 1:
        raise UserError(
            f"{file.name}: the header names {len(header)} columns, but rows have {usual_width}.\n"
            "Name every column, or give positions in input.columns."
        )
    parser = EdgeParser(
        delimiter,
        quoting,
        comments,
        src,
        dst,
        weight,
        options.decimal or _decimal_mark(file, weights, delimiter),
        None if konect or (not header and options.columns != Columns()) else most_fields,
        tuple(header or ()),
    )
    nodes = re.search(r"^# *Nodes: *(\d{1,18})\b", notes, re.MULTILINE)
    reading = Reading(file, parser, preamble=preamble_of(lines[:skip]))
    if quoting:
        spans_lines = any(split_quoted(line, delimiter) is None for line in records.values())
        reading = QuotedReading(file, parser, preamble=reading.preamble, spans_lines=spans_lines)
    return Layout(
        reading,
        undirected=bool(konect and konect[1] == "sym"),
        declared_nodes=int(nodes[1]) if nodes else None,
        warnings=warnings,
    )


def _refuse_other_formats(file: InputFile, lines: list[str]) -> None:
    top = "\n".join(lines[:5]).lstrip()
    for start, message in _OTHER_FORMATS.items():
        if re.match(start, top):
            raise UserError(f"{file.name}: this is not an edge list, but {message}")


def _delimiter(file: InputFile, records: list[str]) -> str:
    # A header settles it, however many titles lie above.
    for record in records[:MOST_TITLE_LINES]:
        for delimiter in "\t;,":
            if names_both_ends(split_line(record, delimiter, True)):
                return delimiter
    found = find_delimiter(records)
    if found is None:
        raise UserError(
            f"{file.name}: no tab, semicolon, comma or space splits its first lines, such as "
            f"'{records[0][:60]}'.\nSet input.delimiter, or check input.format."
        )
    middles = {tuple(record.split()[1:2]) for record in records}
    if found == SPACES and len(records) > 1 and middles in ({("|",)}, {("->",)}, {("--",)}):
        raise UserError(
            f"{file.name}: every line has '{records[0].split()[1]}' as its second field.\n"
            "Set input.delimiter, or input.columns: {src: 1, dst: 3}."
        )
    return found


def _header_position(rows: list[list[str]], options: EdgesOptions) -> int | None:
    if options.header is False:
        return None
    columns = options.columns
    for position, row in enumerate(rows[:MOST_TITLE_LINES]):
        keys = set(map(column_key, row))
        named = names_both_ends(row) or bool(columns.names() and keys >= set(columns.names()))
        weight = usual_position("weight", row) if named else None
        # In `from to 5`, the words are data.
        if named and not any(map(is_number, row[2:3])):
            titles = not any(_could_be_link(above, row, weight) for above in rows[:position])
            if titles or options.header:
                return position
    position = next((at for at, row in enumerate(rows) if sum(map(bool, row)) > 1), 0)
    if options.header or columns.names():
        return position
    if columns.unweighted:
        return None
    weight = int(columns.weight or 3) - 1
    weights = [row[weight] if len(row) > weight >= 0 else "" for row in rows]
    first = next((at for at, cell in enumerate(weights) if is_number(cell)), 0)
    # Under any titles, a row as wide as the data, with a word where the weights are.
    if 0 < first <= MOST_TITLE_LINES and weights[first - 1]:
        as_wide = len(rows[first - 1]) >= len(rows[first])
        if as_wide and (first - 1 == position or not any(map(is_number, rows[first - 1]))):
            above = rows[: first - 1]
            if not any(sum(map(bool, row)) == 2 and len(row) == 2 for row in above[1:]):
                return first - 1
    return None


def _could_be_link(row: list[str], header: list[str], weight: int | None) -> bool:
    if sum(map(bool, row)) < 2:
        return False
    if weight is not None:
        return len(row) > weight and len(row) <= len(header) and is_number(row[weight])
    return len(row) == len(header) or (len(row) == 3 and is_number(row[2]))


def _doubts(
    file: str, ends: list[tuple[str, str]], options: EdgesOptions, has_header: bool, quoting: bool
) -> list[str]:
    doubts = []
    if not has_header and options.header is None and len(ends) > 1:
        numeric = [src.isdecimal() and dst.isdecimal() for src, dst in ends]
        like_header = [pair for pair in ends[:MOST_TITLE_LINES] if names_both_ends(list(pair))]
        if all(numeric[1:]) and not any(map(is_number, ends[0])):
            like_header.append(ends[0])
        if like_header:
            doubts.append(
                f"{file}: '{' '.join(like_header[0])[:80]}' is read as a link. "
                "Set input.header: true if it names the columns, or false if it does not."
            )
    names = [name for pair in ends for name in pair]
    in_quotes = sum(len(name) > 2 and name[0] == name[-1] == '"' for name in names)
    if not quoting and options.quoting is None and 2 * in_quotes > len(names):
        doubts.append(
            f"{file}: the quotation marks in {names[0][:60]} are read as part of the name. "
            "Set input.quoting: true to remove them, or false to keep them."
        )
    return doubts


def _decimal_mark(file: InputFile, weights: list[str], delimiter: str) -> DecimalMark | None:
    if evident := evident_decimal_mark(weights):
        return evident
    for weight in filter(reads_either_way, weights):
        if delimiter == ";" or ("," in weight and delimiter != ","):
            raise UnclearDecimalError(
                f"{file.name}: the weight {weight} can be a whole number or a fraction.\n"
                "Set input.decimal to the file's decimal mark: '.' or ','."
            )
    return None if delimiter == ";" else "."
