"""A worker's top process. It warms the kernels once, starts the Celery worker, keeps it going, and sweeps."""

import gc
import logging
import os
import signal
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from types import FrameType

from sqlalchemy import Connection

from xvafarm_models.jobs.warm_up import warm_up
from xvafarm_store import dispatch, postgresql, queues
from xvafarm_store.completion import fail_attempt
from xvafarm_store.database import Database
from xvafarm_store.errors import BrokerError, UnreachableError
from xvafarm_store.status import list_runs
from xvafarm_workers.broker import Broker
from xvafarm_workers.generation import SIGNALS, adopt_orphans, is_alive
from xvafarm_workers.lineage import MAX_EARLY_DEATHS, Lineage
from xvafarm_workers.post import Post
from xvafarm_workers.sweeper import sweep

log = logging.getLogger("xvafarm")


def supervise(post: Post, models: Iterable[str]) -> None:
    """Until SIGTERM or SIGINT, which let running chunks finish. A second SIGINT, or SIGUSR1, stops at once.

    It first warms up `models`. Raises `UnreachableError` if it gives up, and leaves the reason in the ledger.
    """
    supervisor = _Supervisor(post)
    if (reason := _warm_up(models)) is None:
        gc.freeze()  # The collector would otherwise touch, and so copy, every page in every fork.
        adopt_orphans()
        reason = supervisor.run()
    if reason is not None:
        supervisor.leave(reason)
        raise UnreachableError(f"the worker {post.name} gave up: {reason}")
    log.info("%s has stopped", post.name)


def _warm_up(models: Iterable[str]) -> str | None:
    """Why this host should leave the work to others."""
    for model in models:
        try:
            warm_up([model])
        except Exception as error:
            log.exception("the model %s failed to warm up", model)
            return f"the model {model} failed to warm up: {type(error).__name__}: {error}"
    return None


class _Supervisor:
    def __init__(self, post: Post) -> None:
        self._post, self._lineage, self._broker = post, Lineage(post.timing), Broker(post.broker)
        self._database = Database(post.database, idle_seconds=post.timing.idle_transaction)
        self._database.lock_seconds = post.timing.idle_transaction / 2  # To check in again before it counts as lost.
        self._draining = False
        self._outage: UnreachableError | None = None
        self._foreign_runs: set[str] = set()

    def run(self) -> str | None:
        """Returns the reason, if it gives up."""
        for number in SIGNALS:
            signal.signal(number, self._on_signal)
        log.info("%s serves %s with %d slots", self._post.name, self._database, self._post.slots)
        try:
            while self._lineage.generations or not self._draining:
                self._tick()
                if self._lineage.early_deaths >= MAX_EARLY_DEATHS and self._outage is None:
                    return self._lineage.trouble
                if self._lineage.current is None and self._post.mailbox:
                    self._fork()
                time.sleep(0.1 if self._draining else self._post.timing.beat)
                self._lineage.reap(draining=self._draining)
        finally:
            self._lineage.kill_all()
            with suppress(UnreachableError), self._database:
                self._database.write(queues.check_out, self._post.name)
        return None

    def leave(self, reason: str) -> None:
        with suppress(UnreachableError), self._database:
            self._database.write(queues.check_in, self._post.name, self._post.queue, 0, -1.0, reason)

    def _on_signal(self, number: int, _: FrameType | None) -> None:
        if number == signal.SIGUSR1 or (number == signal.SIGINT and self._draining):
            raise SystemExit(128 + number)
        self._draining = True
        if current := self._lineage.current:
            current.send(signal.SIGTERM)

    def _tick(self) -> None:
        try:
            self._serve()
        except UnreachableError as error:
            if type(error) is not type(self._outage):
                log.warning("%s; trying again", error)
            if isinstance(error, BrokerError):  # That explains them.
                self._lineage.early_deaths = 0
            self._outage = error
        else:
            if self._outage:
                log.info("the database and the broker are both back")
            self._outage = None

    def _serve(self) -> None:
        database, lineage, old = self._database, self._lineage, self._post
        # First, since all that follows may wait for such a process.
        if not database.is_sqlite and (ended := database.read(postgresql.end_stuck_writers, database.idle_seconds)):
            log.warning("ended the transactions of frozen processes: %d", ended)
        busy = lineage.tend(self._tend_leases())
        post = self._post = database.read(self._located)
        if self._draining:
            lineage.retire(busy, "draining")
        elif post != old:
            lineage.retire(busy, "the database has been restarted or replaced; moving to its new queue")
        lineage.replace_if_disconnected(busy)
        trouble = str(self._outage) if isinstance(self._outage, BrokerError) else lineage.trouble
        slots = 0 if self._draining else post.slots
        database.write(queues.check_in, post.name, post.queue, slots, post.timing.lease, trouble)
        backlog = sweep(database, self._broker, post.queue, post.mailbox, post.timing)
        lineage.replace_if_stalled(busy, has_room_and_work=backlog > 0 and len(busy) < post.slots)
        self._explain_foreign_runs()

    def _located(self, connection: Connection) -> Post:
        """Asked each time, since another ledger can take this one's place at the same address."""
        is_standing = self._post.queue.startswith(queues.STANDING)
        queue = queues.standing_queue(connection) if is_standing else self._post.queue
        return replace(self._post, queue=queue, mailbox=queues.mailbox(connection, queue))

    def _tend_leases(self) -> set[int]:
        """End overdue chunks, and free those of dead processes at once. Returns the processes that are at work."""
        post, busy = self._post, set()
        for lease in self._database.read(dispatch.leases_of, post.queue, post.name):
            if lease.age >= (limit := post.timing.time_limit):
                with suppress(OSError):
                    if os.getpgid(lease.pid) == os.getpgrp():  # The id may have passed to a stranger.
                        os.kill(lease.pid, signal.SIGKILL)
                cause = f"a chunk ran past the time limit of {limit:g} s on {post.name} (XVAFARM_TIME_LIMIT_SECONDS)"
            elif is_alive(lease.pid):
                busy.add(lease.pid)
                continue
            else:
                cause = f"a chunk's process died on {post.name}: it crashed, ran out of memory or was killed"
            if self._database.write(fail_attempt, lease.claim, cause):
                log.warning("%s, attempt %d: %s", lease.claim.chunk, lease.claim.attempt, cause)
        return busy

    def _explain_foreign_runs(self) -> None:
        if self._post.queue.startswith(queues.PRIVATE):
            return
        for run in self._database.read(list_runs, only_active=True):
            name = f"{run.run_id} {run.token}"
            if not run.is_private and run.queue != self._post.queue and name not in self._foreign_runs:
                self._foreign_runs.add(name)
                code = queues.describe_code(run.fingerprint, run.libraries)
                log.warning("leaving run %d alone: it needs other pricing code (%s)", run.run_id, code)

    def _fork(self) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
        try:
            if not self._draining:
                self._database.close()
                self._broker.close()
                self._lineage.start(self._post)
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
