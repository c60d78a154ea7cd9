"""What is peculiar to a ledger in a SQLite file."""

import atexit
import errno
import os
import shutil
import sqlite3
import tempfile
import time
from contextlib import closing
from functools import cache
from pathlib import Path

from sqlalchemy import URL, Engine, NullPool, create_engine

from xvafarm_store.columns import dump_json
from xvafarm_store.errors import UnreachableError

BUSY_SECONDS = 60

_OLDEST = (3, 34)
_PROBE_BYTES = 1 << 18
_PROBE_SECONDS = 2


def engine(url: URL, *, read_only: bool) -> Engine:
    if sqlite3.sqlite_version_info < _OLDEST:
        raise UnreachableError(
            f"this Python has SQLite {sqlite3.sqlite_version}, and a ledger needs 3.34; upgrade it, or use PostgreSQL"
        )
    path = str(url.database)
    if read_only:  # No connection is kept, since an immutable one would never see a later change.
        return create_engine(url, creator=lambda: _connect_to_read(path), poolclass=NullPool, hide_parameters=True)
    return create_engine(url, creator=lambda: _connect(path), json_serializer=dump_json, hide_parameters=True)


def is_read_only(path: str) -> bool:
    """Writing needs the folder too, for the log that lies beside the file."""
    real = os.path.realpath(path)
    return os.path.isfile(real) and not (os.access(real, os.W_OK) and os.access(os.path.dirname(real), os.W_OK))


def stamp(path: str) -> tuple[int, ...]:
    """Changes whenever the file does."""
    found = os.stat(path)
    return found.st_ino, found.st_size, found.st_mtime_ns


def private_copy(path: str) -> str:
    """Of a read-only ledger, to migrate. It lasts as long as this process."""
    return _copy(path, *(stamp(file) for file in (path, _log(path)) if os.path.exists(file)))


def is_full(path: str) -> bool:
    """By trying, which also finds a quota."""
    try:
        with tempfile.TemporaryFile(dir=os.path.dirname(os.path.realpath(path)), buffering=0) as probe:
            return probe.write(bytes(_PROBE_BYTES)) < _PROBE_BYTES
    except OSError as error:
        return error.errno in (errno.ENOSPC, errno.EDQUOT)


def obstacle(path: str) -> str | None:
    """Why nothing can be written just now, if that is so."""
    if is_read_only(path):
        return None
    if is_full(path):
        return "its disk is full"
    with closing(sqlite3.connect(path, timeout=_PROBE_SECONDS, isolation_level=None)) as connection:
        try:
            connection.execute("BEGIN IMMEDIATE")
        except sqlite3.OperationalError as error:
            return "another process, which may be suspended, holds its lock" if "locked" in str(error) else str(error)
    return None


def _connect(path: str) -> sqlite3.Connection:
    connection = sqlite3.connect(path, timeout=BUSY_SECONDS, isolation_level=None, check_same_thread=False)
    try:
        connection.execute("PRAGMA synchronous = NORMAL")
        for tries_left in reversed(range(100)):  # Changing the journal does not wait for a lock by itself.
            try:
                connection.execute("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError as error:
                if "locked" not in str(error) or not tries_left:
                    raise
                time.sleep(0.05)
    except BaseException:
        connection.close()
        raise
    return connection


def _connect_to_read(path: str) -> sqlite3.Connection:
    # SQLite would have to create the log in order to read, unless told that the file cannot change. Told so, it would
    # overlook a log that is there, and with it the newest results.
    has_log = os.path.exists(_log(path)) and os.path.getsize(_log(path))
    address = f"{Path(path).as_uri()}?{'mode=ro' if has_log else 'immutable=1'}"
    return sqlite3.connect(address, timeout=BUSY_SECONDS, isolation_level=None, uri=True)


def _log(path: str) -> str:
    return f"{os.path.realpath(path)}-wal"


@cache
def _copy(path: str, *stamps: tuple[int, ...]) -> str:
    try:
        folder = tempfile.mkdtemp(prefix="xvafarm-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        copy = os.path.join(folder, "ledger.db")
        with closing(_connect_to_read(path)) as source, closing(sqlite3.connect(copy)) as target:
            source.backup(target)
    except (OSError, sqlite3.Error) as error:
        raise UnreachableError(
            f"the database {path} is read-only and from an older release, so it is read through a copy, which could "
            f"not be made: {error}; set TMPDIR to a folder with room"
        ) from None
    return copy
