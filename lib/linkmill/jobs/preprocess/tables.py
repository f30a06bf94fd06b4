"""Writing the tables of the preprocess job."""

from __future__ import annotations

from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc

from linkmill.arrays import histogram
from linkmill.arrays.partitioning import groups, locate_rows, row_splitters
from linkmill.graph.links import Links, concatenate
from linkmill.jobs.base import JobContext
from linkmill.jobs.preprocess import cutoffs, numbering
from linkmill.jobs.preprocess.chunks import Chunk, Tally
from linkmill.jobs.preprocess.cutoffs import LinkAccount, LinkRules
from linkmill.jobs.preprocess.numbering import NumberedChunks, RankedNames
from linkmill.jobs.preprocess.vocabulary import NAME_ORDER
from linkmill.readers.records import Reject
from linkmill.store.manifest import Part
from linkmill.store.parts import write_part

_REJECTS = pa.schema([(column, pa.string()) for column in Reject._fields])


def write_rejects(context: JobContext, source: NumberedChunks, tally: Tally) -> None:
    def as_table(chunk: Chunk) -> pa.Table:
        return pa.Table.from_pylist([reject._asdict() for reject in chunk.rejects], _REJECTS)

    if tally.rejected:
        tables = source.chunks.map(lambda item: as_table(item[1])).filter(len)
        context.write_tables("rejects", tables)
    else:
        context.add_parts("rejects", [], _REJECTS)


def write_nodes(context: JobContext, names: RankedNames, partitions: int | None) -> Counter[int]:
    """Write `nodes` in id order and `names` in name order, and give the counts' histogram."""
    nodes_folder, names_folder = context.folder("nodes"), context.folder("names")
    ranking = context.work.share(names.ranking)
    tables = names.ranges.map(
        lambda item: cutoffs.name_table(item[1].table, item[0], ranking.value)
    )
    schema = cutoffs.name_table(names.sample.slice(0, 0), 0, names.ranking).schema
    node_columns = ["id", "name", "count"]

    def write_range(number: int, table: pa.Table) -> tuple[Part | None, Counter[int]]:
        kept = table.select(node_columns).filter(pc.is_valid(table["id"]))
        bins = histogram.count_bins(kept["count"].to_numpy())
        return write_part(nodes_folder, number, [kept], "id"), bins

    written = tables.map_partitions(
        lambda number, part: (write_range(number, table) for table in part)
    ).collect()
    node_schema = pa.schema([schema.field(column) for column in node_columns])
    context.add_parts("nodes", [part for part, _ in written], node_schema, "id")

    count = numbering.name_parts(context.work, names.ranking.size, partitions)
    splitters = row_splitters(names.sample, NAME_ORDER, count)

    def split(table: pa.Table) -> list[tuple[int, pa.Table]]:
        targets = locate_rows(table, splitters, NAME_ORDER)
        return [(target, table.take(rows)) for target, rows in groups(targets, count)]

    def write_names(number: int, pieces: list[pa.Table]) -> Part | None:
        ordered = [pa.concat_tables(pieces).combine_chunks().sort_by(NAME_ORDER)] if pieces else []
        return write_part(names_folder, number, ordered, "name")

    parts = tables.flat_map(split).exchange(count).map(lambda item: write_names(*item)).collect()
    context.add_parts("names", parts, schema, "name")
    return sum((bins for _, bins in written), Counter())


def write_edges(
    context: JobContext,
    source: NumberedChunks,
    names: RankedNames,
    rules: LinkRules,
    weight_type: type,
) -> list[LinkAccount]:
    folder = context.folder("edges")
    ranking = context.work.share(names.ranking)

    def write(item: tuple[int, Links]) -> tuple[Part | None, LinkAccount]:
        table, account = cutoffs.edge_table(item[1], ranking.value, rules)
        return write_part(folder, item[0], [table], "src"), account

    written = numbering.ranked_links(context.work, source, names, weight_type).map(write).collect()
    schema = cutoffs.edge_table(concatenate([], weight_type), names.ranking, rules)[0].schema
    context.add_parts("edges", [part for part, _ in written], schema, "src")
    return [account for _, account in written]
