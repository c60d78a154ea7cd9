"""A progress bar on a terminal, and an occasional line anywhere else."""

import logging
import sys
import time
from types import TracebackType
from typing import Any, Self

from xvafarm._output.text import count, duration, say
from xvafarm._waiting import TimedOutError, Watcher
from xvafarm_store.status import Progress, RunRecord

_LINE_SECONDS = 30.0


class _Saying(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"{'warning: ' if record.levelno >= logging.WARNING else ''}{record.getMessage()}")


def log_to_terminal() -> None:
    log = logging.getLogger("xvafarm")
    log.handlers, log.propagate = [_Saying()], False
    log.setLevel(logging.INFO)
    logging.getLogger("xvafarm.chunks").setLevel(logging.CRITICAL)  # The run's messages tell of its failures.


class ProgressDisplay(Watcher):
    def __init__(self, label: str | None = None) -> None:
        """A `label` stands in for the name of a side run, which nobody can resume or wait for."""
        self._label = label
        self._run: RunRecord | None = None
        self._bar: Any = None
        self._said = -_LINE_SECONDS
        self._first: tuple[float, float] | None = None

    def __enter__(self) -> Self:
        log_to_terminal()
        return self

    def update(self, run: RunRecord, progress: Progress) -> None:
        self._run, now = run, time.monotonic()
        name = self._label or f"run {run.run_id}"
        state = f"{progress.jobs_done + progress.jobs_failed:,} of {count(progress.jobs, 'job')}"
        if run.status == "queued":
            state += ", waiting for a worker"
        elif self._first is None:
            self._first = now, progress.fraction
        elif (gained := progress.fraction - self._first[1]) > 0:
            state += f", {duration((now - self._first[0]) * (1 - progress.fraction) / gained)} left"
        if sys.stderr.isatty():
            self._bar = self._bar or _start_bar(name)
            self._bar.update(self._bar.task_ids[0], completed=progress.fraction, state=state)
        elif self._said < 0:
            self._said = now
            say(f"{name}: {count(progress.jobs, 'job')}")
        elif now >= self._said + _LINE_SECONDS:
            self._said = now
            say(f"{name}: {progress.fraction:.0%}, {state}")

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        if self._bar is not None:
            self._bar.stop()
        if self._run and not self._label and isinstance(error, KeyboardInterrupt | SystemExit | TimedOutError):
            run = self._run.run_id
            if self.is_owner:
                say(f"run {run} is interrupted; `xvafarm resume {run}` takes up the rest")
            else:
                say(f"run {run} goes on; `xvafarm wait {run}` waits for it, and `xvafarm cancel {run}` stops it")


def _start_bar(label: str) -> Any:
    from rich import progress
    from rich.console import Console

    columns = (label, progress.BarColumn(24), progress.TaskProgressColumn(), "{task.fields[state]}")
    bar = progress.Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4)
    bar.add_task(label, total=1.0, state="")
    bar.start()
    return bar
