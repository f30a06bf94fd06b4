"""What the page may ask, and what it is given: rows, perhaps a drawing, and their command."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field

from linkmill.api import OpenStore

Name = Annotated[str, Field(max_length=10_000)]
Limit = Annotated[int, Field(ge=1, le=1000)]


@dataclass
class Panel:
    command: str
    columns: Sequence[str] = ()
    rows: Sequence[Mapping[str, Any]] = ()
    total: int | None = None
    """How many rows there are with no limit, where that is known."""
    note: str = ""
    drawing: dict[str, Any] | None = None


class Question(BaseModel):
    """The fields are the parameters of an address under /api."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    repeated: ClassVar[tuple[str, ...]] = ()
    is_slow: ClassVar[bool] = False
    """Whether it can take seconds and much memory, so that few may run at once."""

    def ask(self, store: OpenStore) -> Panel:
        raise NotImplementedError


def command(store: OpenStore, name: str, *words: object, **flags: Any) -> str:
    """A list repeats its flag, True is a switch, and None or False leaves the flag out."""
    options: list[str] = []
    for key, given in flags.items():
        flag = f"--{key.replace('_', '-')}"
        for value in given if isinstance(given, list) else [given]:
            if value is True:
                options.append(flag)
            elif value is not None and value is not False:
                text = str(value).removesuffix(".0") if isinstance(value, float) else str(value)
                options += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    texts = [str(store.location), *map(str, words)]
    dashed = any(text.startswith("-") for text in texts)
    line = [*options, "--", *texts] if dashed else [*texts, *options]
    return " ".join(["linkmill", name, *map(_quoted, line)])


def _quoted(text: str) -> str:
    """What cannot be seen is spelt in bytes, so that the command is what it looks like."""
    if text.isprintable():
        return shlex.quote(text)
    spelt = (
        c if c.isprintable() and c not in "\\'" else "".join(f"\\x{b:02x}" for b in c.encode())
        for c in text
    )
    return f"$'{''.join(spelt)}'"
