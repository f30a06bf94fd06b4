"""The first step for documents: rank the words, and store the tokens, documents and totals."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from linkmill.arrays.boundaries import DOCUMENT_END
from linkmill.arrays.ids import compact, narrowed
from linkmill.arrays.runs import offsets
from linkmill.errors import UserError
from linkmill.files.location import Location, Settings
from linkmill.graph.csr import Links
from linkmill.jobs.base import Figures
from linkmill.jobs.index.options import IndexOptions
from linkmill.jobs.index.steps import KEYS, write_parts
from linkmill.jobs.index.words import write_words
from linkmill.jobs.preprocess import numbering
from linkmill.jobs.preprocess.chunks import Chunk
from linkmill.lookup.phrases.blocks import WORDS
from linkmill.lookup.phrases.tally import Tally
from linkmill.lookup.phrases.tokens import (
    DOCUMENT_STARTS,
    DOCUMENTS,
    STORED_SPAN,
    TOKENS,
    WORD_COUNTS,
    sentence_margins,
    summands,
)
from linkmill.readers.token_records import LEAD, Corpus, TokenBatch
from linkmill.runtime.base import Dataset, Runtime
from linkmill.runtime.sorting import RangePartitioner
from linkmill.store import parts
from linkmill.store.manifest import Part

_LABELLED = ("tag", "relation")
_MOST_LABELS = 20_000
# A word has a dozen totals, each of eight bytes.
_MENTIONS_PER_PART = 400_000
_TOKENS_PER_SAMPLE = 10_000
_SPANS = [f"{side}{n}" for side in ("left", "right") for n in range(1, STORED_SPAN + 1)]


class Stored(NamedTuple):
    tables: dict[str, list[Any]]
    sample: np.ndarray
    """The words of some tokens, and their positions."""
    figures: Figures
    details: dict[str, Any]


class _Survey(NamedTuple):
    """What the driver learns of a batch."""

    start: int
    ends: int
    """How many documents end in it."""
    edges: np.ndarray
    """The boundaries of its first and last few tokens."""
    labels: dict[str, list[str]]
    reach: int
    """The farthest that a word stands from its head."""


class _Place(NamedTuple):
    """What a batch needs to know of the others."""

    number: int
    document: int
    """How many documents end before it."""
    before: int
    """How many words of its first sentence are in earlier batches, if they are few."""
    after: int


def store_tokens(
    runtime: Runtime, options: IndexOptions, settings: Settings, folder: Location
) -> Stored:
    runtime.progress("reading the input")
    source: Any = options.input
    corpus: Corpus = source.read_tokens(runtime, source.plan_tokens(settings), options.lowercase)
    chunks, _ = numbering.number_chunks(corpus.batches.map(_chunk))
    tables, ids = write_words(chunks, options, folder)
    numbered = corpus.batches.zip(ids.cache(on_disk=True))

    runtime.progress(f"storing {corpus.token_count:,} words")
    surveys = corpus.batches.map(_survey).collect()
    places, labels = runtime.broadcast(_places(surveys)), _labels(surveys)
    is_parsed = {"head", "relation"}.issubset(corpus.annotations)
    names = ["count", *_SPANS, *["relations"] * is_parsed]

    def write(item: tuple[TokenBatch, np.ndarray]) -> tuple[Any, np.ndarray, np.ndarray]:
        batch, ids = item
        table = _token_table(batch, ids, labels, is_parsed)
        number, rows = places.value[batch.start].number, parts.NUMBER_GROUP_ROWS
        part = parts.write_part(folder / TOKENS, number, [table], KEYS[TOKENS], rows)
        assert part is not None
        sample = [_thinned(table[name].to_numpy()) for name in ("word", "position")]
        return astuple(part), np.stack(sample), _thinned(ids)

    written, samples, mentions = zip(*numbered.map(write).collect(), strict=True)
    tables[TOKENS] = list(written)

    runtime.progress("counting the words")
    rows = sum(size.names for size in chunks.sizes)
    count = options.partitions or runtime.task_count(rows, _MENTIONS_PER_PART)
    ranges = RangePartitioner.of_sample(np.concatenate(mentions), count)
    tallies = numbered.map(lambda item: _tally(*item, places.value[item[0].start], names))
    tables[WORD_COUNTS], totals = _write_counts(tallies, ranges, names, folder)
    described, years = _write_documents(corpus, folder)
    figures = {
        "words": corpus.token_count,
        "vocabulary": sum(Part(*part).rows for part in tables[WORDS]),
        "documents": corpus.document_count,
        **({"first_year": min(years), "last_year": max(years)} if years else {}),
    }
    details = {
        "tags": labels.get("tag", []),
        "relations": labels["relation"] if is_parsed else [],
        "reach": max(survey.reach for survey in surveys),
        "totals": totals,
    }
    return Stored(tables | described, np.hstack(samples), figures, details)


def _thinned(values: np.ndarray) -> np.ndarray:
    return values[:: max(1, min(_TOKENS_PER_SAMPLE, len(values) // 100))].copy()


def _encoded(batch: TokenBatch, name: str) -> tuple[pa.Array, np.ndarray]:
    """Give the values that a column uses, and each token's place among them."""
    column = batch.table[name].chunk(0)
    used, codes = compact(column.indices.to_numpy())
    return column.dictionary.take(used), codes


