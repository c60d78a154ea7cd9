"""The Celery worker's main process. It tells its supervisor how it fares, a line at a time down a pipe."""

import logging
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from enum import StrEnum
from typing import Any

from celery import bootsteps
from celery.worker.request import Request

from xvafarm_store.addresses import hide_passwords
from xvafarm_store.errors import UnreachableError
from xvafarm_workers import task
from xvafarm_workers.broker import TASK
from xvafarm_workers.configuration import celery_app
from xvafarm_workers.post import Post

_LINE_BYTES = 500  # Every POSIX pipe takes this much in one piece.

log = logging.getLogger("xvafarm")


class News(StrEnum):
    ACCEPTED = "a"
    SUCCEEDED = "s"
    OBSTRUCTED = "o"
    """A slot cannot use the database."""
    DISCONNECTED = "d"
    ERROR = "e"
    FATAL = "f"


Tell = Callable[[News, str], None]


def be_worker(pipe: int) -> None:
    """With a process for each slot, until SIGTERM or the loss of the broker."""

    def tell(news: News, text: str) -> None:
        line = news + hide_passwords(" ".join(text.split()))
        with suppress(OSError):  # The supervisor may be behind with its reading.
            os.write(pipe, line.encode(errors="replace")[:_LINE_BYTES] + b"\n")

    for name in ("celery", "multiprocessing"):
        logging.getLogger(name).addHandler(_Telling(tell))
    try:
        _consume(Post.from_environment(), tell)
    except Exception as error:
        tell(News.FATAL, f"{type(error).__name__}: {error}")
        log.exception("the Celery worker failed")


def _consume(post: Post, tell: Tell) -> None:
    app = celery_app(post.broker)
    app.conf.update(
        imports=[task.__name__],
        task_default_queue=post.mailbox,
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
            tell(News.DISCONNECTED, "")

        shutdown = stop

    class Watched(Request):
        def on_accepted(self, *arguments: Any, **keywords: Any) -> Any:
            tell(News.ACCEPTED, "")
            return super().on_accepted(*arguments, **keywords)

        def send_event(self, type: str, **fields: Any) -> None:
            if type == "task-succeeded":
                tell(News.SUCCEEDED, "")
            super().send_event(type, **fields)

        def on_failure(self, exc_info: Any, *arguments: Any, **keywords: Any) -> Any:
            if isinstance(error := getattr(exc_info.exception, "exc", exc_info.exception), UnreachableError):
                tell(News.OBSTRUCTED, str(error))
            return super().on_failure(exc_info, *arguments, **keywords)

    app.steps["consumer"].add(Link)
    app.tasks[TASK].Request = Watched  # type: ignore[assignment]
    app.Worker(
        hostname=post.name,
        concurrency=post.slots,
        pool_cls="prefork",
        quiet=True,
        without_mingle=True,
        without_gossip=True,
    ).start()


class _Telling(logging.Handler):
    """Celery logs what ends it, and raises nothing."""

    def __init__(self, tell: Tell) -> None:
        super().__init__(logging.ERROR)
        self._tell = tell

    def emit(self, record: logging.LogRecord) -> None:
        error = record.exc_info and record.exc_info[1]
        text = f"{type(error).__name__}: {error}" if error else record.getMessage()
        self._tell(News.FATAL if record.levelno >= logging.CRITICAL else News.ERROR, text)


if __name__ == "__main__":
    be_worker(int(sys.argv[1]))
