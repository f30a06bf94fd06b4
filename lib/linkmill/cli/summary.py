"""What a run ends with, and how figures and times are worded."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from linkmill.cli.output import cell_text, print_rows
from linkmill.sections import wording
from linkmill.store.reader import Store

if TYPE_CHECKING:
    from linkmill.jobs.base import Job


def duration(seconds: float) -> str:
    return wording.duration(seconds).text


def figures_text(figures: dict[str, Any]) -> str:
    return "; ".join(
        f"{name.replace('_', ' ')} {f'{value:,}' if type(value) is int else cell_text(value)}"
        for name, value in figures.items()
        if value is not None
    )


def print_summary(store: Store, jobs: Sequence[Job[Any]], ran: Sequence[str]) -> None:
    for job in jobs:
        for preview in job.previews:
            if preview.table in store.table_names:
                rows = store.table(preview.table).head(preview.rows)
                if rows:
                    print(f"\n{preview.title}")
                    print_rows(rows, preview.columns, "table")
    print()
    records = {job.name: store.manifest.jobs[job.name] for job in jobs}
    print_rows(
        (
            {
                "job": name,
                "time": duration(record.seconds) if name in ran else "up to date",
                "figures": figures_text(record.figures),
            }
            for name, record in records.items()
        ),
        ("job", "time", "figures"),
        "table",
    )
    print(f"\nStored in {shlex.quote(store.location.uri)}")
