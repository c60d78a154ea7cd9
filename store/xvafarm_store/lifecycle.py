"""A run's passage between its statuses, and its removal."""

import datetime
from typing import Any

from sqlalchemy import Connection, bindparam, exists, func, select

from xvafarm_store import tables
from xvafarm_store.chunks import IS_ACTIVE, THE_RUN, Chunk
from xvafarm_store.columns import Clock, Now
from xvafarm_store.errors import UsageError
from xvafarm_store.queues import PRIVATE, describe_code
from xvafarm_store.returning import UpdateOne
from xvafarm_store.tables import ACTIVE, CLOSING, REDUCTION, chunks, jobs, messages, runs, workers

_ABANDONED_SECONDS = 600

# Counting the unfinished instead would miss the moment: two last finishers each see the other still at work.
_COUNT_DOWN = UpdateOne(
    runs.update().where(THE_RUN).values(remaining=runs.c.remaining - bindparam("count")),
    THE_RUN,
    *runs.c["remaining", "resumptions"],
)


def job_row(run: int, number: int, **columns: Any) -> dict[str, Any]:
    counters = {"remaining": 0, "chunks": 0, "chunks_done": 0, "retries": 0}
    times = {"seconds": 0.0, "seconds_done": 0.0, "cpu_seconds": 0.0}
    return {"run_id": run, "job": number, "status": "active"} | counters | times | columns


def count_down(connection: Connection, run: int, ended: int) -> Chunk | None:
    """Note that jobs have ended. After the last, add the work of closing the run, and return it."""
    row = _COUNT_DOWN(connection, {"the_run": run, "count": ended})
    assert row is not None
    if row.remaining:
        return None
    # Each resumption has a stage of its own, so that totals worked out before it cannot be stored after it.
    closing = Chunk(run, CLOSING, row.resumptions, REDUCTION)
    names = {"scenario": "base", "analytic": "closing", "model": "", "subject": "totals and scenario changes"}
    connection.execute(jobs.insert(), job_row(run, CLOSING, **names))
    connection.execute(chunks.insert(), closing.row())
    return closing


def lock_jobs(connection: Connection, run: int) -> None:
    """Before their run's row, as everywhere."""
    connection.execute(select(jobs.c.job).where(jobs.c.run_id == run).order_by(jobs.c.job).with_for_update()).all()


def has_failed_jobs(connection: Connection, run: int) -> bool:
    return bool(connection.scalar(select(exists().where(jobs.c.run_id == run, jobs.c.status == "failed"))))


def cancel(connection: Connection, run: int) -> bool:
    """Nothing more can be claimed, and each running chunk stops at its next heartbeat. False if it had ended."""
    statement = runs.update().where(runs.c.run_id == run, runs.c.status.in_([*ACTIVE, "interrupted"]))
    return connection.execute(statement.values(status="cancelled", finished_at=Now())).rowcount == 1


def interrupt(connection: Connection, queue: str) -> None:
    """A private farm is going away, with whatever it had not finished."""
    connection.execute(runs.update().where(runs.c.queue == queue, IS_ACTIVE).values(status="interrupted"))
    connection.execute(workers.delete().where(workers.c.queue == queue))


def interrupt_abandoned(connection: Connection) -> None:
    """Say so of the runs whose private farm was killed long ago, and so could not."""
    lately = workers.c.alive_until > Clock() - _ABANDONED_SECONDS
    attended = exists().where(workers.c.queue == runs.c.queue, lately)
    abandoned = runs.update().where(IS_ACTIVE, runs.c.queue.startswith(PRIVATE), ~attended)
    connection.execute(abandoned.values(status="interrupted"))


def resume(connection: Connection, run: int, queue: str, fingerprint: str) -> None:
    """Hand all that is unfinished or failed to `queue`. Finished chunks stay finished."""
    lock_jobs(connection, run)
    before = connection.execute(select(runs).where(runs.c.run_id == run)).one()
    if before.status in ("done", "failed") and not has_failed_jobs(connection, run):
        return
    if before.fingerprint != fingerprint:
        raise UsageError(
            f"run {run} was begun with other pricing code (xvafarm {before.version}, "
            f"{describe_code(before.fingerprint, before.libraries)}), and one run never mixes two; "
            f"`xvafarm rerun {run}` prices it afresh"
        )
    for table in (messages, chunks, jobs):
        connection.execute(table.delete().where(table.c.run_id == run, table.c.job == CLOSING))
    for table in (tables.totals, tables.changes):
        connection.execute(table.delete().where(table.c.run_id == run))
    failed = (jobs.c.run_id == run) & (jobs.c.status == "failed")
    connection.execute(
        messages.delete().where(messages.c.run_id == run, messages.c.job.in_(select(jobs.c.job).where(failed)))
    )
    revived = connection.execute(jobs.update().where(failed).values(status="active")).rowcount
    in_good_hands = before.status in ACTIVE and before.queue == queue
    stalled = chunks.c.state.in_(["parked"] if in_good_hands else ["parked", "sent", "running"])
    connection.execute(chunks.update().where(chunks.c.run_id == run, stalled).values(state="waiting", attempts=0))
    status = "queued" if before.started_at is None else "running"
    reopen = runs.update().values(status=status, queue=queue, finished_at=None, resumptions=runs.c.resumptions + 1)
    connection.execute(reopen.where(runs.c.run_id == run))
    count_down(connection, run, -revived)


def old_runs(connection: Connection, *, days: float | None, keep: int | None) -> list[int]:
    """The ended runs submitted over `days` ago, but for each book's newest `keep` runs and newest `keep` done ones."""
    place = func.row_number().over(partition_by=runs.c.book, order_by=runs.c.run_id.desc()).label("place")
    alike = func.row_number().over(partition_by=runs.c["book", "status"], order_by=runs.c.run_id.desc()).label("alike")
    now = connection.execute(select(Now())).scalar_one()
    return [
        row.run_id
        for row in connection.execute(select(runs, place, alike).where(runs.c.run_id > 0).order_by(runs.c.run_id))
        if row.status not in ACTIVE
        and (row.alike if row.status == "done" else row.place) > (keep or 0)
        and (now - row.submitted_at) / datetime.timedelta(days=1) >= (days or 0)
    ]


def remove(connection: Connection, run: int) -> bool:
    """False if the run is active, or gone."""
    lock_jobs(connection, run)
    if not connection.execute(runs.delete().where(runs.c.run_id == run, ~IS_ACTIVE)).rowcount:
        return False
    for table in tables.metadata.sorted_tables:
        if "run_id" in table.c:
            connection.execute(table.delete().where(table.c.run_id == run))
    connection.execute(tables.explanations.delete().filter_by(earlier_run_id=run))
    return True
