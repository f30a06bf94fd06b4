"""Values as raw buffers, and in scratch files. Arrays are never copied into a pickle."""

from __future__ import annotations

import os
import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from linkmill.errors import LinkmillError
from linkmill.files.location import Location
from linkmill.runtime.base import Saved

T = TypeVar("T")


def pack(value: Any) -> list[Any]:
    """Give a small pickle, and then the memory of each array in the value."""
    arrays: list[pickle.PickleBuffer] = []
    outline = pickle.dumps(value, protocol=5, buffer_callback=arrays.append)
    return [outline, *(array.raw() for array in arrays)]


def unpack(buffers: Sequence[Any]) -> Any:
    return pickle.loads(buffers[0], buffers=buffers[1:])


def read_buffers(source: Any, sizes: Sequence[int], name: object) -> list[Any]:
    buffers = [np.empty(size, np.uint8).data for size in sizes]
    for unread in buffers:
        while len(unread):
            if not (size := source.readinto(unread)):
                raise LinkmillError(
                    f"{name}: this scratch file is cut short.\n"
                    "Delete its folder and run the job again."
                )
            unread = unread[size:]
    return buffers


@dataclass
class SavedFile(Saved[T]):
    file: Location
    sizes: Sequence[int]

    @classmethod
    def write(cls, folder: Location, value: T) -> SavedFile[T]:
        return cls.of_buffers(folder, pack(value))

    @classmethod
    def of_buffers(cls, folder: Location, buffers: Sequence[Any]) -> SavedFile[Any]:
        # Each attempt of a task has its own file, so a retried or speculative one harms nothing.
        file = folder / os.urandom(8).hex()
        with file.create() as sink:
            for buffer in buffers:
                sink.write(buffer)
        return cls(file, list(map(len, buffers)))

    def buffers(self) -> list[Any]:
        with self.file.open() as source:
            return read_buffers(source, self.sizes, self.file)

    def load(self) -> T:
        return unpack(self.buffers())
