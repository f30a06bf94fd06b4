"""One pass of many searches outward from their targets, a round for each link of length."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from linkmill.arrays.runs import distinct, positions
from linkmill.graph.joins import Joins, Probe
from linkmill.lookup.paths.halves import Halves, concatenate
from linkmill.lookup.paths.links import LinkRules
from linkmill.lookup.paths.step import Growth, Outlook, Step, take_steps

_LEAST_BEAM = 48


@dataclass(eq=False)
class Search:
    """The search for the halves on one side of one query."""

    direction: str
    target: int
    length: int
    found: Halves = field(default_factory=Halves.none)
    frontier: Halves = field(default_factory=Halves.none)
    exact: bool = False
    """Whether the last pass left out nothing that could matter."""
    excess: int = 0
    """The work that stopped the last pass, if any did."""
    at_least: int = 0
    """How many halves the side is sure to have, in a pass that lists them all."""
    depth: int = 0
    parents: int = 0
    """How many halves the round began with."""


class _Outcome(NamedTuple):
    """One search's share of a round's growth."""

    grown: Halves
    ended: Halves
    work: int
    at_least: int
    capped: int


@dataclass(frozen=True)
class Pass:
    joins: Joins
    rules: LinkRules
    outlook: Outlook
    top: int | None
    limit: int
    """The most work for one search in one round."""
    beam: bool = False

    def run(
        self, searches: Sequence[Search], after_round: Callable[[], None] | None = None
    ) -> None:
        for search in searches:
            search.frontier, search.exact, search.excess = Halves.start(search.target), True, 0
            search.depth = 0
        number = 0
        while live := [search for search in searches if len(search.frontier)]:
            number += 1
            growing = sum(len(search.frontier) for search in live)
            kind = "beam" if self.beam else "exact"
            self.joins.progress(f"{kind} round {number}: {growing:,} halves growing")
            self._round(live)
            if after_round:
                after_round()

    def _width(self, top: int) -> int:
        return max(_LEAST_BEAM, 2 * top)

    def _round(self, searches: Sequence[Search]) -> None:
        kinds: dict[tuple[str, int], list[Search]] = defaultdict(list)
        for search in searches:
            kinds[search.direction, search.length].append(search)
        steps = [self._steps(alike) for alike in kinds.values()]
        growths = self._join(steps)
        # A part that had more than its share only counted. The total may still be within the limit.
        again = list(map(self._cut_short, steps, growths))
        del steps
        for alike, first, second in zip(kinds.values(), growths, self._join(again), strict=True):
            self._advance(alike, first, second)

    def _steps(self, searches: Sequence[Search]) -> dict[int, Step]:
        """Share the frontiers of like searches out among the parts that hold their next links."""
        first, top, count = searches[0], self.top, len(searches)
        halves = concatenate([each.frontier.numbered(n) for n, each in enumerate(searches)])
        remaining = first.length - halves.depth - 1
        keep = None if remaining else top
        # A half that takes this many is over the limit by itself, so a hub is never sorted whole.
        too_many = min(self.limit // (halves.depth + 1) + 1, 2**31)
        caps = np.full(len(halves), min(keep or too_many, too_many), np.int64)
        if self.beam and top:
            # A frontier is in rank order, and the better a half is, the more links it takes.
            sizes = np.bincount(halves.search)
            caps = np.minimum(caps, self._width(top) // positions(np.ones_like(sizes), sizes) + 1)
            keep = keep or self._width(top) + 1
        order = np.argsort(halves.ends, kind="stable")
        # As many links as it has can lead back into a half.
        halves, caps = halves[order], caps[order] + halves.depth
        for search in searches:
            search.parents, search.frontier = len(search.frontier), Halves.none()
        no_bar = Halves.start(0)
        bars = concatenate([x.found[-1:] if len(x.found) == top else no_bar for x in searches])
        shares = self.joins.links(first.direction).split(np.ascontiguousarray(halves.ends))
        allowance = np.full(count, min(self.limit, 2**62))
        if not keep:
            parts = sum(np.bincount(halves.search[rows], minlength=count) > 0 for _, rows in shares)
            allowance = np.where(parts > 2, allowance // parts * 2, allowance)
        whole = Step(first.direction, halves, caps, remaining, bars, top, keep, allowance)
        return {part: whole.of(rows) for part, rows in shares}

    def _cut_short(self, steps: dict[int, Step], growths: dict[int, Growth]) -> dict[int, Step]:
        """Give what to ask again, with the whole limit, of the parts that only counted."""
        within = sum(growth.work for growth in growths.values()) <= self.limit
        again = {}
        for part, step in steps.items():
            if (wanted := within & (growths[part].work > step.allowance)).any():
                allowance = np.full(len(wanted), min(self.limit, 2**62))
                again[part] = replace(step.of(wanted[step.halves.search]), allowance=allowance)
        return again

    def _join(self, steps: Sequence[dict[int, Step]]) -> list[dict[int, Growth]]:
        """Give the growth of each step in each of its parts."""
        askers: dict[tuple[str, int], list[int]] = defaultdict(list)
        for number, its in enumerate(steps):
            for part, step in its.items():
                askers[step.direction, part].append(number)
        probes, askers = [], dict(sorted(askers.items()))
        for (direction, part), numbers in askers.items():
            load = [steps[number][part] for number in numbers]
            nodes = distinct(np.concatenate([step.halves.ends for step in load])).astype(np.int32)
            probes.append(Probe(self.joins.links(direction), nodes, load, self.joins.cache))
        growths: list[dict[int, Growth]] = [{} for _ in steps]
        answers = self.joins.run(
            partial(take_steps, rules=self.rules, outlook=self.outlook), probes
        )
        for ((_, part), numbers), answer in zip(askers.items(), answers, strict=True):
            for number, growth in zip(numbers, answer, strict=True):
                growths[number][part] = growth
        return growths

    def _advance(
        self, searches: Sequence[Search], first: dict[int, Growth], again: dict[int, Growth]
    ) -> None:
        counts = np.sum([(x.work, x.at_least, x.capped) for x in first.values()], axis=0).tolist()
        growths = [*first.values(), *again.values()]
        first.clear()
        again.clear()
        grown = concatenate([piece for growth in growths for piece in growth.grown])
        ended = concatenate([piece for growth in growths for piece in growth.ended])
        del growths
        halves = (each.by_search(len(searches)) for each in (grown, ended))
        for search, *own in zip(searches, *halves, *counts, strict=True):
            self._settle(search, _Outcome(*own))

    def _settle(self, search: Search, outcome: _Outcome) -> None:
        grown, ended, work = outcome.grown.numbered(0), outcome.ended.numbered(0), outcome.work
        search.depth = depth = search.depth + 1
        if self.top is None:
            search.at_least = len(search.found) + outcome.at_least
            work += (len(search.found) + len(ended)) * depth if work else 0
        if work > self.limit:
            search.exact, search.excess = False, max(work, search.at_least * depth)
            return
        found, last = [search.found, ended], depth == search.length
        if self.beam and self.top:
            # A lone half takes `top` links in the last round, which is all that can matter.
            capped = outcome.capped and not (last and search.parents == 1)
            crowded = not last and len(grown) > self._width(self.top)
            search.exact &= not (capped or crowded)
            grown = grown.best(self._width(self.top))
        if last:
            found.append(grown)
        else:
            search.frontier = grown
        search.found = concatenate(found)
        if self.top is None:
            search.at_least = len(search.found) + len(search.frontier)
        elif last or len(ended):
            search.found = search.found.best(self.top)
