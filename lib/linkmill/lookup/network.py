"""A stored network's names, links and degrees, read a row group at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from linkmill.arrays.runs import distinct
from linkmill.errors import UserError
from linkmill.graph.sorted_table import ColumnCache, SortedTable
from linkmill.store.reader import Store
from linkmill.store.spelling import spelled

if TYPE_CHECKING:
    from linkmill.graph.adjacency import Adjacency

Direction = Literal["in", "out"]
Ids = Sequence[int] | np.ndarray

CACHE_BYTES = 256 << 20
LINK_TABLES = {"out": ("edges", "dst"), "in": ("reverse", "src")}
"""For each direction, the table and the column of the far end."""


class LinkRows(NamedTuple):
    """Links as arrays, sorted by (node, other). Self-links are among them."""

    node: np.ndarray
    """The end that was asked about."""
    other: np.ndarray
    weight: np.ndarray
    association: np.ndarray
    """NaN where it is undefined."""


class Degrees(NamedTuple):
    """Totals over every stored link of each node, self-links too."""

    in_degree: np.ndarray
    out_degree: np.ndarray
    in_weight: np.ndarray
    out_weight: np.ndarray


class JobMissingError(UserError):
    """A lookup needs a job's table. What follows the first line is the advice."""

    job = ""


def job_missing(store: Store, table: str, job: str) -> JobMissingError:
    error = JobMissingError(
        f"{store.location} has no table '{table}', which this lookup needs.\n"
        + how_to_run(store, job)
    )
    error.job = job
    return error


def how_to_run(store: Store, job: str) -> str:
    """The store knows the config only as its latest run saw it."""
    manifest = store.manifest
    if failure := manifest.failures.get(job):
        return f"{job} failed: {failure.removesuffix('.')}. Mend that, then: linkmill run CONFIG"
    if job in manifest.config or job in manifest.pending:
        return (
            f"{job} is in the config, but no run has finished it. "
            "Wait if one is going, or start one: linkmill run CONFIG"
        )
    return f"Add the line '{job}:' to the config if it lacks one, then: linkmill run CONFIG"


