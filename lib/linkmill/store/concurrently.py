"""Many calls to storage at once, where each would wait on the network."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

from linkmill.files.input_files import for_each_file
from linkmill.files.location import Location

T = TypeVar("T")
U = TypeVar("U")

REMOTE_CALLS = 32


def concurrently(
    place: Location, call: Callable[[T], U], items: Sequence[T], on_disk: int = 1
) -> list[U]:
    """Give the results in order. A failure drops the calls that have not begun."""
    threads = min(len(items), on_disk if place.is_local else REMOTE_CALLS)
    return for_each_file(call, items, threads) if threads > 1 else list(map(call, items))
