"""The options of the `edges` format."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from linkmill.errors import UserError
from linkmill.files.input_files import InputFile, inspect_files
from linkmill.files.listing import real_path
from linkmill.files.location import FileStamp, Location, Settings
from linkmill.readers.formats.edges import gephi
from linkmill.readers.formats.edges.columns import Columns, names_both_ends
from linkmill.readers.formats.edges.declarations import (
    Declarations,
    declarations,
    undirected_marks_beside,
)
from linkmill.readers.formats.edges.later_headers import LaterHeaders
from linkmill.readers.formats.edges.node_files import is_named_for_nodes, is_node_table
from linkmill.readers.formats.edges.parser import EdgeParser
from linkmill.readers.parsing.numbers import DecimalMark
from linkmill.readers.plan import Plan, Reading, names_a_length
from linkmill.readers.records import SIDES, Records
from linkmill.readers.signatures import refuse_other_format
from linkmill.readers.table.layout import column_key
from linkmill.readers.table.sample import (
    DATES,
    EPOCH_RANGES,
    TOP_RECORDS,
    Sample,
    most,
    take_sample,
)
from linkmill.readers.table.schema import Table, listed
from linkmill.readers.table.source import infer_tables, table_reading
from linkmill.readers.table_options import TableOptions, as_options
from linkmill.runtime.base import Dataset, Runtime

# Counts that start above this may well reach the size of a timestamp.
_SMALL_WEIGHT_DIGITS = 4
_LEAST_RECORDS, _ALL_RECORDS = 30, 10_000


class EdgesOptions(TableOptions):
    """`src dst [weight]`, as delimited text, JSON lines, Parquet, ORC, Delta or Iceberg."""

    columns: Columns = Columns()
    """Which columns hold `src`, `dst` and `weight`."""
    decimal: DecimalMark | None = None
    """The decimal mark of weights. By default the weights tell."""
    two_sided: bool | None = None
    """Whether sources and targets are different nodes, named `left:NAME` and `right:NAME`. It is
    the default for KONECT's `% bip`."""
    totals: bool | None = None
    """What to make of a row such as `Total,,14`, which has a weight and an empty end, or sums the
    others: `true` leaves it out, and `false` reads it as any other. Otherwise it is refused."""

    def watched_paths(self) -> list[str]:
        marks = undirected_marks_beside(self.path) if self.directed is None else []
        return [*super().watched_paths(), *marks]

    def plan_links(self, plan: Plan, stamps: list[FileStamp], settings: Settings) -> None:
        files = self.table_files(self._without_node_tables(stamps, settings), settings)
        schema, sample = self.columns.as_schema(), partial(_sample, len(files))
        is_sparse = "weight" in schema.chosen and self.default_weight is not None
        sparse_key = self.columns.weight if is_sparse else None
        tables = infer_tables(files, schema, self.stated, sample, sparse_key)
        if not tables:
            return
        self._require_alike([table for _, table in tables])
        undirected, typed = [], set[str]()
        for file, table in tables:
            says = declarations(file, table, self.two_sided)
            types = gephi.types_in(table.role("type"))
            typed |= types
            if "type" not in table.layout.roles or says.undirected or types == {"undirected"}:
                undirected.append(says.undirected or bool(types))
            plan.readings.append(self._reading(file, table, says))
        if len(set(undirected)) > 1 and self.directed is None:
            raise UserError(
                f"{', '.join(self.path)}: some files say that they are undirected, and others do "
                "not.\nSet input.directed to true or false."
            )
        plan.directed = "directed" in typed or not any(undirected)
        plan.totals = self.totals
        plan.has_link_types = any("type" in table.layout.roles for _, table in tables)
        weights = table.role("weight")
        if names_a_length(weights.name if weights and weights.name else self.columns.weight):
            plan.repeats = "min"
        plan.sampled_names = {n for r in ("src", "dst") if (c := table.role(r)) for n in c.distinct}
        plan.inferred = [self._as_options(file, table) for file, table in tables]
        if len(tables) == 1 and not self.where:
            plan.declared_nodes = says.nodes
            if self.nodes is None:
                plan.node_ranges += says.numbers.items()

    def _reading(self, file: InputFile, table: Table, says: Declarations) -> Reading:
        layout, weights = table.layout, table.role("weight")
        names = [name for role in ("src", "dst") if (c := table.role(role)) for name in c.distinct]
        wordy = most((name.replace(" ", "").isalpha() for name in names), 0.5)
        later = LaterHeaders(layout, wordy and bool(self.header or not layout.header))
        values = weights.distinct if weights else set()
        by_place = not (layout.header or self.columns.weight or says.konect)
        small = all(
            len(value.lstrip("-").split(".")[0]) <= _SMALL_WEIGHT_DIGITS for value in values
        )
        parser = EdgeParser(
            self.default_weight,
            None if self.header is False else later,
            SIDES if says.two_sided else ("", ""),
            (*([] if values else [DATES]), *EPOCH_RANGES) if by_place and small else (),
            marks_are_names=not {"#", "%"}.isdisjoint(names),
            totals=self.totals,
        )
        if self.directed:
            roles = {role: at for role, at in layout.roles.items() if role != "type"}
            table = replace(table, layout=replace(layout, roles=roles))
        return table_reading(file, table, parser, self.where)

    def _require_alike(self, tables: list[Table]) -> None:
        """A file whose ends nothing names must have the columns of the others."""
        if self.columns.src and self.columns.dst:
            return
        shapes = {_shape(table): table for table in tables}
        for (names, width, ends), table in shapes.items():
            if names_both_ends([column.name for column in table.columns]):
                continue
            for (other_names, other_width, other_ends), other in shapes.items():
                alike = names == other_names if names and other_names else width == other_width
                if not alike or (ends != other_ends and not other_names):
                    raise table.refusal(
                        f"its columns ({listed(table.columns)}) do not fit {other.name}",
                        "Leave one of them out of input.path, or set input.columns if both hold "
                        "links. A table of nodes goes in input.nodes.",
                    )

    def _without_node_tables(self, stamps: list[FileStamp], settings: Settings) -> list[FileStamp]:
        """A node table in the folder of the links would be read as more links."""
        declared = {real_path(Location(s.uri)) for s in self.node_files(Plan(), settings)}
        if declared:
            others = [
                stamp
                for stamp in stamps
                if stamp.uri in self.path or real_path(Location(stamp.uri)) not in declared
            ]
            stamps = others or stamps
        suspects = [s for s in stamps if s.uri not in self.path and is_named_for_nodes(s.uri)]
        if len(suspects) < len(stamps):
            for file in filter(is_node_table, inspect_files(suspects, settings, self.encoding)):
                raise UserError(
                    f"{file.name}: this looks like a table of nodes, not of links.\n"
                    "Give it as input.nodes. If it does hold links, name it in input.path."
                )
        return stamps

    def _as_options(self, file: InputFile, table: Table) -> dict[str, Any]:
        layout, columns = table.layout, dict[str, Any]()
        names = [column.name for column in table.columns]
        for role in ("src", "dst", "weight"):
            if column := table.role(role):
                by_name = layout.header_is_a_row or not layout.delimiter or column.position < 0
                unique = by_name and names.count(column.name) == 1 and not str(column).isdecimal()
                columns[role] = column.name if unique else column.position + 1
        # A later line of JSON may yet have a weight.
        is_settled = layout.delimiter or file.container or not layout.has_all_keys
        if "weight" not in layout.roles and is_settled:
            columns["weight"] = "none"
        weights = table.role("weight")
        marked = weights and any(not value.lstrip("-").isdecimal() for value in weights.distinct)
        return as_options(layout) | {
            "decimal": layout.decimal if marked and layout.delimiter else None,
            "columns": None if isinstance(layout.rewrite, partial) else columns,
        }

    def read(self, runtime: Runtime, plan: Plan) -> Dataset[Records]:
        """Also settle the plan's direction, which the Type of the last row may change."""
        parsed = super().read(runtime, plan)
        if not plan.directed and self.directed is None and plan.has_link_types:
            parsed = parsed.cache(on_disk=True)
            plan.directed = any(parsed.map(gephi.has_directed).collect())
        return gephi.oriented(parsed, plan.directed, self.combine)


def _sample(files: int, file: InputFile, deep: bool) -> Sample:
    # Among many parts, each need only show that it fits the largest.
    sample = take_sample(file, deep, max(_LEAST_RECORDS, min(TOP_RECORDS, _ALL_RECORDS // files)))
    if sample.columns is None:
        refuse_other_format(file, "edges")
    return sample


def _shape(table: Table) -> tuple[tuple[str, ...], int, tuple[int, int]]:
    """With no header, a third column may be there or not."""
    layout = table.layout
    names = tuple(sorted(map(column_key, layout.header)))
    return names, max(3, layout.width), (layout.roles["src"], layout.roles["dst"])
