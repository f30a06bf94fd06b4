"""Deep searches against igraph: routes across a synthetic grid, and distances along a chain.

Whole commands, the median of three. igraph reads numbered links with its own reader, and is kept
from importing Matplotlib. linkmill is timed from the same text, and from a store.

python -m bench.deep [--only grid|weighted|chain|cnr] [--side N] [--length N]
"""

from __future__ import annotations

import argparse
import json
import lzma
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from bench.harness import ROOT, Measurement, print_comparison
from bench.quick_commands import median_runs
from linkmill.store.reader import Store

MOST_RATIO = 3
LINKMILL = [sys.executable, "-m", "linkmill"]

_IGRAPH = """
import json, sys, time
sys.modules["matplotlib"] = None
import igraph

file, directed, weighted, source, target = sys.argv[1], *map(json.loads, sys.argv[2:])
if weighted:
    graph = igraph.Graph.Read_Ncol(file, weights=True, directed=directed)
    source, target = (graph.vs["name"].index(str(end)) for end in (source, target))
else:
    graph = igraph.Graph.Read_Edgelist(file, directed=directed)
started = time.perf_counter()
if target is None:
    [found] = graph.distances(source)
    seconds = time.perf_counter() - started
    reached = [(node, hops) for node, hops in enumerate(found) if hops < len(found)]
    with open(file + ".distances", "w") as table:
        table.writelines(f"{node}\\t{hops}\\n" for node, hops in reached)
    answer = [len(reached), sum(hops for _, hops in reached)]
else:
    links = graph.get_shortest_path(source, target, "weight" if weighted else None, output="epath")
    seconds = time.perf_counter() - started
    answer = sum(graph.es[links]["weight"]) if weighted else len(links)
print(json.dumps([seconds, answer]))
"""


def write_grid(file: Path, side: int, weighted: bool) -> None:
    ids = np.arange(side * side).reshape(side, side)
    ends = [(ids[:, :-1], ids[:, 1:]), (ids[:-1], ids[1:])]
    columns = [np.concatenate([part.ravel() for part in end]) for end in zip(*ends, strict=True)]
    if weighted:
        columns.append(np.random.default_rng(1).integers(1, 100, len(columns[0])))
    write_columns(file, columns)


def write_columns(file: Path, columns: list[np.ndarray]) -> None:
    import pyarrow as pa
    from pyarrow import csv

    table = pa.table(columns, list("abc")[: len(columns)])
    csv.write_csv(table, file, csv.WriteOptions(include_header=False, delimiter="\t"))


def compare(title: str, file: Path, directed: bool, weighted: bool, *ends: Any) -> None:
    """With no target, the second of `ends`, it is distances."""
    names, store = [str(end) for end in ends if end is not None], file.with_suffix(".store")
    job, asked = ("routes", {"pairs": [names]}) if names[1:] else ("distances", {"sources": names})
    source = {"format": "edges", "path": str(file), "directed": directed, "header": False}
    config = {"store": str(store), "input": source, "preprocess": {}, "adjacency": {}}
    config |= {job: asked | {"weighted": weighted}, "runtime": "embedded"}
    file.with_suffix(".yaml").write_text(json.dumps(config))
    run = [*LINKMILL, "run", file.with_suffix(".yaml"), "--force"]
    commands = {
        "the build and the job, from text": run,
        "the job, from a store": [*run, "--only", job],
    }
    if job == "routes":
        flags = ["--format", "json", *["--weighted"] * weighted]
        commands["linkmill route"] = [*LINKMILL, "route", store, *names, *flags]
    peer = [sys.executable, "-c", _IGRAPH, file, *map(json.dumps, (directed, weighted, *ends))]
    theirs, *ours = median_runs(peer, *commands.values(), rounds=3)

    searching, expected = json.loads(theirs.answer)
    stored = Store.open(store)
    rows = stored.table(job).read()
    if job == "routes":
        measure = "cost" if weighted else "hops"
        [looked_up] = json.loads(ours[-1].answer)
        assert rows["nodes"][0].as_py() == looked_up["nodes"], "the lookup disagrees"
        assert rows[measure][0].as_py() == looked_up[measure] == expected, "the answers differ"
    else:
        assert [len(rows), rows["distance"].to_numpy().sum()] == expected, "the answers differ"
    inside = Measurement(stored.manifest.jobs[job].seconds, ours[1].peak_mb)
    for label, each in zip(commands, ours, strict=True):
        print_comparison(f"{title}: {label}", each, {"igraph": theirs}, 1 / MOST_RATIO)
    alone = {"igraph, on a graph in memory": Measurement(searching, theirs.peak_mb)}
    print_comparison(f"{title}: the job alone, with its reading and writing", inside, alone)


def main() -> None:
    cases = ("grid", "weighted", "chain", "cnr")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=cases, action="append")
    parser.add_argument("--side", type=int, default=1000, help="of the grid")
    parser.add_argument("--length", type=int, default=100_000, help="of the chain")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    args = parser.parse_args()
    for case in args.only or cases:
        with tempfile.TemporaryDirectory() as folder:
            file, crawl = Path(folder) / "links.tsv", args.data / "cnr-2000" / "cnr-2000.tsv.xz"
            if case == "chain":
                write_columns(file, [np.arange(args.length - 1), np.arange(1, args.length)])
                compare("Distances along a chain", file, True, False, 0, None)
            elif case != "cnr":
                write_grid(file, args.side, weighted := case == "weighted")
                title = f"The {'cheapest' if weighted else 'shortest'} route across a grid"
                compare(title, file, False, weighted, 0, args.side**2 - 1)
            elif crawl.exists():
                file.write_bytes(lzma.decompress(crawl.read_bytes()))
                compare("Distances in cnr-2000", file, True, False, 100_000, None)
            else:
                print(f"\nLeft out: {crawl} is not there.")


if __name__ == "__main__":
    main()
