"""Holding what tasks have made: in memory while there is room, and then on disk."""

from __future__ import annotations

import os
import tempfile
import threading
import weakref
from typing import IO, Any, TypeVar

from linkmill.runtime.base import Saved
from linkmill.runtime.packing import pack, read_buffers, unpack

T = TypeVar("T")


class Budget:
    """The bytes that held values may still take."""

    def __init__(self, room: int) -> None:
        self.room = room
        # A value may be collected, and give its bytes back, while its thread has the lock.
        self._lock = threading.RLock()

    def take(self, size: int) -> bool:
        with self._lock:
            fits = size <= self.room
            self.room -= size if fits else 0
            return fits

    def give_back(self, size: int) -> None:
        with self._lock:
            self.room += size


class Holder:
    """Holds the results of one stage. Its file has no name, so not even a kill leaves it behind."""

    def __init__(self, budget: Budget, folder: str | None) -> None:
        self._budget, self._folder = budget, folder
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def hold(self, value: T) -> Saved[T]:
        buffers = pack(value)
        sizes = list(map(len, buffers))
        if self._budget.take(sum(sizes)):
            held: Saved[T] = _InMemory(buffers)
            weakref.finalize(held, self._budget.give_back, sum(sizes))
            return held
        with self._lock:
            if self._file is None:
                if self._folder:
                    os.makedirs(self._folder, exist_ok=True)
                self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            start = self._file.seek(0, os.SEEK_END)
            self._file.writelines(buffers)
            self._file.flush()
        return _Spilled(self, start, sizes)

    def read(self, start: int, sizes: list[int]) -> list[Any]:
        with self._lock:
            assert self._file is not None
            self._file.seek(start)
            return read_buffers(self._file, sizes, self._folder)


class _Held(Saved[T]):
    def __reduce__(self) -> Any:
        return _InMemory, ([bytearray(buffer) for buffer in pack(self.load())],)


class _InMemory(_Held[T]):
    def __init__(self, buffers: list[Any]) -> None:
        self._buffers = buffers

    def load(self) -> T:
        return unpack(self._buffers)


class _Spilled(_Held[T]):
    def __init__(self, holder: Holder, start: int, sizes: list[int]) -> None:
        self._holder, self._start, self._sizes = holder, start, sizes

    def load(self) -> T:
        return unpack(self._holder.read(self._start, self._sizes))
