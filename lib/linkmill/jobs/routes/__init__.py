"""A shortest path between each of many pairs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pyarrow as pa
from pydantic import BeforeValidator

from linkmill.errors import UserError
from linkmill.files.location import Location, Settings
from linkmill.files.text_files import read_rows
from linkmill.jobs.base import Figures, Job, JobContext, Preview, Results, Section
from linkmill.jobs.context import EXPLAINED
from linkmill.jobs.routes.search import Route, shortest_routes
from linkmill.options import Options, resolve_path
from linkmill.sections.blocks import table_card
from linkmill.sections.results import TOP_ROWS

_FEW_ROUTES = 10
_ROUTE_NODES = 30


def _pairs_or_file(value: Any) -> Any:
    if isinstance(value, str | Path):
        return resolve_path(value)

    def is_pair(pair: Any) -> bool:
        two = isinstance(pair, list | tuple) and len(pair) == 2
        return two and all(isinstance(name, str | int) for name in pair)

    if not (isinstance(value, list | tuple) and value and all(map(is_pair, value))):
        raise ValueError("it should be a file, or a list of pairs such as [[cat, dog], [a, b]]")
    return value


class RoutesOptions(Options):
    pairs: Annotated[list[tuple[str, str]] | str, BeforeValidator(_pairs_or_file)]
    """A list such as `[[cat, dog]]`, or a file with two names on each line."""
    undirected: bool = False
    """Follow links either way."""
    strict: bool = False
    """Fail the job if a name is not in the network."""

    def watched_paths(self) -> list[str]:
        return [self.pairs] if isinstance(self.pairs, str) else []

    def check(self, settings: Settings = ()) -> None:
        self.all_pairs(settings)

    def all_pairs(self, settings: Settings = ()) -> list[tuple[str, str]]:
        if not isinstance(self.pairs, str):
            return self.pairs
        file = Location(self.pairs, settings)
        rows = read_rows(file, 2)
        for line, names in rows:
            if len(names) != 2 or not all(names):
                raise UserError(
                    f"{file}, line {line}: expected two names, such as 'cat dog'.\n"
                    "Put a name that has spaces in double quotes, or put a tab between the two."
                )
        if not rows:
            raise UserError(f"{file} has no pairs.\nGive it lines such as 'cat dog'.")
        return [(source, target) for _, (source, target) in rows]


def run(context: JobContext, options: RoutesOptions) -> Figures:
    network = context.index
    listed = options.all_pairs(context.store.location.settings)
    pairs = [(network.stored_name(a), network.stored_name(b)) for a, b in listed]
    ids, unknown = context.find_names((name for pair in pairs for name in pair), options.strict)
    known = [(a, b) for a, b in dict.fromkeys(pairs) if a in ids and b in ids]
    undirected = options.undirected and context.network.directed
    searched = shortest_routes(context.graph, [(ids[a], ids[b]) for a, b in known], undirected)
    routes = dict(zip(known, searched, strict=True))
    found = [routes.get(pair, []) for pair in pairs]
    states = ["done" if routes.get(p) else "none" if p in routes else "unknown" for p in pairs]

    namer = partial(network.table("nodes").column_of, column="name")
    table = route_table(pairs, found, namer).append_column("state", pa.array(states))
    context.write_small("routes", table)
    for reason in list(unknown.values())[:EXPLAINED]:
        context.work.warn(f"A pair has no route: {reason}")
    if len(unknown) > EXPLAINED:
        more = len(unknown) - EXPLAINED
        context.work.warn(f"{more:,} more names are unknown: see the state column of routes.")
    hops = Counter(len(route) - 1 for route in found if route)
    context.details["hops"] = sorted(map(list, hops.items()))
    return {"pairs": len(pairs), "routes": hops.total(), "most_hops": max(hops, default=0)}


def route_table(
    pairs: Sequence[tuple[Any, Any]],
    found: Sequence[Route],
    namer: Callable[[np.ndarray], pa.Array],
) -> pa.Table:
    """`namer` gives what to call each of some sorted, distinct ids."""
    ids = sorted({node for route in found for node in route})
    labels = namer(np.array(ids, np.int64))
    names = dict(zip(ids, labels.to_pylist(), strict=True))
    nodes = [[names[node] for node in route] if route else None for route in found]
    return pa.table(
        {
            "source": pa.array([source for source, _ in pairs], labels.type),
            "target": pa.array([target for _, target in pairs], labels.type),
            "hops": pa.array([len(route) - 1 if route else None for route in found], pa.int64()),
            "nodes": pa.array(nodes, pa.list_(labels.type)),
        }
    )


def section(results: Results) -> Section:
    routes, lengths = results.table("routes"), results.details["hops"]
    rows = [
        (row["source"], row["target"], row["hops"], _route(row)) for row in routes.head(TOP_ROWS)
    ]
    note = f"The first {len(rows)} pairs." if len(rows) < routes.rows else ""
    cards = [table_card("Shortest routes", ("from", "to", "hops", "route"), rows, note, wide=True)]
    if routes.rows > _FEW_ROUTES:
        cards.append(table_card("By length", ("hops", "pairs"), lengths, bars=1))
    return Section(
        "Routes",
        facts={"pairs": routes.rows, "with a route": results.figures["routes"]},
        cards=cards,
    )


def _route(row: dict[str, Any]) -> list[str] | str:
    if not (nodes := row["nodes"]):
        return "Unknown name" if row["state"] == "unknown" else "No route"
    half = _ROUTE_NODES // 2
    return nodes if len(nodes) <= _ROUTE_NODES else [*nodes[:half], "…", *nodes[-half:]]


JOB = Job(
    name="routes",
    summary="Find a shortest path between each pair",
    options=RoutesOptions,
    reads=("nodes", "names", "edges", "reverse"),
    writes=("routes",),
    run=run,
    previews=(Preview("Routes", "routes", ("source", "target", "hops", "nodes")),),
    sections=(section,),
    dataframes=False,
)
