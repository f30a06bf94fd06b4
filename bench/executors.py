"""Synthetic bigrams to components and PageRank on a standalone cluster, with one executor and two.

The cluster is the tests' own, on this machine. Each worker is held to a core of its own, as if it
were a machine: else one executor's Java and Python would use two. It needs Linux.
"""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import psutil

from bench.harness import DATA, Measurement, print_comparison, run_config
from bench.stores import web1t_folder
from linkmill.store.reader import Store
from tests.cluster.servers import standalone_cluster


def run(master: str, source: Path, store: Path, executors: int) -> Measurement:
    spark = {"spark.cores.max": executors, "spark.executor.memory": "1g", "spark.ui.enabled": False}
    spark |= {"spark.driver.host": "127.0.0.1", "spark.scheduler.minRegisteredResourcesRatio": 1}
    config = {"store": str(store), "input": {"format": "ngrams", "path": str(source)}}
    config |= {"components": {"engine": "builtin"}, "pagerank": {}, "spark": spark}
    profile = [f"--set=cluster.master={master}", f"--set=cluster.python={sys.executable}"]
    whole = run_config(config, "--cluster", "standalone", *profile)
    return replace(whole, answer=Store.open(store))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bigrams", type=int, default=16_000_000)
    bigrams = parser.parse_args().bigrams
    source = web1t_folder(bigrams)
    with tempfile.TemporaryDirectory(dir=DATA) as name, standalone_cluster(Path(name)) as cluster:
        for core, worker in zip(os.sched_getaffinity(0), cluster.workers, strict=False):
            for thread in psutil.Process(worker.process.pid).threads():
                os.sched_setaffinity(thread.id, [core])
        one, two = (run(cluster.master, source, Path(name) / f"store-{n}", n) for n in (1, 2))
        for table in ("components", "pagerank"):
            assert one.answer.table(table).read() == two.answer.table(table).read(), table
        print_comparison(f"{bigrams:,} bigrams on two executors", two, {"one executor": one})
        for job, record in two.answer.manifest.jobs.items():
            alone = one.answer.manifest.jobs[job].seconds
            print(f"    {job:<14}{alone:8.1f} s on one, {record.seconds:8.1f} s on two")


if __name__ == "__main__":
    main()
