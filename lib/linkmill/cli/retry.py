"""Starting a lookup again when a run replaces the files under it."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable
from typing import Any, TextIO

_HELD_CHARACTERS = 1 << 20


class _HeldOutput:
    """Holds back the start of the output until it is flushed, so that it can be taken back."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.held: list[str] = []
        self._size = 0
        self.released = False

    def write(self, text: str) -> int:
        if self.released:
            return self._stream.write(text)
        self.held.append(text)
        self._size += len(text)
        if self._size > _HELD_CHARACTERS:
            self.flush()
        return len(text)

    def flush(self) -> None:
        held, self.held = self.held, []
        self.released |= bool(held)
        self._stream.writelines(held)
        self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


class _Notes:
    """Standard error, kept in order with the output."""

    def __init__(self, stream: TextIO, output: _HeldOutput) -> None:
        self._stream, self._output = stream, output

    def write(self, text: str) -> int:
        self._output.flush()
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def run_lookup(command: Callable[[], int]) -> int:
    """Print the answer of one version of the store."""
    from linkmill.store.stored_file import ATTEMPTS, StoreChangedError

    for _ in range(ATTEMPTS - 1):
        output: Any = _HeldOutput(sys.stdout)
        notes: Any = _Notes(sys.stderr, output)
        try:
            with contextlib.redirect_stdout(output), contextlib.redirect_stderr(notes):
                return command()
        except StoreChangedError:
            if output.released:
                raise
            output.held.clear()
        finally:
            output.flush()
    return command()
