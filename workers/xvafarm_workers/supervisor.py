"""A worker's top process. It warms the kernels once, forks the Celery worker, keeps it going, and sweeps."""

import ctypes
import gc
import logging
import mmap
import os
import signal
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import NoReturn

from xvafarm_models.warm_up import warm_up
from xvafarm_store import dispatch, queues
from xvafarm_store.completion import fail_attempt
from xvafarm_store.database import Database
from xvafarm_store.errors import UnreachableError
from xvafarm_store.status import list_runs
from xvafarm_workers.app import Post, consume
from xvafarm_workers.broker import Broker, forget_celery_environment
from xvafarm_workers.sweeper import sweep

_START_SECONDS = 5.0
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_SIGNALS = {signal.SIGTERM, signal.SIGINT, signal.SIGUSR1}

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
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)  # Adopt a killed worker's pool, to see its end and count its CPU time.
    _Supervisor(post).run()


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))


def _is_alive(pid: int) -> bool:
    """Celery can take seconds to collect a dead process, which until then still answers to its id."""
    try:
        os.kill(pid, 0)
    except OSError:
        return False
    with suppress(OSError):
        return not Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2].startswith(b"Z")
    return True


class _Supervisor:
    def __init__(self, post: Post) -> None:
        self._post = post
        self._database = Database(post.database, idle_seconds=post.timing.idle_transaction)
        self._broker = Broker(post.broker)
        self._child: int | None = None
        self._draining = False
        self._pulse = mmap.mmap(-1, 1)  # Shared with the pool, which sets it whenever a task starts.
        self._stalled_seconds = 0.0
        self._trouble: str | None = None
        self._foreign_runs: set[int] = set()

    def run(self) -> None:
        for number in _SIGNALS:
            signal.signal(number, self._on_signal)
        log.info("%s serves %s with %d slots", self._post.name, self._database, self._post.slots)
        try:
            while self._reap() or not self._draining:
                if self._child is None:
                    self._fork()
                self._tick()
                time.sleep(0.1 if self._draining else self._post.timing.beat)
        finally:
            self._kill()
            with suppress(UnreachableError):
                self._database.write(queues.check_out, self._post.name)
            self._database.close()
        log.info("%s has stopped", self._post.name)

    def _on_signal(self, number: int, _: FrameType | None) -> None:
        if number == signal.SIGUSR1 or (number == signal.SIGINT and self._draining):
            raise SystemExit(128 + number)
        self._draining = True
        if self._child is not None:
            with suppress(ProcessLookupError):
                os.kill(self._child, signal.SIGTERM)

    def _tick(self) -> None:
        post, database = self._post, self._database
        try:
            database.write(
                queues.check_in, post.name, post.queue, 0 if self._draining else post.slots, post.timing.lease
            )
            busy = self._release_the_dead()
            self._restart_if_stalled(busy, sweep(database, self._broker, post.queue, post.timing))
            self._explain_foreign_runs()
        except UnreachableError as error:
            if self._trouble is None:
                log.warning("%s; trying again", error)
            self._trouble = str(error)
        else:
            if self._trouble is not None:
                log.info("the database and the broker are both back")
            self._trouble = None

    def _release_the_dead(self) -> bool:
        """Free the chunks of our processes that have died, without waiting out their leases. True if any is alive."""
        post, busy = self._post, False
        for lease in self._database.read(dispatch.leases_of, post.queue, post.name):
            if _is_alive(lease.pid):
                busy = True
                continue
            if lease.age >= (limit := post.timing.time_limit):
                cause = f"a chunk ran past the time limit of {limit:g} s (XVAFARM_TIME_LIMIT_SECONDS)"
            else:
                cause = f"a chunk's process died on {post.name}: it crashed, ran out of memory or was killed"
            if self._database.write(fail_attempt, lease.claim, cause):
                log.warning("%s, attempt %d: %s", lease.claim.chunk, lease.claim.attempt, cause)
        return busy

    def _restart_if_stalled(self, busy: bool, backlog: int) -> None:
        """A stalled worker takes nothing new, so it soon falls idle, and restarting it then loses no work."""
        stalled = backlog and not busy and not self._pulse[0]
        self._pulse[0] = 0
        self._stalled_seconds = self._stalled_seconds + self._post.timing.beat if stalled else 0.0
        if self._stalled_seconds > self._post.timing.lease + _START_SECONDS:
            log.error("the Celery worker has stopped taking messages; restarting it")
            self._kill()

    def _explain_foreign_runs(self) -> None:
        if self._post.queue.startswith(queues.PRIVATE):
            return
        for run in self._database.read(list_runs, only_active=True):
            if not run.is_private and run.queue != self._post.queue and run.run_id not in self._foreign_runs:
                self._foreign_runs.add(run.run_id)
                log.warning("leaving run %d alone: it needs other pricing code (%s)", run.run_id, run.fingerprint)

    def _fork(self) -> None:
        self._database.close()
        self._broker.close()
        self._stalled_seconds = 0.0
        signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
        try:
            if not self._draining:
                self._child = os.fork() or self._be_worker()
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)

    def _be_worker(self) -> NoReturn:
        try:
            _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            for number in _SIGNALS:
                signal.signal(number, signal.SIG_DFL)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)
            os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
            consume(self._post, self._note_task)
        except Exception:
            log.exception("the Celery worker failed")
        finally:
            os._exit(0)

    def _note_task(self) -> None:
        self._pulse[0] = 1

    def _reap(self) -> bool:
        """Collect every process that has ended. True if the Celery worker has not."""
        with suppress(ChildProcessError):
            while pid := os.waitpid(-1, os.WNOHANG)[0]:
                if pid == self._child:
                    self._child = None
                    if not self._draining:
                        log.error("the Celery worker has exited; restarting it")
        return self._child is not None

    def _kill(self) -> None:
        """The pool dies with its parent."""
        child, self._child = self._child, None
        with suppress(ProcessLookupError, ChildProcessError):
            if child is not None:
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
            for _ in range(200):
                if not os.waitpid(-1, os.WNOHANG)[0]:
                    time.sleep(0.005)
