"""Synthetic stores for the explorer, and a server for one."""

import contextlib
import json
import random
import threading
from urllib.parse import urlencode

import linkmill
from linkmill.explore.server import listening
from tests.graphs import tangle

ODD_NAMES = [
    "<img src=x onerror=alert(1)>",
    '"it\'s" $(true) `a` \\',
    "../../etc/passwd",
    "a/b?c=d&e#f%20+",
    "שלום עולם",
    "\u202eolleh",
    "-dash",
    "=1+1",
    "__proto__",
    "long" * 1000,
]


def web_config(folder, **jobs):
    links = [*tangle(3), *(("odd", name, 9) for name in ODD_NAMES), ("n1", "odd", 2**60 + 1)]
    links += [(name, "n2", 1) for name in ODD_NAMES]
    names = sorted({name for link in links for name in link[:2]})
    nodes = [{"id": name, "note": f"<b>{name[:9]}</b>"} for name in names]
    rows = [dict(zip(("source", "target", "weight"), link, strict=True)) for link in links]
    graph = {"directed": True, "nodes": nodes, "links": rows}
    if not (file := folder / "web.json").exists():
        file.write_text(json.dumps(graph))
    source = {"format": "node_link", "path": file}
    return {"store": folder / "the web", "runtime": "embedded", "input": source, **jobs}


def web_store(folder):
    return linkmill.run(web_config(folder, pagerank={}, components={}, communities={}))


def word_store(folder):
    """Two topics that share the word 'bank', in enough text for their links to be significant."""
    chance = random.Random(1)
    topics = ["river water fish boat shore mud bank", "money loan cash debt fee rate bank"]
    lines = [" ".join(chance.choices(topic.split(), k=5)) + "." for topic in topics * 1500]
    (folder / "text.txt").write_text("\n\n".join(lines))
    source = {"format": "text", "path": folder / "text.txt"}
    jobs = {"adjacency": {}, "thesaurus": {"min_contexts": 1}}
    return linkmill.run({"store": folder / "words", "input": source, **jobs}, runtime="embedded")


def corpus_store(folder):
    """Parsed sentences of six years, in an undirected network with a window of 3.

    Cats grow commoner, and 'fish' is a noun and a verb.
    """
    chance, rows = random.Random(2), ["file,year,party"]
    (folder / "texts").mkdir()
    for step, year in enumerate(range(1987, 1993)):
        lines = []
        for number in range(40):
            subject = "cats" if number < 5 * step else chance.choice(["dogs", "fish", "birds"])
            sentence = [
                (chance.choice(["old", "young", "wild"]), "ADJ", 2, "amod"),
                (subject, "NOUN", 3, "nsubj"),
                (chance.choice(["chase", "see", "fish"]), "VERB", 0, "root"),
                (chance.choice(["mice", "fish", "<i>"]), "NOUN", 3, "obj"),
            ]
            for place, (word, tag, head, relation) in enumerate(sentence, 1):
                lines.append(f"{place}\t{word}\t{word}\t{tag}\t_\t_\t{head}\t{relation}\t_\t_")
            lines.append("")
        (folder / "texts" / f"{year}.conllu").write_text("\n".join(lines) + "\n")
        rows.append(f"{year}.conllu,{year},{'red' if year % 2 else 'blue'}")
    (folder / "about.csv").write_text("\n".join(rows))
    source = {"format": "conllu", "path": folder / "texts", "metadata": folder / "about.csv"}
    source |= {"window": 3, "directed": False}
    config = {"store": folder / "corpus", "input": source, "index": {}}
    return linkmill.run(config, runtime="embedded")


def pairs_config(folder, links, source=(), **jobs):
    """`links` have two names and a weight."""
    (file := folder / "pairs.tsv").write_text("".join(f"{a}\t{b}\t{w}\n" for a, b, w in links))
    source = {"format": "edges", "path": file, "columns": {"weight": 3}, **dict(source)}
    return {"store": folder / "pairs", "runtime": "embedded", "input": source, **jobs}


def at(address, path, **parameters):
    """Give another address of the same explorer, with its token."""
    more = urlencode(parameters, doseq=True)
    return address.replace("/?", f"{path}?") + (more and f"&{more}")


@contextlib.contextmanager
def served(store):
    server, address = listening(store, 0)
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield address
    finally:
        server.shutdown()
