"""One scheduled run: read the files afresh, and submit them under the key of that time."""

import logging
import threading
from collections.abc import Callable
from datetime import UTC, datetime

from xvafarm import _running
from xvafarm._output.text import printable
from xvafarm._scheduling.explaining import explain_when_done
from xvafarm._waiting import Watcher
from xvafarm_models.jobs.records import RunPlan
from xvafarm_store.database import Database
from xvafarm_store.status import find_run
from xvafarm_store.submission import check_key, check_priority
from xvafarm_workers.broker import checked_url
from xvafarm_workers.settings import Timing

log = logging.getLogger("xvafarm")


class Submitter:
    def __init__(
        self,
        plan: Callable[..., RunPlan],
        venue: _running.Venue,
        name: str | None,
        priority: int = 0,
        explain: bool = False,
    ) -> None:
        """Refuses now any setting that would fail every night."""
        self._plan, self._venue, self._name, self._priority = plan, venue, name, priority
        self._explain = explain
        check_priority(priority)
        Timing.from_environment()
        if venue.standing_broker:
            checked_url(venue.standing_broker)
        if name is not None:
            check_key(name and _key(name, datetime.now(UTC)))

    def __call__(self, due: datetime) -> None:
        """A standing farm is left to finish the run. Any other is waited for."""
        plan, venue = self._plan(as_of=due.date()), self._venue
        key = _key(self._name or plan.book, due)
        if venue.standing_broker:
            run = _running.submit(lambda: plan, venue, key=key, priority=self._priority).run_id
        else:
            run = _running.price(lambda: plan, venue, Watcher(), key=key).run_id
        with Database.open(venue.database) as ledger:
            record = ledger.read(find_run, run)
        for message in plan.messages:
            if message.severity == "error":
                log.error("run %d: %s", run, printable(f"{message.subject or plan.book}: {message.text}"))
        level = logging.INFO if record.is_active or record.status == "done" else logging.ERROR
        log.log(level, "run %d, of %s as of %s, is %s", run, printable(plan.book), plan.as_of, record.status)
        if self._explain and venue.standing_broker:  # The timetable does not wait for a standing farm.
            threading.Thread(target=explain_when_done, args=(record, venue, self._priority), daemon=True).start()
        elif self._explain:
            explain_when_done(record, venue, self._priority)


def _key(name: str, due: datetime) -> str:
    return f"{name}@{due.astimezone(UTC):%Y-%m-%dT%H:%MZ}"
