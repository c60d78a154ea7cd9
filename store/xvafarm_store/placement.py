"""Where a chunk that has failed is tried next: as far as may be from where it failed, since a host can be at fault."""

import json

from sqlalchemy import Connection, select

from xvafarm_store.queues import IS_SERVING, host_of
from xvafarm_store.tables import workers


def with_failure(failed_on: str | None, worker: str) -> str:
    """The next value of a chunk's `failed_on`."""
    return json.dumps([*json.loads(failed_on or "[]"), worker])


def is_for_another(connection: Connection, failed_on: str, queue: str, worker: str) -> bool:
    """Whether some worker in service has a cleaner record with the chunk than this one."""
    failures: list[str] = json.loads(failed_on)

    def record(name: str) -> tuple[int, int]:
        return sum(host_of(each) == host_of(name) for each in failures), failures.count(name)

    others = connection.scalars(select(workers.c.name).where(workers.c.queue == queue, IS_SERVING)).all()
    return any(record(other) < record(worker) for other in others)
