"""A supervisor's Celery workers. One takes messages. Any others are retired, and only finish what they had begun."""

import logging
import os
import signal
import time
from contextlib import suppress

from xvafarm_workers.generation import Generation
from xvafarm_workers.post import Post
from xvafarm_workers.settings import Timing

MAX_EARLY_DEATHS = 5

_START_SECONDS = 5.0
_INFANCY_SECONDS = 60.0

log = logging.getLogger("xvafarm")


class Lineage:
    def __init__(self, timing: Timing) -> None:
        self._beat, self._patience = timing.beat, timing.lease + _START_SECONDS
        self.generations: list[Generation] = []
        self.early_deaths, self._cause = 0, ""
        """How many in a row have ended before they took a task."""

    @property
    def current(self) -> Generation | None:
        return next((each for each in self.generations if each.retired_at is None), None)

    @property
    def trouble(self) -> str | None:
        current = self.current
        is_sound = current and (current.has_worked or current.age > _INFANCY_SECONDS)
        if self.early_deaths >= MAX_EARLY_DEATHS or (self.early_deaths > 1 and not is_sound):
            return f"its Celery process ended {self.early_deaths} times in a row before taking a task: {self._cause}"
        return current.obstacle if current else None

    def start(self, post: Post) -> None:
        self.generations.append(Generation(post))

    def tend(self, busy: set[int]) -> set[int]:
        """Kill those that linger with nothing left to finish. Returns the busy processes that are none of theirs."""
        for each in self.generations:
            each.listen()
            lingers = each.retired_at is not None and time.monotonic() > each.retired_at + self._patience
            if lingers and busy.isdisjoint(each.finishing):
                each.send(signal.SIGKILL)
            busy = busy - each.finishing
        return busy

    def retire(self, busy: set[int], why: str) -> None:
        """For a reason that is no fault of its own."""
        if current := self.current:
            log.info("%s", why)
            current.retire(busy)

    def replace_if_disconnected(self, busy: set[int]) -> None:
        if (current := self.current) and current.is_disconnected:
            self._count(current, "it lost the broker")
            self.retire(busy, "the Celery worker lost the broker; replacing it")

    def replace_if_stalled(self, busy: set[int], *, has_room_and_work: bool) -> None:
        if current := self.current:
            stalled = not current.took_a_task() and has_room_and_work
            current.stalled_seconds = current.stalled_seconds + self._beat if stalled else 0.0
            if current.stalled_seconds > self._patience:
                log.error("the Celery worker has stopped taking messages; replacing it")
                self._count(current, "it took no message")
                current.retire(busy)

    def reap(self, *, draining: bool) -> None:
        with suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                for each in [each for each in self.generations if each.pid == ended[0]]:
                    self.generations.remove(each)
                    each.close()
                    if each.retired_at is None and not draining:
                        log.error("the Celery worker has exited; restarting it")
                        code = os.waitstatus_to_exitcode(ended[1])
                        self._count(each, f"it got signal {-code}" if code < 0 else "it exited; see the worker's log")

    def kill_all(self) -> None:
        """A pool dies with its parent."""
        for each in self.generations:
            each.send(signal.SIGKILL)
        with suppress(ChildProcessError):
            for _ in range(400):
                if not os.waitpid(-1, os.WNOHANG)[0]:
                    time.sleep(0.005)

    def _count(self, ended: Generation, how: str) -> None:
        is_early = not ended.has_worked and (ended.age < _INFANCY_SECONDS or ended.stalled_seconds > self._patience)
        self.early_deaths, self._cause = self.early_deaths + 1 if is_early else 0, ended.complaint or how
