"""The views `bucket_sensitivities` and `explanations`; what a bump moves; side runs; and inputs in shards."""

import sqlalchemy as sa
from alembic import op

from xvafarm_store.migrations.versions import r0001_ledger, r0002_market, r0003_progress

revision = "0004"
down_revision = "0003"

_OF_RUN = "JOIN ledger_runs r ON r.run_id = x.run_id"
_BUMPED = f"""
    SELECT x.run_id, r.book, r.as_of, j.scenario, j.analytic, j.model, x.counterparty, x.netting_set, x.trade_id,
        x.metric, x.value, x.std_error, x.ci_low, x.ci_high, x.paths, x.risk, x.factor, x.bump, x."relative", {{}}
    FROM ledger_rows x JOIN ledger_jobs j ON j.run_id = x.run_id AND j.job = x.job {_OF_RUN} AND r.run_id > 0"""
_NEW_VIEWS = {
    "bucket_sensitivities": f"{_BUMPED.format('x.bucket, x.moves')} WHERE x.bucket IS NOT NULL",
    "explanations": f"""
        SELECT x.run_id, r.book, r.as_of, x.earlier_run_id, x.analytic, x.counterparty, x.netting_set, x.metric,
            x.step, x.change, x.std_error
        FROM ledger_explanations x {_OF_RUN}""",
}


def upgrade() -> None:
    connection = op.get_bind()
    is_sqlite = connection.dialect.name == "sqlite"
    for name in ("moves", "bucket"):
        op.add_column("ledger_rows", sa.Column(name, sa.Text))
    key = ("run_id", "earlier_run_id", "position")
    op.create_table(
        "ledger_explanations",
        *(sa.Column(name, sa.Integer, primary_key=True, autoincrement=False) for name in key),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("analytic", "counterparty", "netting_set", "metric")),
        sa.Column("step", sa.Text, nullable=False),
        sa.Column("change", sa.Double, nullable=False),
        sa.Column("std_error", sa.Double),
    )
    op.create_table(
        "ledger_shards",
        *(sa.Column(name, sa.Integer, primary_key=True, autoincrement=False) for name in ("run_id", "position")),
        sa.Column("data", sa.LargeBinary, nullable=False),
    )
    for name, query in _changed_views(is_sqlite).items():
        if is_sqlite:
            op.execute(f"DROP VIEW {name}")
        # Replaced in place, a view keeps its grants and the views that analysts have built on it.
        op.execute(f"CREATE {'' if is_sqlite else 'OR REPLACE '}VIEW {name} AS {query}")
    for name, query in _NEW_VIEWS.items():
        op.execute(f"CREATE VIEW {name} AS {query}")
    if not is_sqlite:
        for each in key:  # Statistics never know the newest run.
            op.execute(f'ALTER TABLE ledger_explanations ALTER COLUMN "{each}" SET STATISTICS 0')
        for role in connection.exec_driver_sql(r0002_market._ANALYSTS).scalars().all():
            grant = f"GRANT SELECT ON {', '.join(_NEW_VIEWS)} TO {role}"
            connection.exec_driver_sql(grant, execution_options={"no_parameters": True})


def _changed_views(is_sqlite: bool) -> dict[str, str]:
    """No view shows a side run, whose id is negative. It stores no trades, market or references, so theirs stay."""
    first = r0001_ledger._views()
    of_jobs = ("results", "profiles", "scenario_changes", "counterparty_xva", "messages")
    views = {name: first[name].replace(_OF_RUN, f"{_OF_RUN} AND r.run_id > 0") for name in of_jobs}
    views["profiles"] += " AND x.bucket IS NULL"
    views["sensitivities"] = f"{_BUMPED.format('x.moves')} WHERE x.risk IS NOT NULL AND x.bucket IS NULL"
    short = "CASE WHEN CAST(CAST(r.seed AS INTEGER) AS TEXT) = r.seed THEN CAST(r.seed AS INTEGER) ELSE r.seed END"
    views["runs"] = f"{r0003_progress._runs(short if is_sqlite else 'CAST(r.seed AS NUMERIC)')} WHERE r.run_id > 0"
    return views
