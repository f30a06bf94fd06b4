"""Small graphs for tests."""

import random


def tangle(seed, nodes=60, links=200):
    """Weighted random links with self-links, a hub, a chain, and nodes that link nowhere."""
    rng = random.Random(seed)
    pairs = {
        (f"n{rng.randrange(nodes * 3 // 4)}", f"n{rng.randrange(nodes)}") for _ in range(links)
    }
    pairs |= {(f"n{n}", "hub") for n in range(0, nodes, 2)} | {("hub", "hub"), ("n1", "n1")}
    pairs |= {(f"c{n}", f"c{n + 1}") for n in range(12)}
    pairs |= {(dst, src) for src, dst in sorted(pairs)[::5]}
    return [(src, dst, rng.randint(1, 5)) for src, dst in sorted(pairs)]


def parse_links(text):
    return [tuple(link.split()) for link in text.split(",")]


def read_graphalytics(graph, answers):
    """Give (links, nodes, the answer for each node) from adjacency lines and an output file."""
    rows = [line.split() for line in graph.read_text().splitlines() if line.strip()]
    links = [(node, other) for node, *others in rows for other in others]
    expected = dict(line.split() for line in answers.read_text().splitlines() if line.strip())
    return links, [row[0] for row in rows], expected
