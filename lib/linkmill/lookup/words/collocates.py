"""The words that go with a word, and how the company of two words differs."""

from __future__ import annotations

from collections.abc import Callable
from typing import get_args

import numpy as np

from linkmill.arrays.association import Measure
from linkmill.arrays.runs import distinct
from linkmill.errors import UserError, did_you_mean
from linkmill.lookup.index import Network
from linkmill.lookup.links import Directions, check_floor
from linkmill.lookup.words.answer import Answer, shortened
from linkmill.lookup.words.measures import Company, Marginals, too_few_links

MIN_WEIGHT = 3
ORDERS = (*get_args(Measure), "weight")

_SHOWN = ("log_dice", "pmi", "t_score", "log_likelihood")


def collocates(
    network: Network,
    word: str,
    versus: str | None = None,
    by: str = "log_dice",
    min_weight: float = MIN_WEIGHT,
    direction: Directions | None = None,
    limit: int | None = None,
) -> Answer:
    """Rank a word's links by a measure, then by the other end's id, then out before in."""
    if by not in ORDERS:
        raise UserError(f"There is no measure {by!r}.\n{did_you_mean(by, ORDERS).strip()}")
    check_floor(min_weight)
    if versus is not None:
        if by != "log_dice":
            raise UserError(f"--versus compares by log_dice, not by {by}.\nLeave out --by.")
        return _versus(network, word, versus, min_weight, direction, limit)

    marginals, node = Marginals(network), network.id_of(word)
    links = marginals.links(node, direction, min_weight)
    total = len(links[0])
    if limit and limit < total and by in ("log_dice", "dice") and links[2].min() > 0:
        links = _contenders(marginals, node, links, limit)
    company = marginals.measured(node, *links)
    score = company.weight if by == "weight" else company.measure(by)  # type: ignore[arg-type]
    best = company.take(_highest(score, 2 * company.other + company.incoming, limit))
    measures = [*_SHOWN, *({by} - {"weight", *_SHOWN})]
    columns = {
        "direction": np.where(best.incoming, "in", "out"),
        "name": network.names_of(best.other),
        "weight": best.weight,
        "count": network.counts_of(best.other),
        **{name: best.measure(name) for name in measures},  # type: ignore[arg-type]
    }
    if not total:
        return Answer.of(columns, too_few_links(marginals, word, direction))
    return Answer.of(columns, shortened("The best", len(best.other), total, "collocates"), total)


def _contenders(
    marginals: Marginals, node: int, links: list[np.ndarray], limit: int
) -> list[np.ndarray]:
    """Drop the links that are too light to beat the heaviest on Dice, even with the rarest word.

    That is nearly all of a hub's, whose neighbours' counts then need not be read.
    """
    weight = links[2]
    heaviest = np.argpartition(weight, -limit)[-limit:]
    bar = marginals.measured(node, *(column[heaviest] for column in links)).measure("dice").min()
    own = np.min(marginals.of_pairs(np.array([node]), np.array([node])))
    too_light = weight < 0.499 * bar * own
    return [column[~too_light] for column in links]


def _highest(score: np.ndarray, keys: np.ndarray, limit: int | None) -> np.ndarray:
    """An undefined score comes last, and a hub's links are not all sorted."""
    falling = -score if score.dtype.kind != "f" else np.where(np.isnan(score), np.inf, -score)
    rows = np.arange(len(score))
    if limit and limit < len(score):
        rows = np.flatnonzero(falling <= np.partition(falling, limit - 1)[limit - 1])
    return rows[np.lexsort((keys[rows], falling[rows]))[:limit]]


def _versus(
    network: Network,
    word: str,
    other: str,
    min_weight: float,
    direction: Directions | None,
    limit: int | None,
) -> Answer:
    marginals = Marginals(network)
    ours, theirs = (marginals.company(network.id_of(w), direction, None) for w in (word, other))
    notes = [
        too_few_links(marginals, name, direction)
        for name, company in ((word, ours), (other, theirs))
        if not (company.weight >= min_weight).any()
    ]
    return contrast(ours, theirs, network.names_of, min_weight, limit, notes)


def contrast(
    ours: Company,
    theirs: Company,
    names_of: Callable[[np.ndarray], list[str]],
    min_weight: float,
    limit: int | None,
    notes: list[str],
) -> Answer:
    """Order the collocates that reach the floor on either side, from most ours to most theirs.

    As in Sketch Engine, that is by the difference of logDice, where a missing link has 0. So that
    no link counts for less than none, 0 is also the least, and Dice itself settles ties.
    """
    own_keys = [2 * side.other + side.incoming for side in (ours, theirs)]
    keys = distinct(np.concatenate(own_keys))
    weights, scores = [], []
    for side, own in zip((ours, theirs), own_keys, strict=True):
        weight, score = np.zeros(len(keys), side.weight.dtype), np.full(len(keys), np.nan)
        places = keys.searchsorted(own)
        weight[places], score[places] = side.weight, side.measure("log_dice")
        weights.append(weight)
        scores.append(score)
    lead = np.fmax(scores[0], 0) - np.fmax(scores[1], 0)
    dice_lead = np.fmax(np.exp2(scores[0]), 0) - np.fmax(np.exp2(scores[1]), 0)
    rows = np.flatnonzero(np.maximum(*weights) >= min_weight)
    rows = rows[np.lexsort((-dice_lead[rows], -lead[rows]))]
    total = len(rows)
    if limit and limit < total:
        rows = np.concatenate([rows[: limit - limit // 2], rows[total - limit // 2 :]])
    columns = {
        "direction": np.where(keys[rows] % 2, "in", "out"),
        "name": names_of(keys[rows] // 2),
        "weight": weights[0][rows],
        "other_weight": weights[1][rows],
        "log_dice": scores[0][rows],
        "other_log_dice": scores[1][rows],
    }
    cut = shortened("Both ends:", len(rows), total, "collocates")
    return Answer.of(columns, " ".join([*notes, cut]).strip(), total)
