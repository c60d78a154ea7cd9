"""Which chunks to put on the queue next, and which have been lost. Any number of processes may ask at once."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Text, bindparam, cast, func, or_, select, tuple_

from xvafarm_store.chunks import BUNDLED, IS_ACTIVE, KEY, THE_CHUNK, THE_RUN, Chunk, Claim
from xvafarm_store.columns import Clock
from xvafarm_store.queues import IS_SERVING
from xvafarm_store.tables import chunks, jobs, runs, workers

IN_FLIGHT_PER_SLOT = 2
"""One running and one on the queue. With so few, a new run waits little and a lost message costs little.

A bundle counts as one.
"""


@dataclass(frozen=True)
class Ticket:
    """A chunk to send, with the names and the progress that a monitor shows."""

    chunk: Chunk
    scenario: str
    analytic: str
    subject: str
    book: str
    progress: str


@dataclass(frozen=True)
class Lease:
    claim: Claim
    worker: str
    pid: int
    age: float


_SERVED = (runs.c.queue == bindparam("my_queue")) & IS_ACTIVE
_OF_SERVED = chunks.c.run_id.in_(select(runs.c.run_id).where(_SERVED))
_SLOTS = select(func.sum(workers.c.slots)).where(workers.c.queue == bindparam("my_queue"), IS_SERVING).scalar_subquery()
_IS_BUNDLED = (chunks.c.state == "running") & (chunks.c.attempts == BUNDLED)
_BUNDLES = func.count((chunks.c.worker + " " + cast(chunks.c.pid, Text)).distinct()).filter(_IS_BUNDLED)
_IN_FLIGHT = select(func.count().filter(~_IS_BUNDLED) + _BUNDLES).where(
    chunks.c.run_id == runs.c.run_id, or_(chunks.c.state == "sent", chunks.c.state == "running")
)
_JOBS = select(func.max(jobs.c.job)).where(jobs.c.run_id == runs.c.run_id)
_LOAD = (
    select(*runs.c["run_id", "priority", "book", "remaining"], _SLOTS.label("slots"))
    .add_columns(_IN_FLIGHT.scalar_subquery().label("in_flight"), _JOBS.scalar_subquery().label("jobs"))
    .where(_SERVED)
    .order_by(func.coalesce(runs.c.served_at, 0), runs.c.run_id)
)
# Two senders may serve the same runs in either order, so neither waits for the other.
_UNLESS_LOCKED = select(runs.c.run_id).where(THE_RUN).with_for_update(skip_locked=True).correlate(None)
_NOTE_SERVED = runs.update().where(runs.c.run_id.in_(_UNLESS_LOCKED)).values(served_at=Clock())
_NAMES = [
    select(column).where(jobs.c.run_id == chunks.c.run_id, jobs.c.job == chunks.c.job).scalar_subquery()
    for column in jobs.c["scenario", "analytic", "subject", "chunks_done", "chunks"]
]
_NEXT = (
    select(*KEY, *_NAMES)
    .where(chunks.c.state == "waiting", chunks.c.run_id == bindparam("the_run"))
    .order_by(chunks.c.turn)
    .limit(bindparam("count"))
    .with_for_update(skip_locked=True)
)
_SEND = chunks.update().where(THE_CHUNK).values(state="sent", since=Clock())


def take_tickets(connection: Connection, queue: str) -> list[Ticket]:
    """Mark as sent as many chunks as there is room for.

    Each goes to the run of the highest priority, then with the fewest in flight, then the least recently served.
    """
    loads = {row.run_id: row for row in connection.execute(_LOAD, {"my_queue": queue})}
    if not loads:
        return []
    in_flight = {run: row.in_flight for run, row in loads.items()}
    room = IN_FLIGHT_PER_SLOT * (next(iter(loads.values())).slots or 1) - sum(in_flight.values())
    tickets: list[Ticket] = []
    while room > 0 and in_flight:
        shares: Counter[int] = Counter()
        for _ in range(room):
            shares[min(in_flight, key=lambda run: (-loads[run].priority, in_flight[run] + shares[run]))] += 1
        for run, share in shares.items():
            found = [_ticket(loads[run], row) for row in connection.execute(_NEXT, {"the_run": run, "count": share})]
            if found:
                connection.execute(_SEND, [ticket.chunk.parameters for ticket in found])
            if found and len(loads) > 1:
                connection.execute(_NOTE_SERVED, {"the_run": run})
            tickets += found
            room -= len(found)
            in_flight[run] += len(found)
            if len(found) < share:
                del in_flight[run]
    return tickets


def _ticket(run: Any, row: Any) -> Ticket:
    """Its progress is in counts that are to hand. The share of the cost would take a pass over every job."""
    scenario, analytic, subject, done, known = row[4:]
    progress = f"{run.jobs - run.remaining:,} of {run.jobs:,} jobs"
    if known > 1:
        progress += f", and {done:,} of this one's {known:,} chunks"
    return Ticket(Chunk(*row[:4]), scenario, analytic, subject, run.book, progress)


def recall(connection: Connection, queue: str, seconds: float) -> int:
    """Take for lost the messages that nobody claimed within `seconds`. Returns their number."""
    lost = select(*KEY).where(chunks.c.state == "sent", _OF_SERVED, chunks.c.since < Clock() - seconds)
    statement = chunks.update().where(tuple_(*KEY).in_(lost.with_for_update(skip_locked=True)))
    return connection.execute(statement.values(state="waiting"), {"my_queue": queue}).rowcount


def live_slots(connection: Connection, queue: str) -> int:
    return connection.scalar(select(_SLOTS), {"my_queue": queue}) or 0


def expired_leases(connection: Connection, queue: str) -> list[Lease]:
    return _leases(connection, queue, chunks.c.leased_until < Clock())


def leases_of(connection: Connection, queue: str, worker: str) -> list[Lease]:
    return _leases(connection, queue, chunks.c.worker == worker)


def _leases(connection: Connection, queue: str, condition: ColumnElement[bool]) -> list[Lease]:
    token = select(runs.c.token).where(runs.c.run_id == chunks.c.run_id).scalar_subquery()
    query = select(*KEY, chunks.c.attempts, token, chunks.c.worker, chunks.c.pid, Clock() - chunks.c.since)
    rows = connection.execute(query.where(chunks.c.state == "running", _OF_SERVED, condition), {"my_queue": queue})
    return [Lease(Claim(Chunk(*row[:4]), *row[4:6]), *row[6:]) for row in rows]


def release_all(connection: Connection, queue: str, worker: str) -> int:
    """For a worker that knows it is computing nothing. Returns the number of chunks that were in its name."""
    mine = chunks.update().where(chunks.c.state == "running", _OF_SERVED, chunks.c.worker == worker)
    return connection.execute(mine.values(state="waiting"), {"my_queue": queue}).rowcount
