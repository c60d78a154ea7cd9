"""A side run borrows the farm for work that is no run of a book, and is removed once its results have been read.

Its id is negative. So it takes no number from the runs, is never the latest, and is in no view.
"""

import datetime
import secrets

from sqlalchemy import Connection, select

from xvafarm_models.numerics.estimate import Estimate
from xvafarm_store import lifecycle
from xvafarm_store.chunks import IS_ACTIVE
from xvafarm_store.closing import estimate_of
from xvafarm_store.columns import Now
from xvafarm_store.results import ESTIMATE, IS_RESULT, NETTED_MODEL, REPLICATES, ROWS_OF_JOBS
from xvafarm_store.tables import jobs, rows, runs

_ABANDONED = datetime.timedelta(days=1)

SetResults = dict[tuple[str, str, str], tuple[str, dict[str, Estimate]]]
"""By scenario, analytic and netting set: the counterparty, and each metric's estimate."""


def new_side_id() -> int:
    return -1 - secrets.randbelow(10**8)


def set_results(connection: Connection, run: int, scenario: str | None = None) -> SetResults:
    """Of any run, in one scenario or in all. Only a side run's have their replicates."""
    names = (*jobs.c["scenario", "analytic"], *rows.c["netting_set", "counterparty", "metric"])
    query = (
        select(*names, *ESTIMATE, REPLICATES)
        .select_from(ROWS_OF_JOBS)
        .where(rows.c.run_id == run, IS_RESULT, rows.c.trade_id.is_(None), jobs.c.model == NETTED_MODEL)
        .where(*([] if scenario is None else [jobs.c.scenario == scenario]))
        .order_by(rows.c.job, rows.c.position)
    )
    found: SetResults = {}
    for row in connection.execute(query):
        key = (row.scenario, row.analytic, row.netting_set)
        found.setdefault(key, (row.counterparty, {}))[1][row.metric] = estimate_of(row)
    return found


def failures(connection: Connection, run: int) -> dict[tuple[str, str, str], str]:
    """By scenario, analytic and subject, why a job has no results."""
    query = select(jobs).where(jobs.c.run_id == run, jobs.c.status == "failed")
    return {(job.scenario, job.analytic, job.subject): job.cause for job in connection.execute(query)}


def discard(connection: Connection, run: int) -> None:
    lifecycle.lock_jobs(connection, run)
    lifecycle.cancel(connection, run)
    lifecycle.remove(connection, run)


def discard_abandoned(connection: Connection) -> None:
    """Those whose owner was killed, and so could not."""
    now = connection.execute(select(Now())).scalar_one()
    for run in connection.execute(select(runs).where(runs.c.run_id < 0, ~IS_ACTIVE)).all():
        if now - (run.finished_at or run.submitted_at) > _ABANDONED:
            lifecycle.remove(connection, run.run_id)
