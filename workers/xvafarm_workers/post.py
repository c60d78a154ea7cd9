"""What each of a worker's processes needs to know."""

import json
import os
from dataclasses import asdict, dataclass
from typing import Self

from sqlalchemy import URL, make_url

from xvafarm_workers.settings import Timing

VARIABLE = "XVAFARM_WORKER_POST"
"""Hands it to processes that start afresh. A command line would show its passwords to every user."""


@dataclass(frozen=True, repr=False)
class Post:
    """Where a worker serves, and as whom."""

    database: URL
    broker: str
    queue: str
    name: str
    slots: int
    timing: Timing
    log_level: int
    mailbox: str = ""
    """The queue's name at the broker, once the supervisor has asked the ledger."""

    def as_text(self) -> str:
        database = self.database.render_as_string(hide_password=False)
        return json.dumps(vars(self) | {"database": database, "timing": asdict(self.timing)})

    @classmethod
    def from_environment(cls) -> Self:
        given = json.loads(os.environ[VARIABLE])
        return cls(**given | {"database": make_url(given["database"]), "timing": Timing(**given["timing"])})
