"""The preprocess job: raw input to nodes and edges, cleaned in the same way for every format.

`numbering` has the method and its cost.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa

from linkmill.arrays.histogram import as_rows, count_bins
from linkmill.arrays.sums import rounded
from linkmill.errors import UserError
from linkmill.graph.links import Links, concatenate
from linkmill.graph.nodes import NodeValues
from linkmill.jobs.base import Correction, Figures, Job, JobContext
from linkmill.jobs.preprocess import misread, numbering
from linkmill.jobs.preprocess.attributes import read_nodes_as_links, write_attributes
from linkmill.jobs.preprocess.chunks import Tally, encode
from linkmill.jobs.preprocess.cutoffs import LinkAccount, LinkRules, Ranking, edge_table, name_table
from linkmill.jobs.preprocess.numbering import NumberedChunks, RankedNames, ranked_links
from linkmill.jobs.preprocess.options import PreprocessOptions
from linkmill.jobs.preprocess.sections import input_section, weights_section
from linkmill.jobs.preprocess.vocabulary import LINK_TOTALS, Vocabulary
from linkmill.jobs.preprocess.word_corrections import WORD_CORRECTIONS
from linkmill.readers.records import Reject
from linkmill.readers.registry import read_input
from linkmill.runtime.sorting import sorted_tables
from linkmill.sections.wording import counted
from linkmill.store import association_rule
from linkmill.store.manifest import Part
from linkmill.store.parts import write_part
from linkmill.store.reader import NetworkFacts

_NODE_CUTOFFS = ("stop_words", "min_count")
_REJECTS = pa.schema([(column, pa.string()) for column in Reject._fields])


def run(context: JobContext, options: PreprocessOptions) -> Figures:
    work, settings = context.work, context.store.location.settings
    work.progress("reading the input")
    plan, records = read_input(work, options.input, settings, lowercase=options.lowercase)
    lowercase, drop = options.lowercase, (options.self_links or plan.self_links) == "drop"
    premerged = plan.weights_count_links
    encoded = records.map(lambda batch: encode(batch, lowercase, drop, premerged))
    chunks, tally = numbering.number_chunks(encoded)
    _check_input(context, chunks, tally, options)
    _write_rejects(context, chunks, tally.rejected.total())

    whole = not tally.fractional_weights
    weight_type = int if whole else float
    repeats, summed = options.input.repeats, None
    if not plan.directed or repeats != "sum":
        work.progress("merging repeats" if plan.directed else "joining the directions of each link")
        combine = None if plan.directed else plan.combine
        by_parser = tally.links - tally.self_links_dropped - chunks.links
        chunks, summed = numbering.merged(chunks, repeats, combine, weight_type)
        summed += by_parser

    work.progress(f"counting the names of {tally.links:,} links")
    stop_words = options.resolved_stop_words(settings)
    basis, scale = association_rule.basis_and_scale(dict(options.input), tally.has_vocabulary)
    whole_counts = whole and not tally.fractional_counts
    names = numbering.rank_names(chunks, options, stop_words, whole_counts, basis == "links")
    ranking = names.ranking
    count_bins = _write_nodes(context, names)
    if tally.has_attributes:
        write_attributes(context, chunks.chunks.map(lambda item: item[1]), names)

    work.progress("sorting and writing the links")
    entering = names.values("target_total") if basis == "links" else None
    total = scale * ranking.total_count if entering is None else float(entering.sum())
    rule = association_rule.AssociationRule(basis, scale, total, ranking.total_count)
    cutoffs = options.min_weight, options.min_association
    rules = LinkRules(options.association, *cutoffs, plan.directed, scale, total)
    accounts = _write_edges(context, chunks, names, rules, weight_type, entering)
    _warn_of_undefined(context, options, sum(account.undefined for account in accounts))

    edges = sum((account.edges for account in accounts), Counter[str]())
    smallest = [a.smallest_weight for a in accounts if a.smallest_weight is not None]
    links = context.tables["edges"].rows
    facts = NetworkFacts(ranking.kept, links, plan.directed, whole, min(smallest, default=None))
    removed = _removed(options, ranking, accounts)
    merged = tally.links - tally.self_links_dropped - edges.total()
    context.details.update(
        network=asdict(facts),
        association_measure=options.association,
        association_rule=asdict(rule),
        summed_links=merged if summed is None else summed,
        read={
            "links": tally.links,
            "merged_repeats": merged,
            "self_links_dropped": tally.self_links_dropped,
        },
        removed=removed,
        rejected=dict(tally.rejected.most_common(50)),
        skipped=dict(tally.skipped),
        histograms={
            "count": as_rows(*count_bins),
            "weight": as_rows(*(a.weight_bins for a in accounts)),
            "association": as_rows(*(a.association_bins for a in accounts)),
        },
    )
    if plan.declared_nodes not in (None, ranking.size):
        work.warn(
            f"The input's header says {plan.declared_nodes:,} nodes, but it names "
            f"{ranking.size:,}. Declare nodes that have no link with input.nodes."
        )
    if edges.total() and not edges["kept"]:
        work.warn(f"The cutoffs ({', '.join(removed)}) removed every link. Lower them.")
    return {
        "nodes": ranking.kept,
        "edges": edges["kept"],
        "total_weight": _weight(accounts, "kept"),
        "rejected": tally.rejected.total(),
        "skipped": tally.skipped.total(),
        "merged_repeats": merged,
        **{
            f"{cutoff}_removed_{what}": removed[cutoff][what]
            for cutoff in removed
            for what in (("nodes", "edges") if cutoff in _NODE_CUTOFFS else ("edges",))
        },
    }


def _write_rejects(context: JobContext, source: NumberedChunks, count: int) -> None:
    if count:
        rows = source.chunks.map(lambda item: [reject._asdict() for reject in item[1].rejects])
        context.write_tables("rejects", rows.map(lambda own: pa.Table.from_pylist(own, _REJECTS)))
    else:
        context.write_small("rejects", _REJECTS.empty_table())


def _write_nodes(context: JobContext, names: RankedNames) -> list[Counter[int]]:
    """Write `nodes` in id order and `names` in name order, and give the counts' bins."""
    ranking = context.work.share(names.ranking)
    tables = names.ranges.map(lambda item: name_table(item[1].table, item[0], ranking.value))
    further = [column for column in LINK_TOTALS if column in names.sample.column_names]

    def node_table(item: tuple[int, Vocabulary]) -> pa.Table:
        first, (ranked, _) = item
        table = name_table(ranked, first, ranking.value).select(["id", "name", "count"])
        for column in further:
            table = table.append_column(column, ranked[column])
        return table.drop_null()

    nodes = names.ranges.map(node_table)
    bins = context.write_tables("nodes", nodes, "id", lambda t: count_bins(t["count"].to_numpy()))
    schema = name_table(names.sample.slice(0, 0), 0, names.ranking).schema
    order, size = [("name", "ascending")], names.ranking.size
    by_name = sorted_tables(tables, schema, order, size, tables.partitions, names.sample)
    context.write_tables("names", by_name, "name")
    return bins


