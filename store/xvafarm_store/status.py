"""What runs there are, and how far each has got."""

import datetime
from dataclasses import dataclass

from sqlalchemy import Connection, Executable, bindparam, case, func, select

from xvafarm_store.chunks import IS_ACTIVE, THE_RUN
from xvafarm_store.columns import Now, select_fields
from xvafarm_store.errors import UsageError
from xvafarm_store.queues import IS_ALIVE, PRIVATE
from xvafarm_store.tables import ACTIVE, CLOSING, chunks, jobs, runs, workers


@dataclass(frozen=True)
class RunRecord:
    run_id: int
    book: str
    as_of: datetime.date
    currency: str
    seed: str
    key: str | None
    status: str
    queue: str
    fingerprint: str
    submitted_at: datetime.datetime
    started_at: datetime.datetime | None
    finished_at: datetime.datetime | None
    token: str
    priority: int
    libraries: str | None

    @property
    def is_active(self) -> bool:
        return self.status in ACTIVE

    @property
    def is_private(self) -> bool:
        return self.queue.startswith(PRIVATE)


@dataclass(frozen=True)
class Progress:
    """`chunks` grows as jobs reach their later stages. `fraction` is of the estimated cost."""

    jobs: int
    jobs_done: int
    jobs_failed: int
    chunks: int
    chunks_done: int
    retries: int
    cpu_seconds: float
    fraction: float


@dataclass(frozen=True)
class LiveWorker:
    name: str
    queue: str
    fingerprint: str
    libraries: str | None
    slots: int
    trouble: str | None
    busy: int


@dataclass(frozen=True)
class Setback:
    """A job that has failed, or had a chunk tried again."""

    scenario: str
    analytic: str
    subject: str
    status: str
    retries: int
    cause: str


_RUNS = select_fields(runs, RunRecord)
_RUN = _RUNS.where(THE_RUN)
_OVERHEAD = 0.005
_COST = jobs.c.seconds + _OVERHEAD
_PROGRESS: Executable = select(
    func.count(),
    func.count().filter(jobs.c.status == "done"),
    func.count().filter(jobs.c.status == "failed"),
    *(func.coalesce(func.sum(column), 0) for column in jobs.c["chunks", "chunks_done", "retries", "cpu_seconds"]),
    func.coalesce(func.sum(case((jobs.c.status == "active", jobs.c.seconds_done), else_=_COST)) / func.sum(_COST), 1.0),
).where(jobs.c.run_id == bindparam("the_run"), jobs.c.job != CLOSING)


def find_run(connection: Connection, run: int | str, token: str | None = None) -> RunRecord:
    """`run` is an id, "latest", or "previous" to that. Whoever has met the run before gives its `token`."""
    text = str(run)
    if text == "previous":
        return find_earlier_run(connection, text, find_run(connection, "latest"))
    if text == "latest":
        row = connection.execute(_RUNS.where(runs.c.run_id > 0).order_by(runs.c.run_id.desc()).limit(1)).first()
    elif (text.isascii() and text.isdigit()) or type(run) is int:
        row = connection.execute(_RUN, {"the_run": int(text)}).first() if len(text.lstrip("-")) < 10 else None
    else:
        raise UsageError(f"a run is `previous`, a number or `latest`, not {text!r}")
    if token is not None and (row is None or row.token != token):
        raise UsageError(f"run {text} is no longer in the database: it was pruned, or lost when a backup was restored")
    if row is None:
        raise UsageError("there are no runs yet" if text == "latest" else f"there is no run {text}; see `xvafarm runs`")
    return RunRecord(*row)


def previous_run(connection: Connection, run: RunRecord) -> RunRecord | None:
    """The book's last `done` run of an earlier date."""
    query = _RUNS.filter_by(book=run.book, currency=run.currency, status="done")
    query = query.where(runs.c.run_id > 0, runs.c.as_of < run.as_of)
    row = connection.execute(query.order_by(runs.c.as_of.desc(), runs.c.run_id.desc()).limit(1)).first()
    return None if row is None else RunRecord(*row)


def find_earlier_run(connection: Connection, run: int | str, later: RunRecord) -> RunRecord:
    """As `find_run`, for the first of a pair: "previous" is the one before `later`."""
    if run != "previous":
        return find_run(connection, run)
    if (found := previous_run(connection, later)) is None:
        raise UsageError(
            f"run {later.run_id} has no previous run: no run of {later.book} in {later.currency} is done "
            f"as of a date before {later.as_of}; see `xvafarm runs`"
        )
    return found


def list_runs(connection: Connection, limit: int | None = None, *, only_active: bool = False) -> list[RunRecord]:
    """Newest first. Side runs count only among the active, since they take the workers' time."""
    query = _RUNS.where(IS_ACTIVE if only_active else runs.c.run_id > 0).order_by(runs.c.run_id.desc()).limit(limit)
    return [RunRecord(*row) for row in connection.execute(query)]


def progress(connection: Connection, run: int) -> Progress:
    return Progress(*connection.execute(_PROGRESS, {"the_run": run}).one())


def last_chunk(connection: Connection, run: int) -> tuple[datetime.datetime | None, datetime.datetime]:
    """When a chunk last finished, and the time now, both by the database."""
    last, now = connection.execute(select(func.max(jobs.c.last_chunk_at), Now()).where(jobs.c.run_id == run)).one()
    return last, now


def models_of(connection: Connection, run: int) -> list[str]:
    """Those of the unfinished jobs."""
    query = select(jobs.c.model).where(jobs.c.run_id == run, jobs.c.status == "active", jobs.c.job != CLOSING)
    return sorted(connection.scalars(query.distinct()))


def live_workers(connection: Connection) -> list[LiveWorker]:
    running = chunks.c.state == "running", chunks.c.run_id.in_(select(runs.c.run_id).where(IS_ACTIVE))
    busy = (
        select(func.count(chunks.c.pid.distinct())).where(*running, chunks.c.worker == workers.c.name).scalar_subquery()
    )
    query = (
        select(*workers.c["name", "queue", "fingerprint", "libraries", "slots", "trouble"], busy.label("busy"))
        .where(IS_ALIVE)
        .order_by(workers.c.name)
    )
    return [LiveWorker(**row) for row in connection.execute(query).mappings()]


def last_words(connection: Connection, queue: str) -> tuple[str, str] | None:
    """The name and the trouble of the queue's last worker to be heard of, if it gave up."""
    query = select(*workers.c["name", "trouble", "slots"]).where(workers.c.queue == queue, ~IS_ALIVE)
    row = connection.execute(query.order_by(workers.c.alive_until.desc()).limit(1)).first()
    return (row.name, row.trouble) if row and row.trouble and not row.slots else None


def setbacks(connection: Connection, run: int) -> list[Setback]:
    query = select_fields(jobs, Setback).where(jobs.c.run_id == run, jobs.c.cause.is_not(None)).order_by(jobs.c.job)
    return [Setback(*row) for row in connection.execute(query)]
