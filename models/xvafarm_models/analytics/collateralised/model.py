"""`model: collateralised`. See docs/models/collateralised.md."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xvafarm_models.analytics.collateralised.discounting import Spreads, shifted, signed_equation
from xvafarm_models.analytics.collateralised.planning import EXACT, SIGNED, CollateralisedSettings, plan
from xvafarm_models.book.book import Book
from xvafarm_models.jobs.contract import Model, Planner, Work
from xvafarm_models.jobs.records import Outcome, Row, Stage
from xvafarm_models.jobs.rounds import Samples
from xvafarm_models.jobs.stages.clean_option import clean_simulation
from xvafarm_models.jobs.stages.exercise import Simulation
from xvafarm_models.jobs.stages.replication import FIT, Regression, bias_notice, widened
from xvafarm_models.numerics.arrays import Arrays, Floats
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_models.pricers.exact import exact_prices
from xvafarm_models.pricers.replication.claim import claim_of
from xvafarm_models.pricers.replication.clean import Clean
from xvafarm_models.pricers.replication.finite_differences import doubts, solve_on_grid
from xvafarm_models.products.product import product_of

_Work = Work[CollateralisedSettings]
_FORWARD = {"type": "forward", "netting_set": "NS", "underlying": "A", "strike": 100, "expiry": 0.1}
_AMERICAN = _FORWARD | {"type": "option", "right": "put", "exercise": "american"}


class Collateralised(Model[CollateralisedSettings]):
    """A trade whose collateral is the share γ of its own value V. Nobody defaults.

        price = E[exp(-∫ (rF + γ (c - b)) dt) payoff],    rF = r + borrowing spread

    c is the collateral's spread and b our borrowing spread, both in the collateral's currency: the held terms while
    V > 0, and the posted terms while V < 0. Each asset drifts at its repo borrowing rate less dividends.
    `uncollateralised_price` has γ = 0, and `lva` is the difference.

    With one discount rate, that is a clean price on shifted curves. With two it is an equation for `bsde`'s solvers.
    Reference: the Calgary workshop report (2012), section 3, after Piterbarg and Fujii et al.
    """

    settings = CollateralisedSettings
    metrics = ("price", "uncollateralised_price", "lva")
    warm_up = (
        {
            "netting_sets": {"NS": {"csa": {"held_spread": 0.01}}},
            "trades": {
                "F": _FORWARD,
                "G": _FORWARD | {"underlying": ["A", "B"], "basket": "sum"},
                "P": _AMERICAN,
                "Q": _AMERICAN | {"underlying": ["A", "B"], "basket": "max"},
            },
            "analytics": {"a": {"model": "collateralised", "paths": 64, "fit_paths": 1024, "steps": 2}},
        },
    )

    def plan(self, planner: Planner[CollateralisedSettings]) -> None:
        plan(planner)

    def compute(self, work: _Work, stage: Stage, index: int) -> Arrays:
        if stage.name == EXACT:
            return {"prices": _exact_prices(work.book)}
        if stage.name == SIGNED:
            equations = (signed_equation(work.book, trade_id) for trade_id in work.book.trades)
            return {
                str(k): solve_on_grid(*equation, [1.0], work.settings.steps) for k, equation in enumerate(equations)
            }
        return work.prepared(_sampler).compute(stage, index)

    def reduce(self, work: _Work, stage: Stage, partials: Sequence[Arrays]) -> Stage | Outcome:
        if stage.name == EXACT:
            prices = zip(work.book.trades, partials[0]["prices"].tolist(), strict=True)
            return Outcome([row for name, (price, plain) in prices for row in _rows(work, name, plain, price - plain)])
        if stage.name == SIGNED:
            rows, messages = [], []
            for number, trade_id in enumerate(work.book.trades):
                solved, (claim, _) = partials[0][str(number)], signed_equation(work.book, trade_id)
                rows += _rows(work, trade_id, claim.due + float(Clean(claim).today().sum()), float(solved[0, 0]))
                messages += doubts(trade_id, claim, solved)
            return Outcome(rows, messages)
        sampler = work.prepared(_sampler)
        if isinstance(sampler, Regression):
            return sampler.first_round(partials) if stage.name == FIT else _regressed(work, sampler, stage, partials)
        result = sampler.reduce(stage, partials)
        if isinstance(result, Stage):
            return result
        price, plain = sampler.quantity * result.values
        estimates = map(result.samples.estimate, (price, plain, price - plain))
        return Outcome(_named(work, work.subject, *estimates), result.messages)


def _exact_prices(book: Book) -> Floats:
    """(trade, 2): under the agreement, and without it."""
    spreads = {trade_id: Spreads.of(book, trade_id) for trade_id in book.trades}
    groups: dict[float, list[str]] = defaultdict(list)
    for trade_id, spread in spreads.items():
        for value in {spread.held, spread.funding}:
            groups[value].append(trade_id)
    prices: dict[float, dict[str, float]] = {}
    for value, trade_ids in groups.items():
        products = {trade_id: product_of(book, trade_id) for trade_id in trade_ids}
        prices[value] = exact_prices(
            shifted(book, value), {name: each for name, each in products.items() if not each.legs}
        )
        for trade_id in products.keys() - prices[value].keys():  # A shifted curve would move floating coupons too.
            claim = claim_of(book, [trade_id]).discounted(value)
            prices[value][trade_id] = claim.due + float(claim.flows.amounts.sum())
    return np.array([(prices[spread.held][name], prices[spread.funding][name]) for name, spread in spreads.items()])


def _sampler(work: _Work) -> Regression | Simulation:
    spreads = Spreads.of(work.book, work.subject)
    if spreads.depend_on_sign:
        return Regression(work, *signed_equation(work.book, work.subject), [1.0])
    # The factors' states have no drift, so the same paths serve both books.
    secured, plain = (
        clean_simulation(replace(work, book=shifted(work.book, s))) for s in (spreads.held, spreads.funding)
    )
    return replace(secured, claims=[*secured.claims, *plain.claims])


def _regressed(work: _Work, regression: Regression, stage: Stage, partials: Sequence[Arrays]) -> Stage | Outcome:
    samples = Samples.gather(stage, work.settings, partials)
    plain, lva = float(regression.clean.today().sum()), samples.arrays["adjustments"][:, 0, 0]
    allowance = float(regression.allowances(samples.arrays["regrets"])[0, 0])
    price, adjustment = (widened(samples.estimate(values), allowance) for values in (plain + lva, lva))
    rows = _named(work, work.subject, price, Estimate(plain), adjustment)
    messages = samples.missed_target(work.subject, price) + bias_notice(work.subject, "lva", adjustment, allowance)
    return samples.next_round(price) or Outcome(rows, messages)


def _rows(work: _Work, trade_id: str, plain: float, lva: float) -> list[Row]:
    return _named(work, trade_id, *(Estimate(value + 0.0) for value in (plain + lva, plain, lva)))


def _named(work: _Work, trade_id: str, *estimates: Estimate) -> list[Row]:
    return [work.trade_row(trade_id, *entry) for entry in zip(Collateralised.metrics, estimates, strict=True)]
