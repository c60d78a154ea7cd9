"""A PostgreSQL role that reads the views, and cannot touch the tables beneath them."""

import re

from psycopg import Connection as Driver
from psycopg.sql import SQL, Identifier, Literal
from sqlalchemy import Connection, text

from xvafarm_store.errors import UsageError

_ROLE = re.compile(r"(?!pg_|public$|none$)[A-Za-z_][A-Za-z0-9_.@-]{0,62}")
_VIEWS = text(
    "SELECT DISTINCT view_name FROM information_schema.view_table_usage "
    "WHERE view_schema = current_schema() AND starts_with(table_name, 'ledger_') ORDER BY 1"
)
_CAN_WRITE = text(
    "SELECT has_table_privilege(oid, 'ledger_runs', 'INSERT, UPDATE, DELETE') FROM pg_roles WHERE rolname = :role"
)


def grant_views(connection: Connection, role: str, password: str | None) -> list[str]:
    """Returns the views. Safe to repeat."""
    if not _ROLE.fullmatch(role):
        raise UsageError("the role needs a name of letters, digits and underscores that PostgreSQL does not reserve")
    can_write = connection.scalar(_CAN_WRITE, {"role": role})
    if can_write:
        raise UsageError(f"the role {role} can change the ledger; give the analysts a role of their own")
    if can_write is None and password is None:
        raise UsageError(f"there is no role {role}; set XVAFARM_ANALYST_PASSWORD to create it")
    if not (views := list(connection.scalars(_VIEWS))):
        raise UsageError("only the owner of the ledger can grant its views; connect as the user that created it")
    driver = connection.connection.driver_connection
    assert isinstance(driver, Driver)
    database, schema = connection.execute(text("SELECT current_database(), current_schema()")).one()
    name = Identifier(role)
    statements = [SQL("CREATE ROLE {} LOGIN").format(name)] if can_write is None else []
    if password is not None:
        # Hashed here, since the server may log the statement.
        verifier = driver.pgconn.encrypt_password(password.encode(), role.encode(), b"scram-sha-256").decode()
        statements.append(SQL("ALTER ROLE {} PASSWORD {}").format(name, Literal(verifier)))
    statements += [
        SQL("GRANT CONNECT ON DATABASE {} TO {}").format(Identifier(database), name),
        SQL("GRANT USAGE ON SCHEMA {} TO {}").format(Identifier(schema), name),
        SQL("GRANT SELECT ON {} TO {}").format(SQL(", ").join(map(Identifier, views)), name),
    ]
    for statement in statements:
        connection.exec_driver_sql(statement.as_string(driver), execution_options={"no_parameters": True})
    return views
