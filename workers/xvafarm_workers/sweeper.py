"""Keep a queue fed, and bring back what was lost. Each supervisor and each waiting command does this; none leads."""

import logging

from xvafarm_store import dispatch
from xvafarm_store.completion import fail_attempt
from xvafarm_store.database import Database
from xvafarm_workers.broker import Broker
from xvafarm_workers.settings import Timing

_TRANSIT_SECONDS = 2.0

log = logging.getLogger("xvafarm")


def top_up(database: Database, broker: Broker, queue: str, mailbox: str) -> None:
    """The messages go after the commit, so a frozen broker holds no lock. If they do not arrive, `sweep` notices."""
    broker.send(mailbox, database.write(dispatch.take_tickets, queue))


def sweep(database: Database, broker: Broker, queue: str, mailbox: str, timing: Timing) -> int:
    """Returns the number of messages that were waiting."""
    for lease in database.read(dispatch.expired_leases, queue):
        cause = f"the worker {lease.worker} fell silent"
        if database.write(fail_attempt, lease.claim, cause, if_expired=True):
            log.warning("%s, attempt %d: %s", lease.claim.chunk, lease.claim.attempt, cause)
    backlog = broker.backlog(mailbox)
    # On an empty queue, a message that nobody has claimed is surely lost. Otherwise it may just be waiting its turn.
    if not backlog or database.read(dispatch.live_slots, queue):
        patience = timing.lease if backlog else min(timing.lease, _TRANSIT_SECONDS)
        if count := database.write(dispatch.recall, queue, patience):
            log.info("sending %d unclaimed chunks again", count)
    top_up(database, broker, queue, mailbox)
    return backlog
