"""Running the stale jobs of a config on one runtime."""

from __future__ import annotations

import contextlib
import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timezone
from typing import TYPE_CHECKING, Any

from linkmill.errors import LinkmillError
from linkmill.files.memo import remembering
from linkmill.jobs.base import Job, JobContext, Results
from linkmill.options import Options
from linkmill.pipeline.config import Config, input_table
from linkmill.pipeline.planning import Step, left_behind, plan, recorded_options
from linkmill.pipeline.runtimes import active_session, choose_runtime, started
from linkmill.runtime.base import Runtime
from linkmill.runtime.failures import explain
from linkmill.runtime.spark.connect import is_connect, remote_url
from linkmill.runtime.spark.java import check_java
from linkmill.sections import stored
from linkmill.store.freshness import PLUGIN_KEY, digest
from linkmill.store.manifest import JobRecord
from linkmill.store.reader import Store
from linkmill.store.writer import (
    CHECKPOINTS,
    ReadOnlyStoreError,
    StoreWriter,
    existing_store,
    new_version,
    open_for_writing,
)

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from linkmill.pipeline.input_table import InputTable


class Reporter:
    """Hears how a run is going. This one tells `logging`, for programs and notebooks."""

    _log = logging.getLogger("linkmill")

    def starting_spark(self) -> None: ...

    def job_started(self, job: str, reason: str) -> None:
        self._log.info("%s: starting (%s)", job, reason)

    def progress(self, text: str) -> None:
        self._log.info("%s", text)

    def warning(self, text: str) -> None:
        self._log.warning("%s", text)

    def job_finished(self, job: str, seconds: float) -> None:
        self._log.info("%s: done in %.1f s", job, seconds)


@dataclass(frozen=True)
class RunResult:
    store: Store
    ran: list[str]


@remembering()
def run_pipeline(
    config: Config,
    only: Sequence[str] = (),
    force: bool = False,
    spark: SparkSession | None = None,
    reporter: Reporter | None = None,
) -> RunResult:
    """Run what is out of date. A runtime is started only if there is work."""
    reporter = reporter or Reporter()
    if spark is not None and config.is_remote and not is_connect(spark):
        config = _with_session_settings(config, spark)
    # Whatever can be refused is refused before the store is touched.
    steps = checked_plan(config, only, force)
    runtime_name = choose_runtime(
        config, only or [*config.sections], "a session" if spark else None
    )
    if (
        steps
        and runtime_name == "spark"
        and not (spark or active_session() or remote_url(config.spark))
    ):
        check_java()
    with contextlib.ExitStack() as stack:
        try:
            writer = stack.enter_context(open_for_writing(config.store))
        except ReadOnlyStoreError:
            if steps:
                raise
            return RunResult(existing_store(config.store), [])
        # Another run may have ended between the plan and the lock.
        steps = _begin(config, writer, only, force)
        if steps:
            try:
                announce = reporter.starting_spark
                with started(runtime_name, config, steps, writer.store, spark, announce) as runtime:
                    table = None
                    if config.input_table:
                        table = _read_table(config, writer.store, only, force, runtime)
                        config = replace(config, table_digest=table.digest)
                        steps = _begin(config, writer, only, force)
                    _preflight(config, steps, writer, runtime)
                    graphs: dict[Any, Any] = {}
                    for step in steps:
                        _run_step(config, step, writer, runtime, graphs, reporter, table)
            finally:
                # After the runtime has stopped, so that no task is still writing.
                with contextlib.suppress(OSError):
                    writer.settle()
        # Only now, so that a run that fails loses nothing.
        for job, reason in left_behind(config, writer.store).items():
            writer.remove(job)
            reporter.warning(
                f"The tables of {job} are removed: it is not in the config, and {reason}. "
                "To have them again, add its section."
            )
        return RunResult(writer.store, [step.job for step in steps])


def _begin(config: Config, writer: StoreWriter, only: Sequence[str], force: bool) -> list[Step]:
    """Plan the run, and note in the store what it has to do."""
    steps = plan(config, writer.store, only, force)
    writer.check_free(table for step in steps for table in config.jobs[step.job].writes)
    pending = {step.job: step.own_reason for step in steps if step.own_reason}
    unchecked = config.input_table and not config.table_digest
    sound = set() if unchecked else set(only or config.sections) - set(pending)
    writer.begin(config.as_given(), pending, sound)
    _drop_spent_checkpoints(writer, [step.job for step in steps])
    return steps


def _read_table(
    config: Config, store: Store, only: Sequence[str], force: bool, runtime: Any
) -> InputTable:
    """Take the digest of `input.table`, and copy its rows if a job is to read them."""
    from linkmill.pipeline.input_table import InputTable

    runtime.job = "preprocess"
    try:
        table = InputTable(runtime, config.sections["preprocess"].input)  # type: ignore[attr-defined]
        steps = plan(replace(config, table_digest=table.digest), store, only, force)
        if any(input_table(step.options) for step in steps):
            table.copy()
    except LinkmillError:
        raise
    except Exception as error:
        raise explain(error, "reading input.table") from error
    return table


