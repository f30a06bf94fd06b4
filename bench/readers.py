"""Each reader's speed on one core, in MB/s of text, on synthetic input.

`wikipedia_html` is also compared with a one-thread BeautifulSoup script: the reader alone, and
with --whole-run a whole `linkmill run` from a .bz2 file to the stored network.
"""

from __future__ import annotations

import argparse
import bz2
import gzip
import re
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np
import pyarrow as pa

from bench.harness import print_comparison, run_config, run_peer
from bench.synthetic import word_names
from linkmill.readers.corpus.links import linked
from linkmill.readers.corpus.options import CorpusPlan, tokenized
from linkmill.readers.formats.word_list import one_letter_apart, patterns
from linkmill.readers.plan import batched, parse_task
from linkmill.readers.records import Records
from linkmill.readers.registry import FORMATS
from linkmill.store.reader import Store

_WORDS = 200_000
_PAGE_LINKS = 80


class Draws:
    """Words and numbers whose frequencies follow Zipf's law."""

    def __init__(self) -> None:
        self.vocabulary = word_names(_WORDS).to_pylist()
        random = np.random.default_rng(1)
        self._ranks = (_WORDS ** random.random(1 << 21)).astype(int).tolist()
        self._used = 0

    def numbers(self, count: int) -> list[int]:
        self._used = (self._used + count) % (len(self._ranks) - 1000)
        return self._ranks[self._used : self._used + count]

    def words(self, count: int) -> list[str]:
        return [self.vocabulary[rank - 1] for rank in self.numbers(count)]

    def prose(self, count: int) -> str:
        return " ".join(self.words(count))


def html_page(draws: Draws, number: int) -> str:
    def link(word: str) -> str:
        return (
            f'<a href="../../../../articles/{word[0]}/{quote(word)}.html" title="{word}">{word}</a>'
        )

    menu = "".join(f"<li>{link(word)}</li>" for word in draws.vocabulary[:25])
    body = "".join(
        f"<p>{draws.prose(12)} {link(word)} <i>{draws.prose(2)}</i></p>"
        for word in draws.words(_PAGE_LINKS)
    )
    return (
        f"{draws.vocabulary[number % _WORDS]}:<!DOCTYPE html><html><head><title>x</title></head>"
        f'<body><div id="bodyContent">{body}</div><ul>{menu}</ul></body></html>'
    )


def xml_page(draws: Draws, number: int) -> str:
    text = "\n".join(
        f"{draws.prose(14)} [[{word}|{word}s]].&lt;ref&gt;{{{{c|t={draws.prose(4)}}}}}&lt;/ref&gt;"
        for word in draws.words(_PAGE_LINKS)
    )
    return (
        f"<page><title>P{number}</title><ns>0</ns><revision><text>{text}</text></revision></page>"
    )


def books_rows(draws: Draws, shape: str) -> str:
    ngram = draws.prose(2)
    counts = zip(range(1980, 2000), draws.numbers(20), strict=True)
    rows = "".join(shape.format(ngram, year, count) for year, count in counts)
    return rows.rstrip("\n") if "\n" in shape else ngram + rows


def conllu_sentence(draws: Draws, _: int) -> str:
    line = "{0}\t{1}\t{1}\tNOUN\tNN\tNumber=Sing\t{2}\tnmod\t_\t_\n"
    return "".join(line.format(n + 1, word, n) for n, word in enumerate(draws.words(14)))


def vertical_sentence(draws: Draws, _: int) -> str:
    return "\n".join(["<s>", *(f"{word}\t{word}\tNN" for word in draws.words(14)), "</s>"])


CASES: dict[str, tuple[str, Callable[[Draws, int], str]]] = {
    "ngrams": ("ngrams", lambda d, n: f"{d.prose(2)}\t{40 + d.numbers(1)[0]}"),
    "ngrams, gzip": ("ngrams", lambda d, n: f"{d.prose(2)}\t{40 + d.numbers(1)[0]}"),
    "ngrams, bzip2": ("ngrams", lambda d, n: f"{d.prose(2)}\t{40 + d.numbers(1)[0]}"),
    "google_books v2": ("google_books", lambda d, n: books_rows(d, "{0}\t{1}\t{2}\t3\n")),
    "google_books v3": ("google_books", lambda d, n: books_rows(d, "\t{1},{2},3")),
    "text": ("text", lambda d, n: f"{d.prose(14)}."),
    "conllu": ("conllu", conllu_sentence),
    "vertical": ("vertical", vertical_sentence),
    "edges": ("edges", lambda d, n: "{}\t{}".format(n, *d.numbers(1))),
    "edges, 1 line in 1,000 bad": (
        "edges",
        lambda d, n: "{}\t{}".format(n, *d.numbers(1)) if (n + 1) % 1000 else "broken",
    ),
    "edges, quoted with fractions": (
        "edges",
        lambda d, n: '"{}","{}",{}.5'.format(*d.words(2), *d.numbers(1)),
    ),
    "adjacency": ("adjacency", lambda d, n: " ".join(map(str, [n, *d.numbers(16)]))),
    "matrix_market": ("matrix_market", lambda d, n: "{} {} {}.25".format(*d.numbers(3))),
    "clickstream": ("clickstream", lambda d, n: "{}_page\t{}_page\tlink\t25".format(*d.words(2))),
    "word_list": ("word_list", lambda d, n: d.vocabulary[n] if n < _WORDS else ""),
    "wikipedia_html": ("wikipedia_html", html_page),
    "wikipedia_xml": ("wikipedia_xml", xml_page),
}


