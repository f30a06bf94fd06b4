"""PySpark's worker daemon, with the libraries and the jobs loaded before it forks its workers.

Each worker would otherwise import them itself, and after every task PySpark's garbage collection
would walk all their objects again, which takes longer than a small task does.
"""

from __future__ import annotations

import gc
import importlib
import pkgutil
import runpy
import sys

_PRELOADED = ("pandas", "scipy.sparse", "pyspark.worker")
_CATALOGS = ("linkmill.jobs.registry:JOBS", "linkmill.readers.registry:FORMATS")


def main() -> None:
    # Spark puts its zipped copy first, which is compiled anew in each process. A local session's
    # driver has the same PySpark installed.
    sys.path.sort(key=lambda entry: entry.endswith(("pyspark.zip", "-src.zip", ".jar")))
    gc.disable()
    for module in _PRELOADED:
        importlib.import_module(module)
    for catalog in _CATALOGS:
        list(pkgutil.resolve_name(catalog).values())
    gc.freeze()
    gc.enable()
    runpy.run_module("pyspark.daemon", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
