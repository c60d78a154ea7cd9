"""What is peculiar to a ledger in PostgreSQL."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, text
from sqlalchemy.exc import DBAPIError

from xvafarm_store.columns import dump_json

_DEFAULTS = {
    "application_name": "xvafarm",
    "client_encoding": "utf8",
    "connect_timeout": "10",
    # Notice a cut network within half a minute, where TCP alone would take a quarter of an hour.
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}
_DISK_FULL, _READ_ONLY = "53100", "25006"
_END_STUCK = text("""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = session_user AND application_name = 'xvafarm'
        AND state = 'active' AND wait_event_type = 'Client' AND backend_xid IS NOT NULL
        AND state_change < clock_timestamp() - :seconds * interval '1 second'""")


def engine(url: URL) -> Engine:
    arguments = {name: value for name, value in _DEFAULTS.items() if name not in url.query}
    made = create_engine(
        url,
        connect_args=arguments,
        isolation_level="READ COMMITTED",  # Whatever the server's default: the conditional updates rely on it.
        json_serializer=dump_json,
        hide_parameters=True,
    )

    @event.listens_for(made, "connect", insert=True)
    def look_for_a_pooler(connection: Any, record: Any) -> None:
        # A pooler greets us with a process id of its own, and may give each transaction to another server process,
        # which lacks the statements that we prepared.
        (server_process,) = connection.execute("SELECT pg_backend_pid()", prepare=False).fetchone()
        if server_process != connection.info.backend_pid:
            connection.prepare_threshold, record.info["is_pooled"] = None, True
        connection.commit()

    return made


def begin(connection: Connection, idle_seconds: float, lock_seconds: float) -> None:
    """Before each transaction. A session keeps its settings, but a pooler would pass them on to strangers."""
    if connection.info.get("is_pooled"):
        set_limits(connection, idle_seconds, lock_seconds)
    elif connection.info.get("limits") != (idle_seconds, lock_seconds):
        connection.info.pop("limits", None)
        set_limits(connection, idle_seconds, lock_seconds, for_the_session=True)
        connection.commit()  # A rollback would undo them.
        connection.info["limits"] = idle_seconds, lock_seconds


def set_limits(
    connection: Connection, idle_seconds: float, lock_seconds: float, *, for_the_session: bool = False
) -> None:
    """And the formats that we rely on. By default for this transaction alone."""
    settings = {
        "DateStyle": "ISO",  # The driver reads no other.
        "extra_float_digits": 3,  # Below 1, the server rounds each number that it sends.
        "idle_in_transaction_session_timeout": int(1000 * idle_seconds),
        "lock_timeout": int(1000 * lock_seconds),
    }
    calls = ", ".join(f"set_config('{name}', '{value}', {not for_the_session})" for name, value in settings.items())
    connection.exec_driver_sql(f"SELECT {calls}")


def copy(connection: Connection, target: str, rows: Iterable[tuple[Any, ...]]) -> None:
    """SQLAlchemy has no COPY, so this goes to the driver, and dresses its errors as SQLAlchemy would."""
    import psycopg

    driver: Any = connection.connection.driver_connection
    try:
        with driver.cursor() as cursor, cursor.copy(f"COPY {target} FROM STDIN") as stream:
            for row in rows:
                stream.write_row(row)
    except psycopg.Error as error:
        if is_lost := driver.closed:
            connection.invalidate()
        raise DBAPIError.instance(None, None, error, psycopg.Error, connection_invalidated=is_lost) from None


def end_stuck_writers(connection: Connection, seconds: float) -> int:
    """Those of our own that froze within a batch of statements, where the server's limit on idling does not apply."""
    return len(connection.execute(_END_STUCK, {"seconds": float(seconds)}).all())


def obstacle(connection: Connection) -> str | None:
    """Why nothing can be written just now, if that is so. A new table cannot hide in room that old rows have left."""
    try:
        connection.exec_driver_sql("CREATE TABLE ledger_probe AS SELECT generate_series(1, 5000)")
    except DBAPIError as error:
        state = getattr(error.orig, "sqlstate", None)
        return {_DISK_FULL: "its disk is full", _READ_ONLY: "it is read-only"}.get(str(state))
    finally:
        connection.rollback()
    return None
