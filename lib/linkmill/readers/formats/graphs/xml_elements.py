"""Streaming the elements of an XML file. No document type is read, so no entity can expand."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder

from linkmill.readers.formats.graphs.draft import LABELS, Draft, as_number
from linkmill.readers.formats.xml_stream import XmlStream

_DEEPEST = 200
_NUMERIC = {"int", "integer", "long", "short", "byte", "float", "double"}
_TRUTH = {"true": True, "1": True, "false": False, "0": False}
# Old files name a DTD. Left in, it would make expat pass over unknown entities without a word.
_DTD_NAME = re.compile(rb"\A((?:[^<]|<(?!\w))*?)<!DOCTYPE\s[^\[<>]*>")

Nested = tuple[Element, tuple[Element, ...]]
"""An element and those around it, from the root. Only their XML attributes are sure to be there."""


def elements(
    draft: Draft, encoding: str | None, root: str, wanted: Mapping[str, tuple[str, ...]]
) -> Iterator[Nested]:
    """Give each element that has a wanted tag and one of that tag's parents, as it ends."""
    builder, stream = TreeBuilder(), XmlStream(draft.file, encoding is not None)
    around: list[Element] = []
    ended: list[Nested] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if not around and tag != root:
            raise draft.error(f"it starts with <{tag[:40]}>, not <{root}>", "Check input.format.")
        if len(around) == _DEEPEST:
            raise draft.error("it is nested too deeply")
        around.append(builder.start(tag, attributes))

    def end(name: str) -> None:
        element = builder.end(around.pop().tag)
        if around and around[-1].tag in wanted.get(element.tag, ()):
            del around[-1][-1]
            ended.append((element, tuple(around)))

    def refuse_doctype(*_: object) -> None:
        raise draft.error(
            "it defines a document type, whose entities linkmill does not expand",
            "Take out <!DOCTYPE ...>, and write out any entity that it defines.",
        )

    parser = stream.parser
    draft.share_read = lambda: max(1, parser.CurrentByteIndex) / draft.size
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, refuse_doctype
    for _ in stream.blocks("", lambda top: _DTD_NAME.sub(rb"\1", top)):
        yield from ended
        ended.clear()


class Columns:
    """The attributes that a file declares for its nodes and its edges."""

    def __init__(self) -> None:
        self._declared: dict[tuple[str, str], tuple[str, str]] = {}
        self.defaults: dict[str, dict[str, Any]] = defaultdict(dict)

    def declare(self, owner: str, element: Element, name_key: str, type_key: str) -> None:
        id = element.get("id", "")
        self._declared[owner, id] = element.get(name_key, id), element.get(type_key, "string")
        if (default := element.findtext("default", "")).strip():
            self.defaults[owner].update([self.value(owner, id, default)])

    def value(self, owner: str, id: str, text: str) -> tuple[str, Any]:
        name, declared_type = self._declared.get((owner, id), (id, "string"))
        return name, _typed(name, text, declared_type)


def _typed(name: str, text: str, declared_type: str) -> Any:
    """Give an attribute's value as the type that the file declares, if it is of that type."""
    if name.lower() in LABELS:
        return text
    if declared_type == "boolean":
        return _TRUTH.get(text.strip().lower(), text)
    if declared_type not in _NUMERIC:
        return text
    number = as_number(text.strip())
    is_real = declared_type in ("float", "double") and type(number) is int and abs(number) < 2**53
    return float(number) if is_real else number
