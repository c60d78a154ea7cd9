"""A broker and workers that someone else keeps running."""

import logging
import time
from contextlib import ExitStack

from xvafarm._farms.farm import Farm
from xvafarm_store.database import Database
from xvafarm_store.errors import UnreachableError
from xvafarm_store.queues import mailbox, standing_queue
from xvafarm_workers.broker import Broker
from xvafarm_workers.sweeper import sweep

log = logging.getLogger("xvafarm")


class StandingFarm(Farm):
    def __init__(self, stack: ExitStack, url: str) -> None:
        super().__init__(stack)
        self._broker = Broker(url)
        stack.callback(self._broker.close)
        self._swept, self._in_trouble = 0.0, False

    def connect(self) -> None:
        self._broker.check()

    def attach(self, database: Database) -> None:
        self.database, self.queue = database, database.read(standing_queue)
        database.idle_seconds = self.timing.idle_transaction

    def start(self, run: int) -> None:
        self._sweep()

    def advance(self, run: int, pause: float) -> None:
        time.sleep(pause)
        if time.monotonic() >= self._swept + self.timing.beat:
            self._sweep()

    def _sweep(self) -> None:
        """The run is safe in the ledger, and any worker's sweep will send it once the broker is back."""
        try:
            sweep(self.database, self._broker, self.queue, self.database.read(mailbox, self.queue), self.timing)
        except UnreachableError as error:
            if not self._in_trouble:
                log.warning("%s; the run will go on when it is back", error)
            self._in_trouble = True
        else:
            self._in_trouble = False
        self._swept = time.monotonic()