def _write_edges(
    context: JobContext,
    source: NumberedChunks,
    names: RankedNames,
    rules: LinkRules,
    kind: type,
    entering: NodeValues[np.ndarray] | None,
) -> list[LinkAccount]:
    """`entering` is the weight that enters each node, where association is measured by that."""
    folder, ranking = context.folder("edges"), context.work.share(names.ranking)

    def write(item: tuple[int, Links], totals: Any = None) -> tuple[Part | None, LinkAccount]:
        table, account = edge_table(item[1], ranking.value, rules, totals)
        return write_part(folder, item[0], [table], "src"), account

    links = ranked_links(source, names, kind)
    if entering is None:
        written = links.map(write).collect()
    else:
        links = links.cache(on_disk=True)
        totals = entering.at(links.map(lambda item: item[1].dst + 1))
        written = links.zip(totals).map(lambda pair: write(*pair)).collect()
    schema = edge_table(concatenate([], kind), names.ranking, rules)[0].schema
    context.add_parts("edges", [part for part, _ in written], schema, "src")
    return [account for _, account in written]


def _warn_of_undefined(context: JobContext, options: PreprocessOptions, count: int) -> None:
    if count:
        fate = "is null" if options.min_association is None else "fails min_association"
        context.work.warn(
            f"{options.association} is undefined for {counted(count, 'link')}, so it {fate} there. "
            "Look for weights or counts of 0 or less, and for weights above their nodes' counts."
        )


