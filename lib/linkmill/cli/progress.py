"""A run's progress on standard error: a live line on a terminal, plain lines in a log."""

from __future__ import annotations

import sys

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.text import Text

from linkmill.cli.output import printable
from linkmill.pipeline.runner import Reporter
from linkmill.sections.wording import duration


class ConsoleReporter(Reporter):
    def __init__(self) -> None:
        self._console = Console(stderr=True, highlight=False, soft_wrap=True)
        self._live = sys.stderr.isatty()
        self._spinner = Progress(
            SpinnerColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=self._console,
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self._task = self._spinner.add_task("checking the config")
        self._job = ""

    def __enter__(self) -> ConsoleReporter:
        if self._live:
            self._spinner.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._spinner.stop()

    def starting_spark(self) -> None:
        self._show("starting Spark")

    def job_started(self, job: str, reason: str) -> None:
        self._job = job
        self._spinner.reset(self._task)
        self.progress(f"starting ({reason})")

    def progress(self, text: str) -> None:
        self._show(f"{self._job}: {text}")

    def warning(self, text: str) -> None:
        line = printable(text.replace("\n", " "))
        self._console.print(Text.assemble(("warning: ", "yellow"), line))

    def job_finished(self, job: str, seconds: float) -> None:
        self._console.print(
            Text.assemble(f"{job}: ", ("done", "green"), f" in {duration(seconds).text}")
        )

    def _show(self, text: str) -> None:
        if self._live:
            self._spinner.update(self._task, description=printable(text))
        else:
            self._console.print(Text(printable(text)))
