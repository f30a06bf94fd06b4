"""How soon the explorer draws a node in Chromium, on synthetic bigrams: 16 million against 1,000.

A view is timed in the page, from the click to the frame after its last panel is filled.
"""

from __future__ import annotations

import argparse
import contextlib
import random
import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

import linkmill
from bench.harness import DATA, run_config
from bench.stores import web1t_folder
from tests.browser import chromium

_VIEW = """async (name) => {
  const { go, address } = await import("/static/address.js");
  const began = performance.now();
  go(address("/node", { name }));
  await new Promise(done => {
    const watcher = new MutationObserver(() => {
      if (document.querySelector("[aria-busy]")) return;
      watcher.disconnect();
      requestAnimationFrame(() => setTimeout(done));
    });
    watcher.observe(document.body, { subtree: true, attributeFilter: ["aria-busy"] });
  });
  if (document.querySelector(".refusal") || !document.querySelector(".node")) throw Error(name);
  return performance.now() - began;
}"""
_SAMPLE = 40


def store_of(bigrams: int) -> Path:
    source = {"format": "ngrams", "path": str(web1t_folder(bigrams))}
    store = DATA / f"web1t-{bigrams}-store"
    jobs = {"components": {}, "pagerank": {}, "communities": {"method": "label_propagation"}}
    run_config({"store": str(store), "input": source, **jobs})
    return store


@contextlib.contextmanager
def exploring(browser: Any, store: Path) -> Iterator[tuple[Any, psutil.Process]]:
    command = [sys.executable, "-m", "linkmill", "explore", store, "--port", "0", "--no-browser"]
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            page = browser.new_page(viewport={"width": 1280, "height": 900})
            page.goto(server.stdout.readline().split()[4])
            page.wait_for_selector(".node")
            yield page, server
            page.close()
        finally:
            server.terminate()


def names_in(store: Path, count: int) -> list[str]:
    """The biggest hub, and then a seeded sample of all nodes."""
    opened = linkmill.open_store(store)
    nodes = opened.describe()["nodes"]
    return opened.names_of(
        [1, *random.Random(0).sample(range(2, nodes + 1), min(count, nodes - 1))]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bigrams", type=int, default=16_000_000)
    parser.add_argument("--views", type=int, default=1000, help="over which memory is watched")
    args = parser.parse_args()
    small, large = store_of(1000), store_of(args.bigrams)
    (_, *few), (hub, *many) = names_in(small, _SAMPLE), names_in(large, max(_SAMPLE, args.views))
    with chromium() as browser, exploring(browser, large) as (page, server):
        with exploring(browser, small) as (other, _):
            turns = zip(few, many, strict=False)
            times = [(other.evaluate(_VIEW, a), page.evaluate(_VIEW, b)) for a, b in turns]
        base, ordinary = map(statistics.median, zip(*times, strict=True))
        print(f"1,000 links, a node: {base:.0f} ms")
        rows = ("an ordinary node", ordinary, 2), ("the biggest hub", page.evaluate(_VIEW, hub), 5)
        for what, taken, most in rows:
            verdict = f"target {most}: {'met' if taken <= most * base else 'MISSED'}"
            print(f"{args.bigrams:,} links, {what}: {taken:.0f} ms, {taken / base:.2f}x; {verdict}")
        tools = page.context.new_cdp_session(page)
        for seen, name in enumerate(many[: args.views], 1):
            page.evaluate(_VIEW, name)
            if seen % 100 == 0:
                tools.send("HeapProfiler.collectGarbage")
                heap = tools.send("Runtime.getHeapUsage")["usedSize"] / 2**20
                held = server.memory_info().rss / 2**20
                print(
                    f"  after {seen:,} views: server {held:.0f} MB, page {heap:.1f} MB", flush=True
                )


if __name__ == "__main__":
    main()
