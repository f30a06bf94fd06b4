"""Finding out in seconds, not after an hour of work, that the executors cannot do the job."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any

from py4j.protocol import Py4JError
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from linkmill import __version__
from linkmill.errors import UserError
from linkmill.files.listing import list_files
from linkmill.files.location import Location
from linkmill.launch.requirements import REMEDY, python_check
from linkmill.runtime.failures import explain
from linkmill.store.writer import SHIPPED


def check_executors(spark: SparkSession, store: Location, inputs: Sequence[str]) -> None:
    """Run a small task on each core that the application has now."""
    probe = store / SHIPPED / f"probe-{os.urandom(6).hex()}"
    probe.create().close()
    try:
        firsts = [file.uri for path in inputs for file in list_files(path, store.settings)[:1]]
        task = executor_check({probe.uri: store.uri} | {uri: uri for uri in firsts}, store.settings)
        slots = spark.sparkContext.defaultParallelism
        faults = spark.sparkContext.parallelize(range(slots), slots).map(task).collect()
    except (Py4JError, PySparkException) as error:
        raise python_failure(error) from error
    finally:
        probe.delete()
        if not probe.parent.children():
            probe.parent.delete()
    if fault := next(filter(None, faults), None):
        raise UserError(fault)


def executor_check(files: dict[str, str], settings: Any) -> Callable[[Any], str | None]:
    """Give a task that says what its executor lacks. `files` maps URIs to what they stand for."""
    lacking_packages, version, remedy = python_check(), __version__, REMEDY

    # It names nothing of linkmill's from outside, or it could not be loaded to say that is absent.
    def fault(_: Any) -> str | None:
        import socket
        import sys

        executor = f"The executor on {socket.gethostname()}"
        if lacking := lacking_packages():
            return f"{executor} runs {sys.executable}, which lacks {', '.join(lacking)}.\n{remedy}"
        try:
            import linkmill
            from linkmill.files.location import Location
        except ImportError as error:
            return (
                f"{executor} cannot import linkmill with {sys.executable}: {error}.\n"
                "Use 'linkmill run CONFIG --cluster PROFILE', or pass a bundle's linkmill.zip to "
                "spark-submit with --py-files."
            )
        if linkmill.__version__ != version:
            return (
                f"{executor} has linkmill {linkmill.__version__}, and the driver {version}.\n"
                "Make the bundle again, and pass its linkmill.zip with --py-files."
            )
        for uri, shown in files.items():
            try:
                if not Location(uri, settings).exists():
                    return (
                        f"{executor} does not see {shown}.\nPut it on HDFS or S3, or on a file "
                        "system that every node has at the same path."
                    )
            except OSError as error:
                return f"{executor}: {error}"
        return None

    return fault


def python_failure(error: Exception) -> Exception:
    """Explain a Python worker that did not even start."""
    text = str(error)
    ours = ".".join(map(str, sys.version_info[:2]))
    if absent := re.search(r'Cannot run program "([^"]+)"', text):
        return UserError(
            f"The executors have no Python at {absent[1]}.\nName a Python {ours} that they have as "
            "'python' in the cluster profile, or with --set cluster.python=PATH."
        )
    if other := re.search(r"worker has different version:? \(?(\d+)[., ]+(\d+)", text):
        return UserError(
            f"The executors run Python {other[1]}.{other[2]} and the driver {ours}; Spark needs "
            f"the same on both.\nName a Python {ours} as 'python' in the cluster profile."
        )
    return explain(error, "Checking the executors")
