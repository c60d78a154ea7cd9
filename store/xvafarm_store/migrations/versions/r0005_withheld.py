"""The netting sets that a run withheld."""

import sqlalchemy as sa

from xvafarm_store.migrations.versions import r0002_market

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    names = ("scenario", "analytic", "model", "counterparty", "netting_set")
    r0002_market._table("ledger_withheld", *(sa.Column(name, sa.Text, nullable=False) for name in names))
