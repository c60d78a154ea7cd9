"""`model: clean`. See docs/models/clean.md."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.jobs.batching import add_batches
from xvafarm_models.jobs.contract import Model, Planner, Work
from xvafarm_models.jobs.records import Outcome, Stage
from xvafarm_models.jobs.stages.clean_option import clean_simulation, clean_workload, warn_of_wild_variance
from xvafarm_models.jobs.stages.exercise import add_simulation
from xvafarm_models.jobs.stages.exercise_settings import ExerciseSettings
from xvafarm_models.numerics.arrays import Arrays
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_models.pricers.exact import exact_prices
from xvafarm_models.pricers.methods import CLOSED_FORM, GRID, MONTE_CARLO, fastest_method
from xvafarm_models.products.product import Product, payoff_of, product_of

_SECONDS_EACH = {CLOSED_FORM: 2e-4, GRID: 5e-3}
_BERMUDAN = {"type": "swaption", "netting_set": "NS", "notional": 1, "fixed_rate": 0.03, "pay": "fixed", "period": "1y"}
_BERMUDAN |= {"exercise": "bermudan", "exercise_dates": ["1y"], "expiry": "2y", "tenor": "2y"}


class CleanSettings(ExerciseSettings):
    method: Literal["auto", "closed_form", "grid", "monte_carlo"] = "auto"


class Clean(Model[CleanSettings]):
    """price = sup over exercise times τ of E[D(τ) payoff(τ)], risk-neutral in the book's currency.

    D is the path's discount factor, and the underlyings follow `market/factor_model.py`. Nobody defaults, and cash is
    lent and borrowed at the curve's rate. Reference: Merton (1973), Theory of rational option pricing.
    """

    settings = CleanSettings
    metrics = ("price",)
    warm_up = (
        {"analytics": {"a": {"model": "clean"}}},
        {
            "market": {"curves": {"USD": {"hull_white": {"mean_reversion": 0.03, "volatility": 0.01}}}},
            "trades": {"T": None, "B": _BERMUDAN},
            "analytics": {"a": {"model": "clean"}},
        },
        {
            "trades": {"T": {"exercise": "american"}},
            "analytics": {
                "a": {"model": "clean"},
                "b": {"model": "clean", "method": MONTE_CARLO, "paths": 64, "fit_paths": 1024, "steps": 2},
            },
        },
    )

    def plan(self, planner: Planner[CleanSettings]) -> None:
        book, settings = planner.book, planner.settings
        batches: dict[str, list[str]] = {CLOSED_FORM: [], GRID: []}
        for trade_id in planner.select_trades(lambda trade_id: _why_not(book, settings, product_of(book, trade_id))):
            if (method := _method(book, settings, product_of(book, trade_id))) != MONTE_CARLO:
                batches[method].append(trade_id)
                continue
            trade = payoff_of(book, trade_id)
            add_simulation(planner, trade_id, clean_workload(book, settings, trade))
            warn_of_wild_variance(planner, trade_id, trade)
            if settings.method == "auto" and trade.is_american and settings.steps is None:
                text = f"it has no grid, so it is simulated with {settings.equal_steps} exercise dates; see steps"
                planner.notice(trade_id, text)
        for method, trade_ids in batches.items():
            add_batches(planner, dict.fromkeys(trade_ids, _SECONDS_EACH[method]), method)

    def compute(self, work: Work[CleanSettings], stage: Stage, index: int) -> Arrays:
        if stage.name not in _SECONDS_EACH:
            return work.prepared(clean_simulation).compute(stage, index)
        book = work.book
        prices = exact_prices(book, {trade_id: product_of(book, trade_id) for trade_id in book.trades})
        return {"prices": np.array([prices[trade_id] for trade_id in book.trades])}

    def reduce(self, work: Work[CleanSettings], stage: Stage, partials: Sequence[Arrays]) -> Stage | Outcome:
        if stage.name in _SECONDS_EACH:
            metrics = ["price", "price_upper"] if work.settings.upper_bound else ["price"]
            prices = zip(work.book.trades, partials[0]["prices"].tolist(), strict=True)
            return Outcome([work.trade_row(name, m, Estimate(price + 0.0)) for name, price in prices for m in metrics])
        simulation = work.prepared(clean_simulation)
        result = simulation.reduce(stage, partials)
        if isinstance(result, Stage):
            return result
        estimates = {"price": result.samples.estimate(simulation.quantity * result.values[0])}
        if result.upper:
            estimates["price_upper"] = result.upper
        return Outcome([work.trade_row(work.subject, *entry) for entry in estimates.items()], result.messages)


def _method(book: Book, settings: CleanSettings, product: Product) -> str:
    """A closed form stands in for a grid, and for the simulation of a swap or a linear forward."""
    return MONTE_CARLO if settings.method == MONTE_CARLO and product.option else fastest_method(book, product)


def _why_not(book: Book, settings: CleanSettings, product: Product) -> str | None:
    method = _method(book, settings, product)
    if method == GRID and settings.method == CLOSED_FORM and product.right:
        return f"{CLOSED_FORM} cannot price early exercise; use method {GRID} or auto"
    if method == CLOSED_FORM or (trade := product.payoff) is None:
        return None
    if settings.method not in ("auto", method):
        feature = "a basket" if trade.is_basket else "early exercise" + " under stochastic rates" * (method != GRID)
        return f"{settings.method} cannot price {feature}; use method {method} or auto"
    return clean_workload(book, settings, trade).why_not() if method == MONTE_CARLO else None
