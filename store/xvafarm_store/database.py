"""Connections and transactions, which outlast a restart of the server."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Concatenate, ParamSpec, Self, TypeVar

from sqlalchemy import URL, Connection
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError

from xvafarm_store import postgresql, schema, sqlite
from xvafarm_store.addresses import describe, hide_passwords
from xvafarm_store.errors import OutageError, UnreachableError, UsageError
from xvafarm_store.suspension import writing

P = ParamSpec("P")
T = TypeVar("T")

OUTAGE_SECONDS = 600.0
"""How long work in progress waits for a database that has gone away."""

IDLE_SECONDS = 30.0
"""How long PostgreSQL lets a process sit in mid-transaction, so that a suspended one loses its locks."""

log = logging.getLogger("xvafarm")


class Database:
    """Connections must not cross a fork: `close` first. The next use opens new ones."""

    def __init__(self, url: URL, *, patience: float = 0.0, idle_seconds: float = IDLE_SECONDS) -> None:
        """A failed transaction is tried again for `patience` seconds. The server ends one idle for `idle_seconds`."""
        self.url, self.patience, self.idle_seconds = url, patience, idle_seconds
        self.lock_seconds: float = sqlite.BUSY_SECONDS
        """How long PostgreSQL waits for a lock."""
        self.is_sqlite, self._path = url.get_backend_name() == "sqlite", str(url.database)
        self._is_read_only = self.is_sqlite and sqlite.is_read_only(self._path)
        self._engine = sqlite.engine(url, read_only=self._is_read_only) if self.is_sqlite else postgresql.engine(url)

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
                database._upgrade()
        except BaseException:
            database.close()
            raise
        return database

    def revision(self) -> str | None:
        """The schema's version, or None without a ledger. Refuses one that this code does not know."""
        if self.is_sqlite and not os.path.exists(self._path):
            return None
        # In no transaction: a suspended process then holds nothing, and a starved one is not cut off as idle.
        with self._connected() as connection:
            if not self.is_sqlite:  # SQLite's reads never begin one.
                connection.execution_options(isolation_level="AUTOCOMMIT")
            found = schema.revision(connection)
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
    def connect(self, idle_seconds: float = 0.0) -> Iterator[Connection]:
        """For reading as a stream, by default at the reader's leisure. Nothing is tried again."""
        with self._connected() as connection:
            if not self.is_sqlite:
                postgresql.begin(connection, idle_seconds, self.lock_seconds)
            yield connection

    @contextmanager
    def _connected(self) -> Iterator[Connection]:
        before = self._is_read_only and sqlite.stamp(self._path)
        try:
            with self._engine.connect() as connection:
                yield connection
        except DBAPIError as error:
            raise self._explained(error) from None
        if before and before != sqlite.stamp(self._path):  # Such a reader may hold no lock.
            raise OutageError(f"the database {self} changed while it was read; try again")

    def obstacle(self) -> str | None:
        """Why nothing can be stored just now, if that is so. It tries, and leaves nothing behind."""
        reason = sqlite.obstacle(self._path) if self.is_sqlite else self.read(postgresql.obstacle)
        return reason and f"nothing can be stored in the database {self}: {reason}"

    def _explained(self, error: DBAPIError) -> UnreachableError:
        reason = hide_passwords(str(error.orig).strip().partition("\n")[0])
        if not self.is_sqlite:
            passing = error.connection_invalidated or isinstance(error, OperationalError | InterfaceError)
        elif "disk is full" in reason or (
            ("I/O" in reason or "unable to open" in reason) and sqlite.is_full(self._path)
        ):
            passing, reason = True, "its disk is full"
        else:
            passing = "locked" in reason
        return (OutageError if passing else UnreachableError)(f"cannot use the database {self}: {reason}")

    def _retry(self, write: bool, action: Callable[[Connection], T]) -> T:
        deadline, pause = None, 0.05
        while True:
            try:
                with writing() if write else nullcontext(), self.connect(self.idle_seconds) as connection:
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

    def _upgrade(self) -> None:
        if not self._is_read_only:
            self.write(schema.upgrader())
            return
        copy = self.url.set(database=sqlite.private_copy(self._path))
        Database.open(copy, create=True).close()
        self._engine = sqlite.engine(copy, read_only=True)

    def close(self) -> None:
        self._engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __str__(self) -> str:
        return describe(self.url)
