"""The commands that price a stored input again: why it moved, and what a new trade adds."""

from typing import TYPE_CHECKING, Annotated

import typer

from xvafarm._cli.options import (
    AllOption,
    BriefFormat,
    BriefFormatOption,
    BrokerOption,
    DatabaseOption,
    InlineOption,
    MonitorOption,
    PriorityOption,
    TimeoutOption,
    WorkersOption,
)
from xvafarm._cli.timeouts import TIMED_OUT, backstop, timeout_seconds
from xvafarm._output.messages import say_messages
from xvafarm._output.text import say

if TYPE_CHECKING:
    from xvafarm._explaining import Explanation
    from xvafarm._running import Venue
    from xvafarm_store.status import RunRecord


def explain(
    earlier: Annotated[str, typer.Argument(metavar="A", help="The earlier run's id, or `previous`: the one before B.")],
    later: Annotated[str, typer.Argument(metavar="B", help="The later run's id, or `latest`.")],
    database: DatabaseOption = None,
    broker: BrokerOption = None,
    workers: WorkersOption = None,
    inline: InlineOption = False,
    form: BriefFormatOption = BriefFormat.table,
    everything: AllOption = False,
    monitor: MonitorOption = False,
    priority: PriorityOption = 0,
    timeout: TimeoutOption = None,
) -> None:
    """Split the change in XVA between two runs into time, the market, agreements and trades."""
    from xvafarm._output.desk import explanation_text, rows_json
    from xvafarm._running import Venue
    from xvafarm_store.addresses import database_url
    from xvafarm_store.database import Database
    from xvafarm_store.status import find_earlier_run, find_run

    venue, seconds = Venue(database_url(database), broker, workers, inline, monitor), timeout_seconds(timeout)
    with Database.open(venue.database) as ledger:
        second = ledger.read(find_run, later)
        first = ledger.read(find_earlier_run, earlier, second)
    found = _explain(first, second, venue, priority, seconds)
    print(rows_json("steps", found.steps) if form == "json" else explanation_text(found, everything), flush=True)
    say_messages(found.messages)


def explain_the_night(
    venue: "Venue", is_table: bool, everything: bool, priority: int, run: "RunRecord", seconds: float | None
) -> None:
    """`run --explain`. JSON and CSV stay the run's alone."""
    from xvafarm._explaining import night_before
    from xvafarm._output.desk import explanation_text

    if isinstance(earlier := night_before(run, venue), str):
        say(f"notice: {earlier}")
        return
    found = _explain(earlier, run, venue, priority, seconds)
    if is_table:
        print(f"\n{explanation_text(found, everything)}", flush=True)
    else:
        say(f"the view explanations has the change from run {earlier.run_id}")
    say_messages(found.messages)


def quote(
    trades: Annotated[str, typer.Argument(metavar="TRADES", help="The new trades: a table, or a YAML mapping.")],
    run: Annotated[
        str | None, typer.Option(metavar="RUN", help="The run that they join. Default: the latest that is done.")
    ] = None,
    market: Annotated[str | None, typer.Option(metavar="FILE", help="Merge this over the run's market data.")] = None,
    database: DatabaseOption = None,
    form: BriefFormatOption = BriefFormat.table,
) -> None:
    """Price what new trades would add to a run's XVA. Nothing is stored."""
    from xvafarm._output.desk import quote_text, rows_json
    from xvafarm._quoting import latest_done, plan_quote, price_quote
    from xvafarm_store.addresses import database_url
    from xvafarm_store.database import Database
    from xvafarm_store.status import find_run

    with Database.open(database_url(database)) as ledger, ledger.connect() as connection:
        record = latest_done(connection) if run is None else find_run(connection, run)
        plan = plan_quote(connection, record, trades, market)
    found = price_quote(plan)
    text = rows_json("changes", found.changes) if form == "json" else quote_text(record, found.changes, market)
    print(text, flush=True)
    say_messages(found.messages)


def _explain(
    earlier: "RunRecord", later: "RunRecord", venue: "Venue", priority: int, seconds: float | None
) -> "Explanation":
    from xvafarm import _explaining
    from xvafarm._output.progress import ProgressDisplay
    from xvafarm._waiting import TimedOutError

    display = ProgressDisplay(f"explaining run {later.run_id}")
    try:
        with display, backstop(seconds, lambda: not display.has_ended):
            return _explaining.explain(earlier, later, venue, display, priority=priority, timeout=seconds)
    except TimedOutError as error:
        say(f"error: {error}")
        raise typer.Exit(TIMED_OUT) from None
    except _explaining.UnfinishedError as error:
        say(f"error: {error}")
        raise typer.Exit(1) from None
