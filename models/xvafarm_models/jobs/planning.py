"""From a book's document to the jobs of a run."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from xvafarm_models.book.book import Book
from xvafarm_models.book.faults import Fault
from xvafarm_models.book.limits import MAX_PROBLEMS
from xvafarm_models.book.outline import Outline
from xvafarm_models.book.overlay_slips import explained, idle_counterparties, idle_removals
from xvafarm_models.book.parsing import Choice, Draft, Parser
from xvafarm_models.book.scenarios import BASE, merge_patch
from xvafarm_models.book.settings import Settings
from xvafarm_models.book.suggestions import listed
from xvafarm_models.book.withholding import Homes
from xvafarm_models.errors import BookError, PricingError, Problem
from xvafarm_models.jobs.checks.doubts import doubts
from xvafarm_models.jobs.checks.idle_run import why_nothing_is_priced
from xvafarm_models.jobs.checks.references import References
from xvafarm_models.jobs.collector import collector_paused
from xvafarm_models.jobs.contract import Planner
from xvafarm_models.jobs.engine import one_thread
from xvafarm_models.jobs.market_records import MarketRecords
from xvafarm_models.jobs.records import PlannedJob, RunPlan, TradeRecord, UnpricedSet
from xvafarm_models.jobs.reference_values import compare_with_references
from xvafarm_models.jobs.registry import MODELS, model_named
from xvafarm_models.jobs.withheld import storable, withheld_sets
from xvafarm_models.jobs.written import Written
from xvafarm_models.messages import Message
from xvafarm_models.products.product import product_of

_MODELS = Choice("model", MODELS, lambda name: model_named(name).settings)
_NOT_TERMS = {"type", "netting_set", "counterparty", "reference_value", "tags"}
_UNTOLD = "its netting set cannot be told, so no set is safe to price without it"


def new_parser() -> Parser:
    return Parser(_MODELS)


@collector_paused()
def plan_run(
    document: Mapping[str, Any],
    *,
    keep_going: bool = False,
    stored: bool = False,
    as_of_overridden: bool = False,
    trace: Callable[[Problem], Problem] = lambda same: same,
) -> RunPlan:
    """Validate every scenario and analytic, and cut them into jobs. Raises `BookError` with all the problems.

    With `keep_going`, a faulty trade withholds its netting set instead. `trace` gives a problem its location. A
    `stored` input has run before, so it must run again.
    """
    run = _Run(_outline(document, trace), keep_going, stored, as_of_overridden, trace)
    base = run.plan_all(run.outline.overlays)
    if not run.errors and (text := why_nothing_is_priced(base, run.jobs, run.messages)):
        if not stored:
            raise BookError([trace(Problem(("analytics",), text))])
        run.messages[Message("warning", None, text)] = {BASE: None}
    with one_thread():
        references, gaps = compare_with_references(base)
    return RunPlan(
        book=base.name,
        as_of=base.as_of,
        currency=base.currency,
        seed=base.seed,
        document=_with_calendars(document, run.calendars),
        keep_going=keep_going,
        jobs=run.jobs,
        trades=run.trades,
        messages=[*run.errors, *gaps, *(_labelled(message, scenarios) for message, scenarios in run.messages.items())],
        market=run.market.records,
        references=references,
        withheld=run.withheld,
    )


@collector_paused()
def checked_book(
    document: Mapping[str, Any],
    *,
    as_of_overridden: bool = False,
    trace: Callable[[Problem], Problem] = lambda same: same,
) -> tuple[Book, list[Message]]:
    """The scenario `base`, with no analytic planned. Raises `BookError` with all its problems."""
    run = _Run(_outline(document, trace), False, False, as_of_overridden, trace, makes_jobs=False)
    return run.plan_all([BASE]), [*run.messages]


def _outline(document: Mapping[str, Any], trace: Callable[[Problem], Problem]) -> Outline:
    try:
        return Outline(document)
    except BookError as error:
        raise BookError(map(trace, error.problems)) from None


def _with_calendars(document: Mapping[str, Any], calendars: Mapping[str, list[str]]) -> Mapping[str, Any]:
    """So that a stored run keeps its dates, whatever a later release of the library says."""
    return merge_patch(document, {"market": {"calendars": dict(sorted(calendars.items()))}}) if calendars else document


@dataclass
class _Run:
    outline: Outline
    keep_going: bool
    stored: bool
    as_of_overridden: bool
    trace: Callable[[Problem], Problem]
    makes_jobs: bool = True
    market: MarketRecords = field(default_factory=MarketRecords)
    calendars: dict[str, list[str]] = field(default_factory=dict)
    base: Book | None = None
    jobs: list[PlannedJob] = field(default_factory=list)
    trades: list[TradeRecord] = field(default_factory=list)
    withheld: list[UnpricedSet] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    errors: list[Message] = field(default_factory=list)
    messages: dict[Message, dict[str, None]] = field(default_factory=dict)
    """With the scenarios that raise each."""
    _base_faults: set[Fault] = field(default_factory=set)
    _unread: set[str] = field(default_factory=set)
    _extras: dict[str, dict[str, Any]] = field(default_factory=dict)
    _memo: dict[object, Any] = field(default_factory=dict)
    _parser: Parser = field(default_factory=new_parser)

    def plan_all(self, scenarios: Iterable[str]) -> Book:
        """Gives `base`."""
        with one_thread():
            for scenario in scenarios:
                self._plan(scenario)
        if problems := [*self.outline.problems, *self.problems]:
            shown = [self.trace(problem) for problem in problems[:MAX_PROBLEMS]]
            if rest := tuple(problems[MAX_PROBLEMS:]):
                shown.append(Problem((), f"has {len(rest):,} more problems", location="the book", unlisted=rest))
            raise BookError(shown)
        assert self.base is not None
        return self.base

    def _plan(self, scenario: str) -> None:
        """What is sound is planned even if the rest is not, to find the models' objections in the same pass."""
        # An overlay on a part that could not be read would only add spurious problems.
        overlay = {key: patch for key, patch in self.outline.overlays[scenario].items() if key not in self._unread}
        document = merge_patch(self.outline.base, overlay)
        draft = self._parser.parse(document)
        if scenario == BASE:
            self._unread = draft.unread | ({"market"} if draft.unread & {"curves", "fx", "assets"} else set())
        as_of_moved = self.as_of_overridden or (self.base is not None and draft.as_of != self.base.as_of)
        checked = References(draft, self._memo, as_of_moved)
        checked.check()
        if checked.book and checked.builder:
            checked.book.memo[Written] = Written(document, checked.builder)
        draft.faults += self.outline.filter_faults(draft)
        homes, faults = Homes(draft, document.get("trades")), dict.fromkeys(explained(self.outline.base, draft.faults))
        faulty = {trade_id for trade_id, trade in draft.trades.items() if trade is None}
        while True:
            withheld = {name for trade_id in faulty for name in homes.of(trade_id) or ()} if self.keep_going else set()
            book = checked.book and _without(checked.book, draft, withheld)
            unpriced = [*withheld_sets(scenario, homes, withheld)]
            planners = list(self._planners(scenario, draft, book, unpriced)) if book and self.makes_jobs else []
            refusals = [(problem.path, problem.text) for planner in planners for problem in planner.problems]
            faults |= dict.fromkeys(refusals)
            refused = {trade_id for fault in refusals if (trade_id := _trade_of(fault, draft))}
            if not self.keep_going or refused <= faulty:
                break
            faulty |= refused
        for fault in faults:
            self._report(scenario, fault, draft, homes)
        if book is None:
            return
        if scenario == BASE:
            self.base, self._extras = book, {planner.analytic: planner.extras for planner in planners}
        if not self.problems and checked.builder:
            self.market.add(scenario, book, checked.builder, document)
            self.calendars = checked.builder.definitions.holidays.looked_up | self.calendars
            self.trades += _records(scenario, book, None if scenario == BASE else self.base)
            self.withheld += unpriced
            self.jobs += [job for planner in planners for job in planner.jobs]
            heard = [message for planner in planners for message in planner.messages]
            idle = [*idle_removals(self.outline.base, overlay), *idle_counterparties(self.outline.base, book)]
            doubted = doubts(book, draft, None if scenario == BASE else self.base)
            for message in (*idle, *checked.messages, *doubted, *heard):
                self.messages.setdefault(message, {})[scenario] = None

    def _planners(self, scenario: str, draft: Draft, book: Book, unpriced: list[UnpricedSet]) -> Iterator[Planner[Any]]:
        overlay = None if scenario == BASE else self.outline.overlays[scenario]
        for name, settings in draft.analytics.items():
            if settings and book.trades and (narrowed := _narrowed(settings, book)):
                withheld = [each.netting_set for each in unpriced if each.analytic == name]
                planner = Planner(scenario, name, book, narrowed, self._extras.get(name, {}), overlay, withheld)
                try:
                    model_named(settings.model).plan(planner)
                except PricingError as error:
                    planner.refuse(("analytics", name), str(error))
                yield planner

    def _report(self, scenario: str, fault: Fault, draft: Draft, homes: Homes) -> None:
        problem = Problem(*fault, scenario)
        trade_id = _trade_of(fault, draft) if self.keep_going else None
        sets = homes.of_all(draft.touched.get(fault, [trade_id])) if trade_id is not None else None
        if sets:
            outcome = f"netting set {sets[0]} is" if len(sets) == 1 else f"netting sets {listed(sets)} are"
            problem = replace(problem, text=f"{problem.text} ({outcome} withheld)")
        elif trade_id is not None:
            problem = replace(problem, text=f"{problem.text} ({_UNTOLD})")
        if (problem.path, problem.text) in self._base_faults:
            return
        if scenario == BASE:
            self._base_faults.add((problem.path, problem.text))
        if sets:
            self.errors.append(Message("error", storable(str(trade_id)), storable(str(self.trace(problem)))))
        else:
            self.problems.append(problem)


