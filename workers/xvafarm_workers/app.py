"""The Celery worker and its one task."""

import logging
import os
import signal
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NoReturn

from celery import bootsteps, signals
from sqlalchemy import URL

from xvafarm_store.chunks import Chunk, Claim, Holder, claim
from xvafarm_store.database import OUTAGE_SECONDS, Database
from xvafarm_store.errors import UnreachableError
from xvafarm_workers.broker import TASK, Broker, celery_app
from xvafarm_workers.heartbeat import Heartbeat
from xvafarm_workers.runner import Runner
from xvafarm_workers.settings import Timing
from xvafarm_workers.sweeper import top_up

log = logging.getLogger("xvafarm")


@dataclass(frozen=True, repr=False)
class Post:
    """Where a worker serves, and as whom."""

    database: URL
    broker: str
    queue: str
    name: str
    slots: int
    timing: Timing


def consume(post: Post, on_task: Callable[[], None], on_disconnect: Callable[[], None]) -> None:
    """Be a Celery worker, with a process for each slot, until SIGTERM or the loss of the broker."""
    app = celery_app(post.broker)
    app.conf.update(
        task_default_queue=post.queue,
        # For a process too stuck to keep its lease. The supervisor holds the others to the limit.
        task_time_limit=post.timing.time_limit + post.timing.lease + post.timing.turn,
        # A worker that reconnects can be left with a slot that never gets a task again. A new one is sound.
        broker_connection_retry=False,
    )

    class Link(bootsteps.StartStopStep):
        requires = ("celery.worker.consumer.tasks:Tasks",)

        def start(self, parent: Any) -> None:
            # The sweeper resends what is unfinished. Celery would try to as well, and leave a dump file if it failed.
            parent.task_consumer.channel.do_restore = False

        def stop(self, parent: Any) -> None:
            on_disconnect()

        shutdown = stop

    app.steps["consumer"].add(Link)

    @app.task(name=TASK)
    def price(*, run: int, analytic: str, subject: str, scenario: str, job: int, stage: int, part: int) -> str:
        """The names are there for a monitor to show."""
        on_task()
        # A SIGTERM to the whole process group must drain the worker as well.
        handler = signal.signal(signal.SIGTERM, signal.SIG_IGN)
        try:
            return _price(post, Chunk(run, job, stage, part))
        finally:
            signal.signal(signal.SIGTERM, handler)

    signals.setup_logging.connect(_keep_our_logging)
    app.Worker(
        hostname=post.name,
        concurrency=post.slots,
        pool_cls="prefork",
        quiet=True,
        without_mingle=True,
        without_gossip=True,
    ).start()


def _price(post: Post, chunk: Chunk) -> str:
    runner, broker = _slot(post)
    try:
        claimed = runner.database.write(claim, chunk, runner.holder)
        if claimed is None:
            return "nothing to do: the chunk is taken, finished or no longer wanted"
        return f"chunks finished: {runner.work(claimed, post.timing.turn)}"
    finally:
        try:
            top_up(runner.database, broker, post.queue)
        except UnreachableError as error:
            log.warning("%s: %s", chunk, error)


@cache
def _slot(post: Post) -> tuple[Runner, Broker]:
    """Made in each pool process after the fork, so that no two share a connection."""
    database = Database(post.database, patience=OUTAGE_SECONDS, idle_seconds=post.timing.idle_transaction)
    holder = Holder(post.queue, post.name, os.getpid(), post.timing.lease)
    heartbeat = Heartbeat(database, holder, post.timing.beat, on_lost=_abandon)
    return Runner(database, holder, heartbeat), Broker(post.broker)


def _abandon(claimed: Claim) -> NoReturn:
    """A kernel cannot be interrupted, so the process ends, and Celery forks another."""
    log.warning("%s, attempt %d: stopped, being cancelled or handed to another", claimed.chunk, claimed.attempt)
    os._exit(1)


def _keep_our_logging(**_: object) -> None:
    """Celery leaves logging alone if anything listens for its signal."""
