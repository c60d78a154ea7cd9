"""A run's results, as in the public views but in a fixed order: that of the plan, then that of the model."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, Table, and_, select

from xvafarm_store.tables import changes, jobs, messages, replicates, rows

NETTED_MODEL = "exposure"
ADDITIVE_METRICS = ("clean_price", "cva", "dva", "fca", "fba", "colva", "xva", "mva", "kva")
"""What `counterparty_xva` adds up over that model's netting sets."""
CAPITAL_MODEL = "regulatory"


def _of_the_row(table: Table) -> ColumnElement[bool]:
    return and_(*(table.c[name] == rows.c[name] for name in ("run_id", "job", "position")))


ESTIMATE = rows.c["value", "std_error", "ci_low", "ci_high", "paths"]
# Not a join: that table is empty between runs, so PostgreSQL would expect one row and scan it for every result.
REPLICATES = select(replicates.c.data).where(_of_the_row(replicates)).scalar_subquery().label("data")
ROWS_OF_JOBS = rows.join(jobs, and_(jobs.c.run_id == rows.c.run_id, jobs.c.job == rows.c.job))
IS_RESULT = and_(rows.c.time.is_(None), rows.c.risk.is_(None))
IS_HEADLINE = rows.c.trade_id.is_(None) | jobs.c.model.not_in((NETTED_MODEL, CAPITAL_MODEL))
"""Leaves out the rows that trace a netting set's numbers to its trades."""

_LABEL = (*jobs.c["scenario", "analytic", "model"], *rows.c["counterparty", "netting_set", "trade_id", "metric"])
_LABELLED = select(*_LABEL, *ESTIMATE).select_from(ROWS_OF_JOBS)
_CHANGED = ROWS_OF_JOBS.join(changes, _of_the_row(changes))
_CHANGE = (rows.c.value, *changes.c["base_value", "change", "std_error", "ci_low", "ci_high"])
_BUMPED = _LABELLED.add_columns(*rows.c["risk", "factor", "bump", "relative"])
_NO_BUCKET = rows.c.bucket.is_(None)
_QUERIES = {
    "results": _LABELLED.where(IS_RESULT),
    "profiles": _LABELLED.add_columns(*rows.c["date", "time"]).where(rows.c.time.is_not(None), _NO_BUCKET),
    "sensitivities": _BUMPED.add_columns(rows.c.moves).where(rows.c.risk.is_not(None), _NO_BUCKET),
    "scenario_changes": select(*_LABEL, *_CHANGE).select_from(_CHANGED),
    "messages": select(*messages.c["severity", "subject", "text"]),
    "bucket_sensitivities": _BUMPED.add_columns(*rows.c["bucket", "moves"]).where(~_NO_BUCKET),
}
SECTIONS = tuple(_QUERIES)


def columns_of(section: str) -> list[str]:
    return list(_QUERIES[section].selected_columns.keys())


def stream(connection: Connection, run: int, section: str, *conditions: ColumnElement[bool]) -> Iterator[Row[Any]]:
    """The rows of one of `SECTIONS`, a few thousand in memory at a time."""
    table = messages if section == "messages" else rows
    query = _QUERIES[section].where(table.c.run_id == run, *conditions).order_by(table.c.job, table.c.position)
    with connection.execute(query.execution_options(yield_per=2000)) as result:
        yield from result
