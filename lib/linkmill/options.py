"""What every section of a config is made from."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from linkmill.files.location import Location, Settings, absolute_uri

T = TypeVar("T")


class Scalar(str):
    """A config value as it was typed, with the folder that it is relative to if it is a path.

    Every value stays text until its declared type converts it, so `no` and `010` remain words.
    """

    folder: str | None = None
    quoted: bool = False


def is_null(value: Any) -> bool:
    unquoted = isinstance(value, Scalar) and not value.quoted
    return value is None or (unquoted and value in ("~", "null", "Null", "NULL"))


def leaf_types(annotation: Any) -> Iterator[Any]:
    """The plain types and literal values inside a union, a list or an Annotated."""
    arguments = get_args(annotation)
    if not arguments:
        yield annotation
    for argument in arguments[:1] if get_origin(annotation) is Annotated else arguments:
        yield from leaf_types(argument)


def _spelled_plainly(text: str, types: set[Any]) -> Any:
    if int not in types or types & {str, float}:
        return text
    if re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+", text):
        return text.replace(",", "")
    if re.fullmatch(r"[0-9]{1,18}(\.[0-9]{1,18})?[eE]\+?[0-9]{1,2}", text):
        return format(Decimal(text), "f")
    return text


def resolve_path(value: Any) -> Any:
    if isinstance(value, Path):
        value = str(value)
    if not isinstance(value, str):
        return value
    if not value.strip():
        raise ValueError("the path is empty")
    return absolute_uri(str(value), getattr(value, "folder", None))


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class _ItemOrList:
    """Tells editors that one item may stand for a list."""

    def __get_pydantic_json_schema__(self, core: Any, handler: Any) -> dict[str, Any]:
        schema = handler(core)
        return {"anyOf": [schema["items"], schema]}


def _whole_if_it_is(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    with contextlib.suppress(ValueError):
        return int(value)
    with contextlib.suppress(ValueError):
        return float(value)
    raise ValueError("it should be a number, such as 200 or 1e-6")


Number = Annotated[int | float, BeforeValidator(_whole_if_it_is)]
"""A number that stays exact when it is whole, however large."""
ConfigPath = Annotated[str, BeforeValidator(resolve_path)]
OneOrMore = Annotated[list[T], BeforeValidator(as_list), _ItemOrList()]


def byte_count(value: Any) -> Any:
    if match := re.fullmatch(r"(\d+(?:\.\d+)?) *([kmgt])i?b?", str(value).lower()):
        return int(Decimal(match[1]) * 1024 ** ("kmgt".index(match[2]) + 1))
    return value


class Options(BaseModel):
    """A config section. The docstring under each field becomes the config reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        # Most runs use few sections. Reading docstrings from the source would slow each start too.
        defer_build=True,
        coerce_numbers_to_str=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _read_as_declared(cls, given: Any) -> Any:
        """Take an empty or null option as not given, and `1e7` or `10,000` as a whole number."""
        if not isinstance(given, dict):
            return given
        read = {}
        for key, value in given.items():
            field = cls.model_fields.get(key)
            if field and not field.is_required() and is_null(value):
                continue
            if field and isinstance(value, str):
                value = _spelled_plainly(value, set(leaf_types(field.annotation)))
            read[key] = value
        return read

    def watched_paths(self) -> list[str]:
        """The files, folders and globs whose change makes the job stale."""
        return []

    def check(self, settings: Settings = ()) -> None:
        """Raise UserError for what can be known before Java starts, such as a bad targets file."""

    def refuse_as_output(self, store: Location) -> None:
        """Raise UserError if building this store would replace what is read."""

    def needs_spark(self) -> str | None:
        """Name the option, if there is one, that only Spark can serve."""
        return None
