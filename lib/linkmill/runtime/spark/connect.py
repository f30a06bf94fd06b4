"""Spark Connect, whose sessions have no RDDs and no Java of their own."""

from __future__ import annotations

import os

from linkmill.errors import UserError


def refuse_connect(spark: object | None, wanted: str) -> None:
    """With no session, go by whether PySpark would start one of Spark Connect."""
    if spark is None:
        is_connect = "SPARK_REMOTE" in os.environ or "SPARK_CONNECT_MODE_ENABLED" in os.environ
    else:
        is_connect = any(".connect." in kind.__module__ for kind in type(spark).__mro__)
    if is_connect:
        raise UserError(
            f"Spark Connect has no RDDs and no SparkContext, which {wanted} needs.\n"
            "Run jobs with 'runtime: embedded', with 'linkmill run --cluster', or in a classic "
            "session, with SPARK_REMOTE unset.\nLookups work as ever, and so does to_spark where "
            "the server can reach the store."
        )
