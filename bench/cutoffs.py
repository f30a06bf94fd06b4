"""A sweep of ten cutoffs against one run of `components`, and a rebuild from the store."""

from __future__ import annotations

import argparse
import shutil
import tempfile
from functools import partial
from pathlib import Path

from bench.harness import DATA, medians, run_config, run_job
from bench.stores import web1t_store
from linkmill.store.reader import Store


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bigrams", type=int, default=16_000_000)
    parser.add_argument("--runtime", choices=["embedded", "spark"], default="embedded")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=DATA) as folder:
        store = Path(shutil.copytree(web1t_store(args.bigrams), f"{folder}/store"))
        jobs = {"components": {"engine": "builtin"}, "cutoffs": {}}
        runs = medians(*(partial(run_job, store, *job, args.runtime) for job in jobs.items()))
        seconds = {job: run.seconds for job, run in zip(jobs, runs, strict=True)}
        rows = Store.open(store).table("cutoff_sweep").read().to_pylist()
        assert len(rows) == 10, "the sweep is not of ten cutoffs"

        row, cut = rows[4], f"{folder}/cut"
        source = {"store": cut, "input": {"format": "store", "path": str(store)}}
        config = {**source, "preprocess": {"min_association": row["cutoff"]}, "components": {}}
        rebuild = run_config(config, "--runtime", "embedded")
        rebuilt = Store.open(cut).manifest.jobs
        found = rebuilt["preprocess"].figures | rebuilt["components"].figures
        shared = ("edges", "components", "largest_nodes", "largest_edges")
        assert all(row[key] == found[key] for key in shared), f"{row} is not {found}"

    print(f"\n{args.bigrams:,} bigrams, {args.runtime}; the median of three")
    for job, taken in seconds.items():
        print(f"  {job:<34}{taken:9.2f} s")
    ratio = seconds["cutoffs"] / seconds["components"]
    print(f"  the sweep costs {ratio:.2f} runs; target 3: {'met' if ratio <= 3 else 'MISSED'}")
    print(f"  one row by a rebuild from the store, as a whole command: {rebuild.seconds:.2f} s")


if __name__ == "__main__":
    main()
