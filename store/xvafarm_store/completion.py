"""The transactions that end a chunk, a stage or a job. Each takes effect once, however often it is tried.

Chunks are pure, so a late result from an expired lease is as good as any. A late failure is ignored.
Those that take a `holder` also claim the job's next piece of work for it, since it has the job prepared.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, bindparam, case, select

from xvafarm_models.jobs.records import Outcome, Row, Stage
from xvafarm_models.messages import Message
from xvafarm_store import tables
from xvafarm_store.chunks import (
    IS_ACTIVE,
    IS_SAME_RUN,
    THE_CHUNK,
    THE_CLAIM,
    THE_RUN,
    Chunk,
    Claim,
    Holder,
    claim,
    follow_on,
    of_job,
)
from xvafarm_store.columns import Clock, Now, real
from xvafarm_store.lifecycle import count_down
from xvafarm_store.placement import with_failure
from xvafarm_store.returning import UpdateOne
from xvafarm_store.tables import CLOSING, REDUCTION, chunks, jobs, runs
from xvafarm_store.work import chunk_rows, insert_all, message_rows, stage_row

MAX_ATTEMPTS = 3

_JOB = jobs.update().where(of_job(jobs), jobs.c.status == "active")
_COUNT = UpdateOne(
    _JOB.where(IS_SAME_RUN).values(
        remaining=jobs.c.remaining - bindparam("count"),
        chunks_done=jobs.c.chunks_done + bindparam("count"),
        seconds_done=jobs.c.seconds_done + bindparam("cost"),
        cpu_seconds=jobs.c.cpu_seconds + bindparam("cpu"),
        last_chunk_at=Now(),
    ),
    of_job(jobs),
    *jobs.c["remaining", "seconds"],
)
_MARK_DONE = (
    chunks.update().where(THE_CHUNK, chunks.c.state != "done").values(state="done", partial=bindparam("packed"))
)
_PLANNED = jobs.c.seconds_done + bindparam("cost")
_NEXT_STAGE = _JOB.values(
    remaining=bindparam("count"),
    chunks=jobs.c.chunks + bindparam("count"),
    seconds=case((jobs.c.seconds < _PLANNED, _PLANNED), else_=jobs.c.seconds),
)
_END_JOB = _JOB.values(status=bindparam("ending"))
_CLEAR_STAGE = [table.delete().where(of_job(table)) for table in (chunks, tables.stages)]
_CLEAR_SPEC = tables.specs.delete().where(of_job(tables.specs))


def finish_chunk(
    connection: Connection, claimed: Claim, partial: bytes, cpu: float, holder: Holder, *, go_on: bool
) -> Claim | None:
    """Whoever finishes a stage's last chunk goes on to reduce it, even without `go_on`."""
    if (job := mark_done(connection, claimed, cpu, partial)) is None:
        return None
    if job.remaining:
        return follow_on(connection, claimed.chunk, holder if go_on else None)
    reduction = replace(claimed.chunk, part=REDUCTION)
    connection.execute(chunks.insert(), reduction.row())
    return claim(connection, reduction, holder)


def finish_stage(
    connection: Connection, claimed: Claim, stage: Stage, cpu: float, holder: Holder, *, go_on: bool
) -> Claim | None:
    """Replace the finished stage and its partial results by the next `stage`."""
    if (job := mark_done(connection, claimed, cpu)) is None:
        return None
    first = replace(claimed.chunk, stage=claimed.chunk.stage + 1, part=0)
    for statement in _CLEAR_STAGE:
        connection.execute(statement, first.parameters)
    connection.execute(_NEXT_STAGE, first.parameters | {"count": int(stage.chunks), "cost": float(stage.seconds)})
    connection.execute(tables.stages.insert(), stage_row(first.run, first.job, first.stage, stage))
    insert_all(connection, chunks, chunk_rows(first.run, first.job, first.stage, stage, job.seconds))
    return follow_on(connection, first, holder if go_on else None)


def finish_job(
    connection: Connection, claimed: Claim, outcome: Outcome, cpu: float, holder: Holder, *, keep_replicates: bool
) -> Claim | None:
    """Store the results. Whoever finishes a run's last job goes on to close the run."""
    if mark_done(connection, claimed, cpu) is None:
        return None
    chunk = claimed.chunk
    retire(connection, chunk)
    insert_outcomes(connection, {chunk: outcome}, keep_replicates=keep_replicates)
    closing = count_down(connection, chunk.run, 1)
    return None if closing is None else claim(connection, closing, holder)


