"""A worker's top process. It warms the kernels once, forks the Celery worker, keeps it going, and sweeps."""

import gc
import logging
import os
import signal
import time
from collections.abc import Iterable
from contextlib import suppress
from types import FrameType

from xvafarm_models.jobs.warm_up import warm_up
from xvafarm_store import dispatch, queues
from xvafarm_store.completion import fail_attempt
from xvafarm_store.database import Database
from xvafarm_store.errors import UnreachableError
from xvafarm_store.status import list_runs
from xvafarm_workers.app import Post
from xvafarm_workers.broker import Broker, forget_celery_environment
from xvafarm_workers.generation import SIGNALS, Generation, adopt_orphans, is_alive
from xvafarm_workers.sweeper import sweep

_START_SECONDS = 5.0

log = logging.getLogger("xvafarm")


def supervise(post: Post, models: Iterable[str]) -> None:
    """Until SIGTERM or SIGINT, which let running chunks finish. A second SIGINT, or SIGUSR1, stops at once."""
    forget_celery_environment()
    for model in models:
        try:
            warm_up([model])
        except Exception:  # Its own jobs will say what is wrong. The other models still work.
            log.exception("the model %s failed to warm up", model)
    gc.freeze()  # The collector would otherwise touch, and so copy, every page in every fork.
    adopt_orphans()
    _Supervisor(post).run()


class _Supervisor:
    """One generation takes messages. Any others are retired, and only finish what they had begun."""

    def __init__(self, post: Post) -> None:
        self._post, self._patience = post, post.timing.lease + _START_SECONDS
        self._database = Database(post.database, idle_seconds=post.timing.idle_transaction)
        self._broker = Broker(post.broker)
        self._generations: list[Generation] = []
        self._draining = self._in_trouble = False
        self._foreign_runs: set[int] = set()

    @property
    def _current(self) -> Generation | None:
        return next((each for each in self._generations if each.retired_at is None), None)

    def run(self) -> None:
        for number in SIGNALS:
            signal.signal(number, self._on_signal)
        log.info("%s serves %s with %d slots", self._post.name, self._database, self._post.slots)
        try:
            while self._generations or not self._draining:
                if self._current is None:
                    self._fork()
                self._tick()
                time.sleep(0.1 if self._draining else self._post.timing.beat)
                self._reap()
        finally:
            self._kill_all()
            with suppress(UnreachableError):
                self._database.write(queues.check_out, self._post.name)
            self._database.close()
        log.info("%s has stopped", self._post.name)

    def _on_signal(self, number: int, _: FrameType | None) -> None:
        if number == signal.SIGUSR1 or (number == signal.SIGINT and self._draining):
            raise SystemExit(128 + number)
        self._draining = True
        if current := self._current:
            current.send(signal.SIGTERM)

    def _tick(self) -> None:
        post, database = self._post, self._database
        try:
            slots = 0 if self._draining else post.slots
            database.write(queues.check_in, post.name, post.queue, slots, post.timing.lease)
            busy = self._tend_retired(self._tend_leases())
            if (current := self._current) and (current.is_disconnected or self._draining):
                log.info("draining" if self._draining else "the Celery worker lost the broker; replacing it")
                current.retire(busy)
            backlog = sweep(database, self._broker, post.queue, post.timing)
            self._replace_if_stalled(busy, backlog)
            self._explain_foreign_runs()
        except UnreachableError as error:
            if not self._in_trouble:
                log.warning("%s; trying again", error)
            self._in_trouble = True
        else:
            if self._in_trouble:
                log.info("the database and the broker are both back")
            self._in_trouble = False

    def _tend_leases(self) -> set[int]:
        """End overdue chunks, and free those of dead processes at once. Returns the processes that are at work."""
        post, busy = self._post, set()
        for lease in self._database.read(dispatch.leases_of, post.queue, post.name):
            if lease.age >= (limit := post.timing.time_limit):
                with suppress(OSError):
                    if os.getpgid(lease.pid) == os.getpgrp():  # The id may have passed to a stranger.
                        os.kill(lease.pid, signal.SIGKILL)
                cause = f"a chunk ran past the time limit of {limit:g} s (XVAFARM_TIME_LIMIT_SECONDS)"
            elif is_alive(lease.pid):
                busy.add(lease.pid)
                continue
            else:
                cause = f"a chunk's process died on {post.name}: it crashed, ran out of memory or was killed"
            if self._database.write(fail_attempt, lease.claim, cause):
                log.warning("%s, attempt %d: %s", lease.claim.chunk, lease.claim.attempt, cause)
        return busy

    def _tend_retired(self, busy: set[int]) -> set[int]:
        """Kill those that linger with nothing left to finish. Returns the busy processes that are none of theirs."""
        for each in self._generations:
            lingers = each.retired_at is not None and time.monotonic() > each.retired_at + self._patience
            if lingers and busy.isdisjoint(each.finishing):
                each.send(signal.SIGKILL)
            busy = busy - each.finishing
        return busy

    def _replace_if_stalled(self, busy: set[int], backlog: int) -> None:
        if current := self._current:
            stalled = not current.took_a_task() and backlog and len(busy) < self._post.slots
            current.stalled_seconds = current.stalled_seconds + self._post.timing.beat if stalled else 0.0
            if current.stalled_seconds > self._patience:
                log.error("the Celery worker has stopped taking messages; replacing it")
                current.retire(busy)

    def _explain_foreign_runs(self) -> None:
        if self._post.queue.startswith(queues.PRIVATE):
            return
        for run in self._database.read(list_runs, only_active=True):
            if not run.is_private and run.queue != self._post.queue and run.run_id not in self._foreign_runs:
                self._foreign_runs.add(run.run_id)
                log.warning("leaving run %d alone: it needs other pricing code (%s)", run.run_id, run.fingerprint)

    def _fork(self) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
        try:
            if not self._draining:
                self._database.close()
                self._broker.close()
                self._generations.append(Generation(self._post))
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)

    def _reap(self) -> None:
        with suppress(ChildProcessError):
            while pid := os.waitpid(-1, os.WNOHANG)[0]:
                if (current := self._current) and current.pid == pid and not self._draining:
                    log.error("the Celery worker has exited; restarting it")
                self._generations = [each for each in self._generations if each.pid != pid]

    def _kill_all(self) -> None:
        """A pool dies with its parent."""
        for each in self._generations:
            each.send(signal.SIGKILL)
        with suppress(ChildProcessError):
            for _ in range(400):
                if not os.waitpid(-1, os.WNOHANG)[0]:
                    time.sleep(0.005)
