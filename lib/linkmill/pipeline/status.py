"""Whether what a store holds is still whole and up to date."""

from __future__ import annotations

from typing import Any

from linkmill.errors import DamagedTableError, UserError
from linkmill.store.freshness import input_digests
from linkmill.store.manifest import JobRecord
from linkmill.store.reader import Store


def damage(store: Store, job: str) -> str | None:
    """Say what is wrong with the files of a job, if anything is."""
    try:
        for table in store.manifest.jobs[job].tables:
            store.table(table).files()
        for file in store.files_of(job):
            file.locate()
    except DamagedTableError as error:
        return str(error).splitlines()[0].removesuffix(".")
    return None


def correction(job: str, record: JobRecord) -> str | None:
    """Say why a stored result is wrong, if a later version of the job has corrected it."""
    from linkmill.jobs.registry import JOBS

    reason = JOBS[job].correction_of(record) if job in JOBS else None
    return reason and f"it has been corrected: {reason}"


def job_states(store: Store) -> dict[str, dict[str, Any]]:
    """Give each job's state, time and figures, with the reason for a state other than done."""
    manifest = store.manifest
    configured = [name for name in manifest.config if name not in ("store", "input")]
    states: dict[str, dict[str, Any]] = {}
    for job in dict.fromkeys([*configured, *manifest.jobs, *manifest.failures]):
        state, reason = _state(store, job, states)
        record = manifest.jobs.get(job)
        states[job] = {
            "state": state,
            "seconds": record.seconds if record else 0,
            "runtime": record.runtime if record else None,
            "figures": record.figures if record else {},
            **({"reason": reason} if reason else {}),
        }
    return states


def _state(store: Store, job: str, earlier: dict[str, dict[str, Any]]) -> tuple[str, str | None]:
    if failure := store.manifest.failures.get(job):
        return "failed", failure
    record = store.manifest.jobs.get(job)
    if record is None:
        return "missing", None
    if damaged := damage(store, job):
        return "failed", damaged
    if newer := store.outdated_by(job):
        return "stale", f"{newer} has run again since"
    if corrected := correction(job, record):
        return "stale", corrected
    if job in store.manifest.pending:
        return "stale", store.manifest.pending[job]
    for name in record.upstream:
        if name in store.manifest.pending or earlier.get(name, {}).get("state") == "stale":
            return "stale", f"{name} is stale"
    for path, recorded in record.inputs.items():
        try:
            if input_digests([path], store.location.settings)[path] != recorded:
                return "stale", f"{path} has changed"
        except (UserError, OSError):
            return "stale", f"{path} cannot be found from here"
    return "done", None
