"""`linkmill export`: the network, or a part of it, as GraphML, GEXF or CSV."""

from __future__ import annotations

import argparse

from linkmill.cli.output import add_format_argument, print_rows, warn
from linkmill.cli.stale import open_results
from linkmill.files.location import Location
from linkmill.lookup.export.files import MAX_SIZES, export


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="the store's folder or URI")
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a .graphml or .gexf file, or NAME.csv for the links, with NAME.nodes.csv beside it",
    )
    parser.add_argument("--around", metavar="NAME", help="take the nodes near this one")
    parser.add_argument("--hops", type=int, metavar="N", help="how near, either way (default: 1)")
    parser.add_argument("--component", metavar="NAME", help="take this node's component")
    parser.add_argument(
        "--node", action="append", metavar="NAME", help="take this node; repeatable"
    )
    parser.add_argument("--top", type=int, metavar="N", help="keep the N highest by PageRank")
    limits = ", ".join(f"{size:,} for .{format}" for format, size in MAX_SIZES.items())
    parser.add_argument(
        "--max-size", type=int, metavar="N", help=f"the most nodes and links (default: {limits})"
    )
    add_format_argument(parser)


def main(args: argparse.Namespace) -> int:
    network, file = open_results(args.store), Location.of(args.file)
    choice = args.around, args.hops, args.component, args.top, args.max_size, args.node
    made = export(network, file, warn, *choice)
    rows = [{"file": uri, "nodes": made["nodes"], "links": made["links"]} for uri in made["files"]]
    if len(rows) == 2:
        rows[0]["nodes"] = rows[1]["links"] = None
    print_rows(rows, ("file", "nodes", "links"), args.format)
    return 0
