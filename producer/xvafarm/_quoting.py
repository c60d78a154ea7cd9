"""What new trades add to a stored run: their netting sets with and without them, on the same random numbers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import Connection, func, select

from xvafarm._reading import FilePath
from xvafarm._reading.additions import read_additions
from xvafarm._reading.attempts import Trace, best_attempt
from xvafarm._reading.document import Reader
from xvafarm._reading.in_memory import Trades
from xvafarm._rows import ScenarioChange
from xvafarm_models.book.scenarios import BASE
from xvafarm_models.book.suggestions import did_you_mean
from xvafarm_models.errors import BookError, Problem
from xvafarm_models.jobs.engine import forget_job, run_job
from xvafarm_models.jobs.planning import plan_run
from xvafarm_models.jobs.records import Row, RunPlan
from xvafarm_models.jobs.what_if import covers, exposure_analytics, narrowed, totals_only
from xvafarm_models.messages import Message
from xvafarm_models.numerics.differences import difference
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_store.columns import real
from xvafarm_store.errors import UsageError
from xvafarm_store.results import NETTED_MODEL
from xvafarm_store.shards import StoredInput, home_of
from xvafarm_store.status import RunRecord, find_run
from xvafarm_store.tables import runs

QUOTE = "quote"
"""The scenario that has the new trades."""


@dataclass(frozen=True)
class Quote:
    changes: list[ScenarioChange]
    messages: list[Message]


def latest_done(connection: Connection) -> RunRecord:
    found = connection.scalar(select(func.max(runs.c.run_id)).where(runs.c.run_id > 0, runs.c.status == "done"))
    if found is None:
        raise UsageError("no run is done yet, so there is nothing to quote against")
    return find_run(connection, found)


def plan_quote(connection: Connection, run: RunRecord, trades: Trades, market: FilePath | None = None) -> RunPlan:
    """Raises `BookError` with every problem, each traced to its file and line."""
    if run.status != "done":
        raise UsageError(f"run {run.run_id} is {run.status}, and a quote needs a run that is done")
    stored = StoredInput(connection, run.run_id)
    if not exposure_analytics(stored.head):
        raise UsageError(f"run {run.run_id} has no analytic of the model exposure, so it has no XVA to add to")

    def plan(reader: Reader, trace: Trace) -> RunPlan:
        return _plan(stored, reader.document, run, lambda problem: trace(replace(problem, scenario=BASE)))

    reader, planned = best_attempt(read_additions(stored.head, stored.tables, trades, market), plan)
    doubts = [each for each in planned.messages if each.severity != "notice"]
    return replace(planned, messages=[*reader.messages, *_idle_entries(stored.head, reader.document, run), *doubts])


def price_quote(plan: RunPlan) -> Quote:
    """In this process."""
    messages, sides = [*plan.messages], dict[tuple[str, str, str, str], Row]()
    try:
        for planned in plan.jobs:
            outcome = run_job(job := planned.job, planned.stage)
            sides |= {(job.scenario, job.analytic, job.subject, x.metric): x for x in outcome.rows if x.time is None}
            messages += outcome.messages if job.scenario == QUOTE else ()
    finally:
        forget_job()
    plain = (replace(message, text=message.text.replace(f" (scenario {QUOTE})", "")) for message in messages)
    return Quote([*_changes(sides)], [*dict.fromkeys(plain)])


def _idle_entries(stored: Mapping[str, Any], document: Mapping[str, Any], run: RunRecord) -> Iterator[Message]:
    """Under a misspelt name, a fresh price would leave the stale one in use, and fail no check."""
    needed = narrowed(document, document["trades"])["market"]
    for section in ("curves", "indices", "fx", "assets"):
        known = stored["market"].get(section) or {}
        for name in document["market"].get(section) or {}:
            if name not in known and name not in needed[section]:
                text = f"run {run.run_id}'s market has no such entry, and the new trades do not use it"
                yield Message("warning", f"{section}.{name}", text + did_you_mean(name, known))


def _changes(sides: Mapping[tuple[str, str, str, str], Row]) -> Iterator[ScenarioChange]:
    for (scenario, analytic, name, metric), row in sides.items():
        if scenario == QUOTE:
            without = sides.get((BASE, analytic, name, metric))
            base = without.estimate if without else Estimate(0.0)
            change = difference(row.estimate, base)
            numbers = (base.value, change.value, change.std_error, change.ci_low, change.ci_high)
            names = (QUOTE, analytic, NETTED_MODEL, row.counterparty, name, None, metric)
            yield ScenarioChange(*names, float(row.estimate.value) + 0.0, *map(real, numbers))


def _plan(stored: StoredInput, document: Mapping[str, Any], run: RunRecord, trace: Trace) -> RunPlan:
    new = document["trades"]
    if not isinstance(new, Mapping) or not new:
        raise BookError([trace(Problem(("trades",), "there are no trades to quote"))])
    faults = dict.fromkeys(stored.known(new), f"run {run.run_id} has a trade of this id already; give it another")
    faults |= {name: "is not a mapping of fields" for name, trade in new.items() if not isinstance(trade, Mapping)}
    if faults:
        raise BookError(trace(Problem(("trades", name), text)) for name, text in faults.items())

    sets = {name: stored.trades_of(name) for name in {home_of(*entry) for entry in new.items()}}
    # A reference value was checked when the run was planned.
    old = {name: trade | {"reference_value": None} for trades in sets.values() for name, trade in trades.items()}
    analytics = _analytics(document, sets)
    priced = {name for settings in analytics.values() for name in settings.get("netting_sets", sets)}
    if left_out := [name for name, trade in new.items() if home_of(name, trade) not in priced]:
        text = f"the filters of run {run.run_id}'s exposure analytics leave out its netting set"
        raise BookError(trace(Problem(("trades", name), text)) for name in left_out)
    whole = {**document, "trades": old, "analytics": analytics, "scenarios": {QUOTE: {"trades": new}}}
    try:
        return plan_run(narrowed(whole, {**old, **new}), stored=True)
    except (BookError, AttributeError, LookupError, TypeError):
        # Bad input of any shape is for the checks to name, and they suggest names from the whole book.
        return plan_run(whole, stored=True, trace=trace)


def _analytics(document: Mapping[str, Any], sets: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Each values those of the sets that it does every night."""
    analytics = {}
    for name, settings in exposure_analytics(document).items():
        covered = [each for each in sorted(sets) if covers(settings, each, set(sets[each]))]
        if covered:
            analytics[name] = totals_only(settings) | ({} if len(covered) == len(sets) else {"netting_sets": covered})
    return analytics
