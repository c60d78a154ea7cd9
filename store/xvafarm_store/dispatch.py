"""Which chunks to put on the queue next, and which have been lost. Any number of processes may ask at once."""

from collections import Counter
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, bindparam, func, or_, select, tuple_

from xvafarm_store.chunks import IS_ACTIVE, KEY, THE_CHUNK, Chunk, Claim
from xvafarm_store.columns import Clock
from xvafarm_store.queues import IS_ALIVE
from xvafarm_store.tables import chunks, jobs, runs, workers

IN_FLIGHT_PER_SLOT = 2
"""One running and one on the queue. With so few, a new run waits little and a lost message costs little."""


@dataclass(frozen=True)
class Ticket:
    """A chunk to send, with the names that a monitor shows."""

    chunk: Chunk
    scenario: str
    analytic: str
    subject: str


@dataclass(frozen=True)
class Lease:
    claim: Claim
    worker: str
    pid: int
    age: float


_SERVED = (runs.c.queue == bindparam("my_queue")) & IS_ACTIVE
_OF_SERVED = chunks.c.run_id.in_(select(runs.c.run_id).where(_SERVED))
_SLOTS = select(func.sum(workers.c.slots)).where(workers.c.queue == bindparam("my_queue"), IS_ALIVE).scalar_subquery()
_IN_FLIGHT = select(func.count()).where(
    chunks.c.run_id == runs.c.run_id, or_(chunks.c.state == "sent", chunks.c.state == "running")
)
_LOAD = select(runs.c.run_id, _IN_FLIGHT.scalar_subquery(), _SLOTS).where(_SERVED).order_by(runs.c.run_id)
_NAMES = [
    select(column).where(jobs.c.run_id == chunks.c.run_id, jobs.c.job == chunks.c.job).scalar_subquery()
    for column in (jobs.c.scenario, jobs.c.analytic, jobs.c.subject)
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
    """Mark as sent as many chunks as there is room for. Each goes to the run with the fewest in flight."""
    loads = connection.execute(_LOAD, {"my_queue": queue}).all()
    if not loads:
        return []
    in_flight = {run: count for run, count, _ in loads}
    room = IN_FLIGHT_PER_SLOT * (loads[0][2] or 1) - sum(in_flight.values())
    tickets: list[Ticket] = []
    while room > 0 and in_flight:
        shares: Counter[int] = Counter()
        for _ in range(room):
            shares[min(in_flight, key=lambda run: in_flight[run] + shares[run])] += 1
        for run, share in shares.items():
            rows = connection.execute(_NEXT, {"the_run": run, "count": share}).all()
            found = [Ticket(Chunk(*row[:4]), *row[4:]) for row in rows]
            if found:
                connection.execute(_SEND, [ticket.chunk.parameters for ticket in found])
            tickets += found
            room -= len(found)
            in_flight[run] += len(found)
            if len(found) < share:
                del in_flight[run]
    return tickets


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
    query = select(*KEY, chunks.c.attempts, chunks.c.worker, chunks.c.pid, Clock() - chunks.c.since)
    rows = connection.execute(query.where(chunks.c.state == "running", _OF_SERVED, condition), {"my_queue": queue})
    return [Lease(Claim(Chunk(*row[:4]), row.attempts), *row[5:]) for row in rows]


def release_all(connection: Connection, queue: str, worker: str) -> int:
    """For a worker that knows it is computing nothing. Returns the number of chunks that were in its name."""
    mine = chunks.update().where(chunks.c.state == "running", _OF_SERVED, chunks.c.worker == worker)
    return connection.execute(mine.values(state="waiting"), {"my_queue": queue}).rowcount
