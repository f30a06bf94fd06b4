"""A file's graph while it is being read: nodes by their ids, and links that refer to them."""

from __future__ import annotations

import json
import math
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkmill.errors import UserError, did_you_mean
from linkmill.files.chunks import CHUNK_BYTES
from linkmill.files.input_files import InputFile
from linkmill.readers.parsing.fields import MAX_NAME_BYTES, as_mask
from linkmill.readers.parsing.lines import reject
from linkmill.readers.parsing.numbers import DecimalMark, is_number, parse_numbers
from linkmill.readers.plan import names_a_length
from linkmill.readers.records import Records, Reject
from linkmill.readers.table.layout import Layout
from linkmill.runtime.memory import too_little_memory

MOST_NODES = 10_000_000
MOST_ATTRIBUTES = 1000
_MOST_CELLS = 200_000_000
AS_TABLE = "Save the links as a table, and set input.format: edges."
# At the peak, as measured. A value is that of a node's attribute.
_NODE_BYTES, _LINK_BYTES, _VALUE_BYTES = 320, 130, 110
_ADDED_BETWEEN_CHECKS = 4096

DIRECTED, UNDIRECTED, MUTUAL, AS_GRAPH = range(4)
"""A link's kind. A mutual one runs both ways even with `input.directed: true`."""

LABELS = ("label", "name")
"""The attributes that may name the nodes, the better first."""
_WEIGHTS = ("weight", "value")
_DRAWING_AND_IDS = re.compile(r"(edge ?)?id|(networkx_)?key|index|(label)?graphics|edgeanchor")
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_REAL = re.compile(r"(?i)[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|inf(inity)?|nan)")
_BREAKS = re.compile(r"[\0\t\r\n]+")


@dataclass
class ParsedGraph(Records):
    """A whole file's records. `src` and `dst` are dictionary arrays over `nodes`."""

    kinds: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int8))
    weight_name: str | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass
