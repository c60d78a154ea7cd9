"""The same chunks and the same ledger, in this process."""

import os
import time

from xvafarm._farms.farm import PrivateFarm
from xvafarm_store.chunks import Holder, claim_any
from xvafarm_store.database import Database
from xvafarm_store.dispatch import release_all
from xvafarm_store.errors import OutageError
from xvafarm_workers.heartbeat import Heartbeat
from xvafarm_workers.runner import Runner


class InlineFarm(PrivateFarm):
    role, slots = "inline", 1

    def connect(self) -> None:
        """There is no broker."""

    def attach(self, database: Database) -> None:
        super().attach(database)
        holder = Holder(self.queue, self.name, os.getpid(), self.timing.lease)
        heartbeat = Heartbeat(database, holder, self.timing.beat, on_beat=self.check_in)
        self.stack.callback(heartbeat.stop)
        self._runner = Runner(database, holder, heartbeat)

    def start(self, run: int) -> None:
        """`advance` does it all."""

    def advance(self, run: int, pause: float) -> None:
        deadline = time.monotonic() + pause
        while (left := deadline - time.monotonic()) > 0:
            if (claim := self.database.write(claim_any, run, self._runner.holder)) is None:
                self._recover(left)
                return
            try:
                self._runner.work(claim, left)
            except OutageError:
                raise
            except Exception:
                continue  # The ledger has the cause, and the other jobs go on.

    def _recover(self, pause: float) -> None:
        """The reply to a claim can be lost with a connection, and then nobody computes that chunk."""
        if not self.database.write(release_all, self.queue, self.name):
            time.sleep(min(pause, 0.02))