def content(case: str, megabytes: int, draws: Draws) -> bytes:
    format, make = CASES[case]
    records, size = [], 0
    while size < megabytes * 1e6 and (record := make(draws, len(records))):
        records.append(record)
        size += len(record) + 1
    if format == "matrix_market":
        sizes = f"{_WORDS} {_WORDS} {len(records)}"
        records = ["%%MatrixMarket matrix coordinate real general", sizes, *records]
    if format == "wikipedia_xml":
        records = ["<mediawiki>", *records, "</mediawiki>"]
    return "\n".join([*records, ""]).encode()


def read_links(format: str, file: Path) -> Iterator[tuple[object, object]]:
    plan = FORMATS[format](format=format, path=file).plan()
    for task in plan.tasks():
        parsed = parse_task(task)
        if isinstance(plan, CorpusPlan):
            parsed = linked(tokenized(plan.tokenize, False, parsed), plan.window)
        for batch in batched(parsed):
            found: Iterable[Records] = [batch]
            if format == "word_list":
                found = one_letter_apart(pa.concat_tables(patterns(batch.nodes, False)), False)
            yield from ((links.src, links.dst) for links in found)


def reader_links(file: Path) -> set[tuple[str, str]]:
    return {
        pair
        for src, dst in read_links("wikipedia_html", file)
        for pair in zip(src.to_pylist(), dst.to_pylist(), strict=True)
    }


def soup_links(file: Path) -> set[tuple[str, str]]:
    """The script that people write, tuned: lxml, and a tree of only the part that matters."""
    from bs4 import BeautifulSoup, SoupStrainer

    body, relative = SoupStrainer("div", id="bodyContent"), re.compile(r"\..*/([^~/]+)\.html")
    links = set()
    with (bz2.open if file.suffix == ".bz2" else open)(file, "rt", encoding="utf-8") as lines:
        for line in lines:
            name, _, markup = line.partition(":")
            for anchor in BeautifulSoup(markup, "lxml", parse_only=body).find_all("a", href=True):
                if match := relative.fullmatch(unquote(anchor["href"])):
                    links.add((name, match[1]))
    return links


def report_speeds(folder: Path, megabytes: int, draws: Draws) -> None:
    print(f"{'reader':<32}{'MB':>6}{'MB/s':>8}{'links/s':>14}")
    for case, (format, _) in CASES.items():
        text, file = content(case, megabytes, draws), folder / "input"
        pack = {"gzip": gzip.compress, "bzip2": bz2.compress}.get(case.rpartition(" ")[2])
        file.write_bytes(pack(text, 6) if pack else text)
        next(read_links(format, file))  # Imports are paid for once in a run, so not timed.
        started = time.process_time()
        links = sum(len(src) for src, _ in read_links(format, file))
        seconds, size = time.process_time() - started, len(text) / 1e6
        print(f"{case:<32}{size:6.0f}{size / seconds:8.1f}{links / seconds:14,.0f}", flush=True)


def compare_html(folder: Path, megabytes: int, draws: Draws) -> None:
    file = folder / "pages.html"
    file.write_bytes(content("wikipedia_html", megabytes, draws))
    ours, peer = run_peer(reader_links, file), run_peer(soup_links, file)
    assert ours.answer == peer.answer, "the links differ"
    title = f"wikipedia_html on one core, {megabytes} MB, {len(ours.answer):,} links"
    print_comparison(title, ours, {"BeautifulSoup with lxml": peer}, target=5)


def compare_whole_run(folder: Path, megabytes: int, draws: Draws) -> None:
    file, store = folder / "pages.html.bz2", folder / "store"
    file.write_bytes(bz2.compress(content("wikipedia_html", megabytes, draws)))
    source = {"format": "wikipedia_html", "path": str(file)}
    ours = run_config({"store": str(store), "input": source, "preprocess": {"self_links": "keep"}})
    peer, built = run_peer(soup_links, file), Store.open(store)
    names = built.table("nodes").read()["name"]
    ends = (
        names.take(ids.to_numpy() - 1).to_pylist()
        for ids in built.table("edges").read(["src", "dst"])
    )
    assert set(zip(*ends, strict=True)) == peer.answer, "the links differ"
    title = f"linkmill run from {megabytes} MB of HTML in bzip2, as a whole command"
    print_comparison(title, ours, {"BeautifulSoup with lxml": peer}, target=5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=24, help="the size of each input")
    parser.add_argument("--whole-run", action="store_true", help="time only the whole run")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for step in [compare_whole_run] if args.whole_run else [report_speeds, compare_html]:
            step(Path(folder), args.megabytes, Draws())


if __name__ == "__main__":
    main()
