"""Small jobs of one chunk, which a slot takes and stores many at a time: alone, each would cost more than its work.

A claim in a bundle is attempt 0, and a chunk gets only one. If the slot dies, nobody knows which job was at fault, so
each still has all its attempts, alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, bindparam, select

from xvafarm_models.jobs.records import Job, Outcome, Stage
from xvafarm_store.chunks import (
    BUNDLED,
    IS_MINE,
    IS_SAME_RUN,
    LEASE,
    TAKEN,
    Chunk,
    Claim,
    Holder,
    claim,
    of_job,
)
from xvafarm_store.columns import Now
from xvafarm_store.completion import insert_outcomes
from xvafarm_store.lifecycle import count_down
from xvafarm_store.tables import chunks, jobs, specs, stages
from xvafarm_store.work import job_of, stage_of, turn_of

SMALL_SECONDS = 0.1
"""The most that a job in a bundle may cost, by its estimate."""
BUNDLE_SECONDS = 0.25
"""And the whole bundle. A run's last bundle can keep it waiting for that long, while other slots are idle."""
_MAX_JOBS = 100


@dataclass(frozen=True)
class Bundled:
    claim: Claim
    job: Job
    stage: Stage


@dataclass(frozen=True)
class Finished:
    claim: Claim
    outcome: Outcome
    cpu: float


def _of_jobs(table: Table) -> ColumnElement[bool]:
    return (table.c.run_id == bindparam("the_run")) & table.c.job.in_(bindparam("the_jobs", expanding=True))


_CHUNKS_OF_STAGE = select(stages.c.chunks).where(*(stages.c[key] == chunks.c[key] for key in ("run_id", "job")))
_SMALL = (
    select(*chunks.c["job", "seconds"])
    .filter_by(state="waiting", run_id=bindparam("the_run"), stage=0, worker=None)
    .where(chunks.c.turn.between(turn_of(0, SMALL_SECONDS), turn_of(0, 0.0)))
    .where(_CHUNKS_OF_STAGE.scalar_subquery() == 1, IS_MINE, IS_SAME_RUN)
    .order_by(chunks.c.turn)
    .limit(_MAX_JOBS)
    .with_for_update(skip_locked=True)
)
_TAKE = chunks.update().where(_of_jobs(chunks)).values(attempts=BUNDLED, **TAKEN)
_SPECS = select(*specs.c["job", "spec"]).where(_of_jobs(specs))
_STAGES = select(stages).where(_of_jobs(stages))

# Whoever has one of these locked is ending or freeing it, so there is no need to wait.
_STILL_HELD = (
    select(chunks.c.job)
    .where(_of_jobs(chunks), IS_SAME_RUN)
    .filter_by(state="running", attempts=BUNDLED, worker=bindparam("my_name"), pid=bindparam("my_pid"))
    .with_for_update(skip_locked=True)
)
_RENEW = chunks.update().where(_of_jobs(chunks)).values(leased_until=LEASE)
_PUT_BACK = chunks.update().where(_of_jobs(chunks)).values(state="waiting", worker=None)

_UNFINISHED = (
    select(jobs.c.job)
    .where(_of_jobs(jobs), jobs.c.status == "active", IS_SAME_RUN)
    .order_by(jobs.c.job)
    .with_for_update()
)
_END_JOB = (
    jobs.update()
    .where(of_job(jobs))
    .values(status="done", remaining=0, chunks_done=1, last_chunk_at=Now())
    .values(seconds_done=bindparam("cost"), cpu_seconds=bindparam("cpu"))
)
_CLEAR = [table.delete().where(_of_jobs(table)) for table in (chunks, stages, specs)]


def is_small(claimed: Claim) -> bool:
    """Whether it is the sign of a run with small jobs, so that a look for more is worth a transaction."""
    return (claimed.chunk.stage, claimed.chunk.part) == (0, 0) and claimed.seconds <= SMALL_SECONDS


def claim_bundle(connection: Connection, last: Claim, holder: Holder) -> list[Bundled]:
    """Of the same run as `last`. Empty if it has no small job waiting."""
    small = connection.execute(_SMALL, last.parameters | holder.parameters).all()
    totals = accumulate(row.seconds for row in small)
    costs = {row.job: row.seconds for row, total in zip(small, totals, strict=True) if total <= BUNDLE_SECONDS}
    if not costs:
        return []
    run = last.chunk.run
    these = {"the_run": run, "the_jobs": list(costs)}
    connection.execute(_TAKE, these | holder.parameters)
    job_by_number = {row.job: job_of(row.spec) for row in connection.execute(_SPECS, these)}
    stage_by_number = {row.job: stage_of(row) for row in connection.execute(_STAGES, these)}
    return [
        Bundled(Claim(Chunk(run, job, 0, 0), BUNDLED, last.token, cost), job_by_number[job], stage_by_number[job])
        for job, cost in costs.items()
    ]


def renew_bundle(connection: Connection, claims: Sequence[Claim], holder: Holder) -> None:
    connection.execute(_RENEW, _still_held(connection, claims, holder))


def put_back(connection: Connection, claims: Sequence[Claim], holder: Holder) -> None:
    """Those that the slot will not begin after all. They may join another bundle."""
    connection.execute(_PUT_BACK, _still_held(connection, claims, holder))


def finish_bundle(
    connection: Connection, finished: Sequence[Finished], holder: Holder, *, keep_replicates: bool
) -> Claim | None:
    """As `finish_job` would, for each that nobody else has ended."""
    unfinished = set(connection.scalars(_UNFINISHED, _parameters([each.claim for each in finished])))
    if not (wanted := [each for each in finished if each.claim.chunk.job in unfinished]):
        return None
    ends = [each.claim.chunk.parameters | {"cost": each.claim.seconds, "cpu": each.cpu} for each in wanted]
    connection.execute(_END_JOB, ends)
    for statement in _CLEAR:
        connection.execute(statement, _parameters([each.claim for each in wanted]))
    insert_outcomes(connection, {each.claim.chunk: each.outcome for each in wanted}, keep_replicates=keep_replicates)
    closing = count_down(connection, wanted[0].claim.chunk.run, len(wanted))
    return None if closing is None else claim(connection, closing, holder)


def _parameters(claims: Sequence[Claim]) -> dict[str, Any]:
    first = claims[0]
    return {"the_run": first.chunk.run, "the_token": first.token, "the_jobs": [each.chunk.job for each in claims]}


def _still_held(connection: Connection, claims: Sequence[Claim], holder: Holder) -> dict[str, Any]:
    parameters = _parameters(claims) | holder.parameters
    return parameters | {"the_jobs": connection.scalars(_STILL_HELD, parameters).all()}
