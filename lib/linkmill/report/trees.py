"""A query's paths merged into two trees that meet at the target."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

from linkmill.sections.blocks import Branch, Tree
from linkmill.sections.wording import shown

DEEPEST = 10

# In rem, as tree.css sets them, with wide letters in mind.
_LETTER, _DIGIT, _PADDING, _WIDEST_NAME = 0.52, 0.42, 2.2, 11


def path_tree(target: str, paths: Sequence[Mapping[str, Any]]) -> Tree:
    """Merge rows of the `paths` table, best first, down to DEEPEST links on each side."""
    incoming: list[Branch] = []
    outgoing: list[Branch] = []
    for place, path in enumerate(paths):
        nodes, weights = path["nodes"], path["weights"]
        middle = nodes.index(target)
        before = zip(nodes[:middle][::-1], weights[:middle][::-1], strict=True)
        _add(incoming, before, best=place == 0)
        _add(outgoing, zip(nodes[middle + 1 :], weights[middle:], strict=True), best=place == 0)
    width = _width(incoming) + _name_width(target) + _PADDING + _width(outgoing)
    return Tree(target, incoming, outgoing, width)


def _add(branches: list[Branch], half: Iterable[tuple[str, float]], best: bool) -> None:
    for name, weight in islice(half, DEEPEST):
        branch = next((branch for branch in branches if branch.name == name), None)
        if branch is None:
            branches.append(branch := Branch(name, weight, best))
        branches = branch.children


def _width(branches: list[Branch]) -> float:
    widths = (
        _name_width(branch.name)
        + _DIGIT * max(4, len(shown(branch.weight)))
        + _PADDING
        + _width(branch.children)
        for branch in branches
    )
    return max(widths, default=0)


def _name_width(name: str) -> float:
    return min(_WIDEST_NAME, _LETTER * len(name) * (1 if name.isascii() else 2))
