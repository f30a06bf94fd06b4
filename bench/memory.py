"""Each job's and each reader's peak memory with `memory: 400MB`, on awkward shapes of two sizes.

Each is a command of its own. With so little memory it has one process, whose peak the kernel
records. What refuses the network, for its memory, its work or a limit of its format, says so.
"""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import csv

from bench.quick_commands import run_once
from bench.shapes import SHAPES, WRITERS, Shape

MEMORY, MOST_MB = "400MB", 600
JOBS: dict[str, dict[str, Any]] = {
    **{job: {} for job in ("preprocess", "adjacency", "components", "pagerank", "mutual_links")},
    "paths": {"queries": [{"target": "0", "length": 3}]},
    "routes": {"pairs": [["0", "1"], ["0", "1999"]]},
    "distances": {"sources": ["0"]},
    **{job: {} for job in ("strong_components", "bow_tie", "clustering", "neighborhoods")},
    **{job: {} for job in ("similar", "statistics", "cores", "communities", "cutoffs")},
    "thesaurus": {},
    # The closest leaders of a chain or a grid take thousands of rounds to part, in the same memory.
    "hits": {"tolerance": 0.1},
    "harmonic": {"registers": 16},
    "betweenness": {"sample": 8},
}
INDEXED = ("ngrams", "google_books", "text", "conllu", "vertical")
READERS = [*WRITERS, "store", *(f"{format} index" for format in INDEXED)]


def peak(config: dict[str, Any], job: str, store: Path, limit: float) -> str:
    """Run one job, and give its megabytes and seconds."""
    file = store.with_suffix(".yaml")
    file.write_text(json.dumps(config | {"store": str(store), "memory": MEMORY}))
    command = [sys.executable, "-m", "linkmill", "run", file, "--only", job, "--force"]
    run = run_once(command, limit, codes=[2])
    megabytes = f"{'!' * (run.peak_mb > MOST_MB)}{run.peak_mb:.0f}"
    if run.finished and run.answer is None:
        return f"{megabytes} (refused)"
    return f"{megabytes} ({'over ' * (not run.finished)}{run.seconds:.0f} s)"


def job_peaks(shape: Shape, jobs: list[str], folder: Path, limit: float) -> Iterator[str]:
    csv.write_csv(pa.table({"source": shape.src, "target": shape.dst}), folder / "links.csv")
    config = {"input": {"format": "edges", "path": str(folder / "links.csv")}, **JOBS}
    needed = {"preprocess", "adjacency", *["strong_components"] * ("bow_tie" in jobs)}
    for job in JOBS if jobs else ():
        if job in jobs or job in needed:
            cell = peak(config, job, folder / "store", limit)
            yield from [cell] * (job in jobs)


def reader_peaks(shape: Shape, readers: list[str], folder: Path, limit: float) -> Iterator[str]:
    for reader in readers:
        format, _, job = reader.partition(" ")
        written = "edges" if format == "store" else format
        path = folder / f"{written}.data"
        if not path.exists():
            path.write_text("\n".join([*WRITERS[written](shape), ""]))
        if format == "store":
            source = {"format": written, "path": str(path)}
            peak({"input": source}, "preprocess", path := folder / "source", limit)
        config = {"input": {"format": format, "path": str(path)}, job or "preprocess": {}}
        yield peak(config, job or "preprocess", folder / f"{format}-store", limit)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, nargs="+", default=[200_000, 2_000_000])
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES))
    parser.add_argument("--jobs", nargs="*", choices=JOBS, default=list(JOBS))
    parser.add_argument("--readers", nargs="*", choices=READERS, default=READERS)
    parser.add_argument("--limit", type=float, default=60, help="stop a job after these seconds")
    args = parser.parse_args()
    jobs = [job for job in JOBS if job in args.jobs]
    for links in args.links:
        columns = []
        for name in args.shapes:
            shape = Shape(*SHAPES[name](links))
            with tempfile.TemporaryDirectory() as folder:
                columns.append([*job_peaks(shape, jobs, Path(folder), args.limit)])
                columns[-1] += reader_peaks(shape, args.readers, Path(folder), args.limit)
        print(f"\nPeak MB on {links:,} synthetic links; ! marks more than {MOST_MB}")
        labels = [*jobs, *(f"format: {reader}" for reader in args.readers)]
        for row in [("", *args.shapes), *zip(labels, *columns, strict=True)]:
            print(f"  {row[0]:<28}" + "".join(f"{cell:>18}" for cell in row[1:]), flush=True)


if __name__ == "__main__":
    main()
