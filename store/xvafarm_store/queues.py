"""Which farm serves a run, and which workers are alive.

A run belongs to one queue. The standing farm has one for each ledger and each version of the pricing code. An embedded
or inline farm has a private one, so that it never takes up another's runs.
"""

import hashlib
import os
import secrets
import socket

from sqlalchemy import Connection, select, text

from xvafarm_models.numerics.fingerprint import code_fingerprint, libraries
from xvafarm_store.columns import Clock
from xvafarm_store.errors import OutageError
from xvafarm_store.tables import identity, workers

STANDING, PRIVATE = "xvafarm-", "private-"
IS_ALIVE = workers.c.alive_until > Clock()
IS_SERVING = IS_ALIVE & (workers.c.slots > 0) & workers.c.trouble.is_(None)

_FORGET_SECONDS = 86_400
# A copy of a server's files has all its identifiers, and differs only in when it was started.
_SERVER = text(
    "SELECT oid, date_part('epoch', pg_postmaster_start_time()) FROM pg_database WHERE datname = current_database()"
)


def standing_queue(connection: Connection) -> str:
    return f"{STANDING}{connection.scalar(select(identity.c.token))}-{code_fingerprint()}"


def mailbox(connection: Connection, queue: str) -> str:
    """The queue's name at the broker. It also depends on where the ledger lies, so that a copy has another."""
    if not queue.startswith(STANDING):
        return queue
    if connection.dialect.name == "sqlite":
        try:
            file = os.stat(path := str(connection.engine.url.database))
        except OSError as error:
            raise OutageError(f"cannot use the database {path}: {error.strerror}") from None
        place = (file.st_dev, file.st_ino)
    else:
        place = tuple(connection.execute(_SERVER).one())
    return f"{queue}-{hashlib.sha256(repr(place).encode()).hexdigest()[:8]}"


def private_queue() -> str:
    return PRIVATE + secrets.token_hex(8)


def new_name(role: str) -> str:
    """For a worker. Containers share process ids and may share a host name, so neither would be unique."""
    return f"{role}-{secrets.token_hex(3)}@{socket.gethostname()}"


def describe_code(fingerprint: str, versions: str | None) -> str:
    return f"{fingerprint} with {versions}" if versions else fingerprint


def host_of(name: str) -> str:
    return name.partition("@")[2]


def check_in(
    connection: Connection, name: str, queue: str, slots: int, lease_seconds: float, trouble: str | None = None
) -> None:
    """With no lease, `trouble` is the worker's last word."""
    state = {"queue": queue, "slots": slots, "alive_until": Clock() + lease_seconds, "trouble": trouble}
    if not connection.execute(workers.update().where(workers.c.name == name).values(state)).rowcount:
        connection.execute(workers.delete().where(workers.c.alive_until < Clock() - _FORGET_SECONDS))
        code = {"fingerprint": code_fingerprint(), "libraries": libraries()}
        connection.execute(workers.insert().values(name=name, **code, **state))


def check_out(connection: Connection, name: str) -> None:
    """The last words of those before it are then out of date."""
    queue = connection.scalar(select(workers.c.queue).where(workers.c.name == name))
    earlier = (workers.c.queue == queue) & ~IS_ALIVE & workers.c.trouble.is_not(None)
    connection.execute(workers.delete().where((workers.c.name == name) | earlier))
