"""Submitting, resuming and waiting, for the command line and the Python API alike."""

import logging
import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sqlalchemy import URL

from xvafarm._farms.farm import Farm
from xvafarm_models.numerics.fingerprint import code_fingerprint
from xvafarm_store import lifecycle, status
from xvafarm_store.database import OUTAGE_SECONDS, Database
from xvafarm_store.errors import UsageError
from xvafarm_store.queues import PRIVATE
from xvafarm_store.status import LiveWorker, Progress, RunRecord
from xvafarm_workers.threads import available_cores

if TYPE_CHECKING:
    from xvafarm_models.jobs.records import RunPlan

_SILENCE_SECONDS = 3.0

log = logging.getLogger("xvafarm")


@dataclass(frozen=True, repr=False)
class Venue:
    """Where to price. `inline` and `workers` outrank a broker that only the environment names."""

    database: URL
    broker: str | None = None
    workers: int | None = None
    inline: bool = False
    monitor: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise UsageError("there must be at least one worker")
        if self.inline and (self.broker or self.workers or self.monitor):
            raise UsageError("--inline uses no other process, so it cannot go with --broker, --workers or --monitor")
        if self.broker and self.workers:
            raise UsageError("--workers sizes the embedded farm; add workers to a standing one with `xvafarm worker`")
        if self.standing_broker and self.monitor:
            raise UsageError("--monitor watches the embedded farm; watch a standing one with `xvafarm monitor`")

    @property
    def standing_broker(self) -> str | None:
        return None if self.inline or self.workers else self.broker or os.environ.get("XVAFARM_BROKER") or None

    def require_broker(self) -> str:
        if self.standing_broker is None:
            raise UsageError("this needs a standing farm: give --broker or set XVAFARM_BROKER (or use `xvafarm run`)")
        return self.standing_broker


class Watcher:
    """Hears how a run goes. This one says nothing."""

    is_owner = False
    """Whether the run would stop with this process."""

    def update(self, run: RunRecord, progress: Progress) -> None:
        pass


def price(plan: Callable[[], "RunPlan"], venue: Venue, watcher: Watcher, *, key: str | None = None) -> int:
    """Submit and wait. A known `key` waits for the run that has it, and takes it over if its farm has gone."""
    with ExitStack() as stack:
        farm, run, is_new = _submit(stack, plan, venue, key)
        if not is_new:
            record = follow(farm.database, run, watcher, farm)
            if not record.is_active and record.status != "interrupted":
                return run
            farm.database.write(lifecycle.resume, run, farm.queue, code_fingerprint())
        farm.start(run)
        follow(farm.database, run, watcher, farm)
        return run


def submit(plan: Callable[[], "RunPlan"], venue: Venue, *, key: str | None = None) -> int:
    venue.require_broker()
    with ExitStack() as stack:
        farm, run, _ = _submit(stack, plan, venue, key)
        farm.start(run)
        record = farm.database.read(status.find_run, run)
        if record.is_active and (why := why_unserved(record, farm.database.read(status.live_workers))):
            log.warning(why)
        return run


def resume(which: int | str, venue: Venue, watcher: Watcher) -> int:
    with ExitStack() as stack:
        database = stack.enter_context(Database.open(venue.database))
        record = database.read(status.find_run, which)
        if record.status == "done":
            log.info("run %d is done already", record.run_id)
            return record.run_id
        farm = _open_farm(stack, venue)
        farm.connect()
        farm.attach(database)
        database.write(lifecycle.resume, record.run_id, farm.queue, code_fingerprint())
        farm.start(record.run_id)
        follow(database, record.run_id, watcher, farm)
        return record.run_id


def wait(which: int | str, venue: Venue, watcher: Watcher, *, timeout: float | None = None) -> int:
    """With a broker, it also sweeps."""
    with ExitStack() as stack:
        database = stack.enter_context(Database.open(venue.database))
        record, farm = database.read(status.find_run, which), None
        if venue.standing_broker and record.is_active and not record.is_private:
            farm = _open_farm(stack, venue)
            farm.attach(database)
        follow(database, record.run_id, watcher, farm, timeout=timeout)
        return record.run_id


def follow(
    database: Database, run: int, watcher: Watcher, farm: Farm | None, *, timeout: float | None = None
) -> RunRecord:
    """Until the run ends, or the private farm of some other process is found to have died with it."""
    database.patience = OUTAGE_SECONDS
    began = served = time.monotonic()
    warned = False
    while (record := database.read(status.find_run, run)).is_active:
        now, ours = time.monotonic(), farm if farm and farm.queue == record.queue else None
        watcher.is_owner = ours is not None and record.is_private
        watcher.update(record, database.read(status.progress, run))
        if timeout is not None and now - began >= timeout:
            raise TimeoutError(f"run {run} is still {record.status} after {timeout:g} seconds")
        if not watcher.is_owner:
            if (why := why_unserved(record, database.read(status.live_workers))) is None:
                served, warned = now, False
            elif now - served > _SILENCE_SECONDS and not warned:
                log.warning(why)
                warned = True
                if record.is_private:
                    break
        pause = min(0.05 + (now - began) / 100, 0.5)
        if ours:
            ours.advance(run, pause)
        else:
            time.sleep(pause)
    return record


def why_unserved(run: RunRecord, workers: list[LiveWorker]) -> str | None:
    """Why nothing is working on an active run, if that is so."""
    if any(worker.queue == run.queue and (worker.slots or run.is_private) for worker in workers):
        return None
    if run.is_private:
        return f"no worker is listening: the process that ran it has gone; `xvafarm resume {run.run_id}` goes on"
    codes = {worker.fingerprint for worker in workers if not worker.queue.startswith(PRIVATE)}
    if others := sorted(codes - {run.fingerprint}):
        return (
            f"no worker is listening for run {run.run_id}: it needs pricing code {run.fingerprint}, and the workers "
            f"have {', '.join(others)}; install the same version of xvafarm on both sides"
        )
    return f"no worker is listening for run {run.run_id}; start `xvafarm worker` on the same database and broker"


def _submit(stack: ExitStack, plan: Callable[[], "RunPlan"], venue: Venue, key: str | None) -> tuple[Farm, int, bool]:
    closing_last = stack.enter_context(ExitStack())
    farm = _open_farm(stack, venue)
    from xvafarm_store import submission

    submission.check_key(key)
    planned = plan()
    farm.connect()
    farm.attach(closing_last.enter_context(Database.open(venue.database, create=True)))
    run, is_new = farm.database.write(submission.submit, planned, farm.queue, key)
    if not is_new:
        log.info("the key belongs to run %d, so no new run was made", run)
    return farm, run, is_new


def _open_farm(stack: ExitStack, venue: Venue) -> Farm:
    """Each kind imports only what it needs."""
    if venue.standing_broker:
        from xvafarm._farms.standing import StandingFarm

        return StandingFarm(stack, venue.standing_broker)
    if not venue.inline:
        from xvafarm._farms.embedded import EmbeddedFarm, broker_program

        if program := broker_program():
            return EmbeddedFarm(stack, program, venue.workers or available_cores(), monitor=venue.monitor)
        log.warning("there is no embedded broker for this platform, so the run is priced inline")
    from xvafarm._farms.inline import InlineFarm

    return InlineFarm(stack)
