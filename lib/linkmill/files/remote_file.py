"""An open remote file, which explains failures that a decoder would take for damage."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa

from linkmill.files.location import Location, StorageError

# PyArrow loses an answer of S3's that is longer than the bytes asked for, even one to slow down.
_LOST_ANSWER = "Failed to flush response stream"
_PAUSES = (0.1, 0.4, 1.6, 6.4)


class _RemoteFile(ABC):
    closed = False

    def __init__(self, file: pa.NativeFile, location: Location) -> None:
        self._file, self._location = file, location

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return partial(self._call, getattr(self._file, name))

    @abstractmethod
    def _call(self, method: Callable[..., Any], *arguments: Any) -> Any: ...


class Upload(_RemoteFile):
    def close(self) -> None:
        self.closed = True
        self._call(self._file.close)

    def _call(self, method: Callable[..., Any], *arguments: Any) -> Any:
        with self._location.explained("written"):
            return method(*arguments)


class Download(_RemoteFile):
    def close(self) -> None:
        # Closing the file itself would start a download from Google's storage.
        self.closed = True

    def _call(self, method: Callable[..., Any], *arguments: Any) -> Any:
        pauses = list(_PAUSES)
        with self._location.explained("read"):
            while True:
                try:
                    return method(*arguments)
                except (FileNotFoundError, StorageError):
                    raise
                except (OSError, ValueError) as error:
                    if not self._location.exists():
                        raise FileNotFoundError(f"{self._location} has been deleted") from error
                    # Google's client calls a file closed whose download has failed.
                    if "closed file" in str(error):
                        raise OSError("the download failed") from error
                    if _LOST_ANSWER not in str(error) or not pauses:
                        raise
                time.sleep(pauses.pop(0))
