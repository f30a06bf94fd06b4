"""A dict whose values are made when they are first asked for, as importing them all is slow."""

from __future__ import annotations

from collections import UserDict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")


class _Unmade(NamedTuple):
    make: Callable[[str], Any]


class Catalog(UserDict[str, T]):
    @classmethod
    def of(cls, names: Iterable[str], make: Callable[[str], T]) -> Catalog[T]:
        return cls(dict.fromkeys(names, _Unmade(make)))  # type: ignore[arg-type]

    def __getitem__(self, name: str) -> T:
        if isinstance(value := self.data[name], _Unmade):
            self.data[name] = value.make(name)
        return self.data[name]

    def __reversed__(self) -> Iterator[str]:
        return reversed(self.data)
