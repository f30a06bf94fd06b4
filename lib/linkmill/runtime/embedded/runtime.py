"""Datasets on this machine's cores. A partition is a function that gives its items."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any, Generic, TypeVar

from linkmill.files.location import Location
from linkmill.runtime import machine
from linkmill.runtime.base import Dataset, Runtime, Saved, Shared
from linkmill.runtime.embedded.workers import Workers
from linkmill.runtime.holding import Budget, Holder, Pieces

T = TypeVar("T")
U = TypeVar("U")

TASK_BYTES = 400 << 20
"""About the most that one task works in."""
_BYTES_FOR_A_NODE = 128


class EmbeddedRuntime(Runtime):
    name = "embedded"

    def __init__(
        self,
        scratch: Location,
        *reporting: Any,
        memory: int | None = None,
        settings: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(scratch, *reporting)
        memory = memory or machine.memory() // 2
        self.workers = Workers(max(1, min(machine.cores(), memory * 3 // 4 // TASK_BYTES)))
        # The allocators keep some of what has been freed.
        self.budget = Budget(max(0, memory - self.slots * TASK_BYTES) * 2 // 3)
        self._driver_nodes = min(self._driver_nodes, memory // _BYTES_FOR_A_NODE)
        self._settings = settings or {}

    @property
    def slots(self) -> int:
        return self.workers.count

    def spread(self, items: Iterable[T]) -> Dataset[T]:
        return _Dataset(self, [partial(iter, [item]) for item in items] or [partial(iter, [])], ())

    def share(self, value: T) -> Shared[T]:
        return SimpleNamespace(value=value)

    def _setting(self, key: str) -> str | None:
        return self._settings.get(key)

    def shipped(self, value: T) -> T:
        """What Spark would send between processes. Tests pickle it, to find what cannot go."""
        return value

    def holder(self) -> Holder:
        return Holder(self.budget, self.scratch.uri if self.scratch.is_local else None)

    def close(self) -> None:
        self.workers.close()
        super().close()


class _Stage(Generic[T]):
    """Partitions that are computed whole before any is read."""

    held: T

    def __init__(self, compute: Callable[[], T]) -> None:
        self._compute: Callable[[], T] | None = compute

    def finish(self) -> None:
        if self._compute:
            # Dropping the function frees the stages before this one.
            self.held, self._compute = self._compute(), None


def _cached(stage: _Stage[list[list[Saved[T]]]], number: int) -> Iterator[T]:
    return (item.load() for item in stage.held[number])


def _received(stage: _Stage[Pieces], most_bytes: int, number: int) -> Iterator[tuple[int, Any]]:
    yield number, stage.held.received(number, most_bytes)


class _Dataset(Dataset[T]):
    runtime: EmbeddedRuntime

    def __init__(
        self,
        runtime: EmbeddedRuntime,
        sources: Sequence[Callable[[], Iterable[T]]],
        stages: tuple[_Stage[Any], ...],
    ) -> None:
        self.runtime, self.partitions = runtime, len(sources)
        self._sources, self._stages = sources, stages

    def map_partitions(self, function: Callable[[int, Iterator[T]], Iterable[U]]) -> Dataset[U]:
        shipped = self.runtime.shipped
        return self._then(lambda number, items: shipped(function)(number, items))

    def map(self, function: Callable[[T], U], holds_gil: bool = False) -> Dataset[U]:
        if not holds_gil:
            return super().map(function)
        apart = partial(self.runtime.workers.in_process, function)
        return self._then(lambda _, items: (apart(item) for item in items))

    def _then(self, step: Callable[[int, Iterator[T]], Iterable[U]]) -> Dataset[U]:
        checked = self.runtime.workers.checked

        def compute(number: int, source: Callable[[], Iterable[T]]) -> Iterable[U]:
            return step(number, map(checked, source()))

        sources = [partial(compute, *numbered) for numbered in enumerate(self._sources)]
        return _Dataset(self.runtime, sources, self._stages)

    def union(self, other: Dataset[T]) -> Dataset[T]:
        assert isinstance(other, _Dataset)
        sources = [*self._sources, *other._sources]
        return _Dataset(self.runtime, sources, self._stages + other._stages)

    def zip(self, other: Dataset[U]) -> Dataset[tuple[T, U]]:
        assert isinstance(other, _Dataset)
        sources = [
            partial(lambda ours, theirs: zip(ours(), theirs(), strict=True), *pair)
            for pair in zip(self._sources, other._sources, strict=True)
        ]
        return _Dataset(self.runtime, sources, self._stages + other._stages)

    def exchange(self: _Dataset[tuple[int, U]], targets: int) -> Dataset[tuple[int, Sequence[U]]]:  # type: ignore[override]
        def send() -> Pieces:
            pieces = Pieces(self.runtime.holder())
            pieces.sort(self._tasks(pieces.keep), targets)
            return pieces

        stage, most_bytes = _Stage(send), self.runtime.exchange_bytes
        sources = [partial(_received, stage, most_bytes, number) for number in range(targets)]
        return _Dataset(self.runtime, sources, (stage,))

    def cache(self, on_disk: bool = False) -> Dataset[T]:
        stage = _Stage(lambda: self._run(self.runtime.holder().hold))
        sources = [partial(_cached, stage, number) for number in range(self.partitions)]
        return _Dataset(self.runtime, sources, (stage,))

    def save(self) -> list[Saved[T]]:
        return [item for items in self._run(self.runtime.holder().hold) for item in items]

    def collect(self) -> list[T]:
        return [item for items in self._run(self.runtime.shipped) for item in items]

    def reduce(self, merge: Callable[[T, T], T]) -> T:
        return functools.reduce(self.runtime.shipped(merge), (item.load() for item in self.save()))

    def _run(self, keep: Callable[[T], U]) -> list[list[U]]:
        return self._tasks(lambda items: list(map(keep, items)))

    def _tasks(self, finish: Callable[[Iterator[T]], U]) -> list[U]:
        for stage in self._stages:
            stage.finish()
        checked = self.runtime.workers.checked

        def task(source: Callable[[], Iterable[T]]) -> U:
            return finish(map(checked, source()))

        return self.runtime.workers.run([partial(task, source) for source in self._sources])
