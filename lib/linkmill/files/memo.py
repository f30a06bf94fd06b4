"""One look at an input of many files, which a run's plan, its checks and its jobs all share."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Hashable, Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")

MANY_FILES = 100
"""A look at fewer is quick, and is taken anew, so a list of targets may be edited during a run."""

_seen: ContextVar[dict[Hashable, Any] | None] = ContextVar("seen", default=None)


@contextlib.contextmanager
def remembering() -> Iterator[None]:
    token = _seen.set({})
    try:
        yield
    finally:
        _seen.reset(token)


def remembered(key: Hashable, look: Callable[[], T], files: Callable[[T], int]) -> T:
    """Within `remembering`, give what the first look with this key saw, if it was many files."""
    if (seen := _seen.get()) is None:
        return look()
    result: T | None = seen.get(key)
    if result is None:
        result = look()
        if files(result) >= MANY_FILES:
            seen[key] = result
    return result
