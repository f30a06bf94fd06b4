"""Sparing a Python worker what PySpark repeats around each task, which outlasts a small one."""

from __future__ import annotations

import gc
import sys
from zipimport import zipimporter

# Freezing also keeps whatever garbage there is, so it is done only after large imports.
_MODULES_WORTH_A_FREEZE = 100
_frozen_modules = 0


def lighten_worker() -> None:
    global _frozen_modules
    # After each task comes a garbage collection, which would walk every library's objects.
    if len(sys.modules) >= _frozen_modules + _MODULES_WORTH_A_FREEZE:
        _frozen_modules = len(sys.modules)
        gc.freeze()
    # Before each, Spark 3.5 has every zip's index read again, once for each package in it.
    for finder in list(sys.path_importer_cache.values()):
        if isinstance(finder, zipimporter):
            vars(finder)["invalidate_caches"] = _stay_valid


def _stay_valid() -> None:
    """Spark replaces no file that it has sent to an application."""
