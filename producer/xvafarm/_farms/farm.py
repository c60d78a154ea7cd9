"""What the three farms have in common."""

import time
from abc import ABC, abstractmethod
from contextlib import ExitStack, suppress

from xvafarm_store import lifecycle, queues
from xvafarm_store.database import Database
from xvafarm_store.errors import UnreachableError
from xvafarm_workers.settings import Timing


class Farm(ABC):
    """Made before the book is read, so that it can get ready meanwhile. `stack` ends whatever it starts."""

    database: Database
    queue: str

    def __init__(self, stack: ExitStack) -> None:
        self.stack, self.timing = stack, Timing.from_environment()

    @abstractmethod
    def connect(self) -> None:
        """Before anything is stored: fail if the broker is out of reach."""

    @abstractmethod
    def attach(self, database: Database) -> None:
        """Set `database` and `queue`."""

    @abstractmethod
    def start(self, run: int) -> None:
        """The run is on `queue`."""

    @abstractmethod
    def advance(self, run: int, pause: float) -> None:
        """Do this process's part for about `pause` seconds."""


class PrivateFarm(Farm):
    """Lives for one run. Its owner checks in as a worker, by which others can tell that the run is in hand."""

    role: str
    slots: int

    def attach(self, database: Database) -> None:
        self.database, self.queue, self.name = database, queues.private_queue(), queues.new_name(self.role)
        database.idle_seconds = self.timing.idle_transaction
        self._checked_in = -self.timing.lease
        self.check_in()
        self.stack.callback(self._leave)
        database.write(lifecycle.interrupt_abandoned)

    def check_in(self) -> None:
        if time.monotonic() >= self._checked_in + self.timing.beat:
            self.database.write(queues.check_in, self.name, self.queue, self.slots, self.timing.lease)
            self._checked_in = time.monotonic()

    def _leave(self) -> None:
        self.database.patience = 0.0
        with suppress(UnreachableError):
            self.database.write(lifecycle.interrupt, self.queue)
