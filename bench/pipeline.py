"""Bigram text to components, PageRank and mutual links, as whole commands.

The peers are a plain PySpark and GraphFrames script, and igraph on one machine. All three run 20
rounds of PageRank, but for igraph, which solves it to convergence.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from bench.harness import DATA, peer_session, print_comparison, run_config, run_peer
from bench.stores import web1t_folder
from linkmill.store.reader import Store


def plain_spark(source: Path, output: Path, bigrams: int) -> tuple[int, int, str]:
    """On integer ids and materialised input, with GraphFrames' quickest components algorithm."""
    from graphframes import GraphFrame
    from pyspark.sql import functions as F

    from linkmill.runtime.spark.graphframes import load_graphframes

    spark = peer_session(bigrams, {"spark.sql.shuffle.partitions": "8"})
    load_graphframes(spark)
    spark.sparkContext.setCheckpointDir(str(output / "checkpoints"))

    def stored(name, frame):
        frame.write.parquet(str(output / name))
        return spark.read.parquet(str(output / name))

    reader = spark.read.options(sep="\t", quote="")
    words = reader.schema("name string, count long").csv(f"{source}/1gms/vocab.gz")
    nodes = stored("nodes", words.withColumn("id", F.monotonically_increasing_id()))
    pair = F.split("pair", " ")
    links = reader.schema("pair string, weight long").csv(f"{source}/2gms")
    links = links.select(pair[0].alias("a"), pair[1].alias("b"), "weight")
    for name, end in (("a", "src"), ("b", "dst")):
        ids = nodes.select(F.col("name").alias(name), F.col("id").alias(end))
        links = links.join(F.broadcast(ids), name)
    edges = stored("edges", links.groupBy("src", "dst").agg(F.sum("weight").alias("weight")))

    graph = GraphFrame(nodes.select("id"), edges.select("src", "dst"))
    found = graph.connectedComponents(algorithm="randomized_contraction", broadcastThreshold=-1)
    components = stored("components", found.join(nodes, "id"))
    ranked = graph.pageRank(resetProbability=0.15, maxIter=20).vertices
    ranks = stored("pagerank", ranked.join(nodes, "id"))
    proper = edges.where("src != dst")
    sharers = proper.groupBy("dst").agg((F.count("*") - 1).alias("others"))
    involved = proper.join(sharers, "dst").groupBy("src").agg(F.sum("others").alias("involvements"))
    mutual = stored("mutual_links", involved).agg(F.sum("involvements")).head()[0] // 2
    best = ranks.orderBy(F.desc("pagerank")).head()["name"]
    return components.select("component").distinct().count(), mutual, best


def one_machine(source: Path) -> tuple[int, int, str]:
    """PyArrow reads the text and igraph holds the graph. It stores nothing."""
    import igraph
    import numpy as np
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    def first_column(files):
        columns = csv.ReadOptions(column_names=["text", "number"])
        layout = csv.ParseOptions(delimiter="\t", quote_char=False)
        return pa.concat_tables(csv.read_csv(file, columns, layout) for file in files)["text"]

    names = first_column([source / "1gms" / "vocab.gz"]).combine_chunks()
    words = pc.list_flatten(pc.split_pattern(first_column(source.glob("2gms/*.gz")), " "))
    pairs = pc.index_in(words, names).to_numpy().reshape(-1, 2)
    graph = igraph.Graph(len(names), pairs, directed=True)
    degrees = np.array(graph.indegree(loops=False))
    best = names[int(np.argmax(graph.pagerank()))].as_py()
    return len(graph.connected_components("weak")), int((degrees * (degrees - 1) // 2).sum()), best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bigrams", type=int, default=16_000_000)
    bigrams = parser.parse_args().bigrams
    source = web1t_folder(bigrams)
    with tempfile.TemporaryDirectory(dir=DATA) as folder:
        ours = run_config(
            {
                "store": f"{folder}/store",
                "input": {"format": "ngrams", "path": str(source)},
                "runtime": "spark",
                "components": {},
                "pagerank": {"iterations": 20},
                "mutual_links": {},
            }
        )
        store = Store.open(f"{folder}/store")
        jobs = store.manifest.jobs
        answer = (
            jobs["components"].figures["components"],
            jobs["mutual_links"].figures["total"],
            store.table("pagerank_top").head(1)[0]["name"],
        )
        peers = {
            "PySpark and GraphFrames": run_peer(plain_spark, source, Path(folder), bigrams),
            "PyArrow and igraph": run_peer(one_machine, source),
        }
    for name, peer in peers.items():
        assert peer.answer == answer, f"{name} gives {peer.answer}, and linkmill {answer}"
    title = f"{bigrams:,} bigrams to components, PageRank and mutual links"
    print_comparison(title, ours, peers, target=4)


if __name__ == "__main__":
    main()
