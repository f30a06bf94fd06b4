"""`linkmill links` against importing PyArrow and against spark-submit; lookups in an open store.

Give `--store` twice to see how the times grow with the store.
"""

from __future__ import annotations

import argparse
import json
import logging
import os
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pyspark

import linkmill
from bench.harness import measure, print_comparison
from bench.quick_commands import median_runs
from bench.stores import rmat_store
from linkmill.lookup.network import Network
from linkmill.store.reader import Store

_LOOKUPS, _ROUTES = 200, 30

# Filters that Parquet can prune by, and no shuffle.
SPARK_FILTER = """
import json, sys
from pyspark.sql import SparkSession, functions as F

store, name = sys.argv[1:]
spark = SparkSession.builder.getOrCreate()
read = lambda table: spark.read.parquet(f"{store}/{table}")
node = read("names").where(F.col("name") == name).first()["id"]
links = read("edges").where(F.col("src") == node).orderBy(F.desc("weight"), "dst").take(20)
named = read("nodes").where(F.col("id").isin([link["dst"] for link in links])).select("id", "name")
names = dict(named.collect())
print(json.dumps([[names[link["dst"]], link["weight"]] for link in links]))
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=int, default=20, help="of the synthetic R-MAT store")
    parser.add_argument("--store", type=Path, action="append", help="a store to use; repeatable")
    parser.add_argument("--no-spark", action="store_true", help="leave out the spark-submit peer")
    args = parser.parse_args()
    # Each node with no link would print a note.
    logging.getLogger("linkmill").setLevel(logging.ERROR)
    for store in args.store or [rmat_store(args.scale)]:
        network = Network(Store.open(store))
        print(f"\n{store}: {network.facts.nodes:,} nodes, {network.facts.links:,} links")
        hub, ordinary = network.names_of([1, network.facts.nodes // 100 + 1])
        _whole_commands(store, hub, ordinary)
        _open_store(store, network, hub)
        if not args.no_spark:
            _against_spark(store.resolve(), ordinary)


def _links_command(store: Path, name: str, *flags: str) -> list[Any]:
    return [sys.executable, "-m", "linkmill", "links", *flags, "--", store, name]


def _whole_commands(store: Path, hub: str, ordinary: str) -> None:
    floor, *ours = median_runs(
        [sys.executable, "-c", "import pyarrow.parquet"],
        _links_command(store, ordinary),
        _links_command(store, hub),
        rounds=11,
    )
    print(f"  {'import pyarrow.parquet':<34}{floor.seconds:9.3f} s {floor.peak_mb:6,.0f} MB")
    for label, run in zip(("an ordinary node", "the commonest node"), ours, strict=True):
        ratio = run.seconds / floor.seconds
        print(
            f"  {f'links of {label}':<34}{run.seconds:9.3f} s {run.peak_mb:6,.0f} MB   "
            f"{ratio:.2f} times the import; target 2: {'met' if ratio <= 2 else 'MISSED'}"
        )


def _open_store(path: Path, network: Network, hub: str) -> None:
    ids = random.Random(1).choices(range(1, network.facts.nodes + 1), k=_LOOKUPS)
    names = network.names_of(ids)
    for direction in ("out", "in"):
        store = linkmill.open_store(path)
        for state in ("first time", "again"):
            _time(f"links {direction}, {state}", store.links, [(n, direction) for n in names])
    _time("links of the commonest node", linkmill.open_store(path).links, [(hub,)])
    pairs = list(zip(names[:_ROUTES], names[-_ROUTES:], strict=True))
    _time("route", linkmill.open_store(path).route, pairs)
    _time("cheapest route", partial(linkmill.open_store(path).route, weighted=True), pairs[:3])
    store = linkmill.open_store(path)
    for state in ("first time", "again"):
        _time(f"paths of length 2, {state}", store.paths, [(n, 2) for n in names[:_ROUTES]])
        _time(f"the commonest's of 3, {state}", store.paths, [(hub, 3)])


def _time(label: str, lookup: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> None:
    times = []
    for arguments in calls:
        started = time.perf_counter()
        lookup(*arguments)
        times.append(1000 * (time.perf_counter() - started))
    print(f"  {label:<34}{statistics.median(times):9.2f} ms median, {max(times):,.1f} ms at most")


def _against_spark(store: Path, name: str) -> None:
    command = _links_command(store, name, "--direction", "out", "--format", "json")
    (ours,) = median_runs(command, rounds=5)
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    os.environ.setdefault("SPARK_HOME", str(Path(pyspark.__file__).parent))
    submit = [Path(os.environ["SPARK_HOME"]) / "bin" / "spark-submit", "--master", "local[*]"]
    # The quick compiler alone starts Java soonest.
    submit += ["--conf", "spark.ui.enabled=false", "--driver-java-options=-XX:TieredStopAtLevel=1"]
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder) / "filter.py"
        script.write_text(SPARK_FILTER)
        peer = measure([*submit, script, store, name])
    (printed,) = (line for line in peer.answer.splitlines() if line.startswith("["))
    expected = [[link["name"], link["weight"]] for link in json.loads(ours.answer)]
    assert json.loads(printed) == expected, "the answers differ"
    print_comparison("A node's 20 heaviest out-links", ours, {"spark-submit": peer}, 20)


if __name__ == "__main__":
    main()
