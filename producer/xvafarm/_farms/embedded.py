"""A private broker and real Celery workers, for the length of one run."""

import json
import logging
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path

from xvafarm._farms.farm import PrivateFarm
from xvafarm._farms.processes import ProcessGroup
from xvafarm_store.database import Database
from xvafarm_store.errors import UnreachableError
from xvafarm_store.queues import new_name
from xvafarm_store.status import last_words, models_of
from xvafarm_workers.threads import ONE_THREAD

_MAX_RESTARTS = 5
_BROKER_START_SECONDS = 30

log = logging.getLogger("xvafarm")


class EmbeddedFarm(PrivateFarm):
    role, slots = "producer", 0

    def __init__(self, stack: ExitStack, program: Path, workers: int, *, monitor: bool) -> None:
        super().__init__(stack)
        self._program, self._workers, self._monitor = program, workers, monitor
        self._group = stack.enter_context(ProcessGroup())
        self._socket = self._group.folder / "broker"
        self._url = f"redis+socket://{self._socket}"
        self._restarts = 0
        self._worker = self._spawn_worker()
        stack.callback(self._stop_worker)

    def connect(self) -> None:
        self._start_broker()
        if self._monitor:  # Before the workers, since it misses whatever ends before it starts.
            self.stack.enter_context(import_module("xvafarm._monitor").flower(self._url))

    def attach(self, database: Database) -> None:
        super().attach(database)
        self.stack.callback(self._stop_worker)  # Before the run is marked as interrupted.

    def start(self, run: int) -> None:
        orders = {
            "database": self.database.url.render_as_string(hide_password=False),
            "broker": self._url,
            "queue": self.queue,
            "name": new_name("embedded"),
            "slots": self._workers,
            "models": self.database.read(models_of, run),
        }
        assert self._worker.stdin is not None
        with suppress(BrokenPipeError):
            self._worker.stdin.write(json.dumps(orders).encode() + b"\n")

    def advance(self, run: int, pause: float) -> None:
        time.sleep(pause)
        self.check_in()
        if self._broker.poll() is not None:
            self._count_restart("broker")
            self._start_broker()
        if self._worker.poll() is not None:
            if gone := self.database.read(last_words, self.queue):
                raise UnreachableError(f"the embedded worker gave up: {gone[1]}; try `xvafarm resume {run} --inline`")
            self._count_restart("worker")
            self._worker = self._spawn_worker()
            self.start(run)

    def _count_restart(self, what: str) -> None:
        self._restarts += 1
        if self._restarts > _MAX_RESTARTS:
            raise UnreachableError(f"the embedded {what} keeps stopping; try --inline\n{self._group.last_words()}")
        log.warning("the embedded %s has stopped; starting it again", what)

    def _spawn_worker(self) -> "subprocess.Popen[bytes]":
        # -P keeps the working directory's modules from standing in for installed ones.
        return self._group.start([sys.executable, "-P", "-m", "xvafarm_workers.embedded"], ONE_THREAD)

    def _stop_worker(self) -> None:
        self._worker.send_signal(signal.SIGUSR1)
        with suppress(subprocess.TimeoutExpired):
            self._worker.wait(timeout=3)

    def _start_broker(self) -> None:
        settings = {"port": 0, "unixsocket": self._socket, "dir": self._group.folder, "save": "", "loglevel": "warning"}
        options = [text for name, value in settings.items() for text in (f"--{name}", str(value))]
        self._broker = self._group.start([str(self._program), *options])
        deadline = time.monotonic() + _BROKER_START_SECONDS
        while self._broker.poll() is None and time.monotonic() < deadline:
            with socket.socket(socket.AF_UNIX) as probe:
                if probe.connect_ex(str(self._socket)) == 0:
                    return
            time.sleep(0.005)
        raise UnreachableError(f"the embedded broker did not start; try --inline\n{self._group.last_words()}")