def insert_outcomes(connection: Connection, outcomes: Mapping[Chunk, Outcome], *, keep_replicates: bool) -> None:
    ended = outcomes.items()
    rows = (_columns(chunk, at, row) for chunk, outcome in ended for at, row in enumerate(outcome.rows))
    insert_all(connection, tables.rows, rows)
    if keep_replicates:
        replicates = (row for chunk, outcome in ended for row in _replicates(chunk, outcome))
        insert_all(connection, tables.replicates, replicates)
    messages = (row for chunk, outcome in ended for row in message_rows(chunk.run, chunk.job, outcome.messages))
    insert_all(connection, tables.messages, messages)


def fail_attempt(
    connection: Connection, claimed: Claim, cause: str, *, final: bool = False, if_expired: bool = False
) -> bool:
    """Put the chunk back, or fail its job if that was the last attempt. False if the claim no longer stands."""
    chunk = claimed.chunk
    retry = not final and claimed.attempt < MAX_ATTEMPTS
    note = UpdateOne(_JOB.values(cause=cause, retries=jobs.c.retries + int(retry)), of_job(jobs), jobs)
    job = note(connection, chunk.parameters)
    held = connection.execute(select(*chunks.c["failed_on", "worker"]).where(THE_CLAIM), claimed.parameters).first()
    release = chunks.update().where(THE_CLAIM).values(state="waiting", failed_on=held and with_failure(*held))
    if if_expired:
        release = release.where(chunks.c.leased_until < Clock())
    if job is None or not connection.execute(release, claimed.parameters).rowcount:
        connection.rollback()
        return False
    if retry:
        return True
    connection.execute(_END_JOB, chunk.parameters | {"ending": "failed"})
    park = chunks.update().where(of_job(chunks), chunks.c.state != "done").values(state="parked")
    connection.execute(park, chunk.parameters)
    label = job.analytic if job.scenario == "base" else f"{job.analytic} (scenario {job.scenario})"
    text = f"{label}: failed{'' if final else f' after {MAX_ATTEMPTS} attempts'}: {cause}"
    insert_all(connection, tables.messages, message_rows(chunk.run, chunk.job, [Message("error", job.subject, text)]))
    if chunk.job == CLOSING:
        end_run(connection, chunk.run, "failed")
    else:
        count_down(connection, chunk.run, 1)
    return True


def mark_done(connection: Connection, claimed: Claim, cpu: float, partial: bytes | None = None) -> Any:
    """The job's `remaining` and `seconds`; or None, with nothing changed, if the work is no longer wanted."""
    parameters = claimed.chunk.parameters
    counts = {"count": int(claimed.chunk.part != REDUCTION), "cost": claimed.seconds, "cpu": cpu}
    job = _COUNT(connection, parameters | counts | {"the_token": claimed.token})
    if job is None or not connection.execute(_MARK_DONE, parameters | {"packed": partial}).rowcount:
        connection.rollback()
        return None
    return job


def retire(connection: Connection, chunk: Chunk) -> None:
    """Mark the chunk's job done, and drop all that only its workers needed."""
    connection.execute(_END_JOB, chunk.parameters | {"ending": "done"})
    for statement in (*_CLEAR_STAGE, _CLEAR_SPEC):
        connection.execute(statement, chunk.parameters)


def end_run(connection: Connection, run: int, status: str) -> bool:
    statement = runs.update().where(THE_RUN, IS_ACTIVE).values(status=status, finished_at=Now())
    return connection.execute(statement, {"the_run": run}).rowcount == 1


def _columns(chunk: Chunk, position: int, row: Row) -> dict[str, Any]:
    estimate, bump = row.estimate, row.bump
    return {
        "run_id": chunk.run,
        "job": chunk.job,
        "position": position,
        "counterparty": row.counterparty,
        "netting_set": row.netting_set,
        "trade_id": row.trade_id,
        "metric": row.metric,
        "value": real(estimate.value),
        "std_error": real(estimate.std_error),
        "ci_low": real(estimate.ci_low),
        "ci_high": real(estimate.ci_high),
        "paths": estimate.paths and int(estimate.paths),
        "date": row.date,
        "time": real(row.time),
        "risk": bump and bump.risk,
        "factor": bump and bump.factor,
        "bump": bump and real(bump.size),
        "relative": bump and bump.relative,
        "moves": bump and bump.moves,
        "bucket": bump and bump.bucket,
    }


def _replicates(chunk: Chunk, outcome: Outcome) -> Iterator[dict[str, Any]]:
    for position, row in enumerate(outcome.rows):
        if row.estimate.replicates is not None and row.time is None and row.bump is None:
            data = row.estimate.replicates.astype("<f8").tobytes()
            yield {"run_id": chunk.run, "job": chunk.job, "position": position, "data": data}