def _trade_of(fault: Fault, draft: Draft) -> str | None:
    match fault[0]:
        case ("trades", str(trade_id), *_) if trade_id in draft.trades:
            return trade_id
    return None


def _without(book: Book, draft: Draft, withheld: set[str]) -> Book:
    """`book`, with the draft's sound trades that are in no withheld netting set."""
    trades = {
        name: trade for name, trade in draft.trades.items() if trade and (trade.netting_set or name) not in withheld
    }
    whole = book.model_copy(update={"trades": trades})
    whole.memo.update(book.memo)
    return whole


def _narrowed(settings: Settings, book: Book) -> Settings | None:
    """With its filters cut to what this scenario prices. None if nothing is left."""
    filters = {}
    if settings.trades:
        filters["trades"] = tuple(name for name in settings.trades if name in book.trades)
    if settings.netting_sets:
        filters["netting_sets"] = tuple(name for name in settings.netting_sets if name in book.members)
    return settings.model_copy(update=filters) if all(filters.values()) else None


def _labelled(message: Message, scenarios: Mapping[str, None]) -> Message:
    if BASE in scenarios:
        return message
    return replace(message, text=f"{message.text} (scenario{'s' * (len(scenarios) > 1)} {listed(scenarios)})")


def _records(scenario: str, book: Book, base: Book | None) -> list[TradeRecord]:
    records = []
    for trade_id in sorted(book.trades):
        trade, netting_set = book.trades[trade_id], book.netting_set_of(trade_id)
        counterparty = trade.counterparty or book.agreement(netting_set).counterparty
        before = base.trades.get(trade_id) if base else None
        if base and (before is trade or before == trade) and base.agreement(netting_set).counterparty == counterparty:
            continue
        terms = trade.model_dump(mode="json", exclude=_NOT_TERMS, exclude_none=True)
        terms.update(product_of(book, trade_id).implied_terms)
        records.append(
            TradeRecord(
                scenario=scenario,
                trade_id=trade_id,
                type=trade.type,
                counterparty=counterparty,
                netting_set=netting_set,
                terms=terms,
                tags=trade.tags,
            )
        )
    return records
