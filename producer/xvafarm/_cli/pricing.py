"""The commands that start a run or wait for one."""

import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import typer

from xvafarm._cli.desk import explain_the_night
from xvafarm._cli.options import (
    AllOption,
    AsOfOption,
    BookArgument,
    BrokerOption,
    DatabaseOption,
    ExplainOption,
    Format,
    FormatOption,
    InlineOption,
    KeepGoingOption,
    KeyOption,
    MarketOption,
    MonitorOption,
    PriorityOption,
    RunArgument,
    SeedOption,
    TimeoutOption,
    TradesOption,
    WorkersOption,
)
from xvafarm._cli.timeouts import TIMED_OUT, backstop, timeout_seconds
from xvafarm._output.messages import say_messages, saying_problems
from xvafarm._output.text import count, duration, printable, say

if TYPE_CHECKING:
    from xvafarm._running import Venue
    from xvafarm_models.jobs.records import RunPlan
    from xvafarm_store.status import RunRecord


def run(
    book: BookArgument,
    database: DatabaseOption = None,
    broker: BrokerOption = None,
    workers: WorkersOption = None,
    inline: InlineOption = False,
    form: FormatOption = Format.table,
    everything: AllOption = False,
    trades: TradesOption = None,
    market: MarketOption = None,
    as_of: AsOfOption = None,
    seed: SeedOption = None,
    key: KeyOption = None,
    keep_going: KeepGoingOption = False,
    monitor: MonitorOption = False,
    priority: PriorityOption = 0,
    timeout: TimeoutOption = None,
    explain: ExplainOption = False,
) -> None:
    """Price a book, wait, and print the results."""
    from xvafarm._running import price

    venue = _venue(database, broker, workers, inline, monitor)
    plan = partial(_plan, book, trades=trades, market=market, as_of=as_of, seed=seed, keep_going=keep_going)
    then = partial(explain_the_night, venue, form == "table", everything, priority) if explain else None
    _watch_and_print(partial(price, plan, key=key, priority=priority), venue, form, everything, timeout, then)


def submit(
    book: BookArgument,
    database: DatabaseOption = None,
    broker: BrokerOption = None,
    trades: TradesOption = None,
    market: MarketOption = None,
    as_of: AsOfOption = None,
    seed: SeedOption = None,
    key: KeyOption = None,
    keep_going: KeepGoingOption = False,
    priority: PriorityOption = 0,
) -> None:
    """Queue a book on a standing farm, and print the run's id."""
    from xvafarm import _running
    from xvafarm._output.progress import log_to_terminal

    log_to_terminal()
    withheld = False

    def plan() -> "RunPlan":
        nonlocal withheld
        planned = _plan(book, trades=trades, market=market, as_of=as_of, seed=seed, keep_going=keep_going)
        withheld = say_messages(planned.messages)
        return planned

    print(_running.submit(plan, _venue(database, broker), key=key, priority=priority).run_id)
    raise typer.Exit(int(withheld))


def validate(
    book: BookArgument,
    trades: TradesOption = None,
    market: MarketOption = None,
    as_of: AsOfOption = None,
    seed: SeedOption = None,
    keep_going: KeepGoingOption = False,
    everything: AllOption = False,
) -> None:
    """Check a book and estimate its cost, without pricing."""
    with saying_problems(everything):
        plan = _plan(book, trades=trades, market=market, as_of=as_of, seed=seed, keep_going=keep_going)
    withheld = say_messages(plan.messages, everything)
    sets = Counter(trade.netting_set for trade in plan.trades if trade.scenario == "base")
    scenarios = {each.job.scenario for each in plan.jobs} | {"base"}
    print(
        f"{printable(plan.book)} as of {plan.as_of} is {'partly ' if withheld else ''}valid: "
        f"{count(sets.total(), 'trade')}, {count(len(sets), 'netting set')}, {count(len(scenarios), 'scenario')}.\n"
        f"Estimated cost: {count(len(plan.jobs), 'job')}, about {duration(sum(each.seconds for each in plan.jobs))} "
        "of CPU time; a target_std_error can add to it."
    )
    raise typer.Exit(int(withheld))


def wait(
    run: RunArgument,
    database: DatabaseOption = None,
    broker: BrokerOption = None,
    form: FormatOption = Format.table,
    everything: AllOption = False,
    timeout: TimeoutOption = None,
) -> None:
    """Wait for a run to end, and print its results."""
    from xvafarm import _running

    _watch_and_print(partial(_running.wait, run), _venue(database, broker), form, everything, timeout)


def resume(
    run: RunArgument,
    database: DatabaseOption = None,
    broker: BrokerOption = None,
    workers: WorkersOption = None,
    inline: InlineOption = False,
    form: FormatOption = Format.table,
    everything: AllOption = False,
    monitor: MonitorOption = False,
    timeout: TimeoutOption = None,
) -> None:
    """Finish an interrupted, cancelled or partly failed run."""
    from xvafarm import _running

    venue = _venue(database, broker, workers, inline, monitor)
    _watch_and_print(partial(_running.resume, run), venue, form, everything, timeout)


def rerun(
    run: RunArgument,
    database: DatabaseOption = None,
    broker: BrokerOption = None,
    workers: WorkersOption = None,
    inline: InlineOption = False,
    form: FormatOption = Format.table,
    everything: AllOption = False,
    key: KeyOption = None,
    monitor: MonitorOption = False,
    priority: PriorityOption = 0,
    timeout: TimeoutOption = None,
) -> None:
    """Price a run's stored input again, as a new run."""
    from xvafarm._running import price

    venue = _venue(database, broker, workers, inline, monitor)

    def plan() -> "RunPlan":
        from xvafarm._planning import plan_book
        from xvafarm_store.database import Database
        from xvafarm_store.status import find_run
        from xvafarm_store.submission import load_input

        with Database.open(venue.database) as ledger:
            document, keep_going = ledger.read(load_input, ledger.read(find_run, run).run_id)
        return plan_book(document, keep_going=keep_going, stored=True)

    _watch_and_print(partial(price, plan, key=key, priority=priority), venue, form, everything, timeout)


def _plan(book: str, **given: Any) -> "RunPlan":
    from xvafarm._reading import prepare

    return prepare(book, **given)


def _venue(database: str | None, *choices: Any) -> "Venue":
    from xvafarm._running import Venue
    from xvafarm_store.addresses import database_url

    return Venue(database_url(database), *choices)


def _watch_and_print(
    action: Callable[..., "RunRecord"],
    venue: "Venue",
    form: Format,
    everything: bool,
    timeout: str | None,
    then: Callable[["RunRecord", float | None], None] | None = None,
) -> None:
    """`then` gets the run once it is printed, and the seconds that are left."""
    from xvafarm._output.printing import print_run
    from xvafarm._output.progress import ProgressDisplay
    from xvafarm._waiting import TimedOutError

    seconds, began = timeout_seconds(timeout), time.monotonic()
    try:
        with (
            saying_problems(everything),
            ProgressDisplay() as display,
            backstop(seconds, lambda: not display.has_ended),
        ):
            run = action(venue, display, timeout=seconds)
    except TimedOutError as error:
        say(f"error: {error}")
        raise typer.Exit(TIMED_OUT) from None
    status = print_run(venue.database, run.run_id, form, everything)
    if then:
        then(run, None if seconds is None else max(round(seconds - (time.monotonic() - began)), 0))
    raise typer.Exit(status)
