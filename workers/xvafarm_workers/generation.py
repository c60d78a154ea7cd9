"""One Celery worker with its pool, as its supervisor sees it."""

import ctypes
import os
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import billiard

from xvafarm_workers.app import News, be_worker
from xvafarm_workers.post import VARIABLE, Post

SIGNALS = {signal.SIGTERM, signal.SIGINT, signal.SIGUSR1}
"""Those that a supervisor handles. Block them while making a `Generation`."""

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36


class Generation:
    def __init__(self, post: Post) -> None:
        self._post, self._born = post, time.monotonic()
        self._news: dict[News, str] = {}
        self._unread, self._obstructed_at = b"", 0.0
        self.has_worked = False
        self.stalled_seconds = 0.0
        self.retired_at: float | None = None
        self.finishing: set[int] = set()
        """The processes that held a lease when it retired."""
        self._pipe, theirs = os.pipe()
        for end in (self._pipe, theirs):
            os.set_blocking(end, False)
        self.pid = os.fork() or self._be_worker(theirs)
        os.close(theirs)

    @property
    def age(self) -> float:
        return time.monotonic() - self._born

    @property
    def is_disconnected(self) -> bool:
        return News.DISCONNECTED in self._news

    @property
    def complaint(self) -> str | None:
        """The gravest that it has logged."""
        return self._news.get(News.FATAL) or self._news.get(News.ERROR)

    @property
    def obstacle(self) -> str | None:
        """Why its slots have lately been unable to work."""
        is_recent = time.monotonic() < self._obstructed_at + self._post.timing.idle_transaction
        return self._news.get(News.OBSTRUCTED) if is_recent else None

    def listen(self) -> None:
        with suppress(BlockingIOError):
            while more := os.read(self._pipe, 1 << 16):
                self._unread += more
        *lines, self._unread = self._unread.split(b"\n")
        for line in (each.decode(errors="replace") for each in lines):
            self._news[news := News(line[0])] = line[1:]
            if news is News.ACCEPTED:
                self.has_worked = True
            elif news is News.SUCCEEDED:
                self._news.pop(News.OBSTRUCTED, None)
            elif news is News.OBSTRUCTED:
                self._obstructed_at = time.monotonic()

    def took_a_task(self) -> bool:
        """Since the last call."""
        return self._news.pop(News.ACCEPTED, None) is not None

    def retire(self, busy: set[int]) -> None:
        """It finishes its running tasks, and exits."""
        self.retired_at, self.finishing = time.monotonic(), busy
        self.send(signal.SIGTERM)

    def send(self, number: int) -> None:
        with suppress(ProcessLookupError):
            os.kill(self.pid, number)

    def close(self) -> None:
        """Once it has exited."""
        self.listen()
        os.close(self._pipe)

    def _be_worker(self, pipe: int) -> NoReturn:
        try:
            _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            for number in SIGNALS:
                signal.signal(number, signal.SIG_DFL)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
            os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
            os.environ[VARIABLE] = self._post.as_text()
            if billiard.get_start_method() != "fork":
                # On macOS the system's libraries may crash in a fork, as in looking up a host. So start afresh. A
                # spawned slot would otherwise import from the working directory.
                os.set_inheritable(pipe, True)
                os.environ["PYTHONSAFEPATH"] = "1"
                os.execv(sys.executable, [sys.executable, "-m", be_worker.__module__, str(pipe)])
            be_worker(pipe)
        finally:
            os._exit(0)


def adopt_orphans() -> None:
    """A killed worker's pool then falls to this process, which sees its end and counts its CPU time."""
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)


def is_alive(pid: int) -> bool:
    """Celery can take seconds to collect a dead process, which until then still answers to its id."""
    try:
        os.kill(pid, 0)
    except OSError:
        return False
    with suppress(OSError):
        return not Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2].startswith(b"Z")
    return True


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))
