"""One job for each netting set and step that changes it: the job that a run of that input would have.

All have the earlier run's seed. Unlike a scenario, a step does not keep the dates of the one before, since the last
must draw the very numbers that the later run drew.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from xvafarm_models.book.book import Book
from xvafarm_models.book.parsing import Draft
from xvafarm_models.book.settings import Settings
from xvafarm_models.errors import PricingError, Problem
from xvafarm_models.jobs.checks.references import References
from xvafarm_models.jobs.collector import collector_paused
from xvafarm_models.jobs.contract import Planner
from xvafarm_models.jobs.engine import one_thread
from xvafarm_models.jobs.explaining.spelling import Document, respelt
from xvafarm_models.jobs.explaining.steps import AGREEMENTS, SETTINGS, TIME, Walk
from xvafarm_models.jobs.margin_scale import solve_scale, unscaled_margin
from xvafarm_models.jobs.planning import new_parser
from xvafarm_models.jobs.records import PlannedJob
from xvafarm_models.jobs.registry import model_named
from xvafarm_models.jobs.what_if import totals_only
from xvafarm_models.products.product import product_of

START = "earlier"
"""In place of a step: the earlier run's input."""

Subject = tuple[str, str]
"""An analytic and a netting set."""


@dataclass(frozen=True)
class State:
    """A netting set after a step: priced by `job`, or not priced for a `fault`, or else without trades."""

    job: PlannedJob | None = None
    fault: str | None = None
    digest: bytes = b""
    """Equal where the job must give the same numbers."""


Route = dict[str, State]
"""By `START` and each step that changes the netting set, in order."""


@collector_paused()
def plan_routes(
    earlier: Mapping[str, Any], later: Mapping[str, Any], before: Collection[Subject], after: Collection[Subject]
) -> dict[Subject, Route]:
    """From two stored inputs, for the subjects with results `before` and `after`, in analytics that both have."""
    analytics = {analytic for analytic, _ in (*before, *after)}
    walk = Walk(*(_of_analytics(respelt(document), analytics) for document in (earlier, later)))
    routes: dict[Subject, Route] = {subject: {} for subject in sorted({*before, *after})}
    # A set that had trades and no results was left out by a filter, which changes with the settings.
    had_trades = _homes(walk.earlier)
    wanted = {subject for subject in routes if subject in before or subject[1] not in had_trades}
    planner = _StepPlanner(walk)
    with one_thread():
        planner.hold_margin_scales(walk.earlier)
        _extend(routes, START, planner.states(START, wanted))
        planned = walk.document
        for step in walk.steps():
            is_rescaled = step == AGREEMENTS and planner.hold_margin_scales(walk.later)
            if step == SETTINGS and wanted != set(after):
                wanted = set(after)
            elif walk.document is planned and not is_rescaled:
                continue
            _extend(routes, step, planner.states(step, wanted))
            planned = walk.document
    return routes


def jobs_of(routes: Mapping[Subject, Route]) -> list[PlannedJob]:
    """A set that no step changes needs none."""
    return [state.job for route in routes.values() if len(route) > 1 for state in route.values() if state.job]


def _of_analytics(document: Document, names: Collection[str]) -> Document:
    analytics = document["analytics"]
    return document | {"analytics": {name: totals_only(analytics[name]) for name in sorted(names)}}


def _homes(document: Document) -> dict[str, list[str]]:
    homes = defaultdict(list)
    for trade_id, trade in document["trades"].items():
        homes[trade_id if trade.get("netting_set") is None else str(trade["netting_set"])].append(trade_id)
    return dict(homes)


def _extend(routes: Mapping[Subject, Route], step: str, states: Mapping[Subject, State]) -> None:
    for subject, route in routes.items():
        state, last = states.get(subject, State()), next(reversed(route.values()), None)
        if last is None or (state.digest, state.fault) != (last.digest, last.fault):
            route[step] = state


@dataclass
class _Checked:
    """One input, as far as it is sound."""

    draft: Draft
    book: Book | None

    @property
    def fault(self) -> str | None:
        """Of the whole input. A faulty entry of the other kinds spoils only the trades that use it."""
        for path, text in self.draft.faults:
            is_local = path[0] in ("trades", "netting_sets", "counterparties", "analytics") or path[1:2] == ("assets",)
            if self.book is None or not is_local:
                return str(Problem(path, text))
        return None

    def holding(self, trade_ids: Iterable[str]) -> Book:
        """The book with these trades, which are sound."""
        assert self.book is not None
        book = self.book.model_copy(update={"trades": {name: self.draft.trades[name] for name in trade_ids}})
        book.memo.update(self.book.memo)
        return book

    def cause(self, *names: str) -> str:
        """The first fault of an entry with one of these names, or else the first of all."""
        wanted = set(names)
        faults = (
            fault for fault in self.draft.faults if not wanted.isdisjoint(self.draft.touched.get(fault, fault[0]))
        )
        return str(Problem(*next(faults, self.draft.faults[0])))


