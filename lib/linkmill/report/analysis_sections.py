"""The sections of the jobs that rank, group and measure the nodes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from linkmill.lookup.index import Network
from linkmill.sections.blocks import Card, Section, table_card
from linkmill.sections.charts import convergence_chart, size_chart
from linkmill.sections.distributions import distribution_card
from linkmill.sections.wording import aligned, counted, number, share
from linkmill.store.manifest import JobRecord
from linkmill.store.reader import Store

TOP_ROWS = 100
_FEWEST_SIZES_CHARTED = 5

# The manifest leaves defaults out, and the jobs that declare them cannot be imported without Spark.
DEFAULTS: dict[str, dict[str, Any]] = {
    "pagerank": {"damping": 0.85, "tolerance": 1e-8},
    "neighborhoods": {"hops": 2},
    "similar": {"by": "targets"},
}


def components_section(store: Store, job: JobRecord) -> Section:
    note = "Groups of nodes that are connected when direction is ignored."
    return _components(store, job, "Components", note, "component_sizes")


def strong_components_section(store: Store, job: JobRecord) -> Section:
    note = "Groups of nodes that can all reach each other."
    return _components(store, job, "Strong components", note, "strong_component_sizes")


def _components(store: Store, job: JobRecord, title: str, note: str, table: str) -> Section:
    figures, sizes = job.figures, job.details["size_distribution"]
    largest = _head(store, table, ("component", "nodes", "edges"), named=1)
    note_on_names = "Each is named by its commonest node."
    cards = [table_card("The largest", ("component", "nodes", "links"), largest, note_on_names)]
    if len(sizes) >= _FEWEST_SIZES_CHARTED:
        chart = size_chart([size for size, _, _ in sizes], [count for _, count, _ in sizes])
        cards.append(Card("Sizes", chart=chart))
    if len(sizes) > 1:
        columns = ("nodes in each", "components", "links in all")
        cards.append(table_card("By size", columns, sizes[:TOP_ROWS], "Smallest first."))
    facts = {
        "components": figures["components"],
        "nodes in the largest": figures["largest_nodes"],
        "links in the largest": figures["largest_edges"],
        "of all nodes are in it": share(figures["largest_nodes"], store.network.nodes),
    }
    return Section(title, note, facts, cards)


def pagerank_section(store: Store, job: JobRecord) -> Section:
    options, changes = DEFAULTS["pagerank"] | job.options, job.details["changes"]
    note = "The share of its time that a random walk spends at each node, with damping "
    note += f"{number(options['damping'])}."
    if options.get("weighted"):
        note += " It follows the links in proportion to their weights."
    if sources := options.get("sources"):
        note += f" It jumps only to {counted(len(sources), 'chosen node')}."
    ranked = _head(store, "pagerank_top", ("name", "rank"))
    ranks = aligned([rank for _, rank in ranked])
    top = _numbered([(name, rank) for (name, _), rank in zip(ranked, ranks, strict=True)])
    cards = [table_card("Highest ranks", ("#", "node", "rank"), top, bars=2)]
    if any(changes):
        rounds, fixed = counted(len(changes), "round"), "iterations" in options
        outcome = "Converged in" if job.figures["converged"] else "Had not converged after"
        chart = convergence_chart(changes, None if fixed else options["tolerance"])
        cards.append(Card("Convergence", f"{'Ran exactly' if fixed else outcome} {rounds}.", chart))
    return Section("PageRank", note, cards=cards)


def mutual_links_section(store: Store, job: JobRecord) -> Section:
    top = _numbered(_head(store, "mutual_links_top", ("name", "involvements")))
    pairs = _numbered(_head(store, "reciprocal_top", ("a", "b", "weight"), named=2))
    return Section(
        "Mutual links",
        "Two nodes that link to the same third node make a mutual link. Two that link to each "
        "other are a reciprocal pair, whose weight is the smaller of the two.",
        {"mutual links": job.figures["total"], "reciprocal pairs": job.figures["reciprocal_pairs"]},
        [
            table_card("Most involved", ("#", "node", "mutual links"), top, bars=2),
            table_card(
                "Heaviest reciprocal pairs", ("#", "node", "other node", "weight"), pairs, bars=3
            ),
        ],
    )


def clustering_section(store: Store, job: JobRecord) -> Section:
    figures, note = job.figures, "How often two neighbours of a node are linked themselves."
    if sampled := figures.get("sampled"):
        note += f" Estimated from {counted(sampled, 'random node')}."
    facts = {
        "average coefficient": figures["average"],
        "standard error": figures.get("standard_error"),
        "transitivity": figures["transitivity"],
        "triangles": figures["triangles"],
    }
    bins = job.details["histogram"]
    spread = distribution_card(
        "Coefficients", bins, "coefficient", "node", whole=False, linear=True
    )
    first = _head(store, "clustering", ("name", "triangles", "coefficient"))
    columns = ("node", "triangles", "coefficient")
    return Section("Clustering", note, facts, [spread, _commonest(columns, first)])


def neighborhoods_section(store: Store, job: JobRecord) -> Section:
    hops = (DEFAULTS["neighborhoods"] | job.options)["hops"]
    top = _numbered([(row["name"], row["size"]) for row in job.details["top"]])
    return Section(
        "Neighbourhoods",
        f"The other nodes within {counted(hops, 'out-link')} of a node.",
        {"average size": job.figures["average_size"], "largest": job.figures["largest_size"]},
        [
            table_card("The largest", ("#", "node", "size"), top, bars=2),
            distribution_card("Sizes", job.details["histogram"], "size", "node", whole=True),
        ],
    )


def similar_section(store: Store, job: JobRecord) -> Section:
    pairs = _numbered(_head(store, "similar", ("a", "b", "shared", "jaccard"), named=2))
    columns = ("#", "node", "other node", "shared", "Jaccard")
    side = (DEFAULTS["similar"] | job.options)["by"]
    note = f"The pairs that share the most {side}." if pairs else f"No two nodes share {side}."
    return Section("Similar pairs", note, cards=[table_card("Most alike", columns, pairs, bars=3)])


def statistics_section(store: Store, job: JobRecord) -> Section:
    facts = {"mean degree": job.figures["mean_degree"]}
    if store.network.directed:
        facts["median in-degree"] = job.figures["median_in_degree"]
        facts["median out-degree"] = job.figures["median_out_degree"]
    else:
        facts["median degree"] = job.figures["median_out_degree"]
    first = _head(store, "link_statistics", ("name", "mode", "median", "max"))
    card = _commonest(("node", "mode", "median", "max"), first, "The weights of their out-links.")
    return Section("Link statistics", facts=facts, cards=[card])


def _commonest(columns: Sequence[str], rows: list[tuple[Any, ...]], note: str = "") -> Card | None:
    """Ids fall with the count, so a table's first rows are those of the commonest nodes."""
    return table_card("The commonest nodes", columns, rows[:10], note)


def _head(
    store: Store, table: str, columns: Sequence[str], named: int = 0
) -> list[tuple[Any, ...]]:
    """Give a table's first rows, with names for the ids in the first `named` columns."""
    rows = store.table(table).head(TOP_ROWS)
    values = [[row[column] for row in rows] for column in columns]
    values[:named] = map(Network(store).names_of, values[:named])
    return list(zip(*values, strict=True))


def _numbered(rows: Sequence[Sequence[Any]]) -> list[tuple[Any, ...]]:
    return [(place, *row) for place, row in enumerate(rows, 1)]
