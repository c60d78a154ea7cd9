"""A run's token, priority, libraries and progress; where a chunk has failed; and what ails a worker."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    added: dict[str, list[sa.Column[Any]]] = {
        "ledger_runs": [
            sa.Column("token", sa.Text, nullable=False, server_default=""),
            sa.Column("priority", sa.Integer, nullable=False, server_default="0"),
            sa.Column("libraries", sa.Text),
            sa.Column("served_at", sa.Double),
        ],
        "ledger_jobs": [sa.Column("last_chunk_at", sa.DateTime(timezone=True))],
        "ledger_chunks": [sa.Column("failed_on", sa.Text)],
        "ledger_workers": [sa.Column("libraries", sa.Text), sa.Column("trouble", sa.Text)],
    }
    for table, columns in added.items():
        for column in columns:
            op.add_column(table, column)
    if op.get_bind().dialect.name == "sqlite":
        seed = "CASE WHEN CAST(CAST(r.seed AS INTEGER) AS TEXT) = r.seed THEN CAST(r.seed AS INTEGER) ELSE r.seed END"
        op.execute("DROP VIEW runs")
        op.execute(f"CREATE VIEW runs AS {_runs(seed)}")
    else:  # Replaced in place, it keeps its grants and the views that analysts have built on it.
        op.execute(f"CREATE OR REPLACE VIEW runs AS {_runs('CAST(r.seed AS NUMERIC)')}")


def _runs(seed: str) -> str:
    # A subquery for each column, so that only those asked for are worked out.
    jobs = "FROM ledger_jobs j WHERE j.run_id = r.run_id"
    cost = "j.seconds + 0.005"
    return f"""
        SELECT r.run_id, r.book, r.as_of, r.status, r.currency, {seed} AS seed, r."key",
            r.submitted_at, r.started_at, r.finished_at,
            (SELECT COALESCE(SUM(j.cpu_seconds), 0) {jobs}) AS cpu_seconds,
            r.version, r.fingerprint, r.input_hash, r.libraries, r.priority,
            (SELECT COALESCE(SUM(CASE WHEN j.status = 'active' THEN j.seconds_done ELSE {cost} END) / SUM({cost}), 1.0)
                {jobs} AND j.job > 0) AS progress,
            (SELECT COUNT(*) {jobs} AND j.job > 0) AS jobs,
            (SELECT COUNT(*) {jobs} AND j.job > 0 AND j.status = 'done') AS jobs_done,
            (SELECT COUNT(*) {jobs} AND j.job > 0 AND j.status = 'failed') AS jobs_failed,
            (SELECT MAX(j.last_chunk_at) {jobs}) AS last_chunk_at
        FROM ledger_runs r"""
