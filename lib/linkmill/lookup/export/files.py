"""An export from start to end: its checks, its format and its files."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TypedDict

from linkmill.errors import UserError
from linkmill.files.drafts import write_whole
from linkmill.files.location import Location
from linkmill.lookup.export.csv_tables import csv_tables
from linkmill.lookup.export.selection import count_links, select, stream
from linkmill.lookup.export.xml_formats import gexf, graphml
from linkmill.lookup.index import Network
from linkmill.lookup.node import Warn
from linkmill.lookup.subgraph import MAX_SIZE

# Nodes and links together. What reads the XML formats holds a whole document in memory.
MAX_SIZES = {"graphml": MAX_SIZE, "gexf": MAX_SIZE, "csv": 100_000_000}


class Exported(TypedDict):
    files: list[str]
    """The file that was asked for, and after a link table its node table."""
    nodes: int
    links: int


def export(
    network: Network,
    file: Location,
    warn: Warn,
    around: str | None = None,
    hops: int | None = None,
    component: str | None = None,
    top: int | None = None,
    max_size: int | None = None,
    named: Sequence[str] | None = None,
) -> Exported:
    """Write the chosen nodes, with all that is known of them, and every link among them."""
    stem, ending = os.path.splitext(file.name)
    if (format := ending[1:].lower()) not in MAX_SIZES:
        raise UserError(
            f"{file}: the name does not say which format to write.\n"
            "End it with .graphml, .gexf or .csv."
        )
    _check_choice(around, hops, component, top, max_size)
    if named is not None and (around, component) != (None, None):
        raise UserError("--node names the nodes itself.\nLeave out --around and --component.")
    files = [file, file.parent / f"{stem}.nodes{ending}"] if format == "csv" else [file]
    _refuse_inputs(network, files)
    limit, facts = max_size or MAX_SIZES[format], network.facts

    def check_size(size: int) -> None:
        if size <= limit:
            return
        ways = ["a smaller --top" if top else "--top N"]
        if around is None:
            ways += ["--around NAME --hops N"] + ["--component NAME"] * (component is None)
        else:
            ways.append("fewer --hops")
        more = "" if format == "csv" or max_size else "write .csv, "
        raise UserError(
            f"{file} would have at least {size:,} nodes and links, and the limit for .{format} is "
            f"{limit:,}.\nShrink it with {' or '.join(ways)}; or {more}raise --max-size."
        )

    if all(choice is None for choice in (around, component, top, named)):
        check_size(facts.nodes + facts.links // (1 if facts.directed else 2))
    chosen = select(network, around, 1 if hops is None else hops, component, top, named)
    nodes = len(chosen.ids)
    links = count_links(network, chosen.ids, limit - nodes)
    check_size(nodes + links)
    graph = stream(network, chosen, warn)
    if format == "csv":
        write_whole(dict(zip(reversed(files), csv_tables(graph), strict=True)))
    else:
        write_whole({file: {"graphml": graphml, "gexf": gexf}[format](graph)})
    return Exported(files=[each.uri for each in files], nodes=nodes, links=links)


def _check_choice(
    around: str | None, hops: int | None, component: str | None, top: int | None, size: int | None
) -> None:
    if around is not None and component is not None:
        raise UserError("--around and --component each choose the nodes.\nGive one of them.")
    if hops is not None and around is None:
        raise UserError("--hops counts from a node, and none is given.\nAdd --around NAME.")
    for flag, value, least in (("--hops", hops, 0), ("--top", top, 1), ("--max-size", size, 1)):
        if value is not None and (not hasattr(value, "__index__") or value < least):
            raise UserError(f"{flag} is {value!r}.\nGive a whole number of {least} or more.")


def _refuse_inputs(network: Network, files: list[Location]) -> None:
    def real(uri: str) -> str:
        return os.path.realpath(uri) if Location(uri).is_local else uri

    inputs = {real(path) for job in network.store.manifest.jobs.values() for path in job.inputs}
    for file in files:
        if real(file.uri) in inputs:
            raise UserError(f"{file} is an input of this store.\nChoose another name.")
