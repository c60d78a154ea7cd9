"""From a book's files to the plan of a run."""

import datetime
import os
import pathlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from xvafarm._planning import plan_book
from xvafarm._reading.attempts import Trace, best_attempt
from xvafarm._reading.document import Reader, Withdrawn
from xvafarm._reading.files import Files
from xvafarm._reading.in_memory import Given, Trades, given_trades, is_rows
from xvafarm._reading.review import review
from xvafarm_models.book.times import to_date
from xvafarm_models.jobs.collector import collector_paused
from xvafarm_models.jobs.flow_listing import FlowRow, list_flows
from xvafarm_models.jobs.records import RunPlan
from xvafarm_models.messages import Message

FilePath = str | os.PathLike[str]


@collector_paused()
def prepare(
    book: FilePath | Mapping[str, Any],
    *,
    trades: Trades | None = None,
    market: FilePath | None = None,
    as_of: datetime.date | str | None = None,
    seed: int | None = None,
    keep_going: bool = False,
) -> RunPlan:
    """Read, validate and plan a book. Raises `BookError` with every problem, each traced to its file and line."""

    def plan(reader: Reader, trace: Trace) -> RunPlan:
        may_go_on = keep_going and not reader.problems
        return plan_book(
            reader.document, keep_going=may_go_on, as_of_overridden=reader.is_as_of_overridden, trace=trace
        )

    reader, planned = best_attempt(_reading(book, trades, market, as_of, seed), plan)
    return replace(planned, messages=[*dict.fromkeys(reader.messages), *planned.messages], tables=reader.table_settings)


@dataclass(frozen=True)
class FlowListing:
    book: str
    as_of: str
    currency: str
    flows: list[FlowRow]
    messages: list[Message]


@collector_paused()
def read_flows(
    book: FilePath,
    trade_ids: Sequence[str] | None,
    *,
    trades: FilePath | None = None,
    market: FilePath | None = None,
    as_of: str | None = None,
) -> FlowListing:
    """The unpaid flows of these trades, or of all. Raises `BookError` as `prepare` does."""

    def listing(reader: Reader, trace: Trace) -> tuple[list[FlowRow], list[Message]]:
        return list_flows(reader.document, trade_ids, trace=trace, as_of_overridden=reader.is_as_of_overridden)

    reader, (flows, messages) = best_attempt(_reading(book, trades, market, as_of, None), listing)
    name, date, currency = (str(reader.document[key]) for key in ("name", "as_of", "currency"))
    return FlowListing(name, str(to_date(date)), currency, flows, [*dict.fromkeys(reader.messages), *messages])


def _reading(
    book: FilePath | Mapping[str, Any],
    trades: Trades | None,
    market: FilePath | None,
    as_of: datetime.date | str | None,
    seed: int | None,
) -> Callable[[Withdrawn], Reader]:
    files = Files()
    if isinstance(book, Mapping) and is_rows(rows := book.get("trades")):
        book, trades = {key: part for key, part in book.items() if key != "trades"}, rows if trades is None else trades
    given: dict[str, Given] = {"market": pathlib.Path(market)} if market else {}
    if trades is not None and (not isinstance(trades, str) or trades):
        given["trades"] = given_trades(trades)

    def read(withdrawn: Withdrawn) -> Reader:
        reader = Reader(files, withdrawn)
        reader.open(book if isinstance(book, Mapping) else pathlib.Path(book))
        reader.override("as_of", as_of)
        reader.override("seed", seed)
        reader.read_files(given)
        review(reader)
        return reader

    return read
