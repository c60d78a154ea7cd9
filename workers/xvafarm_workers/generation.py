"""One Celery worker with its pool, as its supervisor sees it."""

import ctypes
import logging
import mmap
import os
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from xvafarm_workers.app import Post, consume

SIGNALS = {signal.SIGTERM, signal.SIGINT, signal.SIGUSR1}
"""Those that a supervisor handles. Block them while making a `Generation`."""

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36
_TOOK_A_TASK, _DISCONNECTED = 0, 1

log = logging.getLogger("xvafarm")


class Generation:
    def __init__(self, post: Post) -> None:
        self._flags = mmap.mmap(-1, 2)  # Shared with the forks.
        self.stalled_seconds = 0.0
        self.retired_at: float | None = None
        self.finishing: set[int] = set()
        """The processes that held a lease when it retired."""
        self.pid = os.fork() or self._be_worker(post)

    @property
    def is_disconnected(self) -> bool:
        return bool(self._flags[_DISCONNECTED])

    def took_a_task(self) -> bool:
        """Since the last call."""
        took, self._flags[_TOOK_A_TASK] = self._flags[_TOOK_A_TASK], 0
        return bool(took)

    def retire(self, busy: set[int]) -> None:
        """It finishes its running tasks, and exits."""
        self.retired_at, self.finishing = time.monotonic(), busy
        self.send(signal.SIGTERM)

    def send(self, number: int) -> None:
        with suppress(ProcessLookupError):
            os.kill(self.pid, number)

    def _be_worker(self, post: Post) -> NoReturn:
        try:
            _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            for number in SIGNALS:
                signal.signal(number, signal.SIG_DFL)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
            os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
            consume(post, lambda: self._raise_flag(_TOOK_A_TASK), lambda: self._raise_flag(_DISCONNECTED))
        except Exception:
            log.exception("the Celery worker failed")
        finally:
            os._exit(0)

    def _raise_flag(self, flag: int) -> None:
        self._flags[flag] = 1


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
