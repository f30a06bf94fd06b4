"""Every job. Config sections, help and the order of a run all follow from this list."""

from __future__ import annotations

import importlib
from collections.abc import Iterable
from typing import Any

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

JOBS: dict[str, Job[Any]] = {
    name: importlib.import_module(f"linkmill.jobs.{name}").JOB for name in _MODULES
}


def prerequisites(job: str) -> list[str]:
    """The jobs that write the tables that this one reads."""
    return [name for name, other in JOBS.items() if set(other.writes) & set(JOBS[job].reads)]


def with_prerequisites(jobs: Iterable[str]) -> list[str]:
    """The jobs and all that they need, in running order."""
    needed = set(jobs)
    for job in reversed(JOBS):
        if job in needed:
            needed.update(prerequisites(job))
    return [job for job in JOBS if job in needed]
