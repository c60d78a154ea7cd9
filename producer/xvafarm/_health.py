"""The health checks of docker-compose.yml: `python -m xvafarm._health worker`, or `scheduler`."""

import os
import socket
import sys
from contextlib import closing

from xvafarm_models.errors import XvaFarmError
from xvafarm_store.addresses import database_url
from xvafarm_store.database import Database
from xvafarm_store.status import live_workers
from xvafarm_workers.broker import Broker


def complaint(service: str) -> str | None:
    """Both services need the broker and the ledger. A worker must also have checked in from this host."""
    try:
        with closing(Broker(os.environ.get("XVAFARM_BROKER", ""))) as broker:
            broker.check()
        with Database.open(database_url(None)) as ledger:
            hosts = {worker.name.partition("@")[2] for worker in ledger.read(live_workers) if worker.slots}
    except XvaFarmError as error:
        return str(error)
    if service == "worker" and socket.gethostname() not in hosts:
        return "no worker on this host has a heartbeat in the ledger"
    return None


if __name__ == "__main__":
    sys.exit(complaint(sys.argv[1]))
