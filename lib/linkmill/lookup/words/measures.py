"""Measuring stored links anew, from the same a, b and N as preprocess took."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from linkmill.arrays.association import Measure, association
from linkmill.arrays.ids import compact
from linkmill.arrays.sums import exact_sum
from linkmill.lookup.index import Direction, Network
from linkmill.lookup.links import Directions, sides_of
from linkmill.store.association_rule import AssociationRule, basis_and_scale, was_measured_wrongly


class Company(NamedTuple):
    """A word's links, with all that a measure needs."""

    other: np.ndarray
    incoming: np.ndarray
    weight: np.ndarray
    a: np.ndarray
    b: np.ndarray
    total: float

    def measure(self, name: Measure) -> np.ndarray:
        return association(name, self.weight, self.a, self.b, self.total)

    def take(self, rows: np.ndarray) -> Company:
        return Company._make([*(column[rows] for column in self[:-1]), self.total])


class Marginals:
    """The totals of a network's table of pairs, from before any cutoff."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._record = network.store.manifest.jobs[network.store.table("edges").job]

    @cached_property
    def rule(self) -> AssociationRule:
        if kept := self._record.details.get("association_rule"):
            return AssociationRule(**kept)
        # The first release kept no rule, but `names` has every count.
        names = self.network.table("names")
        counts = (names.columns(group, ["count"])[0] for group in names.groups())
        tokens = float(sum(map(exact_sum, counts)))
        basis, scale = "counts", 1
        if was_measured_wrongly(self._record):
            basis, scale = basis_and_scale(self._record.options["input"], has_vocabulary=True)
        total = self._link_totals["source_total"].sum() if basis == "links" else scale * tokens
        return AssociationRule(basis, scale, float(total), tokens)

    def of_pairs(self, src: np.ndarray, dst: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give a and b for each link."""
        if self.rule.basis == "links":
            return self._column("source_total", src), self._column("target_total", dst)
        counts = self._column("count", np.concatenate([src, dst])) * self.rule.scale
        return counts[: len(src)], counts[len(src) :]

    def company(self, node: int, direction: Directions | None, min_weight: float | None) -> Company:
        return self.measured(node, *self.links(node, direction, min_weight))

    def measured(
        self, node: int, other: np.ndarray, incoming: np.ndarray, weight: np.ndarray
    ) -> Company:
        a, b = self.of_pairs(np.where(incoming, other, node), np.where(incoming, node, other))
        return Company(other, incoming, weight, a, b, self.rule.total)

    def links(
        self, node: int, direction: Directions | None, min_weight: float | None
    ) -> list[np.ndarray]:
        """Give (other, incoming, weight): by default both ways, or once if undirected."""
        facts = self.network.facts
        nothing = np.empty(0, np.int64)
        pieces = [(nothing, np.empty(0, bool), nothing if facts.whole_weights else np.empty(0))]
        for side in sides_of(direction or ("both" if facts.directed else "out")):
            for other, weight in self._one_side(node, side):
                if min_weight is not None:
                    other, weight = other[weight >= min_weight], weight[weight >= min_weight]
                pieces.append((other, np.full(len(other), side == "in"), weight))
        return list(map(np.concatenate, zip(*pieces, strict=True)))

    def _one_side(self, node: int, side: Direction) -> Iterator[list[np.ndarray]]:
        network, ids = self.network, np.array([node])
        if side == "out" or not network.facts.directed:
            yield from (piece for *_, piece in network.table("edges").runs(ids, ("dst", "weight")))
        elif network.has_reverse:
            runs = network.table("reverse").runs(ids, ("src", "weight"))
            yield from (piece for *_, piece in runs)
        else:
            for src, dst, weight in self._every_link():
                yield [src[dst == node], weight[dst == node]]

    def _every_link(self) -> Iterator[list[np.ndarray]]:
        edges = self.network.table("edges")
        return (edges.columns(group, ("src", "dst", "weight")) for group in edges.groups())

    def _column(self, name: str, ids: np.ndarray) -> np.ndarray:
        if name != "count" and "association_rule" not in self._record.details:
            return self._link_totals[name][ids]
        # A word's neighbours are spread over `nodes`, where a row's place follows from its id.
        (wanted, places), nodes = compact(ids), self.network.table("nodes")
        pieces = [np.empty(0)]
        for group, held in nodes.groups_holding(wanted):
            keys, values = nodes.columns(group, ("id", name))
            pieces.append(values[wanted[held] - keys[0]])
        return np.concatenate(pieces)[places]

    @cached_property
    def _link_totals(self) -> dict[str, np.ndarray]:
        """The first release did not keep these, so the links that it stored are added up."""
        size = self.network.facts.nodes + 1
        leaving, entering = np.zeros(size), np.zeros(size)
        for src, dst, weight in self._every_link():
            np.add.at(leaving, src, weight.astype(np.float64))
            np.add.at(entering, dst, weight.astype(np.float64))
        return {"source_total": leaving, "target_total": entering}


def too_few_links(marginals: Marginals, word: str, direction: Directions | None) -> str:
    """Say why `company` found nothing."""
    weights = marginals.links(marginals.network.id_of(word), direction, None)[2]
    side = f" {direction}" if direction in ("in", "out") else ""
    if not len(weights):
        return f"{word!r} has too few links for an answer: it has no link{side}."
    return (
        f"{word!r} has too few links for an answer: its heaviest link{side} weighs "
        f"{weights.max():,}, which is under the floor. Lower --min-weight."
    )
