"""The views `market` and `reference_values`."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_OF_RUN = "x JOIN ledger_runs r ON r.run_id = x.run_id"
_VIEWS = {
    "market": f"""
        SELECT x.run_id, r.book, r.as_of, x.scenario, x.kind, x.name, x.tenor, x."date", x."time",
            x.quote_type, x.quote, x.value, x.discount_factor, x.repricing_error
        FROM ledger_market {_OF_RUN}""",
    "reference_values": f"""
        SELECT x.run_id, r.book, r.as_of, x.trade_id, x.counterparty, x.netting_set,
            x.reference_value, x.value, x.value - x.reference_value AS gap, x.tolerance
        FROM ledger_references {_OF_RUN}""",
}
# A role that was given only some of the eight earlier views is meant to see no more. Role 0 is PUBLIC.
_ANALYSTS = """
    SELECT CASE WHEN a.grantee = 0 THEN 'PUBLIC' ELSE quote_ident(pg_get_userbyid(a.grantee)) END
    FROM pg_class c, aclexplode(c.relacl) a
    WHERE a.privilege_type = 'SELECT' AND a.grantee <> c.relowner AND c.oid = ANY (CAST(
        '{runs,results,profiles,sensitivities,scenario_changes,counterparty_xva,trades,messages}' AS regclass[]))
    GROUP BY a.grantee HAVING count(DISTINCT c.oid) = 8"""


def upgrade() -> None:
    _table(
        "ledger_market",
        *(sa.Column(name, sa.Text, nullable=False) for name in ("scenario", "kind", "name")),
        *(sa.Column(name, sa.Text) for name in ("tenor", "quote_type")),
        sa.Column("date", sa.Date),
        sa.Column("value", sa.Double, nullable=False),
        *(sa.Column(name, sa.Double) for name in ("time", "quote", "discount_factor", "repricing_error")),
    )
    _table(
        "ledger_references",
        *(sa.Column(name, sa.Text, nullable=False) for name in ("trade_id", "counterparty", "netting_set")),
        *(sa.Column(name, sa.Double, nullable=False) for name in ("reference_value", "value", "tolerance")),
    )
    for name, query in _VIEWS.items():
        op.execute(f"CREATE VIEW {name} AS {query}")
    if (connection := op.get_bind()).dialect.name == "postgresql":
        for role in connection.exec_driver_sql(_ANALYSTS).scalars().all():
            grant = f"GRANT SELECT ON {', '.join(_VIEWS)} TO {role}"
            connection.exec_driver_sql(grant, execution_options={"no_parameters": True})


def _table(name: str, *columns: sa.schema.SchemaItem) -> None:
    key = ("run_id", "position")
    op.create_table(
        name, *(sa.Column(each, sa.Integer, primary_key=True, autoincrement=False) for each in key), *columns
    )
    if op.get_bind().dialect.name == "postgresql":  # Statistics never know the newest run.
        for each in key:
            op.execute(f'ALTER TABLE {name} ALTER COLUMN "{each}" SET STATISTICS 0')