def _chunk(batch: TokenBatch) -> Chunk:
    names, codes = _encoded(batch, "word")
    nothing, words = np.empty(0, np.int32), np.arange(len(names), dtype=np.int32)
    return Chunk(names, Links(nothing, nothing, nothing), words, narrowed(np.bincount(codes)))


def _survey(batch: TokenBatch) -> _Survey:
    boundary, labels = batch.table["boundary"].to_numpy(), {}
    for name in (name for name in _LABELLED if name in batch.table.column_names):
        labels[name] = _encoded(batch, name)[0][: _MOST_LABELS + 1].to_pylist()
    edges = np.append(boundary[:STORED_SPAN], boundary[STORED_SPAN:][-STORED_SPAN:])
    heads = batch.table["head"].to_numpy() if "head" in batch.table.column_names else 0
    ends = int(np.count_nonzero(boundary == DOCUMENT_END))
    return _Survey(batch.start, ends, edges, labels, int(np.abs(heads).max()))


def _places(surveys: list[_Survey]) -> dict[int, _Place]:
    before, after = sentence_margins(np.concatenate([survey.edges for survey in surveys]))
    stops = np.cumsum([len(survey.edges) for survey in surveys])
    documents = offsets(np.array([survey.ends for survey in surveys]))
    columns = np.stack([documents, before[np.append(0, stops[:-1])], after[stops - 1]], axis=1)
    return {x.start: _Place(n, *columns[n].tolist()) for n, x in enumerate(surveys)}


def _labels(surveys: list[_Survey]) -> dict[str, list[str]]:
    """Give the tags and the relations, whose ids count from 1. A token that lacks one has 0."""
    labels = {}
    for name in surveys[0].labels:
        labels[name] = sorted(set().union(*(survey.labels[name] for survey in surveys)) - {""})
        if len(labels[name]) > _MOST_LABELS:
            raise UserError(
                f"The corpus has over {_MOST_LABELS:,} different {name}s, such as "
                f"{labels[name][-1]!r}.\nCheck that input.columns names the columns in their order."
            )
    return labels


def _token_table(
    batch: TokenBatch, ids: np.ndarray, labels: dict[str, list[str]], is_parsed: bool
) -> pa.Table:
    """`form` is null where it is the word's name, and `after` where it is a space."""
    names, codes = _encoded(batch, "word")
    form, after = (batch.table[name].chunk(0) for name in ("form", "after"))
    columns = {
        "position": np.arange(batch.start, batch.start + len(codes)),
        "word": ids.take(codes),
        "boundary": batch.table["boundary"].to_numpy().astype(np.int8),
        "form": _unless(form, _places_in(form, names) == codes),
        "after": _unless(after, _places_in(after, [" "]) == 0),
    }
    for name, known in labels.items():
        columns[name] = (_places_in(batch.table[name].chunk(0), known) + 1).astype(np.int16)
    if is_parsed:
        columns["head"] = _heads(batch)
    return pa.table(columns)


