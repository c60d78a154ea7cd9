"""The one task, and the pool process that runs it. Where the pool spawns, as on macOS, each process imports this."""

import copy
import logging
import os
import signal
import time
from functools import cache
from typing import NoReturn

from celery import shared_task, signals

from xvafarm_store.chunks import Chunk, Claim, Holder, claim, pass_on
from xvafarm_store.database import OUTAGE_SECONDS, Database
from xvafarm_store.errors import UnreachableError
from xvafarm_workers.broker import TASK, Broker
from xvafarm_workers.heartbeat import Heartbeat
from xvafarm_workers.logs import start_logging
from xvafarm_workers.post import Post
from xvafarm_workers.runner import Runner
from xvafarm_workers.sweeper import top_up

_CLAIM_PATIENCE_SECONDS = 5.0

log = logging.getLogger("xvafarm")


@shared_task(name=TASK, throws=(UnreachableError,))
def price(*, run: int, job: int, stage: int, part: int, **labels: str) -> str:
    """The labels are there for a monitor to show."""
    # A SIGTERM to the whole process group must drain the worker as well.
    handler = signal.signal(signal.SIGTERM, signal.SIG_IGN)
    try:
        return _slot().price(Chunk(run, job, stage, part))
    finally:
        signal.signal(signal.SIGTERM, handler)


class _Slot:
    def __init__(self, post: Post) -> None:
        self._post, self._broker = post, Broker(post.broker)
        database = Database(post.database, patience=OUTAGE_SECONDS, idle_seconds=post.timing.idle_transaction)
        self._holder = Holder(post.queue, post.name, os.getpid(), post.timing.lease)
        heartbeat = Heartbeat(database, self._holder, post.timing.beat, on_lost=_abandon)
        self._runner = Runner(database, self._holder, heartbeat)
        # With no work in hand there is nothing to lose by failing, and the supervisor then learns why.
        self._database = copy.copy(database)
        self._database.patience = _CLAIM_PATIENCE_SECONDS

    def price(self, chunk: Chunk) -> str:
        if claimed := self._database.write(claim, chunk, self._holder):
            try:
                return f"chunks finished: {self._runner.work(claimed, self._post.timing.turn)}"
            finally:
                self._top_up()
        passed = self._database.write(pass_on, chunk, self._holder)
        self._top_up()
        if not passed:
            return "nothing to do: the chunk is taken, finished or no longer wanted"
        time.sleep(self._post.timing.beat / 2)  # Or this slot would take the new message at once.
        return "left for another worker: the chunk has failed here"

    def _top_up(self) -> None:
        try:
            top_up(self._database, self._broker, self._post.queue, self._post.mailbox)
        except UnreachableError as error:
            log.warning("%s", error)


@cache
def _slot() -> _Slot:
    """Made in each pool process, so that no two share a connection."""
    return _Slot(Post.from_environment())


def _abandon(claimed: Claim) -> NoReturn:
    """A kernel cannot be interrupted, so the process ends, and Celery starts another."""
    log.warning("%s, attempt %d: stopped, being cancelled or handed to another", claimed.chunk, claimed.attempt)
    os._exit(1)


@signals.setup_logging.connect
def _keep_our_logging(**_: object) -> None:
    """Celery leaves logging alone if anything listens for its signal."""
    start_logging(Post.from_environment().log_level)
