"""The two calls through which the farm runs any model's job."""

import datetime
import json
import math
import os
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from xvafarm_models.book.book import Book
from xvafarm_models.errors import PricingError
from xvafarm_models.jobs.collector import collector_paused
from xvafarm_models.jobs.contract import EXPIRED, Planner, Work
from xvafarm_models.jobs.records import Job, Outcome, Row, Stage
from xvafarm_models.jobs.registry import model_named
from xvafarm_models.messages import Message
from xvafarm_models.numerics.arrays import Arrays
from xvafarm_models.numerics.estimate import Estimate

_last_job: dict[Job, Work[Any]] = {}


def compute_chunk(job: Job, stage: Stage, index: int) -> Arrays:
    if stage.name == EXPIRED:
        return {}
    with one_thread():
        return model_named(job.model).compute(_work(job), stage, index)


def reduce_stage(job: Job, stage: Stage, partials: Sequence[Arrays]) -> Stage | Outcome:
    """`partials` are the stage's chunks in order of index. Raises `PricingError` on a result that is not finite."""
    model, work = model_named(job.model), _work(job)
    if stage.name == EXPIRED:
        return Outcome(
            [work.trade_row(name, metric, Estimate(0.0)) for name in work.book.trades for metric in model.metrics]
        )
    with one_thread():
        result = model.reduce(work, stage, partials)
    if isinstance(result, Stage):
        return result
    for row in result.rows:
        numbers = (row.estimate.value, row.estimate.std_error, row.estimate.ci_low, row.estimate.ci_high)
        if not math.isfinite(sum(filter(None, numbers))):
            raise PricingError(
                f"{row.metric} of {row.trade_id or row.netting_set} is not finite; check its inputs' sizes"
            )
    label = job.analytic if job.scenario == "base" else f"{job.analytic} (scenario {job.scenario})"
    return Outcome(result.rows, [Message(m.severity, m.subject, f"{label}: {m.text}") for m in result.messages])


def run_job(job: Job, stage: Stage) -> Outcome:
    """Every stage of a job in this process, with no ledger."""
    step: Stage | Outcome = stage
    while isinstance(step, Stage):
        step = reduce_stage(job, step, [compute_chunk(job, step, index) for index in range(step.chunks)])
    return step


def run_aside(book: Book, analytic: str, settings: Mapping[str, Any]) -> Outcome:
    """A whole analytic at once, for a number that one model needs of another. What its planner says is dropped."""
    model, rows, messages = model_named(settings["model"]), list[Row](), list[Message]()
    planner = Planner("base", analytic, book, model.settings.model_validate(settings, context={"as_of": book.as_of}))
    model.plan(planner)
    if planner.problems:
        raise PricingError(planner.problems[0].text)
    for planned in planner.jobs:
        work = _parse(planned.job)
        step: Stage | Outcome = planned.stage
        while isinstance(step, Stage):
            step = model.reduce(work, step, [model.compute(work, step, index) for index in range(step.chunks)])
        work.forget()
        rows += step.rows
        messages += step.messages
    return Outcome(rows, messages)


def one_thread() -> Any:
    """A context in which BLAS has one thread: its rounding changes with the count."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> Any:
    # SciPy may have a BLAS of its own, which the limit misses if it loads later. It is slow to load, and our own
    # processes have told it beforehand to take one thread.
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        import scipy.linalg  # noqa: F401
    return ThreadpoolController()


def forget_job() -> None:
    """Free what was prepared for the last job. That refers back to its `Work`, and so would wait for the collector."""
    while _last_job:
        _last_job.popitem()[1].forget()


def _work(job: Job) -> Work[Any]:
    if (work := _last_job.get(job)) is None:
        forget_job()
        work = _last_job[job] = _parse(job)
    return work


@collector_paused()
def _parse(job: Job) -> Work[Any]:
    spec = json.loads(job.spec)
    context = {"as_of": datetime.date.fromisoformat(spec["book"]["as_of"])}
    book = Book.model_validate(spec["book"], context=context)
    settings = model_named(job.model).settings.model_validate(spec["settings"], context=context)
    return Work(job.analytic, job.subject, book, settings, spec["extra"])
