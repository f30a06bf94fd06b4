"""The preprocess job: raw input to nodes and edges, cleaned in the same way for every format.

`numbering` has the method and its cost.
"""

from __future__ import annotations

from dataclasses import asdict, replace
from functools import partial

from linkmill.arrays.sums import exact_sum
from linkmill.errors import UserError
from linkmill.jobs.base import Figures, Job, JobContext
from linkmill.jobs.preprocess import accounting, numbering, totals
from linkmill.jobs.preprocess.attributes import write_attributes
from linkmill.jobs.preprocess.chunks import Tally, encode
from linkmill.jobs.preprocess.corrections import CORRECTIONS
from linkmill.jobs.preprocess.cutoffs import LinkRules
from linkmill.jobs.preprocess.keep import part_of
from linkmill.jobs.preprocess.numbering import NumberedChunks, RankedNames
from linkmill.jobs.preprocess.options import PreprocessOptions
from linkmill.jobs.preprocess.sections import input_section, pairs_section, weights_section
from linkmill.jobs.preprocess.tables import write_edges, write_nodes, write_rejects
from linkmill.jobs.preprocess.vocabulary import Counting
from linkmill.readers.formats.stores.ancestors import file_keys
from linkmill.readers.formats.stores.options import StoreOptions, StorePlan
from linkmill.readers.plan import Plan
from linkmill.readers.records import Records
from linkmill.readers.registry import planned, planned_records
from linkmill.runtime.base import Dataset
from linkmill.store.association_rule import DICE_MEASURES, AssociationRule
from linkmill.store.manifest import JobRecord, Manifest
from linkmill.store.origin import Origin
from linkmill.store.reader import Store


def run(context: JobContext, options: PreprocessOptions) -> Figures:
    given = options.input
    plan = planned(context.runtime, given, context.store.location.settings, options.lowercase)
    if isinstance(plan, StorePlan) and isinstance(given, StoreOptions):
        if not given.allow_outdated:
            _refuse_outdated(plan)
        if given.keep:
            [first, *others] = plan.sources
            complete = not others and (first.has_totals or first.store.origin.losses)
            whole = first.store if complete else _merged_sources(context, given)
            plan.sources = [part_of(context, whole, given.keep)]
        if plan.association_rule.totals == "unknown" and options.association not in DICE_MEASURES:
            lacking = next(source for source in plan.sources if not source.has_totals)
            raise UserError(
                f"{options.association} needs the nodes' total weights from before any cutoff, "
                f"which {lacking.store.location} does not record.\nBuild that store again, with: "
                "linkmill run CONFIG --force. Or set preprocess.association to dice or log_dice."
            )
    return _build(context, options, plan)


def _refuse_outdated(plan: StorePlan) -> None:
    for source in plan.sources:
        record = source.store.network_record
        # The source's own association does not matter, as it is measured anew.
        details = {key: value for key, value in record.details.items() if key != "outdated"}
        if reason := JOB.correction_of(replace(record, details=details)):
            raise UserError(
                f"{source.store.location} is from before a correction: {reason}.\n"
                "Run its config again, or set input.allow_outdated: true to read it as it is."
            )


def _merged_sources(context: JobContext, given: StoreOptions) -> Store:
    """Build the sum of the sources in scratch space, to take a part of it."""
    chosen = given.model_dump(include={"format", "path", "repeats", "disjoint", "allow_cutoffs"})
    options = PreprocessOptions(input=StoreOptions.model_validate(chosen))
    folder = context.runtime.scratch / "merged"
    draft = JobContext(context.job, context.store, folder, context.runtime)
    figures = _build(draft, options, options.input.plan(context.store.location.settings))
    made_from = options.model_dump(mode="json")
    record = JobRecord("", "", 0, made_from, {}, {}, draft.tables, [], figures, draft.details)
    return Store(folder, Manifest({context.job.name: record}))


def _build(context: JobContext, options: PreprocessOptions, plan: Plan) -> Figures:
    return build_network(context, options, plan, *_read(context, options, plan))


