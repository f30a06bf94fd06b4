"""A run's progress on standard error: a live line on a terminal, plain lines in a log."""

from __future__ import annotations

import sys

from linkmill.cli.output import printable
from linkmill.pipeline.runner import Reporter
from linkmill.sections.wording import duration


class ConsoleReporter(Reporter):
    def __init__(self) -> None:
        self._screen = _Terminal() if sys.stderr.isatty() else _Log()
        self._job = ""

    def __enter__(self) -> ConsoleReporter:
        self._screen.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._screen.stop()

    def starting_spark(self) -> None:
        self._screen.show("starting Spark")

    def job_started(self, job: str, reason: str) -> None:
        self._job = job
        self._screen.reset_clock()
        self.progress(f"starting ({reason})")

    def progress(self, text: str) -> None:
        self._screen.show(printable(f"{self._job}: {text}"))

    def warning(self, text: str) -> None:
        self._screen.keep("", ("warning: ", "yellow"), printable(text.replace("\n", " ")))

    def job_finished(self, job: str, seconds: float) -> None:
        self._screen.keep(f"{job}: ", ("done", "green"), f" in {duration(seconds).text}")


class _Log:
    def start(self) -> None: ...

    def stop(self) -> None: ...

    def reset_clock(self) -> None: ...

    def show(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def keep(self, before: str, coloured: tuple[str, str], after: str) -> None:
        """Print a line that stays, with one (text, colour) in it."""
        self.show(before + coloured[0] + after)


class _Terminal(_Log):
    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        self._spinner = Progress(
            SpinnerColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=Console(stderr=True, highlight=False, soft_wrap=True),
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self._task = self._spinner.add_task("checking the config")

    def start(self) -> None:
        self._spinner.start()

    def stop(self) -> None:
        self._spinner.stop()

    def reset_clock(self) -> None:
        self._spinner.reset(self._task)

    def show(self, text: str) -> None:
        self._spinner.update(self._task, description=text)

    def keep(self, before: str, coloured: tuple[str, str], after: str) -> None:
        from rich.text import Text

        self._spinner.console.print(Text.assemble(before, coloured, after))
