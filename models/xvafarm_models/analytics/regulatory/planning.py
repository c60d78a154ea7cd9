"""One job for the whole analytic, since the sets share one CVA charge. A chunk is a batch of sets, or a simulation."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from xvafarm_models.analytics.regulatory.settings import RegulatorySettings
from xvafarm_models.book.suggestions import listed
from xvafarm_models.jobs.contract import CHUNK_SECONDS, Planner
from xvafarm_models.jobs.margin_scale import Solved, solve_scale, warn_of_steady_rates
from xvafarm_models.jobs.records import Stage
from xvafarm_models.jobs.stages.clean_option import clean_workload, warn_of_wild_variance
from xvafarm_models.pricers.methods import CLOSED_FORM, GRID, MONTE_CARLO, fastest_method
from xvafarm_models.products.product import live_products, payoff_of

SUBJECT = "all netting sets"

_SECONDS_EACH = {CLOSED_FORM: 5e-5, GRID: 5e-3, MONTE_CARLO: 5e-5}
_MARGIN_SECONDS = 0.03


@dataclass(frozen=True)
class Shape:
    """Travels as JSON. The chunks are the batches, and then the sampled trades."""

    batch_ends: list[int]
    """Among the netting sets, in order of name."""
    sampled: list[str]
    margins: dict[str, Solved]
    is_whole: bool
    """False if a faulty trade withholds one of the analytic's sets."""


def plan(planner: Planner[RegulatorySettings]) -> None:
    book, sets = planner.book, planner.select_netting_sets()
    if not sets:
        return
    costs, sampled = dict[str, float](), list[str]()
    for name, members in sets.items():
        methods = {each: fastest_method(book, product) for each, product in live_products(book, members).items()}
        sampled += (each for each, method in methods.items() if method == MONTE_CARLO)
        has_margin = book.agreement(name).initial_margin is not None
        costs[name] = sum(map(_SECONDS_EACH.__getitem__, methods.values())) + _MARGIN_SECONDS * has_margin
    seconds = sum(costs.values()) + sum(_plan_simulation(planner, trade_id) for trade_id in sampled)
    if planner.withheld:
        planner.warn(None, f"cva_capital is withheld for every set, since it depends on {listed(planner.withheld)}")
    shape = Shape([*_batch_ends(costs)], sampled, dict(_margins(planner, sets)), is_whole=not planner.withheld)
    trade_ids = (trade_id for members in sets.values() for trade_id in members)
    stage = Stage("capital", len(shape.batch_ends) + len(sampled), seconds)
    planner.add_job(SUBJECT, trade_ids, stage, extra=vars(shape))


def _batch_ends(costs: Mapping[str, float]) -> Iterator[int]:
    total = 0.0
    for count, cost in enumerate(costs.values(), start=1):
        total += cost
        if total >= CHUNK_SECONDS or count == len(costs):
            yield count
            total = 0.0


def _plan_simulation(planner: Planner[RegulatorySettings], trade_id: str) -> float:
    """Gives its cost."""
    trade = payoff_of(planner.book, trade_id)
    workload = clean_workload(planner.book, planner.settings, trade)
    if reason := workload.why_not():
        planner.refuse(("trades", trade_id), f"analytic {planner.analytic} cannot price it: {reason}")
    warn_of_wild_variance(planner, trade_id, trade)
    return workload.fit_seconds + workload.seconds_per_path * planner.settings.paths


def _margins(planner: Planner[RegulatorySettings], sets: Mapping[str, list[str]]) -> Iterator[tuple[str, Solved]]:
    in_base = planner.base[SUBJECT]["margins"] if SUBJECT in planner.base else {}
    for name, members in sets.items():
        if (terms := planner.book.agreement(name).initial_margin) and terms.held:
            if terms.today is None:
                warn_of_steady_rates(planner, name, members)
            if solved := solve_scale(planner, name, members, in_base.get(name)):
                yield name, solved
