"""Which version of the schema a database has, and how it gets the present one."""

from collections.abc import Callable
from pathlib import Path

from sqlalchemy import Connection, inspect, text

HEAD = "0005"
"""The last migration. Known here, so that opening a current database does not load Alembic."""

_LOCK = 0x58564146


def revision(connection: Connection) -> str | None:
    """None: the database has no ledger."""
    if not inspect(connection).has_table("alembic_version"):
        return None
    found: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return found


def is_known(found: str) -> bool:
    return found.isdigit() and len(found) == len(HEAD) and found <= HEAD


def upgrader() -> Callable[[Connection], None]:
    """The change that upgrades a ledger, one process at a time. Alembic loads now, outside that transaction."""
    from alembic import command
    from alembic.config import Config

    def upgrade(connection: Connection) -> None:
        if connection.dialect.name == "postgresql":
            connection.execute(text(f"SELECT pg_advisory_xact_lock({_LOCK})"))
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        command.upgrade(config, "head")

    return upgrade
