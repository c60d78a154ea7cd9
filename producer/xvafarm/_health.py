"""The health checks of docker-compose.yml: `python -m xvafarm._health worker`, or `scheduler`."""

import os
import socket
import sys
from contextlib import closing

from xvafarm_models.errors import XvaFarmError
from xvafarm_store.addresses import database_url
from xvafarm_store.database import Database
from xvafarm_store.queues import host_of
from xvafarm_store.status import live_workers
from xvafarm_workers.broker import Broker


def complaint(service: str) -> str | None:
    """Both services need the broker and the ledger. A worker must also have checked in from this host, and be fit."""
    try:
        with closing(Broker(os.environ.get("XVAFARM_BROKER", ""))) as broker:
            broker.check()
        with Database.open(database_url(None)) as ledger:
            workers = ledger.read(live_workers)
    except XvaFarmError as error:
        return str(error)
    here = [worker for worker in workers if worker.slots and host_of(worker.name) == socket.gethostname()]
    if service != "worker" or any(not worker.trouble for worker in here):
        return None
    return (
        f"{here[0].name} cannot work: {here[0].trouble}"
        if here
        else "no worker on this host has a heartbeat in the ledger"
    )


if __name__ == "__main__":
    sys.exit(complaint(sys.argv[1]))
