"""linkmill for notebooks and programs: run a config, open a store, ask it questions.

Spark is imported only by the calls that need it.
"""

from __future__ import annotations

import contextlib
import functools
import inspect
import logging
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import pyarrow as pa

from linkmill.errors import UserError, did_you_mean
from linkmill.files.listing import MANIFEST_NAME
from linkmill.files.location import Location
from linkmill.graph.lengths import summed_lengths_warning
from linkmill.lookup.index import CACHE_BYTES, Network
from linkmill.lookup.ladders import WordList
from linkmill.lookup.links import COLUMNS, Directions, Link, heaviest_links
from linkmill.lookup.routes import shortest_routes
from linkmill.lookup.search import Route
from linkmill.lookup.subgraph import MAX_SIZE, Subgraph, induced, surroundings
from linkmill.store.freshness import stale_warning
from linkmill.store.reader import Store
from linkmill.store.stored_file import ATTEMPTS, StoreChangedError

if TYPE_CHECKING:
    from graphframes import GraphFrame
    from pyspark.sql import DataFrame, SparkSession

    from linkmill.lookup.export.files import Exported
    from linkmill.lookup.words.answer import Answer
    from linkmill.store.manifest import JobRecord
    from linkmill.store.verify import Damage

PathLike = str | os.PathLike[str]
T = TypeVar("T")


def run(
    config: PathLike | Mapping[str, Any],
    *,
    only: str | Sequence[str] = (),
    overrides: str | Sequence[str] = (),
    force: bool = False,
    spark: SparkSession | None = None,
    runtime: Literal["auto", "spark", "embedded"] | None = None,
) -> OpenStore:
    """Run the jobs that are out of date, as `linkmill run` does, and open the store.

    `config` is a YAML file or a mapping of the same shape; `overrides` are `KEY=VALUE` texts.
    `runtime` replaces the config's. On Spark it uses `spark` or the active session, and with
    neither it starts one and stops it afterwards.
    Progress and warnings go to the logger "linkmill".
    """
    from linkmill.pipeline.config import load_config
    from linkmill.pipeline.runner import run_pipeline

    loaded = load_config(config, _listed(overrides) + ([f"runtime={runtime}"] if runtime else []))
    return OpenStore(run_pipeline(loaded, _listed(only), force, spark).store.location)


def open_store(path: PathLike, settings: Mapping[str, str] | None = None) -> OpenStore:
    """Open a store. `settings` are Hadoop's, such as `fs.s3a.endpoint`, for a remote one.

    If the store is plainly out of date, a warning goes to the logger "linkmill".
    """
    hadoop = {key.removeprefix("spark.hadoop."): val for key, val in (settings or {}).items()}
    opened = OpenStore(Location.of(path, tuple(sorted(hadoop.items()))))
    if warning := stale_warning(opened._store, opened._store.manifest.jobs):
        _warn(warning)
    return opened


def open_word_list(path: PathLike) -> WordList:
    """Read a file of one word a line, to ask it for ladders."""
    return WordList.read(Location.of(path))


class Listing(list[T]):
    """Rows, with what a command would say beside them."""

    def __init__(
        self,
        rows: Iterable[T] = (),
        columns: Sequence[str] = (),
        total: int | None = None,
        note: str = "",
    ) -> None:
        """`total` is how many there are before the limit, where that is known."""
        super().__init__(rows)
        self.columns, self.total, self.note = columns, total, note