def _places_in(column: pa.DictionaryArray, values: pa.Array | list[str]) -> np.ndarray:
    """Give each token's place among the values, or -1."""
    known = pa.array(values, pa.string()) if isinstance(values, list) else values
    places = pc.index_in(column.dictionary, known).fill_null(-1)
    return places.to_numpy().take(column.indices.to_numpy())


def _unless(column: pa.DictionaryArray, usual: np.ndarray) -> pa.Array:
    return column.dictionary.take(pa.array(column.indices.to_numpy(), mask=usual))


def _heads(batch: TokenBatch) -> np.ndarray:
    """A head with no relation is left out."""
    return batch.table["head"].to_numpy() * (_places_in(batch.table["relation"].chunk(0), [""]) < 0)


def _tally(batch: TokenBatch, ids: np.ndarray, place: _Place, names: list[str]) -> Tally:
    tokens = {"boundary": batch.table["boundary"].to_numpy()}
    tokens |= {"head": _heads(batch)} if "relations" in names else {}
    ends = tokens["boundary"] == DOCUMENT_END
    documents = place.document + ends.cumsum() - ends
    values = summands(names, tokens, place.before, place.after)
    keys, sums, *others = Tally.of(
        [ids.take(_encoded(batch, "word")[1])], values, documents
    ).merged()
    return Tally(keys, tuple(map(narrowed, sums)), *map(narrowed, others))


def _write_counts(
    tallies: Dataset[Tally], ranges: RangePartitioner, names: list[str], folder: Location
) -> tuple[list[Any], dict[str, int]]:
    """Give the parts of `word_counts`, and the sum of each of its totals."""

    def as_table(received: tuple[int, Sequence[Tally]]) -> pa.Table:
        (ids,), sums, documents, _, _ = Tally.total(received[1], 1, len(names))
        return pa.table([ids, *sums, documents], ["id", *names, "documents"])

    tables = ranges.shuffle(tallies, lambda x: x.keys[0]).map(as_table).cache(on_disk=True)
    sums = np.array(tables.map(lambda x: [x[name].to_numpy().sum() for name in names]).collect())
    firsts = offsets(sums[:, 0])

    def with_entries(number: int, own: Iterator[pa.Table]) -> Iterator[pa.Table]:
        for table in own:
            entries = firsts[number] + offsets(table["count"].to_numpy())
            yield table.append_column("entry", [entries])

    written = write_parts(tables.map_partitions(with_entries), folder, WORD_COUNTS)
    return written, dict(zip(names, sums.sum(axis=0).tolist(), strict=True))


def _write_documents(corpus: Corpus, folder: Location) -> tuple[dict[str, list[Any]], list[int]]:
    """Give the parts of the two tables of documents, and years that hold the first and last."""

    def summary(_: int, own: Iterator[pa.Table]) -> Iterator[tuple[int, int, set[int]]]:
        rows, words, years = 0, 0, set[int]()
        for table in own:
            rows, words = rows + len(table), words + pc.sum(table["words"]).as_py()
            if "year" in table.column_names:
                years.update(pc.min_max(table["year"]).as_py().values())
        yield rows, words, years

    rows, words, years = zip(*corpus.documents.map_partitions(summary).collect(), strict=True)
    ids, starts = 1 + offsets(np.array(rows)), offsets(np.array(words))

    def numbered(number: int, own: Iterator[pa.Table]) -> Iterator[pa.Table]:
        first, start = ids[number], starts[number]
        for table in own:
            sizes = table["words"].to_numpy()
            place = {"id": first + np.arange(len(table)), "start": start + offsets(sizes)}
            yield pa.table(place | {"document": table["document"], "lead": table[LEAD]})
            first, start = first + len(table), start + sizes.sum()

    tables = {
        DOCUMENTS: corpus.documents.map(lambda table: table.drop_columns(LEAD)),
        DOCUMENT_STARTS: corpus.documents.map_partitions(numbered),
    }
    written = {name: write_parts(own, folder, name) for name, own in tables.items()}
    return written, [year for own in years for year in own if year is not None]
