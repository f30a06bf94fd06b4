"""`gml`: nested lists of keys and values, as published files have them.

Those break the specification freely, with raw UTF-8, bare words, and repeated links in a graph
that does not say `multigraph 1`. NetworkX's reader refuses them, so the parser is our own.
"""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from typing import Any, ClassVar

from linkmill.readers.formats.graphs.draft import (
    AS_GRAPH,
    DIRECTED,
    LABELS,
    UNDIRECTED,
    Draft,
    as_number,
    as_text,
)
from linkmill.readers.formats.graphs.whole import WholeGraphOptions

# GML has no backslash escapes, but some writers use them. A lone " is one that is out of place.
_STRING = r'"(?:[^"]*(?<!\\)|(?:[^"\\\n]|\\.)*|[^"]*)"(?![^\s\]#])'
_TOKEN = re.compile(_STRING + r'|[\[\]"]|#.*|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.:-]*")
_ENTITY = re.compile(r"&(?:#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6}|\w{2,32});")
_VERBATIM = {"id", "source", "target", "directed", *LABELS}
_KINDS = {"1": DIRECTED, "true": DIRECTED, "0": UNDIRECTED, "false": UNDIRECTED}


class GmlOptions(WholeGraphOptions):
    """GML files."""

    memory_for_a_byte: ClassVar[int] = 3

    def fill(self, draft: Draft) -> None:
        parser = _Parser(draft.text(), draft)
        draft.kind = UNDIRECTED
        for key, token in parser.pairs(closed=False):
            if key.lower() != "graph" or token != "[":
                parser.value(key, token)
            else:
                draft.count_graph()
                for inner, start in parser.pairs():
                    _add(draft, inner.lower(), parser.value(inner, start))


def _add(draft: Draft, key: str, value: Any) -> None:
    if key == "directed":
        draft.kind = _kind(draft, value)
    elif key == "graph" or (key == "node" and isinstance(value, dict) and "graph" in value):
        raise draft.error("it holds a graph inside a graph", "Export it as GraphML.")
    elif key in ("node", "edge") and not isinstance(value, dict):
        raise draft.error(f"'{key}' is not followed by a list in [ ]")
    elif key == "node":
        draft.add_node(_id(value.pop("id", "")), dict(_flat(value)))
    elif key == "edge":
        kind = _kind(draft, value.pop("directed")) if "directed" in value else AS_GRAPH
        draft.add_link(_id(value.pop("source", None)), _id(value.pop("target", None)), kind, value)


def _kind(draft: Draft, value: Any) -> int:
    text = as_text(value).lower()
    if text not in _KINDS:
        raise draft.error(f"'directed' is {text[:40]!r}, where it should be 0 or 1")
    return _KINDS[text]


def _id(value: Any) -> str | None:
    return value if isinstance(value, str) else None


def _flat(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}_")
        else:
            yield prefix + key, value


class _Parser:
    def __init__(self, text: str, draft: Draft) -> None:
        self._text, self._draft = text, draft
        self._at = 1
        draft.share_read = lambda: self._at / len(text)
        self._tokens = (token for token in _TOKEN.finditer(text) if token[0][0] != "#")

    def pairs(self, closed: bool = True) -> Iterator[tuple[str, str]]:
        """Give each key of a list with its value's first token, which the caller must follow up."""
        for key in self._tokens:
            if closed and key[0] == "]":
                return
            self._at, value = key.end(), next(self._tokens, None)
            if value is None and closed:
                break
            if value is None or value[0] in ("]", '"') or not _KEY.fullmatch(key[0]):
                line = self._text.count("\n", 0, key.start()) + 1
                raise self._draft.error(
                    f"line {line:,} has {self._text[key.start() :][:40]!r}, where GML has a key "
                    "and its value",
                    'If it is truncated, copy it again. Inside a string, write " as &quot;.',
                )
            yield key[0], value[0]
        if closed:
            raise self._draft.error("it ends inside a list", "If it is truncated, copy it again.")

    def value(self, key: str, token: str) -> Any:
        if token[0] == '"':
            text = token[1:-1].replace('\\"', '"')
            return _ENTITY.sub(lambda entity: html.unescape(entity[0]), text)
        if token != "[":
            return token if key.lower() in _VERBATIM else as_number(token)
        lists: dict[str, list[Any]] = {}
        for inner, start in self.pairs():
            lists.setdefault(inner, []).append(self.value(inner, start))
        # A key that repeats is a list.
        return {inner: values if values[1:] else values[0] for inner, values in lists.items()}