def _asking_again(kind: type[T]) -> type[T]:
    """Have each public method start again if a run replaces the files under it."""

    def patient(method: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(method)
        def ask(store: OpenStore, *arguments: Any, **named: Any) -> Any:
            for _ in range(ATTEMPTS - 1):
                try:
                    return method(store, *arguments, **named)
                except StoreChangedError:
                    store._stamp = None
            return method(store, *arguments, **named)

        return ask

    for name, method in inspect.getmembers(kind, inspect.isfunction):
        if not name.startswith("_") or name == "__contains__":
            setattr(kind, name, patient(method))
    return kind


@_asking_again
class OpenStore:
    """A store that keeps what it has read, and follows any run that changes it.

    Threads may share it, and their queries run side by side.
    """

    def __init__(self, location: Location, cache_bytes: int = CACHE_BYTES) -> None:
        self.location, self._cache_bytes = location, cache_bytes
        self._lock = threading.Lock()
        self._stamp: object = None
        self._network: Network | None = None
        self._lengths_warning: str | None = None
        self._refresh()

    def __repr__(self) -> str:
        return f"<linkmill store {self.location}: {', '.join(self.tables) or 'no tables'}>"

    def __contains__(self, name: str) -> bool:
        with self._asking() as network:
            return network.find(_text(name)) is not None

    @property
    def tables(self) -> list[str]:
        return self._refresh().table_names

    def status(self) -> dict[str, dict[str, Any]]:
        """Give each job's state, seconds and figures, as `linkmill status` does."""
        from linkmill.pipeline.status import job_states

        return job_states(self._refresh())

    def describe(self) -> dict[str, Any]:
        """Say what the network is and which jobs' results fit it. Any run changes `version`."""
        from linkmill.lookup.overview import describe_store

        return describe_store(self._refresh())

    def figures(self, job: str) -> dict[str, Any]:
        """Give the figures of a job's latest finished run."""
        return dict(self._record(job).figures)

    def details(self, job: str) -> dict[str, Any]:
        """Give the summaries that a job keeps for the report, such as histograms."""
        return dict(self._record(job).details)

    def show(
        self, table: str, limit: int | None = 20, ids: bool = False
    ) -> Listing[dict[str, Any]]:
        """Give a table's first rows, with names for ids and the attributes unless `ids` is set."""
        from linkmill.lookup.shown import shown_rows

        with self._asking() as network:
            columns, total, rows = shown_rows(network, table, _limit(limit), ids)
            return Listing(rows, columns, total)

    def verify(self) -> list[Damage]:
        """Read every file against its checksums. Give each damaged one and its problem."""
        from linkmill.store.verify import verify

        return verify(self.location)[1]

    def id_of(self, name: str) -> int:
        with self._asking() as network:
            return network.id_of(_text(name))

    def names_of(self, ids: Sequence[int]) -> list[str]:
        with self._asking() as network:
            return network.names_of(ids)

    def complete(self, start: str, limit: int = 10) -> list[str]:
        """Give some names that start so, in any letter case, commonest first."""
        from linkmill.lookup.suggestions import completions

        with self._asking() as network:
            tables = network.table("nodes"), network.table("names")
            return completions(network.stored_name(_text(start)), *tables, limit)

    def suggest(self, name: str) -> list[str]:
        """Give a few names that may have been meant."""
        from linkmill.lookup.suggestions import similar_names

        with self._asking() as network:
            tables = network.table("nodes"), network.table("names")
            return similar_names(network.stored_name(_text(name)), *tables)

    def links(
        self,
        name: str,
        direction: Directions | None = None,
        limit: int | None = 20,
        min_weight: float | None = None,
    ) -> Listing[Link]:
        """Give a node's links, heaviest first; all of them if `limit` is None or 0."""
        with self._asking() as network:
            found = heaviest_links(network, _text(name), direction, _limit(limit), min_weight)
            return Listing(found.rows, COLUMNS, found.total)

    def collocates(
        self,
        word: str,
        versus: str | None = None,
        by: str = "log_dice",
        min_weight: float = 3,
        direction: Directions | None = None,
        limit: int | None = 20,
    ) -> Listing[dict[str, Any]]:
        """Give the words that go with a word, or those that tell it from the word `versus`."""
        from linkmill.lookup.words.collocates import collocates

        words = _text(word), None if versus is None else _text(versus)
        with self._asking() as network:
            return _rows(collocates(network, *words, by, min_weight, direction, _limit(limit)))

    def thesaurus(
        self, word: str, other: str | None = None, limit: int | None = 20
    ) -> Listing[dict[str, Any]]:
        """Give the words most like a word, or the one row of `other`."""
        from linkmill.lookup.words.thesaurus import like_words

        words = _text(word), None if other is None else _text(other)
        with self._asking() as network:
            return _rows(like_words(network, *words, _limit(limit)))

    def senses(
        self,
        word: str,
        limit: int | None = 10,
        neighbors: int | None = None,
        min_weight: float | None = None,
    ) -> Listing[dict[str, Any]]:
        """Give a word's most associated `neighbors` in groups, with `limit` words of each."""
        from linkmill.lookup.words.senses import senses

        with self._asking() as network:
            return _rows(senses(network, _text(word), neighbors, min_weight, _limit(limit)))

    def compare(
        self,
        other: OpenStore | PathLike,
        word: str | None = None,
        min_weight: float | None = None,
        direction: Directions | None = None,
        limit: int | None = 20,
    ) -> Listing[dict[str, Any]]:
        """Give this store's key words against another's, or a word's collocates in both."""
        from linkmill.lookup.words.compare import compare

        if not isinstance(other, OpenStore):
            other = open_store(other, dict(self.location.settings))
        word = None if word is None else _text(word)
        with self._asking() as network, other._asking() as theirs:
            return _rows(compare(network, theirs, word, min_weight, direction, _limit(limit)))

    def route(
        self, source: str, target: str, undirected: bool = False, weighted: bool = False
    ) -> Route | None:
        """Give the first of `routes`, or None if there is no route."""
        return next(iter(self.routes(source, target, undirected, 1, weighted)), None)

    def routes(
        self,
        source: str,
        target: str,
        undirected: bool = False,
        limit: int | None = None,
        weighted: bool = False,
    ) -> Listing[Route]:
        """Give every shortest route, or the first `limit`; if `weighted`, the cheapest."""
        with self._asking() as network:
            ends = _text(source), _text(target)
            found = Listing(shortest_routes(network, *ends, undirected, _limit(limit), weighted))
            if weighted and (warning := summed_lengths_warning(network.store)):
                if warning != self._lengths_warning:
                    _warn(warning)
                self._lengths_warning = found.note = warning
            return found

    def paths(
        self,
        target: str,
        length: int,
        top: int | Literal["all"] = 20,
        min_association: float | None = None,
        fanout: int | None = None,
        **bounds: int,
    ) -> list[dict[str, Any]]:
        """Give the rows that the `paths` job would. `bounds` are `max_paths` and `max_work`."""
        from linkmill.lookup.paths import find_paths

        with self._asking() as network:
            rules = top, min_association, fanout
            return list(find_paths(network, _text(target), length, *rules, **bounds))

    def surroundings(
        self,
        name: str,
        hops: int = 1,
        direction: Directions = "both",
        min_weight: float | None = None,
        max_size: int = MAX_SIZE,
    ) -> Subgraph:
        """Give the nodes within `hops` of a node, and every link among them."""
        with self._asking() as network:
            return surroundings(network, _text(name), hops, direction, min_weight, max_size)

    def component(self, name: str, max_size: int = MAX_SIZE) -> Subgraph:
        """Give the connected component that holds a node, ignoring direction."""
        with self._asking() as network:
            return surroundings(network, _text(name), None, max_size=max_size)

    def subgraph(self, names: Sequence[str], fields: Sequence[str] = ()) -> Subgraph:
        """Give the named nodes and every link among them, with some of the `fields` of `node`."""
        with self._asking() as network:
            return induced(network, list(map(_text, _listed(names))), _listed(fields), _warn)

    def node(self, name: str) -> dict[str, Any]:
        """Give a node's id, name, count, attributes and every stored result."""
        from linkmill.lookup.node import describe_node

        with self._asking() as network:
            return describe_node(network, _text(name), _warn)

    def export(
        self,
        path: PathLike,
        *,
        around: str | None = None,
        hops: int | None = None,
        component: str | None = None,
        top: int | None = None,
        max_size: int | None = None,
        nodes: Sequence[str] | None = None,
    ) -> Exported:
        """Write .graphml, .gexf or .csv, as `linkmill export` does. Give the files and sizes."""
        from linkmill.lookup.export.files import export

        around, component = (None if name is None else _text(name) for name in (around, component))
        file = Location.of(path, self.location.settings)
        named = None if nodes is None else list(map(_text, _listed(nodes)))
        with self._asking() as network:
            return export(network, file, _warn, around, hops, component, top, max_size, named)

    def sql(
        self, query: str, parameters: Sequence[Any] | Mapping[str, Any] = ()
    ) -> list[dict[str, Any]]:
        """Give the rows of one read-only query. `parameters` fill in its `?` or `$name`."""
        from linkmill.lookup import sql

        values = parameters if isinstance(parameters, Mapping) else _listed(parameters)
        with sql.query(self._refresh(), query, values) as answer:
            return list(answer.rows)

    def to_arrow(self, table: str, columns: Sequence[str] | None = None) -> pa.Table:
        """Read a whole table into memory."""
        stored = self._refresh().current_table(table)
        names = None if columns is None else _listed(columns)
        for name in names or ():
            if name not in (known := stored.schema.names):
                raise UserError(f"'{table}' has no column '{name}'.{did_you_mean(name, known)}")
        return stored.read(names)

    def to_pandas(self, table: str, columns: Sequence[str] | None = None) -> Any:
        """Read a whole table. Whole numbers with gaps are Int64, as floats would round them."""
        import pandas

        rows = self.to_arrow(table, columns)
        frame = rows.to_pandas()
        for name, column in zip(rows.column_names, rows.columns, strict=True):
            if pa.types.is_int64(column.type) and column.null_count:
                frame[name] = column.to_pandas(types_mapper=lambda _: pandas.Int64Dtype())
        return frame

    def to_spark(self, table: str, spark: SparkSession | None = None) -> DataFrame:
        """Give a table in `spark`, the active session, or a new local one that is left running."""
        from linkmill.runtime.spark.frames import read_frame
        from linkmill.runtime.spark.session import get_session

        stored = self._refresh().current_table(table)
        settings = {f"spark.hadoop.{key}": value for key, value in self.location.settings}
        return read_frame(spark or get_session(settings, 16 * self._store.network.links), stored)

    def to_graphframe(self, spark: SparkSession | None = None) -> GraphFrame:
        """Give `nodes` and `edges` as a GraphFrame, loading GraphFrames' jar if need be."""
        from linkmill.runtime.spark.connect import refuse_connect
        from linkmill.runtime.spark.graphframes import as_graphframe

        nodes = self.to_spark("nodes", spark)
        refuse_connect(nodes.sparkSession, "to_graphframe")
        return as_graphframe(nodes, self.to_spark("edges", nodes.sparkSession))

    def write_report(self, path: PathLike | None = None) -> str:
        """Write the HTML page, by default into the store, and give its path."""
        from linkmill.report.page import write_report

        output = None if path is None else Location.of(path, self.location.settings)
        return write_report(self._refresh(), output).uri

    def _record(self, job: str) -> JobRecord:
        jobs = self._refresh().manifest.jobs
        if job not in jobs:
            raise UserError(f"No job '{job}' has run on {self.location}.{did_you_mean(job, jobs)}")
        return jobs[job]

    def _refresh(self) -> Store:
        """A run deletes the files that it replaces, so each query starts from the latest."""
        info = (self.location / MANIFEST_NAME).info()
        with self._lock:
            if (stamp := (info.size, info.mtime_ns)) != self._stamp:
                self._store = Store.open(self.location.uri, self.location.settings)
                self._stamp, self._network = stamp, None
            return self._store

    @contextlib.contextmanager
    def _asking(self) -> Iterator[Network]:
        self._refresh()
        with self._lock:
            network = self._network = self._network or Network(self._store, self._cache_bytes)
        yield network


def _warn(text: str) -> None:
    logging.getLogger("linkmill").warning("%s", text)


def _rows(answer: Answer) -> Listing[dict[str, Any]]:
    if not answer.rows:
        _warn(answer.note)
    return Listing(answer.rows, answer.columns, answer.total, answer.note)


def _listed(values: str | Sequence[str]) -> list[str]:
    return [values] if isinstance(values, str) else list(values)


def _text(name: str) -> str:
    if not isinstance(name, str):
        raise UserError(f"Names are text, and {name!r} is not.\nWrite it in quotes: '{name}'.")
    return name


def _limit(limit: int | None) -> int | None:
    if limit is not None and limit < 0:
        raise UserError(f"The limit is {limit}.\nGive a number of rows, or None for all.")
    return limit or None
