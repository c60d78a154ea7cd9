"""Submitting, resuming and waiting, for the command line and the Python API alike."""

import logging
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sqlalchemy import URL

from xvafarm._diagnosis import why_unserved
from xvafarm._farms.farm import Farm
from xvafarm._waiting import Wait, Watcher
from xvafarm_models.numerics.fingerprint import code_fingerprint
from xvafarm_store import lifecycle, status
from xvafarm_store.database import Database
from xvafarm_store.errors import UsageError
from xvafarm_store.status import RunRecord
from xvafarm_workers.threads import available_cores

if TYPE_CHECKING:
    from xvafarm_models.jobs.records import RunPlan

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


def price(
    plan: Callable[[], "RunPlan"],
    venue: Venue,
    watcher: Watcher,
    *,
    key: str | None = None,
    priority: int = 0,
    timeout: float | None = None,
) -> RunRecord:
    """Submit and wait. A known `key` waits for the run that has it, and takes it over if its farm has gone."""
    wait = Wait(watcher, timeout, venue.standing_broker)
    with ExitStack() as stack:
        farm, run, is_new = _submit(stack, plan, venue, key, priority)
        if not is_new:
            run = wait.follow(farm.database, run, farm)
            if not run.is_active and run.status != "interrupted":
                return run
            farm.database.write(lifecycle.resume, run.run_id, farm.queue, code_fingerprint())
        farm.start(run.run_id)
        return wait.follow(farm.database, run, farm)


def submit(plan: Callable[[], "RunPlan"], venue: Venue, *, key: str | None = None, priority: int = 0) -> RunRecord:
    venue.require_broker()
    with ExitStack() as stack:
        farm, run, _ = _submit(stack, plan, venue, key, priority)
        farm.start(run.run_id)
        if run.is_active and (why := farm.database.read(why_unserved, run)):
            log.warning(why)
        return run


def resume(which: int | str, venue: Venue, watcher: Watcher, *, timeout: float | None = None) -> RunRecord:
    wait = Wait(watcher, timeout, venue.standing_broker)
    with ExitStack() as stack:
        database = stack.enter_context(Database.open(venue.database))
        run = database.read(status.find_run, which)
        if run.status == "done":
            log.info("run %d is done already", run.run_id)
            return run
        farm = _open_farm(stack, venue)
        farm.connect()
        farm.attach(database)
        database.write(lifecycle.resume, run.run_id, farm.queue, code_fingerprint())
        farm.start(run.run_id)
        return wait.follow(database, run, farm)


def wait(
    which: int | str, venue: Venue, watcher: Watcher, *, timeout: float | None = None, token: str | None = None
) -> RunRecord:
    """With a broker, it also sweeps."""
    wait = Wait(watcher, timeout, venue.standing_broker)
    with ExitStack() as stack:
        database = stack.enter_context(Database.open(venue.database))
        run, farm = database.read(status.find_run, which, token), None
        if venue.standing_broker and run.is_active and not run.is_private:
            farm = _open_farm(stack, venue)
            farm.attach(database)
        return wait.follow(database, run, farm)


def _submit(
    stack: ExitStack, plan: Callable[[], "RunPlan"], venue: Venue, key: str | None, priority: int
) -> tuple[Farm, RunRecord, bool]:
    closing_last = stack.enter_context(ExitStack())
    farm = _open_farm(stack, venue)
    from xvafarm_store import submission
    from xvafarm_store.packed_input import pack_input

    submission.check_key(key)
    submission.check_priority(priority)
    planned = plan()
    packed = pack_input(planned)
    farm.connect()
    farm.attach(closing_last.enter_context(Database.open(venue.database, create=True)))
    run, is_new = farm.database.write(submission.submit, planned, farm.queue, key, priority, packed)
    if not is_new:
        log.info("the key belongs to run %d, so no new run was made", run)
    return farm, farm.database.read(status.find_run, run), is_new


def _open_farm(stack: ExitStack, venue: Venue) -> Farm:
    """Each kind imports only what it needs."""
    if venue.standing_broker:
        from xvafarm._farms.standing import StandingFarm

        return StandingFarm(stack, venue.standing_broker)
    if not venue.inline:
        from xvafarm._farms.broker_program import broker_program
        from xvafarm._farms.embedded import EmbeddedFarm

        if program := broker_program():
            return EmbeddedFarm(stack, program, venue.workers or available_cores(), monitor=venue.monitor)
        log.warning("there is no Valkey or Redis 6.2 to embed on this machine, so the run is priced inline")
    from xvafarm._farms.inline import InlineFarm

    return InlineFarm(stack)
