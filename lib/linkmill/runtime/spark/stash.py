"""Large values in files that every task can open, so that only their addresses go through Java."""

from __future__ import annotations

import contextlib
import itertools
import mmap
import os
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

from linkmill.errors import LinkmillError
from linkmill.runtime.packing import pack, read_buffers, unpack

_LEAST_BYTES = 32 << 10
# A mapping saves a copy, but holds a file open.
_LEAST_MAPPED_BYTES = 8 << 20
_ALIGNMENT = 64


class Address(NamedTuple):
    file: str
    start: int
    sizes: list[int]


def stashed(folder: str, values: Iterable[Any]) -> Iterator[Any]:
    """Give each small value itself, and for each other its Address in one new file."""
    with contextlib.ExitStack() as opened:
        sink = None
        for value in values:
            buffers = pack(value)
            sizes = list(map(len, buffers))
            if sum(sizes) >= _LEAST_BYTES:
                if sink is None:
                    os.makedirs(folder, exist_ok=True)
                    # Each attempt of a task has its own file.
                    sink = opened.enter_context(open(f"{folder}/{os.urandom(8).hex()}", "wb"))
                value = Address(sink.name, sink.tell(), sizes)
                sink.writelines(x for own in buffers for x in (own, bytes(-len(own) % _ALIGNMENT)))
                sink.flush()
            del buffers
            yield value


def fetched(value: Any) -> Any:
    """Undo `stashed` for one value."""
    if not isinstance(value, Address):
        return value
    spans = (size + -size % _ALIGNMENT for size in value.sizes)
    *starts, total = itertools.accumulate(spans, initial=0)
    with open(value.file, "rb", buffering=0) as source:
        if total < _LEAST_MAPPED_BYTES:
            source.seek(value.start)
            [memory] = read_buffers(source, [total], value.file)
        elif os.fstat(source.fileno()).st_size < value.start + total:
            raise LinkmillError(
                f"{value.file}: this scratch file is cut short.\nRun the job again."
            )
        else:
            lead = value.start % mmap.ALLOCATIONGRANULARITY
            place: dict[str, Any] = {"access": mmap.ACCESS_COPY, "offset": value.start - lead}
            memory = memoryview(mmap.mmap(source.fileno(), lead + total, **place))[lead:]
    return unpack([memory[at : at + size] for at, size in zip(starts, value.sizes, strict=True)])


class StashedValue:
    """A value of the driver's, which each task fetches once."""

    def __init__(self, address: Address) -> None:
        self._address = address

    def __reduce__(self) -> tuple[Any, ...]:
        return StashedValue, (self._address,)

    @cached_property
    def value(self) -> Any:
        return fetched(self._address)
