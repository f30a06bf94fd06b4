"""The `paths` section of a config."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PositiveInt, model_validator

from linkmill.errors import UserError
from linkmill.files.location import Location, Settings
from linkmill.files.text_files import read_rows
from linkmill.lookup.paths.search import MAX_LENGTH, MAX_PATHS, MAX_WORK
from linkmill.options import ConfigPath, OneOrMore, Options


def _count_or_all(value: Any) -> Any:
    text = str(value)
    if text != "all" and not (text.isdecimal() and int(text) > 0):
        raise ValueError("it should be a number of paths, such as 20, or 'all'")
    return text if text == "all" else int(text)


class PathQuery(Options):
    target: str
    """The node that the paths go through."""
    length: Annotated[int, Field(ge=1, le=MAX_LENGTH)]
    """The most links on each side of the target."""


class PathsOptions(Options):
    queries: OneOrMore[PathQuery] = Field(default_factory=list)
    """The queries, such as `[{target: girl, length: 2}]`."""
    targets: ConfigPath | None = None
    """A file of queries, with lines such as `girl 2`. They follow those of `queries`."""
    top: Annotated[int | Literal["all"], BeforeValidator(_count_or_all)] = 20
    """How many of each query's best paths to list, or `all`."""
    min_association: float | None = None
    """Use only links with at least this association. The stored network stays whole."""
    fanout: PositiveInt | None = None
    """Use only each node's heaviest links in each direction, this many."""
    halves: bool = False
    """Also write `path_halves`: the best `top` halves on each side of each target, or all."""
    max_paths: PositiveInt = MAX_PATHS
    """With `top: all`, refuse a query that has more paths than this."""
    max_work: PositiveInt = MAX_WORK
    """Refuse a query if the halves that one round holds for one side have more links than this."""
    strict: bool = False
    """Fail the job if a target is unknown or a query is refused."""

    @model_validator(mode="after")
    def _asks_something(self) -> PathsOptions:
        if not self.queries and not self.targets:
            raise ValueError("give 'queries: [{target: NAME, length: 2}]' or 'targets: FILE'")
        return self

    def watched_paths(self) -> list[str]:
        return [self.targets] if self.targets else []

    def check(self, settings: Settings = ()) -> None:
        self.all_queries(settings)

    def all_queries(self, settings: Settings = ()) -> list[tuple[str, int]]:
        listed = [(query.target, query.length) for query in self.queries]
        return listed + (_read_targets(Location(self.targets, settings)) if self.targets else [])


def _read_targets(file: Location) -> list[tuple[str, int]]:
    queries = []
    for line, (*name, length) in read_rows(file, 2):
        if len(name) != 1 or not name[0] or not length.isdecimal():
            raise UserError(
                f"{file}, line {line}: expected a target and a length, such as 'girl 2'.\n"
                "Put a name that has spaces in double quotes, or put a tab before the length."
            )
        if not 1 <= int(length) <= MAX_LENGTH:
            raise UserError(
                f"{file}, line {line}: the length is {length}.\nGive 1 to {MAX_LENGTH:,} links."
            )
        queries.append((name[0], int(length)))
    if not queries:
        raise UserError(f"{file} has no queries.\nGive it lines such as 'girl 2'.")
    return queries
