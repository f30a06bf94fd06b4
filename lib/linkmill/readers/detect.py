"""Guessing an input's format and options, for `linkmill init`."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from linkmill.errors import UserError
from linkmill.files.input_files import InputFile, inspect_files, list_data_files
from linkmill.files.location import FileStamp, Location
from linkmill.readers.edges.columns import UnclearWeightError, names_both_ends
from linkmill.readers.edges.options import UnclearDecimalError
from linkmill.readers.parsing.fields import SPACES
from linkmill.readers.parsing.layout import SAMPLE_RECORDS, find_delimiter, split_line
from linkmill.readers.parsing.lines import NOT_TEXT, Comments
from linkmill.readers.parsing.numbers import is_number
from linkmill.readers.plan import Plan
from linkmill.readers.registry import FORMATS

_MOST_FILES = 200
_WEB_1T = re.compile(r"/(2gms/|2gm-\d+[^/]*$)")
_LINE_SHAPES = {
    "wikipedia_html": r"[^<]+:[ \t]*<[A-Za-z!?].*",
    "google_books": r"\S+ \S+(\t\d{4}(\t\d+){2,3}|(\t\d{4},\d+,\d+)+)",
    "clickstream": r"\S+\t\S+\t(link|external|other)\t\d+|(\d*\t){3}\S+\t\S+\t(link|other)",
    "ngrams": r"\S+ \S+\t\d+",
    "book_counts": r"\S+(\t\d{4}(\t\d+){2,3}|(\t\d{4},\d+,\d+)+)",
    "word_counts": r"\S+\t\d+",
    "word_list": r"[^\s,;|]{1,50}",
}
_NODE_FILE = re.compile(r"(?i).*\.v|(nodes|vertices|articles)\.\w+")
_UNIGRAM_FILE = re.compile(r"(?i)(unigrams?|vocab\w*|1-?grams?|count_1w)(\..*)?")


@dataclass
class Suggestion:
    options: dict[str, Any]
    """The `input` section."""
    reasons: dict[str, str] = field(default_factory=dict)
    """Why an option has its value, where that is a guess that the user should check."""
    warnings: list[str] = field(default_factory=list)
    links: list[tuple[Any, ...]] = field(default_factory=list)
    """The first few, as they will be read."""


def suggest(path: str, given_format: str | None = None) -> Suggestion:
    found = Suggestion({"format": given_format, "path": Location.of(path).uri})
    stamps = list_data_files([path], (), lambda warning: None)
    if not given_format:
        if any(_WEB_1T.search(stamp.uri) for stamp in stamps):
            found.options["format"] = "ngrams"
        else:
            _choose_files(found, stamps)
    _try_on_sample(found, _settled_plan(found))
    return found


def _choose_files(found: Suggestion, stamps: list[FileStamp]) -> None:
    kinds, sizes = defaultdict(list), {stamp.uri: stamp.size for stamp in stamps}
    for stamp in stamps[:_MOST_FILES]:
        try:
            if files := inspect_files([stamp], (), None):
                kinds[guess_format(files[0])].append(stamp.uri)
        except UserError as error:
            if len(stamps) == 1:
                raise
            kinds["unreadable"].append(stamp.uri)
            found.warnings.append(f"Left out: {str(error).splitlines()[0]}")
    if "google_books" in kinds:
        kinds["google_books"] += kinds.pop("book_counts", [])
    if "ngrams" in kinds and "word_counts" in kinds:
        found.options["vocabulary"] = kinds.pop("word_counts")[0]
    for kind in ("word_counts", "book_counts"):
        kinds["edges"] += kinds.pop(kind, [])
    usable = [kind for kind in kinds if kinds[kind] and kind != "unreadable"]
    if not usable:
        raise UserError(f"{found.options['path']}: it holds no readable record.\nCheck the path.")
    # A list of names beside links is their nodes, however long it is.
    best = max(usable, key=lambda kind: (kind != "word_list", sum(sizes[f] for f in kinds[kind])))
    found.options["format"] = best
    others = [uri for kind in kinds if kind != best for uri in kinds[kind]]
    node_files = [uri for uri in others if _NODE_FILE.fullmatch(Location(uri).name)]
    if len(node_files) == 1:
        found.options["nodes"] = node_files[0]
    if best == "text" and "unreadable" not in kinds:
        # A short document can look like anything.
        found.options.pop("nodes", None)
    elif others and len(stamps) <= _MOST_FILES:
        found.options["path"] = sorted(kinds[best]) if len(kinds[best]) > 1 else kinds[best][0]
        found.reasons["path"] = f"the folder's other files do not look like {best}"
    if len(stamps) == 1:
        _add_companions(found, Location(stamps[0].uri))


def _add_companions(found: Suggestion, file: Location) -> None:
    beside = [entry.base_name for entry in file.parent.children()]
    vertices = file.name.removesuffix(".e") + ".v"
    if file.name.endswith(".e") and vertices in beside:
        found.options["nodes"] = (file.parent / vertices).uri
    unigrams = [name for name in beside if _UNIGRAM_FILE.fullmatch(name) and name != file.name]
    if found.options["format"] == "ngrams" and unigrams:
        found.options["vocabulary"] = (file.parent / unigrams[0]).uri


def guess_format(file: InputFile) -> str:
    """Give a format, or `word_counts` or `book_counts` for a file that could be a vocabulary."""
    if file.is_parquet:
        return "edges"
    comments = Comments()
    lines = file.first_lines(SAMPLE_RECORDS, comments.match)
    top = "\n".join(lines[:5]).lstrip()
    if re.match(r"(?i)%+MatrixMarket", top):
        return "matrix_market"
    if top.startswith("<") and "<mediawiki" in top:
        return "wikipedia_xml"
    records = [line.strip(" ") for line in lines if line.strip() and not comments.match(line)]
    if not records:
        return "unreadable"
    for kind, shape in _LINE_SHAPES.items():
        if 3 * sum(bool(re.fullmatch(shape, record)) for record in records) >= 2 * len(records):
            return kind
    delimiter = find_delimiter(records) or SPACES
    rows = [row for record in records if (row := split_line(record, delimiter, True))]
    if any(len(row) < 30 and _is_header(row) for row in rows[:12]):
        return "edges"
    if delimiter != "\t" and _is_prose(records):
        return "text"
    widths = [len(row) for row in rows]
    regular = 5 * max(map(widths.count, widths), default=0) >= 4 * len(rows)
    weighted = all(len(row) == 2 or (len(row) == 3 and is_number(row[2])) for row in rows)
    return "edges" if regular or weighted else "adjacency"


def _is_header(row: list[str]) -> bool:
    return names_both_ends(row) and (names_both_ends(row[:3]) or not _is_prose([" ".join(row)]))


def _is_prose(records: list[str]) -> bool:
    text = "\n".join(records)
    words = text.split()
    wordy = 2 * sum(word.strip(".,;:!?\"'()").isalpha() for word in words) > len(words)
    stops = len(re.findall(r"[^\W\d][.!?][\"'”’)]?(?:\s|$)|[。！？]", text))
    long_lines = len(words) > 8 * len(records) and len(set(words)) < 0.8 * len(words)
    return "。" in text or (
        wordy and len(words) > 2 * len(records) and (8 * stops >= len(records) or long_lines)
    )


def _plan(found: Suggestion) -> Plan:
    return FORMATS[found.options["format"]].options.model_validate(found.options).plan()


def _settled_plan(found: Suggestion) -> Plan:
    """Make the choices that a run would stop to ask for."""
    value: object
    try:
        return _plan(found)
    except UnclearWeightError as error:
        key, value, doubt = "columns", {"weight": "none"}, str(error)
    except UnclearDecimalError as error:
        key, value, doubt = "decimal", ".", str(error)
    found.options[key] = value
    found.reasons[key] = "check this: " + doubt.splitlines()[0].rpartition(": ")[2].rstrip(".")
    return _settled_plan(found)


def _try_on_sample(found: Suggestion, plan: Plan) -> None:
    sample = list(plan.samples())
    rejects = [reject for records in sample for reject in records.rejects]
    invalid = [reject.text for reject in rejects if reject.reason == NOT_TEXT]
    if invalid and "encoding" not in found.options and not _has_utf8(plan.readings[0].file):
        found.options["encoding"] = "windows-1252"
        found.reasons["encoding"] = "check this: it is not UTF-8, and this is the likeliest"
        _try_on_sample(found, _plan(found))
        return
    found.warnings += plan.warnings
    for records in sample[:1]:
        columns = [records.src, records.dst, *([] if records.weight is None else [records.weight])]
        found.links = list(zip(*(column[:3].to_pylist() for column in columns), strict=True))
    if not rejects:
        return
    readable = sum(len(r.src) if r.readable is None else r.readable for r in sample)
    share, first = len(rejects) / (len(rejects) + readable), rejects[0]
    example = f"such as {first.text[:80]!r} ({first.reason})"
    if share > 0.5:
        raise UserError(
            f"{first.file}: it is in no format that linkmill knows. Read as "
            f"'{found.options['format']}', most records are unreadable, {example}.\n"
            f"Name the format with --format: {', '.join(FORMATS)}."
        )
    found.warnings.append(f"{len(rejects):,} of the first records are unreadable, {example}.")
    if share > 0.005:
        found.options["max_rejected"] = round(min(0.99, 2 * share + 0.005), 2)
        found.reasons["max_rejected"] = "check this: the unreadable records will be left out"


def _has_utf8(file: InputFile) -> bool:
    return not file.head()[0].replace("\ufffd", "").isascii()
