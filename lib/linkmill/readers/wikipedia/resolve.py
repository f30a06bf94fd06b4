"""Pointing links at the articles that they reach, with joins.

Redirect chains are followed by pointer jumping (Wyllie 1979): log2 of the longest chain rounds.
"""

from __future__ import annotations

from collections import Counter
from typing import Any

import pyarrow as pa
from pyspark import RDD
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from linkmill.readers.records import Records
from linkmill.readers.wikipedia.pages import Pages
from linkmill.readers.wikipedia.titles import INTERWIKI
from linkmill.runtime.base import Runtime
from linkmill.spark.blocks import from_blocks, to_blocks


def resolve_links(
    work: Runtime, parsed: RDD[Any], has_redirects: bool, keep_absent: bool
) -> RDD[Records]:
    """Take cached chunks. Give them without their links, and then each link that remains once."""
    spark = work.spark
    pages = parsed.filter(lambda records: isinstance(records, Pages))
    links = from_blocks(
        spark, pages.map(lambda p: pa.table({"src": p.src, "dst": p.dst})), "src string, dst string"
    )
    titles = from_blocks(spark, pages.map(_titles), "title string, target string, article boolean")
    # A title that several files give is an article if any of them says so.
    titles = titles.groupBy("title").agg(
        F.max("article").alias("article"), F.min("target").alias("target")
    )
    titles = titles.withColumn(
        "target", F.when(F.col("article"), F.col("title")).otherwise(F.col("target"))
    )
    if has_redirects:
        titles = _follow_redirects(work, work.keep(titles))

    reached = F.when(F.col("title").isNull(), F.col("dst")).otherwise(F.col("target"))
    dropped = (
        F.when(F.col("article"), None)
        .when(reached.isNull(), "link to a redirect that reaches no article")
        .when(reached.rlike(INTERWIKI), "interwiki link")
        .otherwise(None if keep_absent else "link to an absent page")
    )
    resolved = (
        links.join(titles, F.col("dst") == F.col("title"), "left")
        .select("src", F.coalesce(reached, "dst").alias("dst"), dropped.cast("string").alias("why"))
        .distinct()
    )
    return parsed.map(_without_links).union(to_blocks(resolved).map(_as_records))


def _follow_redirects(work: Runtime, titles: DataFrame) -> DataFrame:
    """Give each title the end of its chain, and say whether that is an article."""
    is_redirect = ~F.col("article")
    steps = titles.filter(is_redirect).select("title", "target")
    waiting = None
    while True:
        ahead = steps.select(F.col("title").alias("via"), F.col("target").alias("beyond"))
        joined = work.keep(steps.join(ahead, F.col("target") == F.col("via"), "left"))
        goes_on = F.col("via").isNotNull()
        before, waiting = waiting, joined.filter(goes_on).count()
        # Every round ends some chain, so what no longer shrinks is a loop.
        finished = waiting in (0, before)
        onward = F.lit(None) if finished else F.col("beyond")
        steps = joined.select(
            "title", F.when(goes_on, onward).otherwise(F.col("target")).alias("target")
        )
        if finished:
            break
    articles = titles.filter(~is_redirect)
    ends = steps.join(articles.select("target", "article"), "target", "left")
    return articles.unionByName(ends)


def _titles(pages: Pages) -> pa.Table:
    titles = pa.array([title for title, _ in pages.redirects], pa.string())
    targets = pa.array([target for _, target in pages.redirects], pa.string())
    return pa.table(
        {
            "title": pa.concat_arrays([pages.nodes, titles]),
            "target": pa.concat_arrays([pages.nodes, targets]),
            "article": pa.array([True] * len(pages.nodes) + [False] * len(titles), pa.bool_()),
        }
    )


def _without_links(records: Records) -> Records:
    return Records(
        nodes=records.nodes,
        rejects=records.rejects,
        skipped=records.skipped,
        readable=records.readable,
    )


def _as_records(block: pa.Table) -> Records:
    reasons = block["why"].drop_null().value_counts().to_pylist()
    links = block.filter(block["why"].is_null())
    return Records(
        links["src"].combine_chunks(),
        links["dst"].combine_chunks(),
        skipped=Counter({reason["values"]: reason["counts"] for reason in reasons}),
        readable=0,
    )
