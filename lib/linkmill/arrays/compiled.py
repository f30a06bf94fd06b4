"""Loops that Numba compiles on their first call, so that importing them costs nothing."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

LoopT = TypeVar("LoopT", bound=Callable[..., Any])


def compiled(loop: LoopT) -> LoopT:
    """Compile a function of numbers and arrays, which cannot itself call a `compiled` one.

    The machine code is cached on disk where that is possible, and made anew in each process where
    it is not, as when linkmill is in a zip or a read-only folder and there is no home folder.
    """
    machine_code = None

    @functools.wraps(loop)
    def call(*arguments: Any) -> Any:
        nonlocal machine_code
        import numba

        try:
            machine_code = machine_code or numba.njit(cache=True, nogil=True)(loop)
            return machine_code(*arguments)
        except (OSError, RuntimeError):
            # Only the cache raises these, and it does so before the loop has changed anything.
            machine_code = numba.njit(nogil=True)(loop)
            return machine_code(*arguments)

    return cast(LoopT, call)
