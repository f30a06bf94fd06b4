"""The pairs of lists that have the most in common, found without listing the other pairs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from linkmill.arrays.compiled import compiled
from linkmill.kernels.rows import Rows, run_starts

# A binary search in a list costs about this many steps.
_SEARCH_STEPS = 8
_NO_ID = 1 << 31


@dataclass(frozen=True)
class Best:
    """The best `top` pairs so far: most shared first, then by a, then by b."""

    top: int
    pairs: np.ndarray = field(default_factory=lambda: np.empty((0, 4), np.int64))
    """Rows of (a, b, shared, the size of the union)."""

    def joined(self, pairs: np.ndarray) -> Best:
        both = np.concatenate([self.pairs, pairs])
        keys = both[:, 0] << 31 | both[:, 1]
        order = np.lexsort((keys, -both[:, 2]))
        return Best(self.top, both[order[run_starts(keys[order])][: self.top]])

    @property
    def bar(self) -> tuple[int, int]:
        """What a new pair must share, and the largest `a` that gets in by a tie."""
        if len(self.pairs) < self.top:
            return 1, _NO_ID
        return int(self.pairs[-1, 2]), int(self.pairs[-1, 0])


class Index:
    """A block's lists turned inside out, to find each b in it for an a from any block."""

    def __init__(self, block: Rows, nodes: int, best: Best) -> None:
        from scipy.sparse import csr_matrix

        lengths = block.lengths
        ones = np.ones(len(block.targets), bool)
        shape = (len(lengths), nodes + 1)
        lists = csr_matrix((ones, block.targets.view(np.int32), block.offsets), shape)
        # A pair cannot share more than its shorter list holds.
        self._rows = np.flatnonzero(lengths >= best.bar[0])
        holders = lists[self._rows].tocsc()
        self._starts = holders.indptr.astype(np.int64)
        self._holders = self._rows.astype(np.uint32)[holders.indices]
        self._block = block
        self._tally = np.zeros(len(lengths), np.uint32)
        self._touched = np.empty(len(self._rows), np.uint32)
        self._found = np.empty((len(self._rows) + min(best.top, 1 << 20), 4), np.int64)

    def search(self, blocks: Iterable[Rows], best: Best, limit: float = np.inf) -> Best:
        """Improve on `best`, giving up after `limit` steps."""
        for block in blocks:
            waiting = _longest_first(block, best)
            while len(waiting) and limit > 0:
                done, found, steps = self._probe(block, waiting, best, limit, estimate=False)
                best = best.joined(self._found[:found])
                waiting, limit = waiting[done:], limit - steps
        return best

    def estimate(self, blocks: Iterable[Rows], best: Best) -> int:
        """Give the steps that a search would take if the bar rose no further."""
        return sum(
            self._probe(block, _longest_first(block, best), best, np.inf, estimate=True)[2]
            for block in blocks
        )

    def _probe(
        self, block: Rows, waiting: np.ndarray, best: Best, limit: float, estimate: bool
    ) -> tuple[int, int, int]:
        own = self._block
        index = (own.first, own.offsets, own.targets, self._starts, self._holders)
        space = (self._tally, self._touched, self._found)
        arguments = (*block[:4], waiting, *index, *space, *best.bar)
        return _probe(*arguments, float(limit), estimate)


def _longest_first(block: Rows, best: Best) -> np.ndarray:
    """Long lists raise the bar soonest. Among equals, the small ids that win ties go first."""
    lengths = block.lengths
    rows = np.flatnonzero(lengths >= best.bar[0])
    return rows[np.argsort(-lengths[rows], kind="stable")]


@compiled
def _probe(
    first: int,
    step: int,
    offsets: np.ndarray,
    targets: np.ndarray,
    waiting: np.ndarray,
    own_first: int,
    own_offsets: np.ndarray,
    own_targets: np.ndarray,
    starts: np.ndarray,
    holders: np.ndarray,
    tally: np.ndarray,
    touched: np.ndarray,
    pairs: np.ndarray,
    bar: int,
    last_tie: int,
    limit: float,
    estimate: bool,
) -> tuple[int, int, int]:
    """List pairs that reach the bar, until `pairs` may overflow. Give (rows done, pairs, steps)."""
    found = steps = 0
    for done in range(len(waiting)):
        if found + len(touched) >= len(pairs) or steps >= limit:
            return done, found, steps
        row = waiting[done]
        a = first + row * step
        items = targets[offsets[row] : offsets[row + 1]]
        needed = bar if a <= last_tie else bar + 1
        if len(items) < needed:
            continue

        # A pair that shares `needed` items shares one outside any needed - 1 of them. So that many
        # hubs can be set aside, and looked up only for the pairs that the other items turn up.
        cost = 0
        for item in items:
            cost += starts[item + 1] - starts[item]
        aside = 0
        if needed > 1 and cost > _SEARCH_STEPS * len(items):
            sizes = np.empty(len(items), np.int64)
            for at in range(len(items)):
                sizes[at] = (starts[items[at]] - starts[items[at] + 1]) << 31 | items[at]
            sizes.sort()
            items, rest = np.empty_like(items), cost
            for at in range(len(items)):
                items[at] = sizes[at] & (_NO_ID - 1)
                rest += sizes[at] >> 31
                trial = rest + min(rest, len(touched)) * (at + 1) * _SEARCH_STEPS
                if at + 1 < needed and trial < cost:
                    cost, aside = trial, at + 1
        steps += cost + len(items)
        if estimate:
            continue

        met = 0
        lowest = (a - own_first) // step + 1
        for item in items[aside:]:
            at = starts[item + 1] - 1
            while at >= starts[item] and holders[at] >= lowest:
                if tally[holders[at]] == 0:
                    touched[met] = holders[at]
                    met += 1
                tally[holders[at]] += 1
                at -= 1
        for other in touched[:met]:
            shared = np.int64(tally[other])
            tally[other] = 0
            start, end = np.int64(own_offsets[other]), np.int64(own_offsets[other + 1])
            for at in range(aside):
                if shared + aside - at < needed:
                    break
                low, high = start, end - 1
                while low < high:
                    middle = (low + high) >> 1
                    if own_targets[middle] < items[at]:
                        low = middle + 1
                    else:
                        high = middle
                shared += own_targets[low] == items[at]
            if shared >= needed:
                pairs[found, 0], pairs[found, 1] = a, own_first + other * step
                pairs[found, 2], pairs[found, 3] = shared, len(items) + end - start - shared
                found += 1
    return len(waiting), found, steps
