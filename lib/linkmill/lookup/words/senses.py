"""A word's senses: its closest neighbours, grouped by their links once the word is taken out.

Method: the neighbours are the most significant of those that are well above chance. Dice, or G²
alone, would give a common word the function words, which tie all its senses together. Their
significant links, weighted by PMI and log frequency, form a graph. The Louvain method parts it once
the weak ones are dropped, and parts that all the links show to be one are joined again.
Chinese Whispers, the usual choice, more often lets one sense swallow another.
Cost: the word's links, and the out-links of each chosen neighbour.
Papers: Dunning, "Accurate Methods for the Statistics of Surprise and Coincidence", 1993; Biemann,
"Chinese Whispers", 2006; Blondel and others, "Fast Unfolding of Communities", 2008.
"""

from __future__ import annotations

from typing import Annotated

import numpy as np

from linkmill.arrays.association import Measure
from linkmill.arrays.ids import compact
from linkmill.arrays.sums import totals
from linkmill.errors import UserError
from linkmill.lookup.answer import Answer, Row, shortened
from linkmill.lookup.network import Network
from linkmill.lookup.question import MinWeight, Name, Option, limit_of, question
from linkmill.lookup.words.collocates import MIN_WEIGHT
from linkmill.lookup.words.filters import MinCount, StopWords, word_filter
from linkmill.lookup.words.measures import Neighbors, lost_totals, measure_links, neighbors_of
from linkmill.store.likeness import traits

NEIGHBORS = 100

_MOST_NEIGHBORS = 2000
# G² at p < 0.001. Without this test, even shuffled text has five senses for each word.
_SIGNIFICANT = 10.83
_TELLING_PMI = 2
_LEAST_WORDS = 3
# A tie under this share of a strong one mostly joins a general word to any group at all.
_LEAST_TIE, _STRONG_QUANTILE = 0.5, 0.9
_SAME_SENSE = 0.5
_MEASURES: tuple[Measure, ...] = ("pmi", "log_likelihood")


@question(explorer="slow")
def senses(
    network: Network,
    word: Name,
    limit: Annotated[int | None, limit_of("words for each sense")] = 10,
    neighbors: Annotated[
        int | None,
        Option(f"how many of the closest neighbours to group (default: {NEIGHBORS})", "N"),
    ] = None,
    min_weight: MinWeight = None,
    min_count: MinCount = None,
    stop_words: StopWords = None,
) -> Answer[Row]:
    """Give a word's most associated `neighbors` in groups, with `limit` words of each."""
    neighbors = NEIGHBORS if neighbors is None else neighbors
    if not 2 <= neighbors <= _MOST_NEIGHBORS:
        raise UserError(
            f"The number of neighbours is {neighbors}.\nGive one from 2 to {_MOST_NEIGHBORS:,}."
        )
    if lost := lost_totals(network):
        raise UserError(lost)
    links = neighbors_of(network, network.id_of(word), None, min_weight)
    keeps = word_filter(network, min_count, stop_words)
    links = links.take((links.other != links.node) & (links.weight > 0) & keeps(links.other))
    # Only of words is it known that the weights are counts, which the test takes.
    significant = _SIGNIFICANT if traits(network.store)["window"] else 0
    ids, weights = _closest(network, links, neighbors, significant)
    strengths, sure = _links_among(network, ids, significant)
    tied = _rejoined(_groups(_without_weak_ties(sure)), strengths)
    groups = [group for group in tied if len(group) >= min(_LEAST_WORDS, neighbors)]
    rows = np.array([row for group in groups for row in group[:limit]], np.int64)
    columns = {
        "sense": [sense for sense, group in enumerate(groups, 1) for _ in group[:limit]],
        "name": network.names_of(ids[rows]),
        "weight": weights[rows],
    }
    if not groups:
        if tied:
            why = "only pairs of its neighbours link more than by chance"
        elif len(ids) > 1:
            why = (
                f"none of its {len(ids):,} closest neighbours links to another more than by chance"
            )
        else:
            why = "it takes two neighbours or more that are not there by chance"
        meant = "" if len(links.other) else network.meant(word)
        return Answer.of(
            columns, f"{word!r} has too few links for an answer: {why}. {meant}".strip()
        )
    grouped = sum(map(len, groups))
    notes = [shortened("The closest", len(rows), grouped, "grouped words")]
    if len(groups) == 1:
        notes.append(f"The neighbours of {word!r} do not part: its links show only one sense.")
    if grouped < len(ids):
        notes.append(f"Left out, with too few ties to the others: {len(ids) - grouped:,}.")
    return Answer.of(columns, " ".join(notes).strip(), grouped)


