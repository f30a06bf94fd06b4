"""Paths by brute force, in exact fractions, straight from their definition."""

import random
from collections import defaultdict
from fractions import Fraction

import networkx as nx


class BruteForce:
    def __init__(self, store):
        nodes = store.table("nodes").read().to_pylist()
        self.names = {row["id"]: row["name"] for row in nodes}
        self.ids = {row["name"]: row["id"] for row in nodes}
        self.links = {"in": defaultdict(list), "out": defaultdict(list)}
        for row in store.table("edges").read().to_pylist():
            self.links["out"][row["src"]].append((row["dst"], row["weight"], row["association"]))
            self.links["in"][row["dst"]].append((row["src"], row["weight"], row["association"]))

    def halves(self, target, length, side, min_association=None, fanout=None):
        """Give (ids outward, weights outward, likelihood) for every half."""
        stored = self.links[side]

        def usable(node):
            links = [
                (other, weight)
                for other, weight, association in stored[node]
                if other != node and (min_association is None or association >= min_association)
            ]
            return sorted(links, key=lambda link: (-link[1], link[0]))[:fanout]

        def grow(chain, weights, likelihood):
            onward = [link for link in usable(chain[-1]) if link[0] not in chain]
            if len(weights) == length or not onward:
                if weights:
                    yield chain[1:], weights, likelihood
                return
            total = sum(Fraction(weight) for _, weight, _ in stored[chain[-1]])
            for other, weight in onward:
                share = Fraction(weight) / total
                yield from grow([*chain, other], [*weights, weight], likelihood * share)

        return list(grow([self.ids[target]], [], Fraction(1)))

    def paths(self, target, length, top=20, **rules):
        ins, outs = (self.halves(target, length, side, **rules) for side in ("in", "out"))
        return self.rows(target, length, ins, outs, top)

    def rows(self, target, length, ins, outs, top):
        nothing = [([], [], Fraction(1))]
        pairs = [(a, b) for a in ins or nothing for b in outs or nothing if a[0] or b[0]]
        pairs.sort(key=lambda p: (-len(p[0][0] + p[1][0]), -p[0][2] * p[1][2], p[0][0], p[1][0]))
        rows = []
        for position, (a, b) in enumerate(pairs if top == "all" else pairs[:top], 1):
            nodes = [self.names[node] for node in [*a[0][::-1], self.ids[target], *b[0]]]
            weights = a[1][::-1] + b[1]
            arrows = (f"->({w:g}){name}" for w, name in zip(weights, nodes[1:], strict=True))
            rows.append(
                {
                    "target": target,
                    "length": length,
                    "position": position,
                    "nodes": nodes,
                    "weights": weights,
                    "likelihood": float(a[2] * b[2]),
                    "text": nodes[0] + "".join(arrows),
                    "target_index": len(a[0]),
                }
            )
        return rows


def random_links(seed, nodes, links, weights=(1,), prefix="n"):
    """A skewed graph with cycles, dead ends and self-links."""
    rng = random.Random(seed)
    pairs = {(int(nodes * rng.random() ** 1.5), rng.randrange(nodes)) for _ in range(links)}
    return [(f"{prefix}{a}", f"{prefix}{b}", rng.choice(weights)) for a, b in sorted(pairs)]


def graph_of(store, undirected=False):
    """The store as a NetworkX graph on ids, with the shorter length where both ways are linked."""
    graph = nx.DiGraph()
    graph.add_nodes_from(range(1, store.network.nodes + 1))
    rows = sorted(store.table("edges").read().to_pylist(), key=lambda row: -row["weight"])
    for row in rows:
        graph.add_edge(row["src"], row["dst"], weight=row["weight"])
        if undirected:
            graph.add_edge(row["dst"], row["src"], weight=row["weight"])
    return graph


def best_route(graph, source, target):
    if not nx.has_path(graph, source, target):
        return None
    return min(nx.all_shortest_paths(graph, source, target))


def cheapest_routes(graph, source, target):
    """Give (the cost, every cheapest route by its hops and then by its ids)."""
    if not nx.has_path(graph, source, target):
        return None, []
    routes = set(map(tuple, nx.all_shortest_paths(graph, source, target, "weight")))
    cost = nx.dijkstra_path_length(graph, source, target)
    return cost, sorted(map(list, routes), key=lambda route: (len(route), route))


def distances(graph, source, weighted):
    return nx.shortest_path_length(graph, source, weight="weight" if weighted else None)
