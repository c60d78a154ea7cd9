"""`schedule --explain`. A night that cannot be explained still has its run, so nothing here is tried again."""

import logging

from xvafarm import _running
from xvafarm._output.text import printable
from xvafarm._waiting import Watcher
from xvafarm_models.errors import XvaFarmError
from xvafarm_store.database import Database
from xvafarm_store.explanations import explained_against
from xvafarm_store.status import RunRecord

log = logging.getLogger("xvafarm")


def explain_when_done(run: RunRecord, venue: _running.Venue, priority: int) -> None:
    try:
        _explain(_running.wait(run.run_id, venue, Watcher(), token=run.token), venue, priority)
    except XvaFarmError as error:
        log.error("run %d is not explained: %s", run.run_id, printable(str(error)))
    except Exception:
        log.exception("run %d is not explained", run.run_id)


def _explain(run: RunRecord, venue: _running.Venue, priority: int) -> None:
    from xvafarm._explaining import explain, night_before

    if isinstance(earlier := night_before(run, venue), str):
        log.info(earlier)
        return
    with Database.open(venue.database) as ledger:
        if earlier.run_id in ledger.read(explained_against, run.run_id):  # A scheduler has been restarted.
            return
    for message in explain(earlier, run, venue, Watcher(), priority=priority).messages:
        log.warning("run %d: %s", run.run_id, printable(f"{message.subject}: {message.text}"))
    log.info("run %d is explained against run %d", run.run_id, earlier.run_id)
