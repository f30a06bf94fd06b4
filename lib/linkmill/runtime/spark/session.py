"""Starting and stopping Spark."""

from __future__ import annotations

import contextlib
import logging
import os
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from typing import Any

from py4j.protocol import Py4JError
from pyspark import SparkConf, SparkContext
from pyspark.errors import PySparkException
from pyspark.java_gateway import launch_gateway
from pyspark.sql import SparkSession

from linkmill.errors import LinkmillError, UserError
from linkmill.files import remote
from linkmill.files.location import Location, Settings
from linkmill.files.secrets import redact, split_secrets
from linkmill.runtime.spark.java import check_java
from linkmill.runtime.spark.settings import TUNING, local_settings

_STOP_SECONDS = 20


def get_session(settings: Mapping[str, str] | None = None, data_bytes: int = 0) -> SparkSession:
    """Give the active session, or start a local one that is left running."""
    if active := SparkSession.getActiveSession():
        return active
    check_java()
    return SparkSession.builder.config(conf=_local_conf(settings or {}, data_bytes)).getOrCreate()


def submitted_settings() -> dict[str, str]:
    """The settings that spark-submit was given, before there is a session."""
    SparkContext._ensure_initialized()
    return dict(SparkConf().getAll())


def submitted_session(name: str, settings: Mapping[str, str]) -> SparkSession:
    """Start the session of a script under spark-submit, whose own settings come first."""
    SparkContext._ensure_initialized()
    conf = SparkConf().setAppName(name)
    for key, value in {**TUNING, **settings}.items():
        conf.setIfMissing(key, value)
    if not conf.contains("spark.pyspark.python"):
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    _silence_traces()
    with _own_interrupt_handler():
        spark = SparkSession.builder.config(conf=conf).getOrCreate()
    spark.sparkContext.setLogLevel(conf.get("spark.log.level") or "WARN")
    if str(spark.sparkContext.master).startswith("local"):
        key = "spark.sql.shuffle.partitions"
        spark.conf.set(key, conf.get(key) or str(8 * spark.sparkContext.defaultParallelism))
    return spark


@contextlib.contextmanager
def own_session(settings: Mapping[str, str], data_bytes: int, log: str) -> Iterator[SparkSession]:
    """Run Java with its output in the file `log`, and leave none of it running afterwards."""
    conf = _local_conf(settings, data_bytes)
    _silence_traces()
    gateway = None
    try:
        try:
            # A notebook that has stopped its session still has its Java.
            if SparkContext._gateway is None:
                os.makedirs(os.path.dirname(log), exist_ok=True)
                with open(log, "w") as file:
                    # These go on Java's command line, which every user of the machine can read.
                    shown = list(split_secrets(dict(conf.getAll()))[0].items())
                    public = SparkConf(loadDefaults=False).setAll(shown)
                    gateway = launch_gateway(public, {"stdout": file, "stderr": file})
            with _own_interrupt_handler():
                spark = SparkSession(SparkContext(conf=conf, gateway=gateway))
        except Exception as error:
            raise LinkmillError(
                f"Spark did not start; its log is in {log}.\nCheck the settings under 'spark:'."
            ) from error
        try:
            yield spark
        finally:
            with contextlib.suppress(Exception):
                spark.stop()
    finally:
        if gateway is not None:
            _stop_java(gateway)


def storage_settings(spark: SparkSession | None = None) -> Settings:
    """The Hadoop settings that say how to reach HDFS and S3.

    With no session they are those that the cluster's own files give, under spark-submit.
    """
    java_context: Any = spark and spark.sparkContext._jsc
    configuration = [java_context.hadoopConfiguration()] if spark else []
    java: Any = SparkContext._jvm
    # This kind of configuration reads hdfs-site.xml too.
    hadoop = java.org.apache.hadoop.hdfs.HdfsConfiguration(*configuration)
    found = hadoop.getValByRegex(f"^(?:{remote.USED_SETTINGS.pattern})$")
    return remote.storage_settings((key, found[key]) for key in found)


def check_storage(spark: SparkSession, store: Location) -> None:
    """Make sure that Java can open a remote store. Jobs need it only after preprocess."""
    if store.is_local:
        return
    java_context: Any = spark.sparkContext._jsc
    java: Any = spark.sparkContext._jvm
    hadoop = java_context.hadoopConfiguration()
    # EMR sets its own. Elsewhere nothing answers to s3://.
    hadoop.setIfUnset("fs.s3.impl", "org.apache.hadoop.fs.s3a.S3AFileSystem")
    path = java.org.apache.hadoop.fs.Path(store.spark_uri)
    try:
        path.getFileSystem(hadoop).exists(path)
    except (Py4JError, PySparkException) as error:
        if re.search(r"ClassNotFoundException|NoClassDefFoundError", str(error)):
            version = java.org.apache.hadoop.util.VersionInfo.getVersion()
            raise UserError(
                f"Spark cannot open {store}: it lacks Hadoop's S3 connector.\nUnder 'spark:', add "
                f"spark.jars.packages: org.apache.hadoop:hadoop-aws:{version}"
            ) from error
        cause = next(
            (line for line in str(error).splitlines() if line.startswith(": ")), f": {error}"
        )
        raise UserError(
            redact(f"Spark cannot open {store}{cause}", dict(store.settings))[:600]
            + "\nCheck the address, and the spark.hadoop.* settings for it."
        ) from error


def _silence_traces() -> None:
    """PySpark would print a failed query's trace beside our own message."""
    for name in ("py4j", "DataFrameQueryContextLogger", "SQLQueryContextLogger"):
        logging.getLogger(name).disabled = True
    logging.getLogger("py4j").propagate = False
    # Py4J reports an interrupted call, and a Java that has gone, to the root logger.
    logging.getLogger().addFilter(_is_not_from_py4j)


def _is_not_from_py4j(record: logging.LogRecord) -> bool:
    return os.path.basename(os.path.dirname(record.pathname)) != "py4j"


@contextlib.contextmanager
def _own_interrupt_handler() -> Iterator[None]:
    """PySpark's handler calls Java from inside an interrupted call, and can hang there."""
    handler = signal.getsignal(signal.SIGINT)
    yield
    if threading.current_thread() is threading.main_thread() and handler is not None:
        signal.signal(signal.SIGINT, handler)


def _local_conf(settings: Mapping[str, str], data_bytes: int) -> SparkConf:
    chosen = {"spark.app.name": "linkmill", **local_settings(data_bytes), **settings}
    if chosen["spark.master"].startswith("local"):
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    else:
        chosen = {"spark.app.name": "linkmill", **TUNING, **settings}
    os.environ["PYSPARK_PYTHON"] = chosen.get("spark.pyspark.python", sys.executable)
    return SparkConf(loadDefaults=False).setAll(list(chosen.items()))


def _stop_java(gateway: Any) -> None:
    with contextlib.suppress(Exception):
        gateway.shutdown()
    # Java exits when its standard input closes, and deletes its scratch folders as it does.
    gateway.proc.stdin.close()
    try:
        gateway.proc.wait(_STOP_SECONDS)
    except subprocess.TimeoutExpired:
        gateway.proc.kill()
    SparkContext._gateway = SparkContext._jvm = None
