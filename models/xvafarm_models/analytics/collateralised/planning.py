"""Which trades `collateralised` prices, by which method, and the inputs that it leaves out."""

from typing import Literal

from xvafarm_models.analytics.collateralised.discounting import Spreads, funding_changes, signed_equation
from xvafarm_models.book.book import Book
from xvafarm_models.jobs.batching import add_batches
from xvafarm_models.jobs.contract import Planner
from xvafarm_models.jobs.stages.clean_option import clean_workload, warn_of_wild_variance
from xvafarm_models.jobs.stages.exercise import add_simulation
from xvafarm_models.jobs.stages.exercise_settings import ExerciseSettings
from xvafarm_models.jobs.stages.replication import add_regression
from xvafarm_models.messages import Notices
from xvafarm_models.pricers.methods import random_rates
from xvafarm_models.pricers.replication.checks import arbitrages, foreign_pair, ignored_amounts, ignored_rates
from xvafarm_models.pricers.replication.claim import claim_of, has_clean_value
from xvafarm_models.pricers.replication.finite_differences import rough_seconds
from xvafarm_models.products.product import payoff_of, product_of

EXACT, SIGNED = "exact", "signed"
"""The stages of trades with one discount rate and no sampling, and of those with two on a grid."""

_CLOSED_FORM, _PDE, _MONTE_CARLO = "closed_form", "pde", "monte_carlo"
_SECONDS_EACH = {_CLOSED_FORM: 4e-4, _PDE: 1e-2}


class CollateralisedSettings(ExerciseSettings):
    method: Literal["auto", "closed_form", "pde", "monte_carlo"] = "auto"
    upper_bound: Literal[False] = False


def plan(planner: Planner[CollateralisedSettings]) -> None:
    book, settings = planner.book, planner.settings
    seconds: dict[str, dict[str, float]] = {EXACT: {}, SIGNED: {}}
    for trade_id in planner.select_trades(lambda trade_id: _why_not(book, settings, trade_id)):
        product, signed = product_of(book, trade_id), Spreads.of(book, trade_id).depend_on_sign
        for path, lending, text in arbitrages(book, product.currencies, product.underlyings):
            if lending:  # The model uses no lending rate, so one that was never given is no fault.
                planner.refuse(path, text)
        for notice in _ignored(book, trade_id, signed):
            planner.notice(*notice)
        method, _ = _method(book, settings, trade_id)
        if method != _MONTE_CARLO:
            cost = rough_seconds(claim_of(book, [trade_id]), settings.steps) if signed else _SECONDS_EACH[method]
            seconds[SIGNED if signed else EXACT][trade_id] = cost
            continue
        trade = payoff_of(book, trade_id)
        warn_of_wild_variance(planner, trade_id, trade)
        if signed:
            add_regression(planner, trade_id, [trade_id], *signed_equation(book, trade_id), sides=1)
        else:
            add_simulation(planner, trade_id, clean_workload(book, settings, trade))
        if trade.is_american and settings.steps is None:
            planner.notice(trade_id, f"it is simulated with {settings.equal_steps} exercise dates; see steps")
    for stage, costs in seconds.items():
        add_batches(planner, costs, stage)
    planner.messages[:] = dict.fromkeys(planner.messages)
    planner.problems[:] = dict.fromkeys(planner.problems)


def _method(book: Book, settings: CollateralisedSettings, trade_id: str) -> tuple[str, str]:
    """The method, and the feature that rules out a faster one. A closed form stands in where nothing needs more."""
    product, sampled = product_of(book, trade_id), settings.method == _MONTE_CARLO
    if Spreads.of(book, trade_id).depend_on_sign and has_clean_value(product):
        claim, feature = claim_of(book, [trade_id]), "terms that depend on the value's sign"
        if claim.horizon and len(claim.stocks) > (0 if sampled else 1):
            return _MONTE_CARLO, f"a basket under {feature}"
        return (_PDE, feature) if claim.horizon else (_CLOSED_FORM, "")
    if (trade := product.payoff) is None or product.is_linear:
        return _CLOSED_FORM, ""
    if trade.is_basket or sampled:
        return _MONTE_CARLO, "a basket"
    if not trade.has_early_exercise:
        return _CLOSED_FORM, ""
    return (
        (_MONTE_CARLO, "early exercise under stochastic rates")
        if random_rates(book, product)
        else (_PDE, "early exercise")
    )


def _why_not(book: Book, settings: CollateralisedSettings, trade_id: str) -> str | None:
    product = product_of(book, trade_id)
    if product.has_rate_options:
        return f"collateralised prices no options on rates, such as this {product.kind}; use model exposure"
    if len(product.currencies) > 1:
        return (
            f"it pays in {' and '.join(product.currencies)}, so no one currency's spreads fund it; use model exposure"
        )
    pays_once = not product.legs and not (product.payoff and product.payoff.has_early_exercise)
    if funding_changes(book, trade_id) and (not pays_once or Spreads.of(book, trade_id).depend_on_sign):
        return "borrowing_spread changes by tenor, which needs one payment date and one rate here; use model exposure"
    if Spreads.of(book, trade_id).depend_on_sign:
        if product.legs and random_rates(book, product):
            return "held and posted terms differ, which needs deterministic rates for a swap; use model exposure"
        if pair := foreign_pair(book, product):
            return f"held and posted terms differ, and no method solves that for {pair}; use model exposure"
        if not has_clean_value(product):
            return f"held and posted terms differ, and no method solves that for a {product.kind} on a max or min"
    method, feature = _method(book, settings, trade_id)
    if method != _CLOSED_FORM and settings.method not in ("auto", method, _MONTE_CARLO):
        return f"{settings.method} cannot price {feature}; use method {method} or auto"
    return (
        None
        if method != _MONTE_CARLO or product.payoff is None
        else clean_workload(book, settings, product.payoff).why_not()
    )


def _ignored(book: Book, trade_id: str, signed: bool) -> Notices:
    product, name = product_of(book, trade_id), book.netting_set_of(trade_id)
    agreement, currency = book.agreement(name), product.currencies[0]
    yield from ignored_amounts(name, agreement.csa)
    yield from ignored_rates(random_rates(book, product) if signed else ())
    csa = agreement.csa
    if (
        csa
        and len(book.members[name]) > 1
        and (csa.held_spread, csa.held_currency or book.currency)
        != (
            csa.posted_spread,
            csa.posted_currency or book.currency,
        )
    ):
        yield name, f"netting is ignored in {name}; each trade's own sign chooses between the held and posted terms"
    if any(party.hazard_rate or party.cds_spreads for party in (book.own, book.party(agreement.counterparty))):
        yield None, "hazard rates are ignored; nobody defaults"
    if book.own.lending(currency) not in (0, book.own.borrowing(currency)):
        yield None, "lending_spread is ignored; cash is lent and borrowed at borrowing_spread"
    for stock in product.underlyings:
        asset = book.market.assets.get(stock)
        if asset and asset.repo_lending_spread not in (0, asset.repo_borrowing_spread):
            yield stock, f"the repo_lending_spread of {stock} is ignored; it is financed at repo_borrowing_spread"
