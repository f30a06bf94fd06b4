"""One round of the path search in one part: the join of growing halves to their next links.

Each node's links are put in order once for all queries. A half then takes only a head of that
order, so a hub costs what is taken from it and not its degree.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from linkmill.arrays.runs import expand, offsets
from linkmill.graph.joins import Probe
from linkmill.lookup.paths import precise
from linkmill.lookup.paths.halves import Halves, concatenate
from linkmill.lookup.paths.links import (
    CHUNK,
    Continuations,
    LinkRules,
    UsableLinks,
    at_least,
    best_first,
    usable_blocks,
)
from linkmill.runtime.base import Shared

# Far more than the rounding error of the plain arithmetic that finds a node's floor.
_SLACK = 1 - 1e-9

Outlook = dict[str, list[Shared[Continuations]]]
"""For each direction, the continuations of 0 steps, of 1 step, and so on."""


@dataclass(frozen=True)
class Step:
    """What one search asks of one part."""

    halves: Halves
    """In order of their ends."""
    caps: np.ndarray
    """How many links each half may take."""
    remaining: int
    """Links wanted after this one."""
    bar: Halves | None
    """One half. What cannot equal or beat it is left out."""
    top: int | None
    keep: int | None
    """How many of the longer halves to send back."""
    allowance: int
    """Above this much work, count and build nothing."""


@dataclass
class Growth:
    grown: list[Halves] = field(default_factory=list)
    ended: list[Halves] = field(default_factory=list)
    work: int = 0
    """The links in all the halves that the step makes."""
    at_least: int = 0
    """How many halves there are sure to be, if none is pruned."""
    capped: bool = False
    """Whether a cap left out a link that might matter."""


def take_steps(probe: Probe, rules: LinkRules, outlook: Outlook) -> list[Growth]:
    direction, steps = probe.load
    growths = [Growth() for _ in steps]
    ends = [np.ascontiguousarray(step.halves.ends) for step in steps]
    levels = outlook[direction]
    for block in usable_blocks(probe, rules):
        shares: dict[int, list[tuple[Step, Growth]]] = defaultdict(list)
        span = np.array([block.nodes[0] - 1, block.nodes[-1]], np.int32)
        for step, growth, its_ends in zip(steps, growths, ends, strict=True):
            rows = slice(*np.searchsorted(its_ends, span, "right"))
            if rows.start < rows.stop:
                share = replace(step, halves=step.halves[rows], caps=step.caps[rows])
                shares[step.remaining].append((share, growth))
        for remaining, alike in shares.items():
            known = levels[min(remaining, len(levels) - 1)].value
            offers = _Offers(block, known, [step for step, _ in alike])
            for step, growth in alike:
                offers.serve(step, growth)
    for step, growth in zip(steps, growths, strict=True):
        if growth.work > step.allowance:
            growth.grown, growth.ended = [], []
        growth.grown, growth.ended = _fewer(growth.grown, step.keep), _fewer(growth.ended, step.top)
    return growths


def _fewer(pieces: list[Halves], count: int | None) -> list[Halves]:
    if count is None or sum(map(len, pieces)) <= count:
        return pieces
    return [concatenate(pieces).best(count)]


class _Offers:
    """The links of a block that some step could take, each node's best first."""

    def __init__(self, block: UsableLinks, known: Continuations, steps: Sequence[Step]) -> None:
        self.block, self.known, self.remaining = block, known, steps[0].remaining
        self.block_starts = offsets(block.degrees)
        caps = np.zeros(len(block.nodes), np.int64)
        floors = np.full(len(block.nodes), np.inf)
        for step in steps:
            at = np.searchsorted(block.nodes, step.halves.ends)
            np.maximum.at(caps, at, step.caps)
            np.minimum.at(floors, at, self._least_scores(step, at))
        scores = known.scores(block)
        kept = at_least(scores, floors, block.degrees)
        keys = [known.links[block.far].view(np.int8), scores] if known.steps else [scores]
        self.links, self.sizes = best_first(block.degrees, keys, caps, kept)
        self.starts = offsets(self.sizes)
        self.best_scores = np.zeros(len(block.nodes))
        self.best_scores[self.sizes > 0] = scores[self.links[self.starts[self.sizes > 0]]]

    def _least_scores(self, step: Step, at: np.ndarray) -> np.ndarray:
        """Give the score that each half's next link needs, where length cannot make up for it."""
        bar, halves = step.bar, step.halves
        if bar is None or bar.links[0] <= halves.depth + step.remaining or bar.promise[0] < 1e-280:
            return np.zeros(len(halves))
        # Past 1, no link will do.
        needed = np.minimum(2, bar.promise[0] * _SLACK / np.maximum(halves.likelihood, 1e-300))
        return needed * self.block.totals[at]

    def serve(self, step: Step, growth: Growth) -> None:
        halves = step.halves
        at = np.searchsorted(self.block.nodes, halves.ends)
        degrees = self.block.degrees[at]
        stuck = self._stuck(halves, at)
        counts = np.where(stuck, 0, np.minimum(self.sizes[at], step.caps))
        if step.bar is not None:
            counts[self.best_scores[at] < self._least_scores(step, at)] = 0
            counts = self._above_bar(halves, at, counts, step.bar)
        growth.capped |= bool(((counts == step.caps) & (degrees > counts)).any())
        growth.work += int(counts.sum()) * (halves.depth + 1)
        growth.at_least += int(np.maximum(degrees - halves.depth, 1 if halves.depth else 0).sum())
        if growth.work > step.allowance:
            return
        if halves.depth and stuck.any():
            growth.ended += _fewer([halves[stuck].ended()], step.top)
        if not counts.any():
            return
        parents, offers = expand(self.starts[at], counts)
        for start in range(0, len(parents), 4 * CHUNK):
            rows = slice(start, start + 4 * CHUNK)
            longer = self._longer(halves, parents[rows], at[parents[rows]], offers[rows])
            simple = (longer.nodes[:, :-1] != longer.nodes[:, -1:]).all(axis=1)
            growth.grown += _fewer([longer if simple.all() else longer[simple]], step.keep)

    def _stuck(self, halves: Halves, at: np.ndarray) -> np.ndarray:
        """Mark the halves whose every next link leads back into them."""
        degrees = self.block.degrees[at]
        stuck = degrees <= halves.depth
        rows = np.flatnonzero(stuck & (degrees > 0))
        turn = 0
        while len(rows):
            far = self.block.far[self.block_starts[at[rows]] + turn]
            inside = (halves.nodes[rows] == far[:, None]).any(axis=1)
            stuck[rows[~inside]] = False
            turn += 1
            rows = rows[inside & (degrees[rows] > turn)]
        return stuck

    def _above_bar(
        self, halves: Halves, at: np.ndarray, counts: np.ndarray, bar: Halves
    ) -> np.ndarray:
        """Count, by bisection, the offers with which each half could equal or beat the bar."""
        low, high = np.zeros_like(counts), counts.copy()
        for start in range(0, len(counts), 4 * CHUNK):
            rows = start + np.flatnonzero(high[start : start + 4 * CHUNK])
            # Most halves can take nothing, or all, so the ends are tried before the middles.
            tried, first = low[rows], True
            while len(rows):
                longer = self._longer(halves, rows, at[rows], self.starts[at[rows]] + tried)
                good = _reaches(longer, bar)
                low[rows[good]], high[rows[~good]] = tried[good] + 1, tried[~good]
                rows = rows[low[rows] < high[rows]]
                tried = high[rows] - 1 if first else (low[rows] + high[rows]) // 2
                first = False
        return low

    def _longer(
        self, halves: Halves, parents: np.ndarray, at: np.ndarray, offers: np.ndarray
    ) -> Halves:
        links = self.links[offers]
        far, weights = self.block.far[links], self.block.weights[links]
        share = precise.ratio(weights, self.block.totals[at])
        likelihood = precise.times(halves.precise(parents), share)
        return Halves(
            np.column_stack([halves.nodes[parents], far]),
            np.column_stack([halves.weights[parents], weights]),
            *likelihood,
            links=self.known.reach(far, self.remaining) + np.int32(halves.depth + 1),
            promise=self.known.after(likelihood, far)[0],
        )


def _reaches(halves: Halves, bar: Halves) -> np.ndarray:
    """Mark the halves that could grow into one that ranks no lower than the bar."""
    as_long = halves.links == bar.links[0]
    good = (halves.links > bar.links[0]) | (as_long & (halves.promise > bar.promise[0]))
    tied = np.flatnonzero(as_long & (halves.promise == bar.promise[0]))
    if len(tied):
        gaps = halves.nodes[tied] - bar.nodes[0, : halves.depth + 1]
        good[tied] = gaps[np.arange(len(tied)), (gaps != 0).argmax(axis=1)] <= 0
    return good