@dataclass
class _StepPlanner:
    walk: Walk
    _parser: Any = field(default_factory=new_parser)
    _memo: dict[object, Any] = field(default_factory=dict)
    _margins: dict[str, float] = field(default_factory=dict)
    """By netting set, the unscaled margin against which `initial_margin.today` is solved."""

    def hold_margin_scales(self, document: Document) -> bool:
        """At what they are in this input, since solving them in each step would hide its effect on initial margin.

        False if it has none.
        """
        homes, agreements = _homes(document), document["netting_sets"]
        terms = {name: (entry.get("csa") or {}).get("initial_margin") or {} for name, entry in agreements.items()}
        if not (scaled := [name for name in homes if terms.get(name, {}).get("today") is not None]):
            return False
        checked = self._check(document)
        for name in scaled:
            if not checked.fault and all(checked.draft.trades[trade_id] for trade_id in homes[name]):
                with suppress(PricingError):  # The step that meets the same fault tells of it.
                    self._margins[name] = unscaled_margin(checked.holding(homes[name]), name, homes[name]).value
        return True

    def states(self, step: str, wanted: Collection[Subject]) -> dict[Subject, State]:
        """Of the subjects that have trades."""
        checked, homes = self._best_variant(step), _homes(self.walk.document)
        subjects = sorted(subject for subject in wanted if subject[1] in homes)
        if (fault := checked.fault) or checked.book is None:
            return dict.fromkeys(subjects, State(fault=fault))
        draft, states, sound = checked.draft, {}, defaultdict(list)
        for analytic, name in subjects:
            if draft.analytics[analytic] is None:
                states[analytic, name] = State(fault=checked.cause(analytic))
            elif not all(draft.trades[trade_id] for trade_id in homes[name]):
                states[analytic, name] = State(fault=checked.cause(name, *homes[name]))
            else:
                sound[analytic].append(name)
        for analytic, names in sound.items():
            settings = draft.analytics[analytic]
            assert settings is not None
            states.update(self._planned(step, analytic, settings, checked, {name: homes[name] for name in names}))
        return states

    def _best_variant(self, step: str) -> _Checked:
        """The first that can be priced, or else the first."""
        if step == START:
            return self._check(self.walk.document)
        variants = self.walk.variants(step)
        first = self._check(next(variants))
        if step == TIME and self.walk.take_fixings([name for name, trade in first.draft.trades.items() if not trade]):
            return self._check(self.walk.document)
        if not first.fault:
            return first
        return next((other for other in map(self._check, variants) if not other.fault), first)

    def _check(self, document: Document) -> _Checked:
        draft = self._parser.parse(document)
        references = References(draft, self._memo)
        references.check()
        return _Checked(draft, references.book)

    def _planned(
        self, step: str, analytic: str, settings: Settings, checked: _Checked, homes: Mapping[str, list[str]]
    ) -> Iterator[tuple[Subject, State]]:
        """All the sets at once; or one by one, if the model refuses any."""
        book = checked.holding(trade_id for members in homes.values() for trade_id in members)
        book.memo.update({(solve_scale, name): margin for name, margin in self._margins.items()})
        planner = Planner(step, analytic, book, settings)
        try:
            model_named(settings.model).plan(planner)
        except PricingError as error:
            planner.refuse(("analytics", analytic), str(error))
        if not planner.problems:
            for planned in planner.jobs:
                yield (analytic, planned.job.subject), State(planned, digest=_digest(book, planned))
        elif len(homes) == 1:
            yield (analytic, *homes), State(fault=str(replace(planner.problems[0], scenario="base")))  # type: ignore[misc]
        else:
            for name, members in homes.items():
                yield from self._planned(step, analytic, settings, checked, {name: members})


def _digest(book: Book, planned: PlannedJob) -> bytes:
    """A job carries every currency's market, of which its numbers depend only on some."""
    spec, name = json.loads(planned.job.spec), planned.job.subject
    products, csa = [product_of(book, trade_id) for trade_id in book.members[name]], book.agreement(name).csa
    used = {book.currency, *((csa.held_currency, csa.posted_currency) if csa else ())}
    used.update(currency for product in products for currency in product.currencies)
    used.update(each for product in products for one in product.underlyings for each in book.currencies_of(one))
    used.update(factor.partition(":")[2] for factor in spec["extra"]["factors"])
    market = spec["book"]["market"]
    used.update(asset.get("currency") for asset in market.get("assets", {}).values())
    used.update(book.market.index(leg.index).currency for product in products for leg in product.legs if leg.index)
    idle = {f"{kind}:{currency}" for kind in ("rate", "fx") for currency in book.market.curves.keys() - used}
    for section in ("curves", "fx"):
        market[section] = {currency: entry for currency, entry in market.get(section, {}).items() if currency in used}
    market["correlations"] = sorted(row for row in market.get("correlations", ()) if idle.isdisjoint(row[:2]))
    return hashlib.sha256(json.dumps(spec, sort_keys=True).encode()).digest()
