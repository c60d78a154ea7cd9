"""The netting sets that a run withheld, and MVA and KVA in `counterparty_xva`."""

import sqlalchemy as sa
from alembic import op

from xvafarm_store.migrations.versions import r0002_market, r0004_risk

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    names = ("scenario", "analytic", "model", "counterparty", "netting_set")
    r0002_market._table("ledger_withheld", *(sa.Column(name, sa.Text, nullable=False) for name in names))
    is_sqlite = op.get_bind().dialect.name == "sqlite"
    if is_sqlite:
        op.execute("DROP VIEW counterparty_xva")
    op.execute(f"CREATE {'' if is_sqlite else 'OR REPLACE '}VIEW counterparty_xva AS {_counterparty_xva(is_sqlite)}")


def _counterparty_xva(is_sqlite: bool) -> str:
    """The new columns come last, so that the others keep their places."""
    added = "".join(
        f", MAX(CASE WHEN x.metric = '{name}' THEN x.value END) AS {name}"
        f", MAX(CASE WHEN x.metric = '{name}' THEN x.std_error END) AS {name}_std_error"
        for name in ("mva", "kva")
    )
    last = "AS xva_std_error"
    return r0004_risk._changed_views(is_sqlite)["counterparty_xva"].replace(last, last + added)