def build_network(
    context: JobContext,
    options: PreprocessOptions,
    plan: Plan,
    chunks: NumberedChunks,
    tally: Tally,
) -> Figures:
    """Number the nodes and write the tables, from input that has been read."""
    runtime, settings = context.runtime, context.store.location.settings
    weight_type = float if tally.fractional_weights else int
    chunks, changed = _merge(context, plan, chunks, tally, weight_type)
    chunks = numbering.rebalanced(chunks)
    origin, rule = _origin_and_rule(context, options, plan, tally)

    runtime.progress(f"counting the names of {tally.links:,} links")
    carried = isinstance(plan, StorePlan) and plan.keeps_totals
    counting = Counting(
        whole=weight_type is int and not tally.fractional_counts,
        link_totals=rule.totals in ("nodes", "link_totals"),
        carried_totals=carried,
        has_removed=tally.has_removed,
        self_links_twice=rule.basis == "links" and rule.self_links == 2 and not carried,
    )
    stop_words = options.resolved_stop_words(settings)
    names = numbering.rank_names(chunks, options, stop_words, counting)
    rule = rule if carried else _with_totals(rule, names)
    count_bins = write_nodes(context, names, origin.has_vocabulary, rule)
    if tally.has_attributes:
        write_attributes(context, chunks.chunks, names)

    runtime.progress("sorting and writing the links")
    cutoffs = options.min_weight, options.min_association
    rules = LinkRules(options.association, *cutoffs, plan.directed, rule)
    accounts = write_edges(context, chunks, names, rules, weight_type)

    figures = accounting.summarize(
        context, options, plan, tally, names.ranking, count_bins, accounts
    )
    changed = figures["merged_repeats"] > 0 if changed is None else changed
    origin = origin.after(context.details["removed"], changed)
    context.details.update(origin=asdict(origin), association_rule=asdict(rule))
    if isinstance(plan, StorePlan):
        context.details["traits"] = plan.traits
    return figures


def _read(
    context: JobContext, options: PreprocessOptions, plan: Plan
) -> tuple[NumberedChunks, Tally]:
    context.runtime.progress("reading the input")
    lowercase, drop = options.lowercase, (options.self_links or plan.self_links) == "drop"
    premerged, finds_totals = plan.weights_count_links, plan.totals is not False
    records = planned_records(context.runtime, options.input, plan)

    def numbered(batches: Dataset[Records]) -> tuple[NumberedChunks, Tally]:
        encoded = batches.map(lambda x: encode(x, lowercase, drop, premerged, finds_totals))
        return numbering.number_chunks(encoded)

    chunks, tally = numbered(records)
    if row := totals.row_of_totals(tally.suspects, tally.links, tally.magnitude):
        if not plan.totals:
            raise totals.refusal(", ".join(options.input.path), row)
        chunks, tally = numbered(records.map(partial(totals.without, row)))
    accounting.check_input(context, chunks, tally, options)
    write_rejects(context, chunks, tally.rejected.total())
    return chunks, tally


def _merge(
    context: JobContext, plan: Plan, chunks: NumberedChunks, tally: Tally, weight_type: type
) -> tuple[NumberedChunks, bool | None]:
    """Merge repeats and directions, and say whether that changed a weight.

    Plain sums are left to the sort of the links, so it is not yet known: None.
    """
    if plan.directed and plan.repeats == "sum":
        return chunks, None
    progress = "merging repeats" if plan.directed else "joining the directions of each link"
    context.runtime.progress(progress)
    merged_by_parser = tally.links - tally.self_links_dropped - chunks.links
    combine = None if plan.directed else plan.combine
    chunks, changes = numbering.merged(chunks, plan.repeats, combine, weight_type)
    return chunks, bool(changes or merged_by_parser)


def _origin_and_rule(
    context: JobContext, options: PreprocessOptions, plan: Plan, tally: Tally
) -> tuple[Origin, AssociationRule]:
    """Give them as far as they follow from the input, before any link is counted or cut."""
    if isinstance(plan, StorePlan):
        return plan.origin, plan.association_rule
    given, counted = options.input, tally.has_vocabulary
    chosen = plan.repeats != "sum" or bool(given.repeats or given.combine)
    files = file_keys(given, context.store.location.settings)
    window = getattr(given, "window", 1)
    return (
        Origin(given.format, counted, plan.repeats, plan.combine, chosen, files=files),
        AssociationRule.choose(given.format, window, plan.directed, plan.combine, counted),
    )


def _with_totals(rule: AssociationRule, names: RankedNames) -> AssociationRule:
    count = names.ranking.total_count
    if rule.basis == "counts":
        return replace(rule, total=rule.scale * count, total_count=count)
    sums = names.ranges.map(lambda item: exact_sum(item[1]["target_total"].to_numpy()))
    return replace(rule, total=float(sum(sums.collect())), total_count=count)


JOB = Job(
    name="preprocess",
    summary="Read the input, merge repeats, apply the cutoffs and number the nodes",
    options=PreprocessOptions,
    reads=(),
    writes=("nodes", "names", "edges", "rejects", "node_attributes", "unlisted", "link_totals"),
    run=run,
    sections=(input_section, pairs_section, weights_section),
    corrections=CORRECTIONS,
    dataframes=False,
)
