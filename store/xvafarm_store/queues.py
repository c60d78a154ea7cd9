"""Which farm serves a run, and which workers are alive.

A run belongs to one queue. The standing farm has one for each ledger and each version of the pricing code. An embedded
or inline farm has a private one, so that it never takes up another's runs.
"""

import secrets
import socket

from sqlalchemy import Connection, select

from xvafarm_models.numerics.fingerprint import code_fingerprint
from xvafarm_store.columns import Clock
from xvafarm_store.tables import identity, workers

PRIVATE = "private-"
IS_ALIVE = workers.c.alive_until > Clock()

_FORGET_SECONDS = 86_400


def standing_queue(connection: Connection) -> str:
    return f"xvafarm-{connection.scalar(select(identity.c.token))}-{code_fingerprint()}"


def private_queue() -> str:
    return PRIVATE + secrets.token_hex(8)


def new_name(role: str) -> str:
    """For a worker. Containers share process ids and may share a host name, so neither would be unique."""
    return f"{role}-{secrets.token_hex(3)}@{socket.gethostname()}"


def check_in(connection: Connection, name: str, queue: str, slots: int, lease_seconds: float) -> None:
    state = {"queue": queue, "slots": slots, "alive_until": Clock() + lease_seconds}
    if not connection.execute(workers.update().where(workers.c.name == name).values(state)).rowcount:
        connection.execute(workers.delete().where(workers.c.alive_until < Clock() - _FORGET_SECONDS))
        connection.execute(workers.insert().values(name=name, fingerprint=code_fingerprint(), **state))


def check_out(connection: Connection, name: str) -> None:
    connection.execute(workers.delete().where(workers.c.name == name))
