"""What a model offers the farm: plan jobs, compute a chunk, reduce chunks. See docs/architecture.md."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

from xvafarm_models.book.book import Book
from xvafarm_models.book.settings import Settings
from xvafarm_models.errors import Path, Problem
from xvafarm_models.jobs.records import Job, Outcome, PlannedJob, Row, Stage
from xvafarm_models.messages import Message
from xvafarm_models.numerics.arrays import Arrays
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_models.products.needs import subset
from xvafarm_models.products.product import product_of

S = TypeVar("S", bound=Settings)
T = TypeVar("T")

CHUNK_SECONDS = 0.5
"""The CPU time that a chunk aims at."""
EXPIRED = "expired"
"""The stage of a job whose trades have all expired. The engine values those, so no model sees it."""


@dataclass
class Planner(Generic[S]):
    """One analytic of one scenario. A model reads it, and adds jobs, messages and problems to it."""

    scenario: str
    analytic: str
    book: Book
    settings: S
    base: Mapping[str, Any] = field(default_factory=dict)
    """By subject, the `extra` of this analytic's jobs in the scenario `base`: a way to keep their random numbers."""
    overlay: Mapping[str, Any] | None = None
    """What the scenario changes. None where the book stands by itself."""
    withheld: Collection[str] = ()
    """The netting sets that the analytic would cover, but for a faulty trade."""
    jobs: list[PlannedJob] = field(default_factory=list)
    extras: dict[str, Any] = field(default_factory=dict)
    messages: list[Message] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def select_trades(self, why_not: Callable[[str], str | None]) -> list[str]:
        """The ids of the unexpired trades to price one by one, sorted.

        `why_not(trade_id)` is the reason that the model cannot price a trade, or None. Such a trade is skipped with a
        notice, or refused if a filter asked for it. Expired trades get a job that reports 0.
        """
        told = self.settings.trades is not None or self.settings.netting_sets is not None
        live, expired = [], []
        for trade_id in self._filtered():
            if product_of(self.book, trade_id).end < 0:
                expired.append(trade_id)
            elif (reason := why_not(trade_id)) is None:
                live.append(trade_id)
            elif told:
                self.refuse(("trades", trade_id), f"analytic {self.analytic} cannot price it: {reason}")
            else:
                self.notice(trade_id, f"skipped: {reason}")
        if expired:
            self.add_job("expired trades", expired, Stage(EXPIRED, 1, 0.0))
        return live

    def select_netting_sets(self) -> dict[str, list[str]]:
        """The whole netting sets to value, with all their trades' ids, expired ones too."""
        chosen = set(self._filtered())
        sets = {name: members for name, members in self.book.members.items() if not chosen.isdisjoint(members)}
        for name, members in sets.items():
            if left_out := [trade_id for trade_id in members if trade_id not in chosen]:
                self.refuse_setting(
                    "trades", f"leaves {left_out[0]} out of {name}, and a netting set is valued whole; use netting_sets"
                )
        return sets

    def _filtered(self) -> list[str]:
        trades, sets = set(self.settings.trades or ()), set(self.settings.netting_sets or ())
        return [
            trade_id
            for trade_id in sorted(self.book.trades)
            if (not trades or trade_id in trades) and (not sets or self.book.netting_set_of(trade_id) in sets)
        ]

    def add_job(
        self,
        subject: str,
        trade_ids: Iterable[str],
        stage: Stage,
        *,
        later_seconds: float = 0.0,
        extra: Any = None,
        keep: Iterable[str] = (),
    ) -> None:
        """`subject` is unique in the analytic and keys the random numbers. `extra` is JSON, for `Work.extra`."""
        book = subset(self.book, trade_ids, keep).model_dump_json(exclude_defaults=True)
        settings = self.settings.model_dump_json(exclude={"trades", "netting_sets"}, exclude_unset=True)
        spec = f'{{"book":{book},"settings":{settings},"extra":{json.dumps(extra)}}}'
        job = Job(scenario=self.scenario, analytic=self.analytic, model=self.settings.model, subject=subject, spec=spec)
        self.jobs.append(PlannedJob(job, stage, stage.seconds + later_seconds))
        self.extras[subject] = extra

    def refuse(self, path: Path, text: str) -> None:
        """Bad input: the run does not start."""
        self.problems.append(Problem(path, text, self.scenario))

    def refuse_setting(self, name: str, text: str) -> None:
        self.refuse(("analytics", self.analytic, name), text)

    def warn(self, subject: str | None, text: str) -> None:
        self.messages.append(Message("warning", subject, f"{self.analytic}: {text}"))

    def notice(self, subject: str | None, text: str) -> None:
        self.messages.append(Message("notice", subject, f"{self.analytic}: {text}"))


@dataclass(frozen=True)
class Work(Generic[S]):
    """A job as its model sees it. `book` holds the job's trades alone."""

    analytic: str
    subject: str
    book: Book
    settings: S
    extra: Any = None
    _memo: dict[object, Any] = field(default_factory=dict, repr=False, compare=False)

    def prepared(self, prepare: Callable[["Work[S]"], T]) -> T:
        """`prepare(self)`, kept for the job's other chunks in this process."""
        result: T | None = self._memo.get(prepare)
        if result is None:
            result = self._memo[prepare] = prepare(self)
        return result

    def forget(self) -> None:
        self._memo.clear()

    def trade_row(self, trade_id: str, metric: str, estimate: Estimate) -> Row:
        name = self.book.netting_set_of(trade_id)
        counterparty = self.book.agreement(name).counterparty
        return Row(counterparty=counterparty, netting_set=name, trade_id=trade_id, metric=metric, estimate=estimate)

    def set_row(self, netting_set: str, metric: str, estimate: Estimate) -> Row:
        counterparty = self.book.agreement(netting_set).counterparty
        return Row(counterparty=counterparty, netting_set=netting_set, metric=metric, estimate=estimate)


class Model(ABC, Generic[S]):
    """Stateless. `compute` and `reduce` are pure, so a chunk may run anywhere, and twice."""

    settings: type[S]
    metrics: ClassVar[Sequence[str]]
    """What an expired trade reports as 0."""
    warm_up: ClassVar[Sequence[Mapping[str, Any]]] = ()
    """Patches on `warm_up.BOOK`: tiny books that between them call each of the model's kernels."""

    @abstractmethod
    def plan(self, planner: Planner[S]) -> None:
        """Check the input and add jobs. Quick, and free of kernels: it runs in the producer."""

    @abstractmethod
    def compute(self, work: Work[S], stage: Stage, index: int) -> Arrays:
        """Small statistics of one chunk. Raises `PricingError` where there is no trustworthy answer."""

    @abstractmethod
    def reduce(self, work: Work[S], stage: Stage, partials: Sequence[Arrays]) -> Stage | Outcome:
        """From the stage's chunks in order: the next stage, or the job's results."""
