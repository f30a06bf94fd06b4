"""Every job. Config sections, help and the order of a run all follow from this list."""

from __future__ import annotations

import importlib
from collections.abc import Iterable
from typing import Any

from linkmill.catalog import Catalog
from linkmill.jobs.base import Job

# Each is a module of this package that defines JOB. A job comes after those that it needs.
_MODULES = (
    "preprocess",
    "adjacency",
    "components",
    "pagerank",
    "mutual_links",
    "paths",
    "thesaurus",
    "routes",
    "distances",
    "strong_components",
    "clustering",
    "neighborhoods",
    "similar",
    "statistics",
    "cores",
    "hits",
    "bow_tie",
    "harmonic",
    "betweenness",
    "communities",
    "cutoffs",
)

JOBS: Catalog[Job[Any]] = Catalog.of(
    _MODULES, lambda name: importlib.import_module(f"linkmill.jobs.{name}").JOB
)


def prerequisites(job: str) -> list[str]:
    """The jobs that write the tables that this one reads."""
    unwritten, writers = set(JOBS[job].reads), []
    for name in JOBS:
        # Once every table has its writer, no further job is imported.
        if unwritten and not unwritten.isdisjoint(JOBS[name].writes):
            unwritten.difference_update(JOBS[name].writes)
            writers.append(name)
    return writers


def with_prerequisites(jobs: Iterable[str]) -> list[str]:
    """The jobs and all that they need, in running order."""
    needed = set(jobs)
    for job in reversed(JOBS):
        if job in needed:
            needed.update(prerequisites(job))
    return [job for job in JOBS if job in needed]
