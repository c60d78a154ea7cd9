"""Claims and leases: who computes a chunk, and for how long.

The statements here run for every chunk, so they are built once.
"""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, and_, bindparam, exists, or_, select

from xvafarm_store.columns import Clock, Now
from xvafarm_store.placement import is_for_another
from xvafarm_store.returning import UpdateOne
from xvafarm_store.tables import ACTIVE, chunks, runs

FIRST_TURN = -1.0
BUNDLED = 0
"""The number of an attempt that is made in a bundle."""


@dataclass(frozen=True)
class Chunk:
    run: int
    job: int
    stage: int
    part: int

    @property
    def parameters(self) -> dict[str, Any]:
        return {"the_run": self.run, "the_job": self.job, "the_stage": self.stage, "the_part": self.part}

    def row(self, turn: float = FIRST_TURN, seconds: float = 0.0) -> dict[str, Any]:
        key = {"run_id": self.run, "job": self.job, "stage": self.stage, "part": self.part}
        return key | {"state": "waiting", "attempts": 0, "turn": turn, "seconds": float(seconds)}

    def __str__(self) -> str:
        return f"run {self.run} chunk {self.job}.{self.stage}.{'reduce' if self.part < 0 else self.part}"


@dataclass(frozen=True)
class Holder:
    """A process that takes leases."""

    queue: str
    worker: str
    pid: int
    lease_seconds: float

    @property
    def parameters(self) -> dict[str, Any]:
        return {"my_queue": self.queue, "my_name": self.worker, "my_pid": self.pid, "lease": self.lease_seconds}


@dataclass(frozen=True)
class Claim:
    chunk: Chunk
    attempt: int
    token: str
    """The run's. Nothing is read or stored for the claim once the id has passed to another run."""
    seconds: float = 0.0
    """The chunk's estimated cost."""

    @property
    def parameters(self) -> dict[str, Any]:
        return self.chunk.parameters | {"my_attempt": self.attempt, "the_token": self.token}


def of_job(table: Table) -> ColumnElement[bool]:
    return and_(table.c.run_id == bindparam("the_run"), table.c.job == bindparam("the_job"))


def of_stage(table: Table) -> ColumnElement[bool]:
    return and_(of_job(table), table.c.stage == bindparam("the_stage"))


THE_CHUNK = and_(of_stage(chunks), chunks.c.part == bindparam("the_part"))
THE_RUN = runs.c.run_id == bindparam("the_run")
IS_SAME_RUN = exists().where(THE_RUN, runs.c.token == bindparam("the_token")).correlate(None)
THE_CLAIM = and_(THE_CHUNK, chunks.c.state == "running", chunks.c.attempts == bindparam("my_attempt"), IS_SAME_RUN)
IS_ACTIVE = or_(*(runs.c.status == status for status in ACTIVE))
KEY = (chunks.c.run_id, chunks.c.job, chunks.c.stage, chunks.c.part)

# The queue's name holds the fingerprint of the pricing code, so a worker with other code leaves the run alone.
IS_MINE = exists().where(THE_RUN, IS_ACTIVE, runs.c.queue == bindparam("my_queue"))
LEASE = Clock() + bindparam("lease")
TAKEN: dict[str, Any] = {
    "state": "running",
    "since": Clock(),
    "leased_until": LEASE,
    "worker": bindparam("my_name"),
    "pid": bindparam("my_pid"),
}
# As an expression the state has no index, which the planner might prefer to the key, and then walk the whole run.
_STATE = chunks.c.state.concat("")
_IS_FREE = and_(THE_CHUNK, or_(_STATE == "waiting", _STATE == "sent"), IS_MINE)
_NEVER_FAILED = chunks.c.failed_on.is_(None)
_TAKE = chunks.update().where(_IS_FREE).values(attempts=chunks.c.attempts + 1, **TAKEN)
_TERMS = (chunks.c.attempts, select(runs.c.token).where(THE_RUN).scalar_subquery().label("token"), chunks.c.seconds)
_CLAIM = UpdateOne(_TAKE.where(_NEVER_FAILED), THE_CHUNK, *_TERMS)
_CLAIM_AGAIN = UpdateOne(_TAKE, THE_CHUNK, *_TERMS)
_FAILED_ON = select(chunks.c.failed_on).where(_IS_FREE)
_PUT_BACK = chunks.update().where(_IS_FREE, ~_NEVER_FAILED).values(state="waiting")
_START = runs.update().where(THE_RUN, runs.c.status == "queued").values(status="running", started_at=Now())
_RENEW = chunks.update().where(THE_CLAIM, IS_MINE).values(leased_until=LEASE)
_FIRST = select(*KEY).limit(1).with_for_update(skip_locked=True)
_NEXT_OF_RUN = _FIRST.filter_by(state="waiting", run_id=bindparam("the_run")).order_by(chunks.c.turn)
_NEXT_OF_STAGE = _FIRST.where(of_stage(chunks), _STATE == "waiting", _NEVER_FAILED).order_by(chunks.c.part)
_PROMOTE = chunks.update().where(THE_CHUNK).values(turn=FIRST_TURN)


def claim(connection: Connection, chunk: Chunk, holder: Holder) -> Claim | None:
    """None if the chunk is taken, finished, unwanted or for another worker, so a repeated message is harmless."""
    claimed = _take(connection, _CLAIM, chunk, holder)
    if claimed is None:
        failed_on = connection.scalar(_FAILED_ON, chunk.parameters | {"my_queue": holder.queue})
        if failed_on and not is_for_another(connection, failed_on, holder.queue, holder.worker):
            claimed = _take(connection, _CLAIM_AGAIN, chunk, holder)
    if claimed:
        connection.execute(_START, {"the_run": chunk.run})
    return claimed


def pass_on(connection: Connection, chunk: Chunk, holder: Holder) -> bool:
    """After a claim was refused: if the chunk is for another worker, have it sent again."""
    return connection.execute(_PUT_BACK, chunk.parameters | {"my_queue": holder.queue}).rowcount == 1


def claim_any(connection: Connection, run: int, holder: Holder) -> Claim | None:
    row = connection.execute(_NEXT_OF_RUN, {"the_run": run}).first()
    return None if row is None else claim(connection, Chunk(*row), holder)


def follow_on(connection: Connection, near: Chunk, holder: Holder | None) -> Claim | None:
    """Claim another chunk of the same stage. With no holder, put it first in line, so that begun jobs end soon."""
    row = connection.execute(_NEXT_OF_STAGE, near.parameters).first()
    if row is None:
        return None
    if holder is None:
        connection.execute(_PROMOTE, Chunk(*row).parameters)
        return None
    return _take(connection, _CLAIM, Chunk(*row), holder)


def renew(connection: Connection, claimed: Claim, holder: Holder) -> bool:
    """False once the chunk has passed to another attempt, or its job or run has stopped."""
    parameters = claimed.parameters | {"my_queue": holder.queue, "lease": holder.lease_seconds}
    return connection.execute(_RENEW, parameters).rowcount == 1


def _take(connection: Connection, statement: UpdateOne, chunk: Chunk, holder: Holder) -> Claim | None:
    row = statement(connection, chunk.parameters | holder.parameters)
    return None if row is None else Claim(chunk, row.attempts, row.token, row.seconds)