class Draft:
    """What a format's parser fills. Links may come before their nodes."""

    file: InputFile
    weight: str | None
    label: str | None
    default_weight: float | None
    nulls: list[str] | None
    has_others: bool
    """Whether other files will be joined to it by the names of the nodes."""
    memory: int | None
    """The bytes that the run may take."""
    sharers: int
    """How many files are read at once."""
    size: int
    """The file's bytes, unpacked."""
    held: int
    """The bytes that its parser takes."""

    def __post_init__(self) -> None:
        self.kind = DIRECTED
        """The kind of the links that state none."""
        self.decimal: DecimalMark | None = None
        """With none, a weight such as 1,250 is unreadable, and 1.250 is a fraction."""
        self.share_read: Callable[[], float] = lambda: 1
        """A parser that streams tells how far it has got, so that a refusal can name enough."""
        self._graphs = 0
        self._wanted = (self.weight.lower(),) if self.weight else _WEIGHTS
        self._numbers: dict[str, int] = {}
        self._declared: dict[int, None] = {}
        self._attributes: dict[str, dict[int, Any]] = defaultdict(dict)
        self._ends, self._kinds = array("i"), array("b")
        self._link_attributes: dict[str, list[str | None] | None] = {}
        """The values of those that may be the weight, with None where a link lacks it."""
        self._rejects: list[Reject] = []
        self._warnings: dict[str, None] = {}

    @property
    def node_count(self) -> int:
        return len(self._declared)

    @property
    def link_count(self) -> int:
        return len(self._kinds) + len(self._rejects)

    def text(self) -> str:
        text = b"".join(self.file.blocks(CHUNK_BYTES)).decode("utf-8-sig")
        return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")

    def error(self, cause: str, fix: str = "Correct it, or export the graph again.") -> UserError:
        return UserError(f"{self.file.name}: {' '.join(cause.split())}.\n{fix}")

    def warn(self, text: str) -> None:
        self._warnings[f"{self.file.name}: {text}"] = None

    def reject(self, text: str, reason: str) -> None:
        self._rejects.append(reject(self.file.name, text.encode("utf-8", "replace"), reason))

    def count_graph(self, count: int = 1) -> None:
        self._graphs += count
        if self._graphs > 1:
            raise self.error("it holds several graphs", "Save each in a file of its own.")

    def check_count(self, what: str, stated: str | None, actual: int) -> None:
        if stated is not None and stated.strip().lstrip("0") != str(actual).lstrip("0"):
            raise self.error(
                f"it promises {stated[:20]} {what}, but there are {actual:,}",
                "If the file is truncated, copy it again; if not, correct the count.",
            )

    def check_size(self, nodes: int = 0, links: int = 0) -> None:
        """Refuse a graph that would be too large with so many more nodes and links."""
        if self.node_count + nodes > MOST_NODES:
            cause = f"it has more nodes than the limit of {MOST_NODES:,} for its format"
            raise self.error(cause, AS_TABLE)
        graph = _VALUE_BYTES * sum(map(len, self._attributes.values()))
        graph += _NODE_BYTES * (len(self._numbers) + nodes)
        graph += _LINK_BYTES * (self.link_count + links)
        if self.memory and (self.held + graph) * self.sharers > self.memory:
            raise too_little_memory(
                self.memory,
                (self.held + graph / self.share_read()) * self.sharers,
                f"{self.file.name}: one task must hold this graph",
                "A table of links (input.format: edges) is read in any memory.",
            )

    def add_node(self, id: str | None, attributes: Mapping[str, Any]) -> None:
        if not id or id.isspace():
            raise self.error(f"node number {self.node_count + 1:,} has no id")
        number = self._numbers.setdefault(id, len(self._numbers))
        if number in self._declared:
            raise self.error(f"two nodes have the id {id[:60]!r}")
        self._declared[number] = None
        if number % _ADDED_BETWEEN_CHECKS == 0 or number >= MOST_NODES:
            self.check_size()
        self.describe(id, attributes)

    def describe(self, id: str, attributes: Mapping[str, Any]) -> None:
        for name, value in attributes.items():
            # NaN is how igraph and pandas say that there is no value.
            if value not in (None, "") and not (isinstance(value, float) and math.isnan(value)):
                self._attributes[name][self._numbers[id]] = value
        if len(self._attributes) > MOST_ATTRIBUTES:
            raise self._too_many_attributes()

    def add_link(
        self, src: str | None, dst: str | None, kind: int, attributes: Mapping[str, Any]
    ) -> None:
        """An end is None if the record does not state it, and empty if it is a missing value."""
        if src is None or dst is None:
            self.reject(f"{src or ''} -> {dst or ''}", "the source or the target is missing")
            return
        numbers = self._numbers
        self._ends.append(numbers.setdefault(src, len(numbers)))
        self._ends.append(numbers.setdefault(dst, len(numbers)))
        for name, value in attributes.items():
            if name not in self._link_attributes:
                may_weigh = name.lower() in self._wanted or names_a_length(name)
                self._link_attributes[name] = [] if may_weigh else None
            if (column := self._link_attributes[name]) is not None:
                column += [None] * (len(self._kinds) - len(column))
                column.append(as_text(value).strip())
        self._kinds.append(kind)
        if len(self._kinds) % _ADDED_BETWEEN_CHECKS == 0:
            self.check_size()

    def set_links(self, ends: np.ndarray, kind: int, weights: list[str | None] | None) -> None:
        """Add all the links at once. Each row of `ends` has the places of two nodes, from 0."""
        self._ends.frombytes(ends.astype(np.int32).tobytes())
        self._kinds.frombytes(bytes([kind]) * len(ends))
        if weights:
            self._link_attributes["weight"] = weights if "weight" in self._wanted else None

    def weighs_by(self, attribute: str) -> bool:
        return attribute.lower() == self._wanted[0] or (
            not self.weight and names_a_length(attribute)
        )

    def finish(self) -> ParsedGraph:
        ids = list(self._numbers)
        if not (ids or self._graphs or self._rejects):
            raise self.error("it holds no graph", "Check input.format.")
        ends = np.array(self._ends, np.int32).reshape(-1, 2)
        # A file that declares no node at all has those that its links name.
        is_node = np.full(len(ids), not self._declared)
        is_node[list(self._declared)] = True
        is_null = np.array([not id.strip() for id in ids], bool)
        rows = np.flatnonzero(is_node & ~is_null)
        names = pa.array(self._names([ids[row] for row in rows], rows.tolist()), pa.string())
        others = names.filter(~self._are_null(names, True))
        is_numbered = len(others) > 0 and all(is_number(name.as_py()) for name in others)
        is_null[rows] = self._are_null(names, is_numbered)
        names, is_node = names.filter(~is_null[rows]), is_node & ~is_null
        stated = (is_node | is_null)[ends].all(axis=1)
        for src, dst in ends[~stated]:
            self.reject(f"{ids[src]} -> {ids[dst]}", "an end is not among the file's nodes")
        good = is_node[ends].all(axis=1)
        skipped = +Counter({"link with a missing end": int((stated & ~good).sum())})
        weight_name = self._weight_name()
        weight = self._weights(weight_name, ids, ends, good) if weight_name else None
        ends = (np.cumsum(is_node, dtype=np.int32) - 1)[ends[good]]
        kinds = np.array(self._kinds, np.int8)[good]
        return ParsedGraph(
            pa.DictionaryArray.from_arrays(pa.array(ends[:, 0]), names),
            pa.DictionaryArray.from_arrays(pa.array(ends[:, 1]), names),
            None if weight is None else pa.array(weight[good]),
            nodes=names,
            attributes=self._table(np.flatnonzero(is_node).tolist()),
            rejects=self._rejects,
            skipped=skipped,
            kinds=np.where(kinds == AS_GRAPH, np.int8(self.kind), kinds),
            weight_name=weight_name,
            warnings=list(self._warnings),
        )

    def _are_null(self, texts: pa.Array, among_numbers: bool) -> np.ndarray:
        marks = Layout(nulls=None if self.nulls is None else tuple(self.nulls)).null_marks
        return as_mask(pc.is_in(texts, pa.array(["", *marks(among_numbers)])))

    def _weight_name(self) -> str | None:
        if self._wanted == ("none",):
            return None
        columns, count = self._link_attributes, len(self._kinds)
        named = [name for wanted in self._wanted for name in columns if name.lower() == wanted]
        lengths = [n for n, v in columns.items() if v and len(v) == count and None not in v]
        chosen = next(iter(named or (lengths if len(lengths) == 1 and not self.weight else ())), "")
        others = sorted(
            name
            for name in columns
            if name.lower() != chosen.lower() and not _DRAWING_AND_IDS.fullmatch(name.lower())
        )
        listed = ", ".join(repr(name[:40]) for name in others[:10])
        if self.weight and not chosen and count:
            raise self.error(
                f"no link has the attribute {self.weight!r}",
                f"Set input.weight to {f'one of {listed}, or to ' if others else ''}none.",
            )
        if others and not self.weight:
            self.warn(f"these attributes of links are not kept: {listed}. input.weight picks one.")
        return chosen or None

    def _weights(self, name: str, ids: list[str], ends: np.ndarray, good: np.ndarray) -> np.ndarray:
        """Give the weights, and take the links whose weight is unreadable out of `good`."""
        # Of `weight` and `Weight` on one link, the exact spelling counts.
        exact = self.weight or name.lower()
        columns = [
            pa.array(values + [None] * (len(ends) - len(values)), pa.string())
            for key, values in sorted(self._link_attributes.items(), key=lambda c: c[0] != exact)
            if values and key.lower() == name.lower()
        ]
        texts = pc.coalesce(*columns, "1")
        default = "" if self.default_weight is None else str(self.default_weight)
        texts = pc.if_else(self._are_null(texts, True), default, texts)
        values, readable = parse_numbers(texts, self.decimal or ".")
        if not self.decimal:
            readable = readable & ~as_mask(pc.match_substring(texts, ","))
        for row in np.flatnonzero(good & ~readable):
            (src, dst), text = ends[row], texts[row].as_py()
            fault, key = ("not a number", "weight") if text else ("empty", "default_weight")
            reason = f"the {name.lower()} is {fault} (see input.{key})"
            self.reject(f"{ids[src]} -> {ids[dst]}: {text}", reason)
        good &= readable
        return values

    def _names(self, ids: list[str], rows: list[int]) -> list[str]:
        """Give the labels if they tell the nodes apart, and else the ids."""
        wanted = (self.label.lower(),) if self.label else LABELS
        labels = [key for label in wanted for key in self._attributes if key.lower() == label]
        if self.label and not labels and wanted != ("id",):
            hint = did_you_mean(self.label, ["id", *self._attributes])
            raise self.error(
                f"no node has the attribute {self.label!r}", f"Check input.node_label.{hint}"
            )
        for key in labels:
            given = self._attributes[key]
            names = [
                _name(as_text(given.get(row, ""))) or _name(id)
                for row, id in zip(rows, ids, strict=True)
            ]
            if (fault := _fault(names)) is None:
                del self._attributes[key]
                if names != ids and not _are_serial(ids):
                    self._attributes.setdefault("file_id", dict(zip(rows, ids, strict=True)))
                return names
            if self.label or self.has_others:
                raise self.error(
                    f"{key!r} cannot name the nodes, as {fault}",
                    "Set input.node_label to another attribute, or to id.",
                )
            self.warn(f"the attribute {key!r} does not name the nodes, as {fault}.")
        names = [_name(id) for id in ids]
        if fault := _fault(names):
            raise self.error(f"its ids cannot name the nodes, as {fault}")
        return names

    def _table(self, rows: list[int]) -> pa.Table | None:
        if len(self._attributes) * len(rows) > _MOST_CELLS:
            raise self._too_many_attributes()
        columns = {
            name: _column([values.get(row) for row in rows])
            for name, values in self._attributes.items()
        }
        return pa.table(columns) if columns else None

    def _too_many_attributes(self) -> UserError:
        return self.error(
            f"its nodes have {len(self._attributes):,} different attributes, and the limit is "
            f"{MOST_ATTRIBUTES:,}, or {_MOST_CELLS:,} values in all",
            "Export the graph with fewer.",
        )


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def as_number(text: str) -> int | float | str:
    """Give the number that the text spells, or the text if there is none or it would be rounded."""
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _REAL.fullmatch(text) and not text.lstrip("+-").isdigit() else text


def _name(text: str) -> str:
    return _BREAKS.sub(" ", text).strip()


def _fault(names: list[str]) -> str | None:
    if len(set(names)) < len(names):
        name, count = Counter(names).most_common(1)[0]
        return f"{count:,} of them would be {name[:60]!r}"
    if not all(0 < len(name.encode()) <= MAX_NAME_BYTES for name in names):
        return f"one is empty or longer than {MAX_NAME_BYTES >> 10} KB"
    return None


def _are_serial(ids: list[str]) -> bool:
    """Say whether the ids only number the nodes, so that nothing is lost with them."""
    numbers = {id.removeprefix("n") for id in ids}
    return any(numbers == set(map(str, range(first, first + len(ids)))) for first in (0, 1))


def _column(values: list[Any]) -> pa.Array:
    types = {type(value) for value in values if value is not None}
    largest = max((abs(value) for value in values if type(value) is int), default=0)
    if types == {bool}:
        return pa.array(values, pa.bool_())
    if types == {int} and largest < 2**63:
        return pa.array(values, pa.int64())
    if types <= {int, float} and largest <= 2**53:
        return pa.array(values, pa.float64())
    return pa.array([None if value is None else as_text(value) for value in values], pa.string())
