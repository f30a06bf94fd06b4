"""Two stores side by side: the key words of one, and how a word's company differs.

Keyness is the ratio of Kilgarriff's "Simple Maths for Keywords" (2009). Both vocabularies are held
in memory.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkmill.errors import UserError
from linkmill.lookup.index import Network
from linkmill.lookup.links import Directions, check_floor
from linkmill.lookup.words.answer import Answer, shortened
from linkmill.lookup.words.collocates import MIN_WEIGHT, contrast
from linkmill.lookup.words.measures import Marginals, too_few_links
from linkmill.store.likeness import refuse_unlike

_NO_ID = 1 << 31


def compare(
    ours: Network,
    theirs: Network,
    word: str | None = None,
    min_weight: float | None = None,
    direction: Directions | None = None,
    limit: int | None = None,
) -> Answer:
    refuse_unlike(ours.store, theirs.store, "compared")
    if word is not None:
        floor = MIN_WEIGHT if min_weight is None else min_weight
        return _company(ours, theirs, word, floor, direction, limit)
    if min_weight is not None or direction is not None:
        raise UserError(
            "--min-weight and --direction choose among a word's links, and there is no word.\n"
            "Name one, or leave them out."
        )
    return _key_words(ours, theirs, limit)


def _key_words(ours: Network, theirs: Network, limit: int | None) -> Answer:
    """A word that either network holds is listed, with its true count even where it was cut."""
    own, other = (
        side.store.table("names").read(("name", "id", "count")) for side in (ours, theirs)
    )
    places = pc.index_in(other["name"], value_set=own["name"]).fill_null(-1).to_numpy().copy()
    only_theirs = np.flatnonzero(places < 0)
    places[only_theirs] = len(own) + np.arange(len(only_theirs))
    size = len(own) + len(only_theirs)

    ids, counts, rates = [], [], []
    for network, table, rows in ((ours, own, slice(len(own))), (theirs, other, places)):
        given = table["count"].to_numpy()
        ids.append(np.full(size, _NO_ID))
        counts.append(np.zeros(size, given.dtype))
        ids[-1][rows], counts[-1][rows] = table["id"].fill_null(_NO_ID).to_numpy(), given
        tokens = Marginals(network).rule.total_count
        if tokens <= 0 or given.min() < 0:
            raise UserError(
                f"{network.store.location} has no key words: its counts are negative, or all 0.\n"
                "Compare stores whose weights count occurrences."
            )
        rates.append(counts[-1] * 1e6 / tokens)
    keyness = (rates[0] + 1) / (rates[1] + 1)

    listed = np.flatnonzero(np.minimum(*ids) < _NO_ID)
    total = len(listed)
    if limit and limit < total:
        listed = listed[keyness[listed] >= np.partition(keyness[listed], -limit)[-limit]]
    best = listed[np.lexsort((ids[1][listed], ids[0][listed], -keyness[listed]))[:limit]]
    names = pa.chunked_array([*own["name"].chunks, *other["name"].take(only_theirs).chunks])
    columns = {
        "name": names.take(best).to_pylist(),
        "count": counts[0][best],
        "other_count": counts[1][best],
        "keyness": keyness[best],
    }
    note = shortened("The first", len(best), total, "words")
    return Answer.of(columns, note and f"{note} Swap the stores for the other's key words.")


def _company(
    ours: Network,
    theirs: Network,
    word: str,
    min_weight: float,
    direction: Directions | None,
    limit: int | None,
) -> Answer:
    check_floor(min_weight)
    # The stores number their words differently, so they meet by name, ours first.
    numbers: dict[str, int] = {}
    sides, notes = [], []
    for network in (ours, theirs):
        marginals = Marginals(network)
        company = marginals.company(network.id_of(word), direction, None)
        company = company.take(np.argsort(company.other, kind="stable"))
        shared = [numbers.setdefault(n, len(numbers)) for n in network.names_of(company.other)]
        sides.append(company._replace(other=np.array(shared, np.int64)))
        if not (company.weight >= min_weight).any():
            notes.append(
                f"In {network.store.location}, {too_few_links(marginals, word, direction)}"
            )
    names = list(numbers)
    return contrast(sides[0], sides[1], lambda at: [names[n] for n in at], min_weight, limit, notes)
