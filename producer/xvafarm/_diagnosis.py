"""Why an active run is not moving."""

from contextlib import closing

from sqlalchemy import Connection

from xvafarm._output.text import count
from xvafarm_store import status
from xvafarm_store.database import Database
from xvafarm_store.errors import BrokerError
from xvafarm_store.queues import PRIVATE, describe_code, mailbox
from xvafarm_store.status import RunRecord

_QUIET_SECONDS = 5.0


def why_stuck(database: Database, run: RunRecord, broker_url: str | None) -> str | None:
    """The deepest cause that can be found: with a full disk, say, the workers seem to have gone too."""
    last, now = database.read(status.last_chunk, run.run_id)
    is_quiet = (now - (last or run.submitted_at)).total_seconds() > _QUIET_SECONDS
    return (
        (database.obstacle() if is_quiet else None)
        or (_broker_fault(database, run, broker_url) if broker_url and not run.is_private else None)
        or database.read(why_unserved, run)
        or (database.read(_outranked, run) if is_quiet else None)
    )


def why_unserved(connection: Connection, run: RunRecord) -> str | None:
    """Why nothing is working on an active run, if that is so."""
    workers = status.live_workers(connection)
    ours = [worker for worker in workers if worker.queue == run.queue and (worker.slots or run.is_private)]
    ailing = [worker for worker in ours if worker.trouble]
    if len(ailing) < len(ours):
        return None
    if run.is_private:
        return f"no worker is listening: the process that ran it has gone; `xvafarm resume {run.run_id}` goes on"
    nobody = f"no worker is listening for {f'run {run.run_id}' if run.run_id > 0 else 'the explanation'}"
    if ailing:
        others = f" and {len(ailing) - 1} more" if len(ailing) > 1 else ""
        return f"{nobody}: {ailing[0].name}{others} cannot work: {ailing[0].trouble}"
    if gone := status.last_words(connection, run.queue):
        return f"{nobody}: {gone[0]} gave up: {gone[1]}"
    strangers = (each for each in workers if not each.queue.startswith(PRIVATE) and each.fingerprint != run.fingerprint)
    if codes := sorted({describe_code(worker.fingerprint, worker.libraries) for worker in strangers}):
        return (
            f"{nobody}: it needs pricing code {describe_code(run.fingerprint, run.libraries)}, and the workers have "
            f"{'; '.join(codes)}; install the same versions of xvafarm and those libraries on both sides"
        )
    return f"{nobody}; start `xvafarm worker` on the same database and broker"


def _broker_fault(database: Database, run: RunRecord, url: str) -> str | None:
    from xvafarm_workers.broker import Broker

    try:
        with closing(Broker(url)) as broker:
            broker.check()
            broker.backlog(database.read(mailbox, run.queue))
    except BrokerError as error:
        return str(error)
    return None


def _outranked(connection: Connection, run: RunRecord) -> str | None:
    active = status.list_runs(connection, only_active=True)
    ahead = sum(other.queue == run.queue and other.priority > run.priority for other in active)
    return f"run {run.run_id} waits behind {count(ahead, 'run')} of higher priority" if ahead else None
