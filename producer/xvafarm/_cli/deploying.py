"""The commands that a deployment adds to its workers: Flower, the scheduler and the analysts' role."""

import os
from typing import Annotated

import typer

from xvafarm._cli.operating import refuse_on_windows
from xvafarm._cli.options import (
    BookArgument,
    BrokerOption,
    DatabaseOption,
    ExplainOption,
    InlineOption,
    KeepGoingOption,
    MarketOption,
    PriorityOption,
    SeedOption,
    TradesOption,
    WorkersOption,
)
from xvafarm._output.text import say
from xvafarm_store.errors import UsageError


def monitor(
    address: Annotated[
        str, typer.Option(metavar="HOST", help="Where to listen. Beyond loopback, set $XVAFARM_MONITOR_PASSWORD.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any free port.")] = 5555,
    broker: BrokerOption = None,
) -> None:
    """Watch a standing farm in Flower, until SIGTERM or Ctrl-C."""
    refuse_on_windows("monitor")
    from xvafarm._monitor.server import watch

    if not (url := broker or os.environ.get("XVAFARM_BROKER")):
        raise UsageError("give --broker or set XVAFARM_BROKER; to watch the embedded farm, use `xvafarm run --monitor`")
    watch(url, address, port)


def schedule(
    book: BookArgument,
    cron: Annotated[str, typer.Option(metavar="FIELDS", help='When, in five fields: "0 22 * * MON-FRI".')],
    timezone: Annotated[
        str, typer.Option(metavar="ZONE", help="Of those times and of the valuation date: Europe/London.")
    ] = "UTC",
    grace: Annotated[
        int, typer.Option(min=1, max=1440, metavar="MINUTES", help="How late a run may start, after a fault or a stop.")
    ] = 60,
    key: Annotated[
        str | None, typer.Option(metavar="TEXT", help="A run's key is this and its time. Default: the book's name.")
    ] = None,
    database: DatabaseOption = None,
    broker: BrokerOption = None,
    workers: WorkersOption = None,
    inline: InlineOption = False,
    trades: TradesOption = None,
    market: MarketOption = None,
    seed: SeedOption = None,
    keep_going: KeepGoingOption = False,
    priority: PriorityOption = 0,
    explain: ExplainOption = False,
) -> None:
    """Price a book at set times, as of each day, until SIGTERM or Ctrl-C."""
    from datetime import timedelta
    from functools import partial

    from xvafarm._reading import prepare
    from xvafarm._running import Venue
    from xvafarm._scheduling.scheduler import Scheduler
    from xvafarm._scheduling.submitting import Submitter
    from xvafarm._scheduling.timetable import Timetable
    from xvafarm_store.addresses import database_url
    from xvafarm_workers.logs import start_logging

    timetable = Timetable(cron, timezone)
    if not os.path.isfile(book):
        raise UsageError(f"there is no book at {book}")
    plan = partial(prepare, book, trades=trades, market=market, seed=seed, keep_going=keep_going)
    submitter = Submitter(plan, Venue(database_url(database), broker, workers, inline), key, priority, explain)
    start_logging()
    Scheduler(timetable, timedelta(minutes=grace), submitter).serve()


def grant(
    role: Annotated[str, typer.Argument(metavar="ROLE", help="A PostgreSQL role, such as analyst.")],
    database: DatabaseOption = None,
) -> None:
    """Let a role read the views. $XVAFARM_ANALYST_PASSWORD, if set, creates the role or changes its password."""
    from xvafarm_store.addresses import database_url
    from xvafarm_store.analysts import grant_views
    from xvafarm_store.database import Database

    url = database_url(database)
    if url.get_backend_name() == "sqlite":
        raise UsageError("SQLite has no roles; give the analysts a copy of the file, or use PostgreSQL")
    with Database.open(url, create=True) as ledger:
        views = ledger.write(grant_views, role, os.environ.get("XVAFARM_ANALYST_PASSWORD") or None)
    say(f"{role} may read {', '.join(views)}")
