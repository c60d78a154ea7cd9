"""`--timeout`: reading it, and holding a command to it whatever the command is waiting for."""

import os
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from xvafarm._output.text import say
from xvafarm_store.errors import UsageError

TIMED_OUT = 4
"""The exit status."""

_UNITS = {"": 1, "s": 1, "m": 60, "h": 3600}
_GRACE_SECONDS = 15.0


def timeout_seconds(text: str | None) -> float | None:
    if text is None:
        return None
    if not (found := re.fullmatch(r"([0-9]{1,6}(?:\.[0-9]+)?)([smh]?)", text)):
        raise UsageError(f"--timeout takes seconds, minutes or hours, such as 90s, 45m or 6h, not {text!r}")
    return float(found[1]) * _UNITS[found[2]]


@contextmanager
def backstop(seconds: float | None, is_waiting: Callable[[], bool]) -> Iterator[None]:
    """For a command that cannot look at the clock: in a hung inline chunk, or a call to a frozen server."""
    if seconds is None:
        yield
        return

    def end() -> None:
        if is_waiting():
            say(f"error: timed out after {seconds:g} s, in a step that did not return; see `xvafarm status latest`")
            os._exit(TIMED_OUT)  # An embedded farm dies with this process.

    timer = threading.Timer(min(seconds + _GRACE_SECONDS, threading.TIMEOUT_MAX), end)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
