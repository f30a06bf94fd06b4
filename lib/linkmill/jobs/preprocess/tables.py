"""Writing the tables of the preprocess job."""

from __future__ import annotations

from collections import Counter

import pyarrow as pa

from linkmill.arrays.histogram import count_bins
from linkmill.graph.links import Links, concatenate
from linkmill.jobs.base import JobContext
from linkmill.jobs.preprocess.cutoffs import LinkAccount, LinkRules, edge_table, name_table
from linkmill.jobs.preprocess.numbering import NumberedChunks, RankedNames, ranked_links
from linkmill.readers.records import Reject
from linkmill.runtime.sorting import sorted_tables
from linkmill.store.manifest import Part
from linkmill.store.parts import write_part

_REJECTS = pa.schema([(column, pa.string()) for column in Reject._fields])


def write_rejects(context: JobContext, source: NumberedChunks, count: int) -> None:
    if count:
        rows = source.chunks.map(lambda item: [reject._asdict() for reject in item[1].rejects])
        context.write_tables("rejects", rows.map(lambda own: pa.Table.from_pylist(own, _REJECTS)))
    else:
        context.write_small("rejects", _REJECTS.empty_table())


def write_nodes(context: JobContext, names: RankedNames) -> list[Counter[int]]:
    """Write `nodes` in id order and `names` in name order, and give the counts' bins."""
    ranking = context.work.share(names.ranking)
    tables = names.ranges.map(lambda item: name_table(item[1].table, item[0], ranking.value))
    nodes = tables.map(lambda table: table.select(["id", "name", "count"]).drop_null())
    bins = context.write_tables("nodes", nodes, "id", lambda t: count_bins(t["count"].to_numpy()))
    schema = name_table(names.sample.slice(0, 0), 0, names.ranking).schema
    order, size = [("name", "ascending")], names.ranking.size
    by_name = sorted_tables(tables, schema, order, size, tables.partitions, names.sample)
    context.write_tables("names", by_name, "name")
    return bins


def write_edges(
    context: JobContext, source: NumberedChunks, names: RankedNames, rules: LinkRules, kind: type
) -> list[LinkAccount]:
    folder, ranking = context.folder("edges"), context.work.share(names.ranking)

    def write(item: tuple[int, Links]) -> tuple[Part | None, LinkAccount]:
        table, account = edge_table(item[1], ranking.value, rules)
        return write_part(folder, item[0], [table], "src"), account

    written = ranked_links(source, names, kind).map(write).collect()
    schema = edge_table(concatenate([], kind), names.ranking, rules)[0].schema
    context.add_parts("edges", [part for part, _ in written], schema, "src")
    return [account for _, account in written]
