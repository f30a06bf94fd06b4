"""Replacing a job's tables, so that a crash at any point leaves the old ones or the new.

Files are written to staging, one write of the manifest commits them, and only then are they moved
into place, a file at a time. No folder is ever renamed: S3 cannot do that.
"""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from linkmill.errors import UserError
from linkmill.files.listing import MANIFEST_NAME
from linkmill.files.location import Location
from linkmill.files.secrets import redact
from linkmill.store.lock import LEASE_NAME, LOCK_NAME, hold_lock
from linkmill.store.manifest import JobRecord, Manifest, read_manifest, write_manifest
from linkmill.store.reader import STAGING, Store

SCRATCH = "_scratch"
CHECKPOINTS = "_checkpoints"
LOGS = "_logs"
SHIPPED = "_files"
"""Copies of the small files that a bundle brought."""


def existing_store(location: Location) -> Store:
    """Give the store that a run would write to, which may be empty, or refuse the folder."""
    if location.exists() and not location.is_folder():
        raise UserError(f"{location} is a file.\nSet 'store' to a new or empty folder.")
    manifest = read_manifest(location)
    if manifest is None:
        harmless = {LOCK_NAME, LEASE_NAME, SHIPPED, f".{MANIFEST_NAME}.draft", ".DS_Store"}
        foreign = [item.base_name for item in location.children() if item.base_name not in harmless]
        if foreign:
            raise UserError(
                f"{location} is not a linkmill store, and it holds other files ({foreign[0]}).\n"
                "Set 'store' to a new or empty folder."
            )
    return Store(location, manifest or Manifest())


@contextlib.contextmanager
def open_for_writing(location: Location) -> Iterator[StoreWriter]:
    """Take the store's lock, and finish whatever a dead run left."""
    existing_store(location)
    with hold_lock(location) as confirm_lock:
        writer = StoreWriter(existing_store(location), confirm_lock)
        if not (location / MANIFEST_NAME).exists():
            write_manifest(location, writer.store.manifest)
        writer.settle()
        yield writer


class StoreWriter:
    def __init__(self, store: Store, confirm_lock: Callable[[], None]) -> None:
        self.store = store
        self.location = store.location
        self._confirm_lock = confirm_lock

    def staging(self, version: str) -> Location:
        return self.location / STAGING / version

    def check_free(self, names: Iterable[str]) -> None:
        """Refuse to put a table or a file where somebody else's files are."""
        jobs = self.store.manifest.jobs.values()
        owned = {*self.store.table_names, *(file.name for job in jobs for file in job.files)}
        for name in set(names) - owned:
            place = self.location / name
            if place.exists() and (not place.is_folder() or place.children()):
                raise UserError(
                    f"{place} is in the way, and linkmill did not make it.\n"
                    "Move it out of the store, and run again."
                )

    def begin(self, config: dict[str, Any], pending: dict[str, str], sound: Iterable[str]) -> None:
        """Note a run's config and the jobs that it has to do. The `sound` ones need nothing."""
        manifest = copy.deepcopy(self.store.manifest)
        for job in sound:
            manifest.failures.pop(job, None)
            manifest.pending.pop(job, None)
        manifest.config = config
        manifest.pending |= pending
        if manifest != self.store.manifest:
            self._save(manifest)

    def commit(self, job: str, record: JobRecord) -> None:
        self.check_free([*record.tables, *(file.name for file in record.files)])
        manifest = copy.deepcopy(self.store.manifest)
        if old := manifest.jobs.get(job):
            manifest.obsolete = sorted(set(_paths_of(old)) - set(_paths_of(record)))
        manifest.jobs[job] = record
        manifest.failures.pop(job, None)
        manifest.pending.pop(job, None)
        self._save(manifest)
        self.settle(keep_scratch=True)

    def record_failure(self, job: str, reason: str) -> None:
        # A commit that failed late may have reached storage, so the manifest is read again.
        manifest = read_manifest(self.location) or Manifest()
        manifest.failures[job] = redact(reason, dict(self.location.settings))
        self._save(manifest)

    def settle(self, keep_scratch: bool = False) -> None:
        """Make the folders match the manifest on storage. It is safe to repeat at any point."""
        self._confirm_lock()
        manifest = read_manifest(self.location) or Manifest()
        self.store = Store(self.location, manifest)
        # Old files go first, so that another program never reads two versions as one table.
        for path in manifest.obsolete:
            (self.location / path).delete()
        staged = {entry.base_name for entry in (self.location / STAGING).children()}
        for record in manifest.jobs.values():
            if record.version in staged:
                self._move_into_place(record)
        for table in {path.partition("/")[0] for path in manifest.obsolete}:
            if table not in self.store.table_names and not (self.location / table).children():
                (self.location / table).delete()
        if manifest.obsolete:
            manifest.obsolete = []
            self._save(manifest)
        (self.location / STAGING).delete()
        if not keep_scratch:
            (self.location / SCRATCH).delete()

    def _move_into_place(self, record: JobRecord) -> None:
        for path in _paths_of(record):
            source = self.staging(record.version) / path
            if source.exists():
                source.move_to(self.location / path)
        for table in record.tables:
            if (self.location / table).exists():
                (self.location / table).sync()

    def _save(self, manifest: Manifest) -> None:
        self._confirm_lock()
        write_manifest(self.location, manifest)
        self.store = Store(self.location, manifest)


def _paths_of(record: JobRecord) -> Iterator[str]:
    """The path of each file of a job, below the store or the staging folder."""
    for name, table in record.tables.items():
        for part in table.parts:
            yield f"{name}/{part.name}"
    for file in record.files:
        yield file.name
