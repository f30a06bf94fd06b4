"""What went into the network, and how its counts and weights are distributed."""

from __future__ import annotations

from linkmill.sections.blocks import Card, Section, table_card
from linkmill.sections.distributions import distribution_card
from linkmill.sections.wording import counted, number, share
from linkmill.store.manifest import JobRecord
from linkmill.store.reader import Store

_REJECTS_SHOWN = 5
# The others span many orders of magnitude.
_LINEAR_MEASURES = ("pmi", "npmi")


def input_section(store: Store, job: JobRecord) -> Section:
    return Section("What went in", cards=[_ledger(store, job), *_losses(store, job)])


def weights_section(store: Store, job: JobRecord) -> Section:
    histograms, whole = job.details["histograms"], store.network.whole_weights
    measure = job.details["association_measure"]
    counts_whole = str(store.table("nodes").schema.field("count").type) == "int64"
    after = "after the cutoffs that are set" if job.details["removed"] else "with no cutoff"
    return Section(
        "Counts and weights",
        f"The network as it is stored, {after}. The tables help to choose one.",
        cards=[
            distribution_card(
                "Node counts",
                histograms["count"],
                "count",
                "node",
                whole=counts_whole,
                cutoff="min_count",
            ),
            distribution_card(
                "Link weights",
                histograms["weight"],
                "weight",
                "link",
                whole=whole,
                cutoff="min_weight",
            ),
            distribution_card(
                "Association",
                histograms["association"],
                measure,
                "link",
                whole=False,
                linear=measure in _LINEAR_MEASURES,
                cutoff="min_association",
            ),
        ],
    )


def _ledger(store: Store, job: JobRecord) -> Card | None:
    """Account for every link that was read, so that the rows add up."""
    read, removed, figures = job.details["read"], job.details["removed"], job.figures
    repeats = "Repeats" if store.network.directed else "Repeats and opposites"
    nodes = figures["nodes"] + sum(cutoff["nodes"] for cutoff in removed.values())
    steps = [(f"{repeats} merged", read["merged_repeats"])]
    steps.append(("Self-links dropped", read["self_links_dropped"]))
    rows: list[tuple[object, ...]] = [("Read", nodes, read["links"], None)]
    rows += [(step, None, -links, None) for step, links in steps if links]
    for name, cutoff in removed.items():
        setting = job.options[name]
        label = f"{name}: {number(setting)}" if isinstance(setting, int | float) else name
        rows.append((label, -cutoff["nodes"] or None, -cutoff["edges"], -cutoff["weight"] or 0))
    rows.append(("Stored", figures["nodes"], figures["edges"], figures["total_weight"]))
    columns = ("step", "nodes", "links", "weight") if removed else ("step", "nodes", "links")
    note = "" if figures["rejected"] or figures["skipped"] else "No record was rejected or skipped."
    return table_card("From input to network", columns, [row[: len(columns)] for row in rows], note)


def _losses(store: Store, job: JobRecord) -> list[Card | None]:
    rejected = job.figures["rejected"]
    part = share(rejected, rejected + job.details["read"]["links"]).text
    examples = store.table("rejects").head(_REJECTS_SHOWN) if rejected else []
    return [
        table_card(
            "Rejected",
            ("reason", "records"),
            list(job.details["rejected"].items()),
            f"{counted(rejected, 'record')} ({part}) could not be read.",
        ),
        table_card(
            "Skipped",
            ("rule", "records"),
            list(job.details["skipped"].items()),
            "Left out by the format's rules.",
        ),
        table_card(
            "The first rejected records",
            ("file", "text", "reason"),
            [(row["file"].rpartition("/")[2], row["text"], row["reason"]) for row in examples],
            "The table 'rejects' has them all.",
            wide=True,
        ),
    ]