def _closest(
    network: Network, links: Neighbors, count: int, significant: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give the ids and weights of the best neighbours. Each is judged by its better direction."""
    pmi, evidence = (links.measure(network, name) for name in _MEASURES)
    is_significant = evidence >= significant
    order = np.lexsort((links.other, -evidence, ~(is_significant & (pmi > _TELLING_PMI))))
    # Words that meet the word once or twice by chance would form a group for each such sentence.
    if significant:
        order = order[(is_significant | (links.weight >= MIN_WEIGHT))[order]]
    ids, places = compact(links.other)
    firsts = np.unique(places[order], return_index=True)[1]
    best = places[order[np.sort(firsts)[:count]]]
    return ids[best], totals(places, links.weight, len(ids))[best]


def _links_among(network: Network, ids: np.ndarray, significant: float) -> np.ndarray:
    """Give symmetric matrices of all the links and of the significant, in the order of the ids."""
    order = np.argsort(ids)
    rising, pieces = ids[order], []
    for *_, links in network.table("edges").runs(rising, ("src", "dst", "weight")):
        inside = np.isin(links[1], rising) & (links[0] != links[1]) & (links[2] > 0)
        pieces.append([column[inside] for column in links])
    strengths = np.zeros((2, len(ids), len(ids)))
    if pieces:
        src, dst, weight = map(np.concatenate, zip(*pieces, strict=True))
        pmi, evidence = (measure_links(network, x, src, dst, weight) for x in _MEASURES)
        strength = np.fmax(pmi * np.log1p(weight), 0)
        cells = order[rising.searchsorted(src)], order[rising.searchsorted(dst)]
        strengths[0][cells], strengths[1][cells] = strength, strength * (evidence >= significant)
    return strengths + strengths.transpose(0, 2, 1)


def _without_weak_ties(strengths: np.ndarray) -> np.ndarray:
    ties = strengths[strengths > 0]
    least = _LEAST_TIE * np.quantile(ties, _STRONG_QUANTILE) if len(ties) else 0
    return np.where(strengths >= least, strengths, 0)


def _groups(strengths: np.ndarray) -> list[list[int]]:
    """Move nodes between groups, then take each group as a node, until nothing moves."""
    linked = np.flatnonzero(strengths.any(axis=1))
    matrix, labels = strengths[np.ix_(linked, linked)], np.arange(len(linked))
    while len(matrix):
        left, groups = compact(_moved(matrix))
        if len(left) == len(matrix):
            break
        members = np.eye(len(left))[groups]
        matrix, labels = members.T @ matrix @ members, groups[labels]
    return [linked[labels == label].tolist() for label in range(len(matrix))]


def _rejoined(groups: list[list[int]], strengths: np.ndarray) -> list[list[int]]:
    """Join groups that are tied to each other nearly as closely as within. The largest come first.

    In a small corpus it is chance which of a topic's links are significant, and that would part it.
    """
    while len(groups) > 1:
        members = np.array([np.bincount(group, minlength=len(strengths)) for group in groups])
        sizes = members.sum(axis=1)
        means = members @ strengths @ members.T / (np.outer(sizes, sizes) - np.diag(sizes))
        within = means.diagonal()
        closeness = np.triu(means / np.add.outer(within, within) * 2, 1).round(9)
        first, second = divmod(int(closeness.argmax()), len(groups))
        if closeness[first, second] < _SAME_SENSE:
            break
        groups[first] = sorted(groups[first] + groups.pop(second))
    return sorted(groups, key=lambda group: (-len(group), group[0]))


def _moved(matrix: np.ndarray) -> np.ndarray:
    """In turn, put each node in the group where it adds most to the modularity."""
    degrees, labels = matrix.sum(axis=1), np.arange(len(matrix))
    volumes, pull, settled = degrees.copy(), degrees / degrees.sum(), False
    while not settled:
        settled = True
        for node, current in enumerate(labels.tolist()):
            volumes[current] -= degrees[node]
            gains = np.bincount(labels, matrix[node], len(matrix)) - pull[node] * volumes
            gains[current] -= matrix[node, node]
            # Rounding must neither choose between equal groups nor move a node to and fro.
            best = np.argmax(gains >= gains.max() - 1e-9)
            if gains[best] > gains[current] + 1e-6:
                labels[node], settled = best, False
            volumes[labels[node]] += degrees[node]
    return labels
