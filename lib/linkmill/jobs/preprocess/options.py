"""The `preprocess` section of a config."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PositiveInt, SerializeAsAny
from pydantic.json_schema import SkipJsonSchema

from linkmill.arrays.association import Measure
from linkmill.files.location import Location, Settings
from linkmill.files.text_files import read_lines
from linkmill.options import Number, Options, resolve_path
from linkmill.readers.options import InputOptions
from linkmill.store.spelling import spelled


def _count_or_words_or_file(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return value
    if not re.fullmatch(r"[+-]?[0-9.]+", str(value)):
        return resolve_path(value)
    if not str(value).isdigit():
        raise ValueError("give a whole number of nodes, a list of words, or a file")
    return int(value)


class PreprocessOptions(Options):
    input: SkipJsonSchema[SerializeAsAny[InputOptions]]
    """The config's `input` section."""
    lowercase: bool = False
    """Fold names to lower case, and merge those that become the same."""
    self_links: Literal["keep", "drop"] | None = None
    """What to do with a link from a node to itself: `keep`, but `drop` for Wikipedia dumps."""
    association: Measure = "dice"
    """The measure stored with each link."""
    stop_words: Annotated[int | list[str] | str, BeforeValidator(_count_or_words_or_file)] = 0
    """Nodes to remove with their links: the K most frequent, a list, or a file of one a line."""
    min_count: Number | None = None
    """Remove the nodes whose count is under this, with their links."""
    min_weight: Number | None = None
    """Remove the links whose weight is under this."""
    min_association: float | None = None
    """Remove the links whose association is under this, or undefined."""
    partitions: PositiveInt | None = None
    """How many parts each table has. By default it follows from the input and the cores."""

    def watched_paths(self) -> list[str]:
        stop_file = [self.stop_words] if isinstance(self.stop_words, str) else []
        return [*self.input.watched_paths(), *stop_file]

    def refuse_as_output(self, store: Location) -> None:
        self.input.refuse_as_output(store)

    def check(self, settings: Settings = ()) -> None:
        self.input.check(settings)
        self.resolved_stop_words(settings)

    def resolved_stop_words(self, settings: Settings) -> int | list[str]:
        words = self.stop_words
        if isinstance(words, int):
            return words
        if isinstance(words, str):
            words = read_lines(Location.of(words, settings))
        spelling = self.input.spelling(settings)
        lowercase = self.lowercase or spelling.get("lowercase", False)
        return [spelled(word, spelling, lowercase) for word in words if word]
