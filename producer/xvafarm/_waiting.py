"""Following a run to its end, and saying so when it does not move."""

import logging
import math
import time

from xvafarm._diagnosis import why_stuck, why_unserved
from xvafarm._farms.farm import Farm
from xvafarm_store import status
from xvafarm_store.database import OUTAGE_SECONDS, Database
from xvafarm_store.errors import OutageError, UsageError
from xvafarm_store.status import Progress, RunRecord

_SILENCE_SECONDS = 3.0
_INQUIRY_SECONDS = 60.0

log = logging.getLogger("xvafarm")


class TimedOutError(TimeoutError):
    """Ours, as against a socket's."""


class Watcher:
    """Hears how a run goes. This one says nothing."""

    is_owner = False
    """Whether the run would stop with this process."""
    has_ended = False

    def update(self, run: RunRecord, progress: Progress) -> None:
        pass


class Wait:
    """Its time runs from when it is made."""

    def __init__(self, watcher: Watcher, timeout: float | None, broker_url: str | None) -> None:
        if timeout is not None and math.isnan(timeout):
            raise UsageError("the timeout is not a number")
        self._watcher, self._timeout, self._broker_url = watcher, timeout, broker_url
        self._deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        self._said: str | None = None

    def follow(self, database: Database, run: RunRecord, farm: Farm | None) -> RunRecord:
        """Until the run ends, or the private farm of some other process is found to have died with it."""
        try:
            run = self._follow(database, run, farm)
        except OutageError as error:
            if time.monotonic() < self._deadline:
                raise
            raise self._timed_out(run, "not known to have ended", str(error)) from None
        self._watcher.has_ended = not run.is_active and run.status != "interrupted"
        return run

    def _follow(self, database: Database, run: RunRecord, farm: Farm | None) -> RunRecord:
        began = served = inquired = time.monotonic()
        while True:
            database.patience = max(0.0, min(OUTAGE_SECONDS, self._deadline - time.monotonic()))
            if not (run := database.read(status.find_run, run.run_id, run.token)).is_active:
                return run
            now, ours = time.monotonic(), farm if farm and farm.queue == run.queue else None
            self._watcher.is_owner = ours is not None and run.is_private
            self._watcher.update(run, database.read(status.progress, run.run_id))
            if now >= self._deadline:
                raise self._timed_out(run, f"still {run.status}", why_stuck(database, run, self._broker_url))
            if self._watcher.is_owner or (why := database.read(why_unserved, run)) is None:
                served = now
            elif now - served > _SILENCE_SECONDS:
                self._say(why)
                if run.is_private:
                    return run
            if now == served and now - inquired > _INQUIRY_SECONDS:
                self._say(why_stuck(database, run, None))
                inquired = now
            pause = min(0.05 + (now - began) / 100, 0.5)
            if ours:
                ours.advance(run.run_id, pause)
            else:
                time.sleep(pause)

    def _say(self, why: str | None) -> None:
        if why and why != self._said:
            log.warning(why)
        self._said = why

    def _timed_out(self, run: RunRecord, state: str, why: str | None) -> TimedOutError:
        name = f"run {run.run_id}" if run.run_id > 0 else "the explanation"
        return TimedOutError(f"{name} is {state} after {self._timeout:g} seconds{f': {why}' if why else ''}")
