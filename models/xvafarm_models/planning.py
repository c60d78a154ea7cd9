"""From a book's document to the jobs of a run."""

import datetime
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from xvafarm_models.book.book import Book
from xvafarm_models.book.scenarios import BASE, merge_patch
from xvafarm_models.contract import Planner
from xvafarm_models.engine import one_thread
from xvafarm_models.errors import BookError, Problem
from xvafarm_models.records import Message, PlannedJob, RunPlan, TradeRecord
from xvafarm_models.registry import model_named

DEFAULT_ANALYTICS = {"xva": {"model": "exposure"}}


def plan_run(document: Mapping[str, Any], *, keep_going: bool = False) -> RunPlan:
    """Validate every scenario and analytic, and cut them into jobs. Raises `BookError` with all the problems."""
    base = {"analytics": DEFAULT_ANALYTICS} | {key: value for key, value in document.items() if key != "scenarios"}
    jobs: list[PlannedJob] = []
    trades: list[TradeRecord] = []
    messages: list[Message] = []
    problems: list[Problem] = []
    books: dict[str, Book] = {}
    extras: dict[str, dict[str, Any]] = {}
    for scenario, patch in {BASE: {}, **document.get("scenarios", {})}.items():
        merged = merge_patch(base, patch)
        analytics = merged.pop("analytics")
        context = {"as_of": datetime.date.fromisoformat(str(merged["as_of"]))}
        try:
            book = books[scenario] = Book.model_validate(merged, context=context)
            trades += _records(scenario, book, books[BASE])
            for name, raw in analytics.items():
                model = model_named(raw["model"])
                settings = model.settings.model_validate(raw, context=context)
                planner = Planner(scenario, name, book, settings, extras.get(name, {}))
                with one_thread():
                    model.plan(planner)
                if scenario == BASE:
                    extras[name] = planner.extras
                jobs += planner.jobs
                messages += planner.messages
                problems += planner.problems
        except ValidationError as error:
            raise BookError(Problem(entry["loc"], entry["msg"], scenario) for entry in error.errors()) from None
    if problems:
        raise BookError(problems)
    book = books[BASE]
    return RunPlan(
        book=book.name,
        as_of=book.as_of,
        currency=book.currency,
        seed=book.seed,
        document=document,
        keep_going=keep_going,
        jobs=jobs,
        trades=trades,
        messages=list(dict.fromkeys(messages)),
    )


def _records(scenario: str, book: Book, base: Book) -> list[TradeRecord]:
    return [
        TradeRecord(
            scenario=scenario,
            trade_id=trade_id,
            type=trade.type,
            counterparty=book.agreement(book.netting_set_of(trade_id)).counterparty,
            netting_set=book.netting_set_of(trade_id),
            terms=trade.model_dump(
                mode="json", exclude={"type", "netting_set", "counterparty", "tags"}, exclude_none=True
            ),
            tags=trade.tags,
        )
        for trade_id, trade in sorted(book.trades.items())
        if scenario == BASE or trade != base.trades.get(trade_id)
    ]
