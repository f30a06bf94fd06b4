"""Settings for a process that does nothing but an embedded run. A library must not make them."""

from __future__ import annotations

import ctypes
import gc
import os
import sys

import pyarrow as pa

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def tune_process() -> None:
    _reuse_freed_memory()
    _keep_pandas_out()
    # What has been imported stays, so no collection need look at it again.
    gc.freeze()


def _reuse_freed_memory() -> None:
    """By default each large array is given back to the system, and the next is faulted in anew."""
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    if mallopt and not any(name.startswith(("MALLOC_", "ARROW_DEFAULT_")) for name in os.environ):
        # With one pool, Arrow and NumPy use what the other, or another thread, has freed.
        pa.set_memory_pool(pa.system_memory_pool())
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)


def _keep_pandas_out() -> None:
    """PyArrow imports pandas at its first conversion, just to ask if it was given a Series."""
    sys.meta_path.insert(0, finder := _NoPandas())
    try:
        pa.array([])
    finally:
        sys.meta_path.remove(finder)


class _NoPandas:
    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)
