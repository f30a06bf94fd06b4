"""One pass of many searches outward from their targets, a round for each link of length."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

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
        steps = {search: self._steps(search) for search in searches}
        growths = self._join(steps)
        # A part that had more than its share only counted. The total may still be within the limit.
        again = {
            search: {part: replace(step, allowance=self.limit) for part, step in its.items()}
            for search, its in steps.items()
            if sum(growth.work for growth in growths[search]) <= self.limit
            and any(
                g.work > s.allowance for g, s in zip(growths[search], its.values(), strict=True)
            )
        }
        growths.update(self._join(again))
        del steps, again
        for search in searches:
            self._advance(search, growths.pop(search))

    def _steps(self, search: Search) -> dict[int, Step]:
        """Share the search's frontier out among the parts that hold its next links."""
        halves, top = search.frontier, self.top
        remaining = search.length - halves.depth - 1
        keep = None if remaining else top
        # A half that takes this many is over the limit by itself, so a hub is never sorted whole.
        too_many = min(self.limit // (halves.depth + 1) + 1, 2**31)
        caps = np.full(len(halves), min(keep or too_many, too_many), np.int64)
        if self.beam and top:
            # The frontier is in rank order, and the better a half is, the more links it takes.
            caps = np.minimum(caps, self._width(top) // np.arange(1, len(halves) + 1) + 1)
            keep = keep or self._width(top) + 1
        order = np.argsort(halves.ends, kind="stable")
        # As many links as it has can lead back into a half.
        halves, caps = halves[order], caps[order] + halves.depth
        search.frontier = halves
        bar = search.found[-1:] if len(search.found) == top else None
        shares = self.joins.links(search.direction).split(np.ascontiguousarray(halves.ends))
        allowance = self.limit if keep else min(self.limit, 2 * self.limit // len(shares))
        return {
            part: Step(halves[rows], caps[rows], remaining, bar, top, keep, allowance)
            for part, rows in shares
        }

    def _join(self, steps: dict[Search, dict[int, Step]]) -> dict[Search, list[Growth]]:
        """Give each search the growth from each of its parts, in order."""
        askers: dict[tuple[str, int], list[Search]] = defaultdict(list)
        for search, its in steps.items():
            for part in its:
                askers[search.direction, part].append(search)
        probes, askers = [], dict(sorted(askers.items()))
        for (direction, part), searches in askers.items():
            load = [steps[search][part] for search in searches]
            nodes = np.unique(np.concatenate([step.halves.ends for step in load]))
            probes.append(Probe(self.joins.links(direction), nodes, (direction, load)))
        growths: dict[Search, list[Growth]] = defaultdict(list)
        answers = self.joins.run(
            partial(take_steps, rules=self.rules, outlook=self.outlook), probes
        )
        for searches, answer in zip(askers.values(), answers, strict=True):
            for search, growth in zip(searches, answer, strict=True):
                growths[search].append(growth)
        return growths

    def _advance(self, search: Search, growths: list[Growth]) -> None:
        depth, size = search.frontier.depth + 1, len(search.frontier)
        search.frontier = Halves.none()
        work = sum(growth.work for growth in growths)
        if self.top is None:
            search.at_least = len(search.found) + sum(growth.at_least for growth in growths)
            ended = sum(len(piece) for growth in growths for piece in growth.ended)
            work += (len(search.found) + ended) * depth if work else 0
        if work > self.limit:
            search.exact, search.excess = False, max(work, search.at_least * depth)
            return
        grown = concatenate([piece for growth in growths for piece in growth.grown])
        found = [search.found, *(piece for growth in growths for piece in growth.ended)]
        last = depth == search.length
        if self.beam and self.top:
            # A lone half takes `top` links in the last round, which is all that can matter.
            capped = any(growth.capped for growth in growths) and not (last and size == 1)
            crowded = not last and len(grown) > self._width(self.top)
            search.exact &= not (capped or crowded)
            grown = grown.best(self._width(self.top))
        growths.clear()
        if last:
            found.append(grown)
        else:
            search.frontier = grown
        search.found = concatenate(found)
        if self.top is None:
            search.at_least = len(search.found) + len(search.frontier)
        else:
            search.found = search.found.best(self.top)
