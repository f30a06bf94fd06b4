"""Batches of records with each name held once, so that links travel as small integers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from linkmill.arrays.ids import compact, narrowed, pair_keys
from linkmill.arrays.partitioning import hash_targets, name_hashes
from linkmill.arrays.strings import encode_names, name_order
from linkmill.arrays.sums import exact_sum
from linkmill.graph.csr import Links, concatenate, merge_repeats
from linkmill.jobs.preprocess.totals import Suspect, suspects
from linkmill.readers.records import Carried, Records, Reject, lowercased_names


def _nothing() -> np.ndarray:
    return np.empty(0, np.int32)


@dataclass
class Tally:
    """What was read, small enough to send to the driver."""

    links: int = 0
    readable: int = 0
    self_links_dropped: int = 0
    fractional_weights: bool = False
    fractional_counts: bool = False
    magnitude: float = 0
    """A bound on any node's total weight or count. It is exact if they are whole."""
    has_vocabulary: bool = False
    changes: int = 0
    """How many times `merge_pairs` has changed some weights."""
    rejected: Counter[str] = field(default_factory=Counter)
    skipped: Counter[str] = field(default_factory=Counter)
    first_reject: Reject | None = None
    has_attributes: bool = False
    has_removed: bool = False
    """Whether a source brings names that its cutoffs removed."""
    suspects: list[Suspect] = field(default_factory=list)

    def __add__(self, other: Tally) -> Tally:
        """Counts add up. Of a flag or an example, the first that is set stays."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Tally(
            *(a + b if type(a) in (int, float, Counter, list) else a or b for a, b in pairs)
        )


@dataclass
class Chunk:
    """Links and vocabulary entries that point into `names`, in which no name repeats."""

    names: pa.Array
    links: Links
    words: np.ndarray = field(default_factory=_nothing)
    word_counts: np.ndarray = field(default_factory=_nothing)
    rejects: list[Reject] = field(default_factory=list)
    tally: Tally = field(default_factory=Tally)
    described: np.ndarray = field(default_factory=_nothing)
    attributes: pa.Table | None = None
    """A row for each of `described`."""
    carried: Carried = Carried()  # noqa: RUF009
    """Of `words`."""


def encode(
    records: Records,
    lowercase: bool,
    drop_self_links: bool,
    weights_count_links: bool = False,
    finds_totals: bool = False,
) -> Chunk:
    if pa.types.is_dictionary(records.src.type):
        names, nodes = records.src.dictionary, np.arange(len(records.nodes), dtype=np.int32)
        src, dst = records.src.indices.to_numpy(), records.dst.indices.to_numpy()
    else:
        names, (src, dst, nodes) = encode_names([records.src, records.dst, records.nodes])
    if lowercase:
        names, (folded,) = encode_names([lowercased_names(names)])
        src, dst, nodes = folded[src], folded[dst], folded[nodes]
    weight = np.ones(len(src), np.int32) if records.weight is None else _numbers(records.weight)
    counts = _nothing() if records.counts is None else _numbers(records.counts)
    links = Links(src, dst, weight)
    if drop_self_links:
        links = links.take(src != dst)
    magnitude = _magnitude(links.weight) + _magnitude(counts)
    tally = Tally(
        links=len(src),
        readable=len(src) if records.readable is None else records.readable,
        self_links_dropped=len(src) - len(links.src),
        fractional_weights=_is_fractional(links.weight),
        fractional_counts=_is_fractional(counts),
        magnitude=magnitude,
        has_vocabulary=len(counts) > 0,
        rejected=Counter(reject.reason for reject in records.rejects),
        skipped=records.skipped,
        first_reject=records.rejects[0] if records.rejects else None,
        has_attributes=records.attributes is not None and records.attributes.num_columns > 0,
    )
    if finds_totals:
        tally.suspects = suspects(names, links, magnitude)
    if magnitude >= 2**63:
        # The input is refused unless another chunk has fractions, and then no sum may wrap round.
        links = links._replace(weight=links.weight.astype(np.float64))
        counts = counts.astype(np.float64)
    if weights_count_links and records.weight is not None:
        tally.links = int(weight.sum(dtype=np.int64))
        tally.self_links_dropped = tally.links - int(links.weight.sum(dtype=np.int64))
    words = _nothing() if records.counts is None else nodes
    chunk = Chunk(names, links, words, counts, records.rejects, tally)
    if records.carried:
        chunk.carried, tally.has_removed = records.carried, bool(records.carried.removed_by)
    if tally.has_attributes:
        # A copy, as the codes of the nodes are a view of those of the links too.
        chunk.described, chunk.attributes = nodes.copy(), records.attributes
    return chunk


def _numbers(array: pa.Array) -> np.ndarray:
    values = np.asarray(array)
    if (
        values.dtype.kind == "f"
        and ((values == np.rint(values)) & (np.abs(values) < 2.0**63)).all()
    ):
        values = values.astype(np.int64)
    return narrowed(values)


def _is_fractional(values: np.ndarray) -> bool:
    """Numbers that no 64-bit integer holds, signed or not, are measurements such as 1e30."""
    if values.dtype.kind != "f":
        return False
    return bool(((values != np.rint(values)) | (np.abs(values) > 2.0**64)).any())


def _magnitude(values: np.ndarray) -> float:
    if values.dtype == np.int32 and values.min(initial=0) >= 0:
        return int(values.sum(dtype=np.int64))
    with np.errstate(over="ignore"):
        total = float(np.abs(values, dtype=np.float64).sum())
    if values.dtype.kind == "f":
        return total
    if total < 2**53:
        return int(total)
    return int(exact_sum(values[values > 0]) - exact_sum(values[values < 0]))


def without_links(chunk: Chunk) -> Chunk:
    return replace(chunk, links=Links(_nothing(), _nothing(), _nothing()), rejects=[])


def pair_targets(chunk: Chunk, count: int) -> np.ndarray:
    """Both directions of a pair get the same target, from any chunk."""
    # The targets set the order in which fractional counts are added, so this hash must stay.
    hashes = name_hashes(chunk.names, ordered=False)
    return hash_targets(hashes[chunk.links.src] + hashes[chunk.links.dst], count)


def some_links(chunk: Chunk, rows: np.ndarray) -> Chunk:
    src, dst, weight = chunk.links.take(rows)
    used, (src, dst) = compact(np.stack([src, dst]))
    return Chunk(chunk.names.take(used), Links(src, dst, weight))


def joined_links(pieces: Sequence[Chunk], weight_type: type | None = None) -> Chunk:
    names, codes = encode_names([piece.names for piece in pieces])
    renumbered = [
        Links(code[piece.links.src], code[piece.links.dst], piece.links.weight)
        for piece, code in zip(pieces, codes, strict=False)
    ]
    return Chunk(names, concatenate(renumbered, weight_type))


def _in_name_order(chunk: Chunk) -> Chunk:
    order, (src, dst, weight) = name_order(chunk.names), chunk.links
    places = np.argsort(order).astype(np.int32)
    return Chunk(chunk.names.take(order), Links(places[src], places[dst], weight))


def merge_pairs(
    pieces: Sequence[Chunk],
    repeats: np.ufunc,
    combine: np.ufunc | None,
    weight_type: type,
    by_name: bool = False,
) -> Chunk:
    """Make one chunk that has each pair of the pieces once; with `combine`, once each way."""
    whole = joined_links(pieces, weight_type)
    whole = _in_name_order(whole) if by_name else whole
    names, links = whole.names, merge_repeats(whole.links, repeats)
    # Any other rule for repeats was chosen, so what it changes does not matter.
    changes = int(repeats is np.add and _sums_changed(whole.links, links))
    del whole
    if combine is not None:
        one_way, back = links, links.take(links.src != links.dst).reversed()
        links = merge_repeats(concatenate([one_way, back]), combine)
        if not changes and len(links.src) < len(one_way.src) + len(back.src):
            changes = int(_weights_changed(one_way, links))
    return Chunk(names, links._replace(weight=narrowed(links.weight)), tally=Tally(changes=changes))


def _sums_changed(links: Links, summed: Links) -> bool:
    repeated = len(summed.src) < len(links.src)
    return repeated and (links.weight.all() or _weights_changed(links, summed))


def _weights_changed(links: Links, merged: Links) -> bool:
    """Whether any link has another weight among the merged ones, which are sorted."""
    if links.weight.min() == links.weight.max() == merged.weight.min() == merged.weight.max():
        return False
    places = pair_keys(merged.src, merged.dst).searchsorted(pair_keys(links.src, links.dst))
    return bool((merged.weight[places] != links.weight).any())
