"""Bigram text to `edges` and `reverse`: linkmill against DuckDB writing the same tables.

linkmill is timed as a whole command: embedded, again in little memory, and with --spark on Spark.
"""

from __future__ import annotations

import argparse
import resource
import shutil
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import duckdb

from bench.harness import DATA, Measurement, Timed, print_comparison, run_config, run_peer
from bench.stores import web1t_folder

_TABLES = """
create table bigrams as
  select split_part(pair, ' ', 1) as first, split_part(pair, ' ', 2) as second, weight
  from read_csv(getvariable('bigrams'), delim='\t', quote='', header=false, auto_detect=false,
                columns={'pair': 'varchar', 'weight': 'bigint'});
create table vocabulary as
  select name, sum(count)::bigint as count
  from read_csv(getvariable('words'), delim='\t', quote='', header=false, auto_detect=false,
                columns={'name': 'varchar', 'count': 'bigint'}) group by name;
create table nodes as
  with unlisted as (
    select name, max(total)::bigint as count from (
      select first as name, sum(weight) as total
        from bigrams anti join vocabulary on first = name group by first
      union all
      select second, sum(weight) from bigrams anti join vocabulary on second = name group by second
    ) group by name)
  select row_number() over (order by count desc, name) as id, name, count
  from (from vocabulary union all from unlisted);
create table edges as
  select a.id as src, b.id as dst, sum(weight)::bigint as weight,
         2 * sum(weight)::double / (any_value(a.count) + any_value(b.count)) as association
  from bigrams join nodes a on first = a.name join nodes b on second = b.name group by a.id, b.id;
"""
_ORDERS = {"nodes": "id", "edges": "src, dst", "reverse": "dst, src"}
_LITTLE_MEMORY, _MOST_MB = "600MB", 900


def _peak_mb(who: int) -> float:
    return resource.getrusage(who).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def linkmill_build(config: dict[str, Any]) -> Timed:
    shutil.rmtree(config["store"], ignore_errors=True)
    return Timed(run_config(config).seconds, _peak_mb(resource.RUSAGE_CHILDREN))


def measured(build: Callable[..., Any], *args: Any) -> Measurement:
    """Polling sees all processes together but misses short peaks, which the kernel records."""
    polled = run_peer(build, *args)
    return replace(polled, peak_mb=max(polled.peak_mb, polled.answer))


def duckdb_build(source: Path, output: Path) -> float:
    """In memory, on every core, free to reorder rows where no order is asked for."""
    database = duckdb.connect(config={"preserve_insertion_order": False})
    database.execute("set enable_progress_bar = false")
    database.execute("set variable bigrams = ?", [f"{source}/2gms/*.gz"])
    database.execute("set variable words = ?", [f"{source}/1gms/vocab.gz"])
    database.execute(_TABLES)
    for table, order in _ORDERS.items():
        (output / table).mkdir()
        rows = database.table("nodes" if table == "nodes" else "edges").order(order)
        rows.write_parquet(str(output / table / "all.parquet"))
    return _peak_mb(resource.RUSAGE_SELF)


def digests(folder: Path) -> list[tuple[int, int]]:
    link = "src, dst, weight, association"
    return [
        duckdb.read_parquet(f"{folder}/{table}/*.parquet")
        .aggregate(f"count(*), bit_xor(hash({'id, name, count' if table == 'nodes' else link}))")
        .fetchall()[0]
        for table in _ORDERS
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bigrams", type=int, default=16_000_000)
    parser.add_argument("--spark", action="store_true", help="also build on Spark")
    args = parser.parse_args()
    source, title = web1t_folder(args.bigrams), f"{args.bigrams:,} bigrams to edges and reverse"
    with tempfile.TemporaryDirectory(dir=DATA) as output:
        peer = measured(duckdb_build, source, Path(output))
        expected, store = digests(Path(output)), Path(output) / "store"

        def build(**settings: str) -> Measurement:
            jobs = {"input": {"format": "ngrams", "path": str(source)}, "adjacency": {}}
            ours = measured(linkmill_build, {"store": str(store), **jobs, **settings})
            assert digests(store) == expected, "the tables differ"
            return ours

        print_comparison(title, build(runtime="embedded"), {"DuckDB": peer}, target=1)
        small = build(runtime="embedded", memory=_LITTLE_MEMORY)
        print_comparison(f"{title}, with memory: {_LITTLE_MEMORY}", small, {})
        print(f"  target {_MOST_MB} MB: {'met' if small.peak_mb <= _MOST_MB else 'MISSED'}")
        if args.spark:
            print_comparison(f"{title}, on Spark", build(runtime="spark"), {"DuckDB": peer})


if __name__ == "__main__":
    main()
