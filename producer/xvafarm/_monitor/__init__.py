"""Flower. server.py serves it; here it is started for the length of one run."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from xvafarm._farms.processes import ProcessGroup
from xvafarm_store.errors import UnreachableError

_START_SECONDS = 120

log = logging.getLogger("xvafarm")


@contextmanager
def flower(broker_url: str) -> Iterator[str]:
    """Yields its address on loopback, once it hears the broker's events. It cannot outlive this process."""
    with ProcessGroup() as group:
        ready = group.folder / "address"
        command = [sys.executable, "-P", "-m", "xvafarm._monitor.server", str(ready)]
        process = group.start(command, {"XVAFARM_BROKER": broker_url})
        deadline = time.monotonic() + _START_SECONDS
        while not ready.exists():
            if process.poll() is not None or time.monotonic() > deadline:
                raise UnreachableError(f"Flower did not start; try without --monitor\n{group.last_words()}")
            time.sleep(0.02)
        address = ready.read_text()
        log.info("Flower is at %s", address)
        yield address
        if _is_attended():  # A small run is over before a browser has opened.
            log.info("the run has ended; press Enter to close Flower and print the results")
            with suppress(KeyboardInterrupt):
                sys.stdin.readline()


def _is_attended() -> bool:
    """In the foreground of a terminal."""
    try:
        return sys.stderr.isatty() and os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except (AttributeError, OSError, ValueError):
        return False
