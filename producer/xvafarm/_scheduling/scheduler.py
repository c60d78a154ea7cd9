"""Keep to a timetable, whatever goes wrong on one night. It has no state: the runs' keys prevent a second run."""

import logging
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import NoReturn

from xvafarm._output.text import printable
from xvafarm._scheduling.timetable import Timetable
from xvafarm_models.errors import XvaFarmError
from xvafarm_store.errors import UsageError

_FIRST_PAUSE, _LONGEST_PAUSE = timedelta(seconds=2), timedelta(minutes=1)
_NAP_SECONDS = 10.0
_MAX_LINES = 50

log = logging.getLogger("xvafarm")


class Scheduler:
    def __init__(
        self,
        timetable: Timetable,
        grace: timedelta,
        make_run: Callable[[datetime], None],
        *,
        now: Callable[[], datetime] = lambda: datetime.now(UTC),
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        """`make_run` gets the local time that is due. Nothing starts more than `grace` late, nor once the next time has
        come: the files may by then hold another day's data."""
        self._timetable, self._grace, self._make_run = timetable, grace, make_run
        self._now, self._sleep = now, sleep

    def serve(self) -> None:
        """Until SIGTERM or Ctrl-C. A submission is one transaction, so it is safe to stop at any moment."""
        try:
            self._keep_time()
        except (KeyboardInterrupt, SystemExit):
            log.info("the scheduler has stopped")

    def _keep_time(self) -> NoReturn:
        after, show = self._timetable.after, self._timetable.show
        began = self._now()
        due = after(began - self._grace)
        while after(due) <= began:
            due = after(due)
        while True:
            if due > self._now():
                log.info("the next run is due %s", show(due))
                self._sleep_until(due)
            deadline = min(due + self._grace, after(due))
            if self._now() < deadline:
                self._try_until(due, deadline)
            else:
                log.error("missed the run due %s: the scheduler was busy or suspended", show(due))
            due = after(due)

    def _try_until(self, due: datetime, deadline: datetime) -> None:
        name, pause, known = f"the run due {self._timetable.show(due)}", _FIRST_PAUSE, None
        while self._now() < deadline:
            try:
                self._make_run(due.astimezone(self._timetable.zone))
            except UsageError as error:  # Such as a key that has other input, which waiting will not mend.
                log.error("%s is refused: %s", name, error)
                return
            except Exception as error:
                if str(error) != known:
                    _log_fault(name, error)
                    log.info("trying again until %s", self._timetable.show(deadline))
                known = str(error)
            else:
                return
            self._sleep_until(min(self._now() + pause, deadline))
            pause = min(2 * pause, _LONGEST_PAUSE)
        log.error("gave up %s", name)

    def _sleep_until(self, moment: datetime) -> None:
        """In naps, since a sleep notices neither a corrected clock nor a suspended machine."""
        while (left := (moment - self._now()).total_seconds()) > 0:
            self._sleep(min(left, _NAP_SECONDS))


def _log_fault(name: str, error: Exception) -> None:
    if not isinstance(error, XvaFarmError):
        log.error("%s failed", name, exc_info=error)
        return
    lines = str(error).splitlines()
    for line in lines[:_MAX_LINES]:
        log.error("%s: %s", name, printable(line))
    if len(lines) > _MAX_LINES:
        log.error("%s: and %d more, which `xvafarm validate` lists", name, len(lines) - _MAX_LINES)
