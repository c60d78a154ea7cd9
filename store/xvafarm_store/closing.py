"""The last step of a run: totals by counterparty, and each scenario's change from `base`."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from sqlalchemy import Connection, func, select

from xvafarm_models.numerics.differences import difference
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_store import tables
from xvafarm_store.chunks import Claim
from xvafarm_store.columns import real
from xvafarm_store.completion import end_run, mark_done, retire
from xvafarm_store.lifecycle import has_failed_jobs
from xvafarm_store.results import ADDITIVE_METRICS, ESTIMATE, IS_RESULT, NETTED_MODEL, REPLICATES, ROWS_OF_JOBS
from xvafarm_store.tables import jobs, replicates, rows, runs
from xvafarm_store.unpriced import unpriced_sets
from xvafarm_store.work import insert_all

_CHANGE = ("job", "position", "base_value", "change", "std_error", "ci_low", "ci_high")


@dataclass(frozen=True)
class Summary:
    totals: list[dict[str, Any]]
    changes: list[tuple[Any, ...]]


def summarise(connection: Connection, run: int) -> Summary:
    if run < 0:  # The owner of a side run reads its rows and replicates itself.
        return Summary([], [])
    has_scenarios = connection.scalar(select(runs.c.has_scenarios).where(runs.c.run_id == run))
    return Summary(_totals(connection, run), list(_changes(connection, run)) if has_scenarios else [])


def close_run(connection: Connection, claimed: Claim, summary: Summary, cpu: float) -> None:
    if mark_done(connection, claimed, cpu) is None:
        return
    run = claimed.chunk.run
    retire(connection, claimed.chunk)
    insert_all(connection, tables.totals, summary.totals)
    changes = (dict(zip(_CHANGE, change, strict=True), run_id=run) for change in summary.changes)
    insert_all(connection, tables.changes, changes)
    failed = has_failed_jobs(connection, run)
    withheld = connection.scalar(select(runs.c.withheld).where(runs.c.run_id == run))
    ended = end_run(connection, run, "failed" if failed or withheld else "done")
    if ended and not failed and run > 0:  # Any other run may be resumed, and closed again.
        connection.execute(replicates.delete().where(replicates.c.run_id == run))


def _totals(connection: Connection, run: int) -> list[dict[str, Any]]:
    """Netting sets have independent random numbers, so their errors add in squares."""
    names = (jobs.c.scenario, jobs.c.analytic, rows.c.counterparty, rows.c.metric)
    query = (
        select(*names, rows.c.value, rows.c.std_error)
        .select_from(ROWS_OF_JOBS)
        .where(rows.c.run_id == run, IS_RESULT, rows.c.trade_id.is_(None))
        .where(jobs.c.model == NETTED_MODEL, rows.c.metric.in_(ADDITIVE_METRICS))
        .order_by(rows.c.job, rows.c.position)
    )
    groups = defaultdict(list)
    for row in connection.execute(query):
        groups[row[:4]].append(row)
    unpriced = unpriced_sets(connection, run, NETTED_MODEL)
    gaps = dict.fromkeys((one.scenario, one.analytic, one.counterparty) for one in unpriced)
    # A counterparty with no priced set has a row under no metric, which the view shows with no amounts.
    priced = {key[:3] for key in groups}
    groups.update({(*gap, ""): [] for gap in gaps if gap not in priced})
    totals = []
    for position, ((scenario, analytic, counterparty, metric), members) in enumerate(groups.items()):
        errors = [row.std_error for row in members if row.std_error is not None]
        is_complete = (scenario, analytic, counterparty) not in gaps
        totals.append(
            {"run_id": run, "position": position, "scenario": scenario, "analytic": analytic, "metric": metric}
            | {"counterparty": counterparty, "netting_sets": len(members), "complete": is_complete}
            | {"value": math.fsum(row.value for row in members), "std_error": math.hypot(*errors) if errors else None}
        )
    return totals


def _changes(connection: Connection, run: int) -> Iterator[tuple[Any, ...]]:
    # The database sorts each result next to its base, so that the replicates are never all in memory.
    key = (jobs.c.analytic, rows.c.trade_id, func.coalesce(rows.c.trade_id, rows.c.netting_set), rows.c.metric)
    query = (
        select(*key, *ESTIMATE, REPLICATES, jobs.c.scenario, rows.c.job, rows.c.position)
        .select_from(ROWS_OF_JOBS)
        .where(rows.c.run_id == run, IS_RESULT)
        .order_by(*key)
    )
    for _, group in groupby(connection.execute(query.execution_options(yield_per=2000)), lambda row: row[:4]):
        members = list(group)
        base = next((estimate_of(row) for row in members if row.scenario == "base"), None)
        for row in members:
            if row.scenario == "base":
                continue
            if base is None:
                yield row.job, row.position, None, None, None, None, None
            else:
                change = difference(estimate_of(row), base)
                numbers = (base.value, change.value, change.std_error, change.ci_low, change.ci_high)
                yield row.job, row.position, *map(real, numbers)


def estimate_of(row: Any) -> Estimate:
    samples = None if row.data is None else np.frombuffer(row.data, "<f8")
    return Estimate(row.value, row.std_error, row.ci_low, row.ci_high, row.paths, samples)