def _check_input(
    context: JobContext, source: NumberedChunks, tally: Tally, options: PreprocessOptions
) -> None:
    where = ", ".join(options.input.path)
    rejected = tally.rejected.total()
    example = ""
    if reject := tally.first_reject:
        example = f"\nThe first is in {reject.file}: {reject.text[:120]!r} ({reject.reason})."
    if not tally.readable or not any(size.names for size in source.sizes):
        left_out = "".join(f" {n:,} were skipped: {why}." for why, n in tally.skipped.items())
        unreadable = f" {rejected:,} are unreadable." if rejected else ""
        raise UserError(
            f"{where}: no record could be read as '{options.input.format}'."
            f"{unreadable}{left_out}{example}\n"
            "Check input.path and input.format; 'linkmill init PATH' suggests a config."
        )
    share = rejected / (rejected + tally.readable)
    how_many = f"{rejected:,} of {rejected + tally.readable:,} records ({share:.1%}) are unreadable"
    if share > options.input.max_rejected:
        raise UserError(
            f"{where}: {how_many}, above input.max_rejected ({options.input.max_rejected:g})."
            f"{example}\nMend them or the input options, or raise input.max_rejected to go on "
            "without them."
        )
    if tally.first_warning:
        context.work.warn(tally.first_warning)
    if rejected:
        context.work.warn(
            f"{how_many}, and are in the table 'rejects'.{example}".replace("\n", " ")
        )
    if tally.magnitude >= (1e300 if tally.fractional_weights else 2**63):
        raise UserError(
            f"{where}: the weights and counts add up to {tally.magnitude:.3g}, which is more than "
            "64 bits hold.\nCheck that the weight column holds weights, or scale them down."
        )


def _removed(
    options: PreprocessOptions, ranking: Ranking, accounts: list[LinkAccount]
) -> dict[str, dict[str, Any]]:
    """Say what each cutoff removed. What two would remove goes to the earlier one."""
    stopped = len(ranking.stopped)
    nodes = {"stop_words": stopped, "min_count": ranking.size - ranking.kept - stopped}
    return {
        cutoff: {
            "nodes": nodes.get(cutoff, 0),
            "edges": sum(account.edges[cutoff] for account in accounts),
            "weight": _weight(accounts, cutoff),
        }
        for cutoff in (*_NODE_CUTOFFS, "min_weight", "min_association")
        if getattr(options, cutoff) != PreprocessOptions.model_fields[cutoff].default
    }


def _weight(accounts: list[LinkAccount], outcome: str) -> float:
    return rounded(sum(account.weights.get(outcome, 0) for account in accounts))


JOB = Job(
    name="preprocess",
    summary="Read the input, merge repeats, apply the cutoffs and number the nodes",
    options=PreprocessOptions,
    reads=(),
    writes=("nodes", "names", "edges", "rejects", "node_attributes"),
    run=run,
    sections=(input_section, weights_section),
    corrections=(
        Correction(association_rule.CORRECTED, association_rule.was_measured_wrongly),
        *WORD_CORRECTIONS,
        Correction(misread.CORRECTED, misread.was_misread),
        Correction("the node table was also read as links", read_nodes_as_links),
    ),
    dataframes=False,
)
