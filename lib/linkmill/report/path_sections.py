"""The sections of the jobs that follow links: paths, routes and distances."""

from __future__ import annotations

from typing import Any

from linkmill.report.trees import DEEPEST, path_tree
from linkmill.sections.blocks import Card, Section, table_card
from linkmill.sections.distributions import distribution_card
from linkmill.sections.wording import counted
from linkmill.store.manifest import JobRecord
from linkmill.store.reader import Store, StoredTable

_QUERIES = 100
_PATHS_IN_A_TREE = 20
_ROUTES = 100
_FEW_ROUTES = 10
_ROUTE_NODES = 30


def paths_section(store: Store, job: JobRecord) -> Section:
    queries, cards, start = store.table("path_queries").head(_QUERIES), [], 0
    for query in queries:
        if query["paths"]:
            paths = _rows(store.table("paths"), start, min(query["paths"], _PATHS_IN_A_TREE))
            cards.append(_tree_card(query, paths))
        start += query["paths"]
    pathless = [
        (query["target"], query["length"], query["state"], query["reason"] or "No link qualifies.")
        for query in queries
        if not query["paths"]
    ]
    note = "Links run towards the target and then away from it, each marked with its weight."
    note = f"{note} The likeliest path is tinted." if cards else ""
    if job.figures["queries"] > len(queries):
        note += f" These are the first {len(queries)} of {job.figures['queries']:,} queries."
    columns = ("target", "length", "state", "reason")
    unanswered = table_card("Queries with no path", columns, pathless, wide=True)
    return Section("Paths", note, cards=[*cards, unanswered])


def _tree_card(query: dict[str, Any], paths: list[dict[str, Any]]) -> Card:
    note = counted(query["paths"], "path")
    if len(paths) < query["paths"]:
        note = f"The best {len(paths)} of {note}"
    note += f" of up to {counted(query['length'], 'link')} on each side."
    if query["length"] > DEEPEST:
        note += f" The nearest {DEEPEST} are drawn."
    return Card(query["target"], note, tree=path_tree(query["target"], paths), wide=True)


def _rows(table: StoredTable, start: int, count: int) -> list[dict[str, Any]]:
    """Read from a row number on, without the millions of rows that may come before it."""
    found: list[dict[str, Any]] = []
    for part in table.parts:
        if start >= part.rows:
            start -= part.rows
            continue
        file = table.open(part)
        for number in range(file.num_row_groups):
            size = file.metadata.row_group(number).num_rows
            if start < size:
                with table.reading(part):
                    group = file.read_row_group(number, ["nodes", "weights"])
                found += group.slice(start, count - len(found)).to_pylist()
            if len(found) == count:
                return found
            start = max(0, start - size)
    return found


def routes_section(store: Store, job: JobRecord) -> Section:
    routes, lengths = store.table("routes"), job.details["hops"]
    rows = [
        (row["source"], row["target"], row["hops"], _route(row)) for row in routes.head(_ROUTES)
    ]
    note = f"The first {len(rows)} pairs." if len(rows) < routes.rows else ""
    cards = [table_card("Shortest routes", ("from", "to", "hops", "route"), rows, note, wide=True)]
    if routes.rows > _FEW_ROUTES:
        cards.append(table_card("By length", ("hops", "pairs"), lengths, bars=1))
    return Section(
        "Routes", facts={"pairs": routes.rows, "with a route": job.figures["routes"]}, cards=cards
    )


def _route(row: dict[str, Any]) -> list[str] | str:
    if not (nodes := row["nodes"]):
        return "Unknown name" if row["state"] == "unknown" else "No route"
    half = _ROUTE_NODES // 2
    return nodes if len(nodes) <= _ROUTE_NODES else [*nodes[:half], "…", *nodes[-half:]]


def distances_section(store: Store, job: JobRecord) -> Section:
    weighted = job.options.get("weighted", False)
    card = distribution_card(
        "How far the nodes are",
        job.details["histogram"],
        "distance",
        "pair",
        whole=not weighted or store.network.whole_weights,
        linear=not weighted,
    )
    facts = {
        "sources": job.figures["sources"],
        "pairs connected": job.figures["reached"],
        "longest length" if weighted else "most hops": job.figures["farthest"],
    }
    return Section("Distances", "From each source to all it reaches, itself too.", facts, [card])