def _preflight(
    config: Config, steps: Sequence[Step], writer: StoreWriter, runtime: Runtime
) -> None:
    for step in steps:
        job = config.jobs[step.job]
        if job.preflight:
            runtime.job, runtime.step = job.name, "checking"
            job.preflight(JobContext(job, writer.store, runtime.scratch, runtime), step.options)


def checked_plan(config: Config, only: Sequence[str] = (), force: bool = False) -> list[Step]:
    """Give the jobs that a run would do, having checked their files. It changes nothing."""
    for options in config.sections.values():
        options.refuse_as_output(config.store)
    steps = plan(config, existing_store(config.store), only, force)
    for step in steps:
        step.options.check(config.store.settings)
    return steps


def _with_session_settings(config: Config, spark: SparkSession) -> Config:
    from linkmill.runtime.spark import storage

    settings = dict(storage.storage_settings(spark)) | dict(config.store.settings)
    return replace(config, store=replace(config.store, settings=tuple(sorted(settings.items()))))


def _checkpoint_key(record: JobRecord) -> str:
    """A run that is allowed more rounds goes on from where the last one gave up."""
    options = {key: value for key, value in record.options.items() if key != "max_iterations"}
    plugin = [record.details[PLUGIN_KEY]["digest"]] if PLUGIN_KEY in record.details else []
    return digest([record.job_version, options, record.inputs, record.upstream, *plugin])


def _drop_spent_checkpoints(writer: StoreWriter, planned: Sequence[str]) -> None:
    """Delete those that led to a stored result. A run that died just after a commit leaves them."""
    saved = {entry.base_name for entry in (writer.location / CHECKPOINTS).children()}
    for job, record in writer.store.manifest.jobs.items():
        if job in saved and job not in planned:
            writer.drop_checkpoints(job, _checkpoint_key(record))


def _run_step(
    config: Config,
    step: Step,
    writer: StoreWriter,
    runtime: Runtime,
    graphs: dict[Any, Any],
    reporter: Reporter,
    table: InputTable | None,
) -> None:
    reporter.job_started(step.job, step.reason)
    began, version = time.monotonic(), new_version()
    job, store, options = config.jobs[step.job], writer.store, recorded_options(step.options)
    upstream = {
        name: store.manifest.jobs[name].version for name in config.jobs.prerequisites(step.job)
    }
    warnings: list[str] = []

    def warn(text: str) -> None:
        warnings.append(text)
        reporter.warning(text)

    plugin = config.plugin_of(step.job)
    details = {PLUGIN_KEY: {"origin": plugin.origin, "digest": plugin.digest}} if plugin else {}
    record = JobRecord(
        version=version,
        finished="",
        seconds=0,
        options=options,
        inputs=step.inputs,
        upstream=upstream,
        tables={},
        details=details,
        warnings=warnings,
        runtime=runtime.name,
        job_version=job.version,
        id_columns=list(job.id_columns),
    )
    runtime.begin_job(
        step.job, writer.checkpoints(step.job, _checkpoint_key(record)), reporter.progress, warn
    )
    context = JobContext(job, store, writer.staging(version), runtime, graphs=graphs)
    try:
        context.require_memory()
        context.in_place = writer.in_place(job.writes)
        figures = job.run(context, table.in_place_of(step.options) if table else step.options)
        runtime.end_job()
        record = replace(
            record,
            finished=datetime.now(timezone.utc).isoformat(timespec="seconds"),
            seconds=round(time.monotonic() - began, 2),
            tables=context.tables,
            files=context.files,
            figures=figures,
            details=context.details | details,
        )
        if plugin and plugin.job is job:
            # The report imports no plug-in, so its sections are made now.
            try:
                sections = _sections_as_json(job, store, record, step.options)
                record.details[stored.DETAILS_KEY] = sections
            except Exception as error:
                warn(f"The report lacks {job.name}, whose section failed: {error!r}")
        writer.commit(step.job, record)
    except Exception as error:
        failure = explain(error, step.job)
        failure.job = step.job  # type: ignore[attr-defined]
        if table:
            failure.args = (table.named_in(str(failure)),)
        # On a full disk this fails too, and the first failure is the one to tell.
        with contextlib.suppress(OSError):
            writer.settle(keep_scratch=True)
            writer.record_failure(step.job, str(failure).splitlines()[0])
        if failure is error:
            raise
        raise failure from error
    writer.drop_checkpoints(step.job)
    reporter.job_finished(step.job, record.seconds)


def _sections_as_json(job: Job[Any], store: Store, record: JobRecord, options: Options) -> Any:
    jobs = store.manifest.jobs | {job.name: record}
    uncommitted = Store(store.location, replace(store.manifest, jobs=jobs))
    return stored.as_json([make(Results(uncommitted, record, options)) for make in job.sections])
