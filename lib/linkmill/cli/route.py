"""`linkmill route`: a shortest or cheapest path between two nodes."""

from __future__ import annotations

import argparse

from linkmill.cli.output import add_route_arguments, print_routes, route_limit, warn
from linkmill.cli.stale import open_network
from linkmill.errors import LinkmillError
from linkmill.graph.lengths import summed_lengths_warning
from linkmill.lookup.routes import shortest_routes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="the store's folder or URI")
    parser.add_argument("source", metavar="FROM", help="the node to start at")
    parser.add_argument("target", metavar="TO", help="the node to reach")
    parser.add_argument("--undirected", action="store_true", help="follow links either way")
    parser.add_argument(
        "--weighted", action="store_true", help="take weights as lengths, and give the cost"
    )
    add_route_arguments(parser)


def main(args: argparse.Namespace) -> int:
    network = open_network(args.store)
    ends, limit = (args.source, args.target), route_limit(args)
    routes = shortest_routes(network, *ends, args.undirected, limit, args.weighted)
    if args.weighted and (warning := summed_lengths_warning(network.store)):
        warn(warning)
    if print_routes(routes, args.format, ["cost"] * args.weighted):
        return 0
    one_way = network.facts.directed and not args.undirected
    advice = "\n--undirected also follows links backwards." if one_way else ""
    raise LinkmillError(f"There is no route from {args.source!r} to {args.target!r}.{advice}")
