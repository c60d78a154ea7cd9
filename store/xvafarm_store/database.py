"""Connections and transactions, which outlast a restart of the server."""

import logging
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from sqlalchemy import URL, Connection, Engine, create_engine, event
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError

from xvafarm_store import schema
from xvafarm_store.addresses import describe, hide_passwords
from xvafarm_store.columns import dump_json
from xvafarm_store.errors import OutageError, UnreachableError, UsageError

P = ParamSpec("P")
T = TypeVar("T")

OUTAGE_SECONDS = 600.0
"""How long work in progress waits for a database that has gone away."""

_BUSY_SECONDS = 60
_POSTGRESQL_DEFAULTS = {
    "application_name": "xvafarm",
    "client_encoding": "utf8",
    "connect_timeout": "10",
    # Notice a cut network within half a minute, where TCP alone would take a quarter of an hour.
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}

log = logging.getLogger("xvafarm")


class Database:
    """Connections must not cross a fork: `close` first. The next use opens new ones."""

    def __init__(self, url: URL, *, patience: float = 0.0, idle_seconds: float | None = None) -> None:
        """A failed transaction is tried again for `patience` seconds. The server ends one idle for `idle_seconds`."""
        self.url, self.patience = url, patience
        self.is_sqlite = url.get_backend_name() == "sqlite"
        self._engine = _sqlite(url) if self.is_sqlite else _postgresql(url, idle_seconds)

    @classmethod
    def open(cls, url: URL, *, create: bool = False) -> Self:
        """A database with the present schema. Without `create`, one that has no ledger is a `UsageError`."""
        database = cls(url)
        try:
            found = database.revision()
            if found is None and not create:
                raise UsageError(f"there are no runs in {database}")
            if found not in (None, schema.HEAD) and not database.is_sqlite:
                raise UnreachableError(f"the database {database} is older than this code; run `xvafarm db upgrade`")
            if found != schema.HEAD:
                database.write(schema.upgrade)
        except BaseException:
            database.close()
            raise
        return database

    def revision(self) -> str | None:
        """The schema's version, or None without a ledger. Refuses one that this code does not know."""
        if self.is_sqlite and not os.path.exists(str(self.url.database)):
            return None
        found = self.read(schema.revision)
        if found is not None and not schema.is_known(found):
            raise UnreachableError(
                f"the database {self} has schema {found}, which is newer than this code or another program's; "
                "upgrade xvafarm, or name another database"
            )
        return found

    def read(self, query: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        return self._retry(False, lambda connection: query(connection, *args, **kwargs))

    def write(self, change: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        """One transaction. With patience it must be safe to repeat, since the reply to a commit can be lost."""
        return self._retry(True, lambda connection: change(connection, *args, **kwargs))

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        """For reading as a stream. Nothing is tried again."""
        try:
            with self._engine.connect() as connection:
                yield connection
        except DBAPIError as error:
            reason = hide_passwords(str(error.orig).strip().partition("\n")[0])
            if self.is_sqlite:
                passing = "locked" in reason
            else:
                passing = error.connection_invalidated or isinstance(error, OperationalError | InterfaceError)
            raise (OutageError if passing else UnreachableError)(f"cannot use the database {self}: {reason}") from None

    def _retry(self, write: bool, action: Callable[[Connection], T]) -> T:
        deadline, pause = None, 0.05
        while True:
            try:
                with self.connect() as connection:
                    if write and self.is_sqlite:  # A read that turns into a write would not wait for the lock.
                        connection.exec_driver_sql("BEGIN IMMEDIATE")
                    result = action(connection)
                    connection.commit()
                    return result
            except OutageError as error:
                if deadline is None and self.patience:
                    log.warning("%s; trying again", error)
                deadline = deadline or time.monotonic() + self.patience
                if time.monotonic() >= deadline:
                    raise
            time.sleep(pause := min(2 * pause, 1.0))

    def close(self) -> None:
        self._engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __str__(self) -> str:
        return describe(self.url)


def _sqlite(url: URL) -> Engine:
    arguments = {"timeout": _BUSY_SECONDS, "isolation_level": None}
    engine = create_engine(url, connect_args=arguments, json_serializer=dump_json, hide_parameters=True)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        connection.execute("PRAGMA synchronous = NORMAL")
        for tries_left in reversed(range(100)):  # Changing the journal does not wait for a lock by itself.
            try:
                connection.execute("PRAGMA journal_mode = WAL")
                return
            except sqlite3.OperationalError as error:
                if "readonly" in str(error):
                    return
                if "locked" not in str(error) or not tries_left:
                    raise
                time.sleep(0.05)

    return engine


def _postgresql(url: URL, idle_seconds: float | None) -> Engine:
    arguments = {name: value for name, value in _POSTGRESQL_DEFAULTS.items() if name not in url.query}
    engine = create_engine(url, connect_args=arguments, json_serializer=dump_json, hide_parameters=True)

    if idle_seconds is not None:

        @event.listens_for(engine, "connect")
        def configure(connection: Any, _: Any) -> None:
            # A process frozen in mid-transaction must not hold its locks for ever.
            connection.execute(f"SET idle_in_transaction_session_timeout = {int(1000 * idle_seconds)}")
            connection.commit()

    return engine
