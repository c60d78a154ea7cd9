"""Ctrl-Z waits until this process holds no lock in the database, since SQLite cannot take one back."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_gate = threading.RLock()  # The handler may interrupt the thread that holds it.
_writers, _asked = 0, False


@contextmanager
def writing() -> Iterator[None]:
    global _writers
    with _gate:
        _writers += 1
    try:
        yield
    finally:
        with _gate:
            _writers -= 1
            _stop_if_asked()


def suspend_between_writes() -> None:
    """For a program's main thread. A library must leave its host's signals alone."""
    if sys.platform != "win32" and signal.getsignal(signal.SIGTSTP) == signal.SIG_DFL:
        signal.signal(signal.SIGTSTP, _ask)


def _ask(*_: object) -> None:
    global _asked
    with _gate:
        _asked = True
        _stop_if_asked()


def _stop_if_asked() -> None:
    global _asked
    if _asked and not _writers:
        _asked = False
        signal.pthread_kill(threading.get_ident(), signal.SIGSTOP)
