"""The ledger and its public views."""

import secrets
from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0001"
down_revision = None

_ROW = ("run_id", "job", "position")


def upgrade() -> None:
    _create_tables()
    for name, query in _views().items():
        op.execute(f"CREATE VIEW {name} AS {query}")


def _table(name: str, key: tuple[str, ...], required: dict[str, Any], optional: dict[str, Any] | None = None) -> None:
    """Each key of the mappings lists the columns of one type."""
    op.create_table(
        name,
        *(sa.Column(column, sa.Integer, primary_key=True, autoincrement=False) for column in key),
        *_columns(required, nullable=False),
        *_columns(optional or {}, nullable=True),
    )
    if op.get_bind().dialect.name == "postgresql":
        # Statistics never know the newest run, which is the one asked about. The planner would expect one row of it,
        # and choose joins that take hours.
        for column in key:
            op.execute(f'ALTER TABLE {name} ALTER COLUMN "{column}" SET STATISTICS 0')


def _columns(types: dict[str, Any], *, nullable: bool) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=nullable) for names, kind in types.items() for name in names.split()]


def _create_tables() -> None:
    text, integer, double, blob, time = sa.Text, sa.Integer, sa.Double, sa.LargeBinary, sa.DateTime(timezone=True)
    identity = op.create_table("ledger_identity", sa.Column("token", text, primary_key=True))
    op.bulk_insert(identity, [{"token": secrets.token_hex(4)}])
    run = {
        "book currency seed status queue version fingerprint input_hash": text,
        "as_of": sa.Date,
        "keep_going withheld has_scenarios": sa.Boolean,
        "remaining resumptions": integer,
        "submitted_at": time,
    }
    op.create_table(
        "ledger_runs",
        sa.Column("run_id", integer, primary_key=True),
        sa.Column("key", text, unique=True),
        *_columns(run, nullable=False),
        *_columns({"started_at finished_at": time}, nullable=True),
        sqlite_autoincrement=True,
    )
    op.create_index("ledger_runs_by_status", "ledger_runs", ["status"])
    _table("ledger_inputs", ("run_id",), {"document": blob})
    json = sa.JSON().with_variant(JSONB(), "postgresql")
    _table(
        "ledger_trades",
        ("run_id", "position"),
        {"scenario trade_id type counterparty netting_set": text, "terms tags": json},
    )
    job = {
        "scenario analytic model subject status": text,
        "remaining chunks chunks_done retries": integer,
        "seconds seconds_done cpu_seconds": double,
    }
    _table("ledger_jobs", ("run_id", "job"), job, {"cause": text})
    _table("ledger_specs", ("run_id", "job"), {"spec": blob})
    _table(
        "ledger_stages", ("run_id", "job", "stage"), {"name": text, "chunks": integer, "seconds": double, "data": blob}
    )
    _table(
        "ledger_chunks",
        ("run_id", "job", "stage", "part"),
        {"state": text, "attempts": integer, "turn seconds": double},
        {"since leased_until": double, "worker": text, "pid": integer, "partial": blob},
    )
    op.create_index("ledger_chunks_by_state", "ledger_chunks", ["state", "run_id", "turn"])
    _table(
        "ledger_rows",
        _ROW,
        {"counterparty netting_set metric": text, "value": double},
        {
            "trade_id risk factor": text,
            "std_error ci_low ci_high time bump": double,
            "paths": sa.BigInteger,
            "date": sa.Date,
            "relative": sa.Boolean,
        },
    )
    _table("ledger_replicates", _ROW, {"data": blob})
    _table("ledger_changes", _ROW, {}, {"base_value change std_error ci_low ci_high": double})
    _table(
        "ledger_totals",
        ("run_id", "position"),
        {
            "scenario analytic counterparty metric": text,
            "netting_sets": integer,
            "complete": sa.Boolean,
            "value": double,
        },
        {"std_error": double},
    )
    _table("ledger_messages", _ROW, {"severity text": text}, {"subject": text})
    op.create_table(
        "ledger_workers",
        sa.Column("name", text, primary_key=True),
        *_columns({"queue fingerprint": text, "slots": integer, "alive_until": double}, nullable=False),
    )


def _views() -> dict[str, str]:
    if op.get_bind().dialect.name == "sqlite":  # Its integers end at 64 bits, and a longer seed stays text.
        seed = "CASE WHEN CAST(CAST(r.seed AS INTEGER) AS TEXT) = r.seed THEN CAST(r.seed AS INTEGER) ELSE r.seed END"
    else:
        seed = "CAST(r.seed AS NUMERIC)"
    run = "x.run_id, r.book, r.as_of"
    of_run = "JOIN ledger_runs r ON r.run_id = x.run_id"
    of_job = "JOIN ledger_jobs j ON j.run_id = x.run_id AND j.job = x.job"
    label = f"{run}, j.scenario, j.analytic, j.model, x.counterparty, x.netting_set, x.trade_id, x.metric"
    estimate = "x.value, x.std_error, x.ci_low, x.ci_high, x.paths"
    rows = f"FROM ledger_rows x {of_job} {of_run}"
    adjustments = ", ".join(
        f"MAX(CASE WHEN x.metric = '{name}' THEN x.value END) AS {name}, "
        f"MAX(CASE WHEN x.metric = '{name}' THEN x.std_error END) AS {name}_std_error"
        for name in ("clean_price", "cva", "dva", "fca", "fba", "colva", "xva")
    )
    return {
        "runs": f"""
            SELECT r.run_id, r.book, r.as_of, r.status, r.currency, {seed} AS seed, r."key",
                r.submitted_at, r.started_at, r.finished_at,
                (SELECT COALESCE(SUM(j.cpu_seconds), 0) FROM ledger_jobs j WHERE j.run_id = r.run_id) AS cpu_seconds,
                r.version, r.fingerprint, r.input_hash
            FROM ledger_runs r""",
        "results": f'SELECT {label}, {estimate} {rows} WHERE x."time" IS NULL AND x.risk IS NULL',
        "profiles": f'SELECT {label}, {estimate}, x."date", x."time" {rows} WHERE x."time" IS NOT NULL',
        "sensitivities": f"""
            SELECT {label}, {estimate}, x.risk, x.factor, x.bump, x."relative" {rows} WHERE x.risk IS NOT NULL""",
        "scenario_changes": f"""
            SELECT {label}, x.value, c.base_value, c.change, c.std_error, c.ci_low, c.ci_high {rows}
            JOIN ledger_changes c ON c.run_id = x.run_id AND c.job = x.job AND c."position" = x."position"
            """,
        "counterparty_xva": f"""
            SELECT {run}, x.scenario, x.analytic, x.counterparty, r.currency,
                MAX(x.netting_sets) AS netting_sets, x.complete, {adjustments}
            FROM ledger_totals x {of_run}
            GROUP BY {run}, x.scenario, x.analytic, x.counterparty, r.currency, x.complete""",
        "trades": f"""
            SELECT {run}, x.scenario, x.trade_id, x.type, x.counterparty, x.netting_set, x.terms, x.tags
            FROM ledger_trades x {of_run}""",
        "messages": f"""
            SELECT {run}, j.scenario, j.analytic, x.severity, x.subject, x."text"
            FROM ledger_messages x {of_run} LEFT {of_job}""",
    }
