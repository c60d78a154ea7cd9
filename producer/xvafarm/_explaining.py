"""Why a run's numbers differ from an earlier run's: plan the steps, price them on the farm, and store them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

from xvafarm import _running
from xvafarm._output.text import count
from xvafarm._waiting import Watcher
from xvafarm_models.book.suggestions import listed
from xvafarm_models.errors import XvaFarmError
from xvafarm_models.jobs.explaining.attribution import attribute
from xvafarm_models.jobs.explaining.planning import START, Route, Subject, jobs_of, plan_routes
from xvafarm_models.jobs.explaining.steps import OTHER
from xvafarm_models.jobs.records import PlannedJob, RunPlan
from xvafarm_models.jobs.what_if import exposure_analytics
from xvafarm_models.messages import Message
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_store import side_runs
from xvafarm_store.columns import real
from xvafarm_store.database import Database
from xvafarm_store.errors import UnreachableError, UsageError
from xvafarm_store.explanations import Step, save_explanation
from xvafarm_store.side_runs import SetResults
from xvafarm_store.status import RunRecord, previous_run
from xvafarm_store.submission import load_input

_NOTHING = Estimate(0.0)

Metrics = Mapping[str, Estimate]


class UnfinishedError(XvaFarmError):
    """The farm stopped before every step was priced."""


@dataclass(frozen=True)
class Explanation:
    earlier: RunRecord
    later: RunRecord
    steps: list[Step]
    messages: list[Message]


@dataclass(frozen=True)
class _Priced:
    results: SetResults
    failures: Mapping[tuple[str, str, str], str]


def explain(
    earlier: RunRecord,
    later: RunRecord,
    venue: _running.Venue,
    watcher: Watcher,
    *,
    priority: int = 0,
    timeout: float | None = None,
) -> Explanation:
    """It is stored in place of the pair's last."""
    _check(earlier, later)
    with Database.open(venue.database) as ledger:
        inputs = [ledger.read(load_input, run.run_id)[0] for run in (earlier, later)]
        stored = [ledger.read(side_runs.set_results, run.run_id, "base") for run in (earlier, later)]
    old, new = (exposure_analytics(document).keys() for document in inputs)
    if not old & new:
        raise UsageError(f"runs {earlier.run_id} and {later.run_id} have no analytic of the model exposure in common")
    before, after = ({key[1:]: each for key, each in results.items() if key[1] in old & new} for results in stored)
    routes = plan_routes(inputs[0], inputs[1], before.keys(), after.keys())
    priced = _price(jobs_of(routes), later, venue, watcher, priority, timeout)

    steps: list[Step] = []
    for subject, route in routes.items():
        counterparty, _ = after.get(subject) or before[subject]
        ends = [side[subject][1] if subject in side else {} for side in (before, after)]
        steps += _steps(subject, counterparty, ends[0], ends[1], _values(subject, route, priced))
    with Database.open(venue.database, create=True) as ledger:
        ledger.write(save_explanation, later, earlier, steps)
    lone = [Message("notice", name, "not explained, since only one of the runs has it") for name in sorted(old ^ new)]
    return Explanation(earlier, later, steps, [*lone, *_warnings(routes, priced)])


def night_before(run: RunRecord, venue: _running.Venue) -> RunRecord | str:
    """The run to explain `run` against, or why there is none."""
    if run.status != "done":
        return f"run {run.run_id} is not explained, since it is {run.status}"
    with Database.open(venue.database) as ledger:
        earlier = ledger.read(previous_run, run)
        if earlier is None:
            return f"run {run.run_id} is not explained, since no run of an earlier date is done"
        old, new = (exposure_analytics(ledger.read(load_input, each.run_id)[0]) for each in (earlier, run))
    if old.keys().isdisjoint(new):
        return f"run {run.run_id} is not explained, since it shares no exposure analytic with run {earlier.run_id}"
    return earlier


def _check(earlier: RunRecord, later: RunRecord) -> None:
    for run in (earlier, later):
        if run.status != "done":
            raise UsageError(f"run {run.run_id} is {run.status}, and only runs that are done can be explained")
    if earlier.currency != later.currency:
        raise UsageError(f"run {earlier.run_id} is in {earlier.currency} and run {later.run_id} in {later.currency}")


def _price(
    jobs: list[PlannedJob],
    run: RunRecord,
    venue: _running.Venue,
    watcher: Watcher,
    priority: int,
    timeout: float | None,
) -> _Priced:
    if not jobs:
        return _Priced({}, {})
    side_id = side_runs.new_side_id()
    plan = RunPlan(
        book=run.book,
        as_of=run.as_of,
        currency=run.currency,
        seed=int(run.seed),
        document={},
        keep_going=False,
        jobs=jobs,
        side_id=side_id,
        trades=(),
        messages=(),
    )
    with Database.open(venue.database, create=True) as ledger:
        ledger.write(side_runs.discard_abandoned)
        try:
            ended = _running.price(lambda: plan, venue, watcher, priority=priority, timeout=timeout)
            if ended.status not in ("done", "failed"):
                raise UnfinishedError(f"the explanation of run {run.run_id} is {ended.status}, so nothing is stored")
            return _Priced(ledger.read(side_runs.set_results, side_id), ledger.read(side_runs.failures, side_id))
        finally:
            ledger.patience = 0.0
            with suppress(UnreachableError):
                ledger.write(side_runs.discard, side_id)


def _values(subject: Subject, route: Route, priced: _Priced) -> dict[str, Metrics]:
    """By step, where it could be priced. A set without trades has no metrics."""
    values: dict[str, Metrics] = {}
    for step, state in route.items():
        if (step, *subject) in priced.results:
            values[step] = priced.results[step, *subject][1]
        elif not state.job and not state.fault:
            values[step] = {}
    return values


def _steps(
    subject: Subject, counterparty: str, earlier: Metrics, later: Metrics, values: Mapping[str, Metrics]
) -> Iterator[Step]:
    analytic, netting_set = subject
    for metric in {**later, **earlier}:
        along = {step: metrics.get(metric, _NOTHING) for step, metrics in values.items()}
        for step, change in attribute(earlier.get(metric, _NOTHING), later.get(metric, _NOTHING), along).items():
            yield Step(analytic, counterparty, netting_set, metric, step, change.value + 0.0, real(change.std_error))


def _warnings(routes: Mapping[Subject, Route], priced: _Priced) -> Iterator[Message]:
    """One for each stretch of steps that some netting sets could not be priced in, with the first set's cause."""
    joined: dict[tuple[str, str, str], dict[str, str]] = defaultdict(dict)
    for subject, route in routes.items():
        causes = {step: state.fault or priced.failures.get((step, *subject)) for step, state in route.items()}
        unpriced: tuple[str, str] | None = None
        for step, cause in (*causes.items(), (OTHER, None)):
            if cause:
                unpriced = unpriced or (step, cause)
            elif unpriced:
                joined[subject[0], unpriced[0], step][subject[1]] = unpriced[1]
                unpriced = None
    for (analytic, step, next_priced), sets in joined.items():
        what = "the earlier input" if step == START else f"the step `{step}`"
        which = f"{count(len(sets), 'netting set')} ({listed(sets)})"
        text = f"{what} cannot be priced for {which}, so `{next_priced}` holds all that changed up to it"
        yield Message("warning", analytic, f"{text}: {next(iter(sets.values()))}")
