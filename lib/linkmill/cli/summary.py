"""What a run ends with, and how figures are worded."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from linkmill.cli.output import cell_text, print_rows
from linkmill.sections.wording import duration
from linkmill.store.reader import Store

if TYPE_CHECKING:
    from linkmill.jobs.base import Job


def figures_text(figures: dict[str, Any]) -> str:
    return "; ".join(
        f"{name.replace('_', ' ')} {f'{value:,}' if type(value) is int else cell_text(value)}"
        for name, value in figures.items()
        if value is not None
    )


def print_summary(store: Store, jobs: Sequence[Job[Any]], ran: Sequence[str]) -> None:
    for job in jobs:
        for preview in job.previews:
            stored = preview.table in store.table_names
            if stored and (rows := store.table(preview.table).head(preview.rows)):
                print(f"\n{preview.title}")
                print_rows(rows, preview.columns, "table")
    print()
    rows = []
    for job in jobs:
        record = store.manifest.jobs[job.name]
        time = duration(record.seconds).text if job.name in ran else "up to date"
        rows.append({"job": job.name, "time": time, "figures": figures_text(record.figures)})
    print_rows(rows, ("job", "time", "figures"), "table")
    print(f"\nStored in {shlex.quote(store.location.uri)}")
