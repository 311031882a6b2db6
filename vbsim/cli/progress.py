"""A run's progress on standard error: a bar on a terminal, and now and then a line in a log."""

import time
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from vbsim.cli.common import tell
from vbsim.running.pending import Work

_SECONDS_BETWEEN_LINES = 15


class RunProgress:
    """Shows how many of a study's fits are done, and the time left."""

    def __init__(self, study: str) -> None:
        self._study = study
        console = Console(stderr=True)
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("fits, time left"),
            TimeRemainingColumn(),
            console=console,
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
            disable=not console.is_terminal,
        )
        self._id = self._bar.add_task(study)
        self._last_line: float | None = None

    def start(self, work: Work) -> None:
        """Print the work to be done, and start the bar."""
        tell(str(work))
        self._bar.reset(self._id, total=work.to_fit + work.to_score)
        self._bar.start()

    def advance(self) -> None:
        """Count one finished fit."""
        self._bar.advance(self._id)
        task = self._bar.tasks[0]
        # The clock starts here, since the wait for the first fit may be for the compiler.
        self._last_line = self._last_line or time.monotonic()
        if self._bar.disable and time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            left = (
                ""
                if task.time_remaining is None
                else f", {timedelta(seconds=task.time_remaining)} left"
            )
            tell(f"{self._study}: {task.completed:,.0f} of {task.total:,.0f} fits{left}")

    def close(self) -> None:
        """Remove the bar."""
        if not self._bar.disable:
            self._bar.stop()