class Network:
    """Answers from a store as it was when it was opened. Threads may share it."""

    def __init__(self, store: Store, cache_bytes: int = CACHE_BYTES) -> None:
        self.store = store
        self.facts = store.network
        self.cache = ColumnCache(cache_bytes)
        record = store.manifest.jobs[store.table("edges").job]
        self._options = record.options
        # A store that was built from stores spells its names as they did.
        self._spelling = record.details.get("traits") or record.options.get("input", {})
        self._lowercase = bool(self._options.get("lowercase") or self._spelling.get("lowercase"))
        self.spelled = partial(spelled, input_options=self._spelling, lowercase=self._lowercase)
        """Spells a text as preprocess would have."""
        self._tables: dict[str, SortedTable] = {}

    @property
    def has_reverse(self) -> bool:
        """Whether the adjacency job has run on the network as it is now."""
        return self.has_current("reverse")

    def has_current(self, table: str) -> bool:
        """Whether the store has this table, made from the network as it is now."""
        job = self.store.manifest.job_of(table)
        return job is not None and self.store.outdated_by(job) is None

    def table(self, name: str) -> SortedTable:
        if name not in self._tables:
            if name in ("reverse", "degrees") and name not in self.store.table_names:
                raise job_missing(self.store, name, "adjacency")
            self._tables[name] = SortedTable(self.store.current_table(name), self.cache)
        return self._tables[name]

    def stored_name(self, name: str) -> str:
        usual = self.spelled(name)
        # A stored name may be spelt as it was typed: a folded İ with its dot, or an accent apart.
        plain = name.lower() if self._lowercase else name
        return plain if plain != usual and not self._entry(usual) and self._entry(plain) else usual

    def find(self, name: str) -> int | None:
        """Give a node's id, or None if the name is not in the network."""
        entry = self._entry(self.stored_name(name))
        return entry[0] if entry and entry[0] else None

    def id_of(self, name: str) -> int:
        """Give a node's id, or say which cutoff removed it or what may have been meant."""
        if (node := self.find(name)) is not None:
            return node
        stored = self.stored_name(name)
        missing = f"{name!r} is not in the network of {self.store.location}"
        if entry := self._entry(stored):
            _, count, cutoff = entry
            ours = self._options.get(cutoff or "")
            if not ours or (cutoff == "min_count" and count >= ours):
                raise UserError(
                    f"{missing}: preprocess.{cutoff} removed it from a store that this one was "
                    "built from.\nChange that store's cutoff, and build both again to keep it."
                )
            if cutoff == "stop_words":
                raise UserError(
                    f"{missing}: preprocess.stop_words removed it.\n"
                    "Change the stop words and run again to keep it."
                )
            raise UserError(
                f"{missing}: its count is {count:,}, so preprocess.min_count "
                f"({self._options['min_count']:,}) removed it.\n"
                f"Lower the cutoff and run again to keep it. {self.meant(name)}".strip()
            )
        advice = self.meant(name) or "See the commonest names with: linkmill show STORE nodes"
        raise UserError(f"{missing}.\n{advice}")

    def similar(self, name: str, than: str | None = None) -> list[str]:
        """Give near spellings: only much commoner ones, if the name or `than` is a node's."""
        # Arrow's compute functions are slow to import, and only a mistake needs them.
        from linkmill.lookup.suggestions import similar_names

        tables = self.table("nodes"), self.table("names")
        return similar_names(self.stored_name(name), *tables, than=self.find(than or name))

    def meant(self, name: str) -> str:
        """Give a sentence that offers the `similar` names, or nothing."""
        from linkmill.lookup.suggestions import offer

        # A number that is a node is no misspelling of another.
        return "" if name.isdecimal() and self.find(name) else offer(self.similar(name))

    def names_of(self, ids: Ids) -> list[str]:
        """Give the name of each id, in the order given."""
        self._checked(ids)
        return self.table("nodes").texts_of(np.asarray(ids), "name")

    def counts_of(self, ids: Ids) -> np.ndarray:
        """Give the count of each id, in the order given."""
        return self._node_values("nodes", ("count",), ids)[0]

    def degrees(self, ids: Ids) -> Degrees:
        """Give the totals of each id, in the order given."""
        return Degrees(*self._node_values("degrees", Degrees._fields, ids))

    def links(self, ids: Ids, direction: Direction) -> LinkRows:
        """Give every link that leaves (`out`) or enters (`in`) any of the nodes."""
        if pieces := list(self.stream_links(ids, direction)):
            return LinkRows(*map(np.concatenate, zip(*pieces, strict=True)))
        weight_type = np.int64 if self.facts.whole_weights else np.float64
        return LinkRows(
            *(np.empty(0, kind) for kind in (np.int64, np.int64, weight_type, np.float64))
        )

    def stream_links(self, ids: Ids, direction: Direction) -> Iterator[LinkRows]:
        """Give the same links a row group at a time. A node's links can span pieces."""
        name, other = LINK_TABLES[direction]
        table = self.table(name)
        for _, _, piece in table.runs(distinct(ids), (table.key, other, "weight", "association")):
            if len(piece[0]):
                yield LinkRows(*piece)

    def adjacency(self, direction: str, weighted: bool = False) -> Adjacency:
        """The links that go "out", "in" or "both" ways, for a search in this process."""
        # Most lookups make no search, and start sooner without this import.
        from linkmill.graph.adjacency import Adjacency

        def table(side: str) -> SortedTable:
            return self.table(LINK_TABLES[side][0])

        return Adjacency.in_process(self.facts, table, direction, weighted)

    def _node_values(self, name: str, columns: Sequence[str], ids: Ids) -> list[np.ndarray]:
        wanted, table = self._checked(ids), self.table(name)
        pieces = [piece for _, _, piece in table.runs(wanted, columns)]
        if not pieces:
            return [np.empty(0, np.int64) for _ in columns]
        order = wanted.searchsorted(ids)
        return [np.concatenate(column)[order] for column in zip(*pieces, strict=True)]

    def _checked(self, ids: Ids) -> np.ndarray:
        wanted = distinct(ids)
        if len(wanted) and not 1 <= wanted[0] <= wanted[-1] <= self.facts.nodes:
            raise IndexError(f"ids run from 1 to {self.facts.nodes}")
        return wanted

    def _entry(self, name: str) -> tuple[int, float, str | None] | None:
        """Give a name's id (0 if a cutoff removed it), its count and that cutoff."""
        row = self.table("names").row_of(name, ("id", "count", "removed_by"))
        return (int(row[0]), row[1].item(), row[2].as_py()) if row else None
