"""What a store was made from, and what a lookup can learn at once of whether that has changed."""

from __future__ import annotations

import contextlib
import glob
import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import astuple
from itertools import islice
from typing import Any

from linkmill.errors import UserError
from linkmill.files.input_files import list_data_files
from linkmill.files.location import Location, Settings
from linkmill.store.association_rule import CORRECTED, was_measured_wrongly
from linkmill.store.reader import Store

_FEW_FILES = 200


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:24]


def input_digests(paths: Iterable[str], settings: Settings) -> dict[str, str]:
    """A config or a note that lies beside the data is no input, so editing it changes nothing."""
    listings = {path: list_data_files([path], settings, warn=lambda text: None) for path in paths}
    return {path: digest(list(map(astuple, files))) for path, files in listings.items()}


def stale_warning(store: Store, jobs: Iterable[str]) -> str | None:
    """Say so if one of the jobs, or one that it was made from, is known to be out of date."""
    records = store.manifest.jobs
    wanted = list(jobs)
    for job in wanted:
        wanted += [n for n in records[job].upstream if n in records and n not in wanted]
    for job in (name for name in records if name in wanted):
        if reason := _quick_reason(store, job):
            return (
                f"The tables of {job} in {store.location} are stale: {reason}. "
                "Bring them up to date with: linkmill run CONFIG"
            )
    return None


def _quick_reason(store: Store, job: str) -> str | None:
    manifest, record = store.manifest, store.manifest.jobs[job]
    if job in manifest.failures:
        return "its latest run failed"
    if job in manifest.pending:
        return manifest.pending[job]
    if newer := store.outdated_by(job):
        return f"{newer} has run again since"
    if job == "preprocess" and was_measured_wrongly(record):
        return CORRECTED
    for path, recorded in islice(record.inputs.items(), _FEW_FILES):
        # A store that is kept without its input, or was copied here, is not out of date for that.
        with contextlib.suppress(UserError, OSError):
            if _is_quick_to_list(path) and input_digests([path], ())[path] != recorded:
                return f"{path} has changed"
    return None


def _is_quick_to_list(path: str) -> bool:
    if not Location(path).is_local:
        return False
    found = [path] if os.path.exists(path) else list(islice(glob.iglob(path), _FEW_FILES + 1))
    for entry in found:
        if os.path.isdir(entry):
            with os.scandir(entry) as children:
                found += [child.path for child in islice(children, _FEW_FILES)]
        if len(found) > _FEW_FILES:
            return False
    return True
