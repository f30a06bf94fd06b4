"""The path search, which the `paths` job shares, and one query answered in this process."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Literal
from weakref import WeakKeyDictionary

from linkmill.errors import UserError
from linkmill.graph.joins import Joins
from linkmill.lookup.index import CACHE_BYTES, Network
from linkmill.lookup.paths.links import LinkRules
from linkmill.lookup.paths.rows import namer_of, path_schema, path_tables
from linkmill.lookup.paths.search import (
    MAX_PATHS,
    Limits,
    Query,
    Sights,
    check_query,
    find_halves,
    require_positive,
)

COLUMNS = tuple(path_schema(True).names)

# All are less than the job allows itself, to stay within 1 GB at Web 1T's 13.6 million words.
_CONTINUATION_ENTRIES = 15_000_000
MAX_WORK_FOR_TOP = 1_000_000
MAX_WORK_FOR_ALL = 4_000_000

_KEPT: WeakKeyDictionary[Network, tuple[Joins, Sights]] = WeakKeyDictionary()
"""What the queries on a network have decoded and worked out. It goes when the network does."""


def find_paths(
    network: Network,
    target: str,
    length: int,
    top: int | Literal["all"] | None = 20,
    min_association: float | None = None,
    fanout: int | None = None,
    max_paths: int = MAX_PATHS,
    max_work: int | None = None,
) -> Iterator[dict[str, Any]]:
    """Give the rows that the `paths` job would, best first. A `top` of "all" or None lists all.

    The search runs, and an unknown target or a refusal raises UserError, before this returns.
    """
    rules = LinkRules(min_association, fanout)
    count = None if top == "all" else top
    if max_work is None:
        max_work = MAX_WORK_FOR_TOP if count else MAX_WORK_FOR_ALL
    limits = Limits(count, max_paths, max_work)
    check_query(length, rules, limits)
    require_positive(network.facts.smallest_weight)
    query = Query(network.id_of(target), length)
    stored = {"out": network.table("edges").table, "in": network.table("reverse").table}
    joins, sights = Joins(stored.__getitem__, network.facts.nodes), Sights()
    # A listing of all reads its links once, and needs the memory for its halves.
    if count:
        joins.cache.capacity_bytes = CACHE_BYTES
        joins, sights = _KEPT.setdefault(network, (joins, sights))
    (answer,) = find_halves(joins, [query], rules, limits, _CONTINUATION_ENTRIES, sights)
    if answer.refusal:
        raise UserError(f"The path query ({target!r}, {length}) is refused: {answer.refusal}")
    tables = path_tables(answer, limits.top, namer_of(network), network.facts.whole_weights)
    return (row for table in tables for row in table.to_pylist())
