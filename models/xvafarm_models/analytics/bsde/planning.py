"""Which claims `bsde` values, by which method, and what it has to say about them beforehand."""

from typing import Literal

from xvafarm_models.analytics.bsde import baskets
from xvafarm_models.analytics.bsde.driver import depends_on_stocks, hedge_of
from xvafarm_models.analytics.bsde.perturbation import seconds_per_path, truncation
from xvafarm_models.book.book import Book
from xvafarm_models.book.settings import Settings
from xvafarm_models.errors import PricingError
from xvafarm_models.jobs.batching import batches, subject_of
from xvafarm_models.jobs.contract import Planner
from xvafarm_models.jobs.records import Stage
from xvafarm_models.jobs.rounds import first_round
from xvafarm_models.jobs.stages.clean_option import warn_of_wild_variance
from xvafarm_models.jobs.stages.replication import add_regression
from xvafarm_models.messages import Notices
from xvafarm_models.numerics.pde.equation import Driver
from xvafarm_models.numerics.pde.grids import SAME_TIME
from xvafarm_models.pricers.methods import random_rates
from xvafarm_models.pricers.replication.checks import arbitrages, foreign_pair, ignored_amounts, ignored_rates
from xvafarm_models.pricers.replication.claim import Claim, claim_of, has_clean_value
from xvafarm_models.pricers.replication.finite_differences import rough_seconds
from xvafarm_models.products.product import Product, product_of

PDE = "pde"

_POOR_SERIES = 0.01
_USELESS_SERIES = 0.5


class BsdeSettings(Settings):
    method: Literal["auto", "pde", "regression", "perturbation"] = "auto"
    scope: Literal["netting_set", "trade"] = "netting_set"
    stock_financing: Literal["repo", "funding"] = "repo"
    order: Literal[1, 2, 3] = 3
    interval: Literal["replications", "bootstrap"] = "replications"


def plan(planner: Planner[BsdeSettings]) -> None:
    book, settings = planner.book, planner.settings
    seconds: dict[str, float] = {}
    subjects = _subjects(planner)
    for subject, trade_ids in subjects.items():
        claim, netting_set = claim_of(book, trade_ids), book.netting_set_of(trade_ids[0])
        repo_stocks = claim.stocks if settings.stock_financing == "repo" else ()
        for path, _, text in arbitrages(book, [claim.currency], repo_stocks):
            planner.refuse(path, text)
        for notice in _ignored(settings, claim, netting_set, trade_ids):
            planner.notice(*notice)
        try:
            driver = hedge_of(claim, netting_set, settings.stock_financing).driver
        except PricingError as error:
            planner.refuse_setting("model", f"cannot price {subject}: {error}")
            continue
        method = _method(settings, claim)
        if method == PDE:
            seconds[subject] = 2 * rough_seconds(claim, settings.steps)
            if claim.horizon and len(claim.stocks) > 1:
                text = f"pde takes one underlying, and {subject} depends on {', '.join(claim.stocks)}"
                planner.refuse_setting("method", f"{text}; use method regression or auto")
            continue
        if method == "perturbation":
            _check_series(planner, subject, claim, driver)
        if method == "regression" and not claim.baskets:
            add_regression(planner, subject, trade_ids, claim, driver, sides=2)
        else:
            cost = baskets.seconds_per_path(claim) if claim.baskets else seconds_per_path(claim, settings.order)
            planner.add_job(subject, trade_ids, first_round(settings.paths, seconds_per_path=cost))
        last = max((product_of(book, trade_id) for trade_id in trade_ids), key=lambda product: product.end)
        if last.payoff:
            warn_of_wild_variance(planner, subject, last.payoff)
    for batch in batches(seconds):
        trade_ids = [trade_id for subject in batch for trade_id in subjects[subject]]
        planner.add_job(subject_of(batch), trade_ids, Stage(PDE, 1, sum(seconds[subject] for subject in batch)))
    planner.messages[:] = dict.fromkeys(planner.messages)
    planner.problems[:] = dict.fromkeys(planner.problems)


def _subjects(planner: Planner[BsdeSettings]) -> dict[str, list[str]]:
    settings = planner.settings
    if settings.scope == "trade":
        return {name: [name] for name in planner.select_trades(lambda name: _reasons(planner, [name]).get(name))}
    subjects = {}
    for name, members in planner.select_netting_sets().items():
        reasons = _reasons(planner, members)
        for trade_id, reason in reasons.items():
            if settings.trades is None and settings.netting_sets is None:
                planner.notice(trade_id, f"skipped, and so is all of the netting set {name}: {reason}")
            else:
                text = f"analytic {planner.analytic} cannot price it, nor {name} without it: {reason}"
                planner.refuse(("trades", trade_id), text)
        if not reasons:
            subjects[name] = members
    return subjects


def _reasons(planner: Planner[BsdeSettings], trade_ids: list[str]) -> dict[str, str]:
    """By trade, why these cannot be valued as one claim."""
    book = planner.book
    live = {name: product for name in trade_ids if (product := product_of(book, name)).end >= SAME_TIME}
    reasons = {name: reason for name, trade in live.items() if (reason := _why_not(book, trade))}
    sampled = [name for name, trade in live.items() if not has_clean_value(trade)]
    if sampled and not reasons:
        reason = baskets.why_not(claim_of(book, live), live.values(), planner.settings.stock_financing)
        return dict.fromkeys(sampled, reason) if reason else {}
    return reasons


def _why_not(book: Book, product: Product) -> str | None:
    if (option := product.option) and option.has_early_exercise:
        return f"bsde prices European claims, and this option is {option.exercise}; use model lattice or exposure"
    if product.has_rate_options:
        return f"bsde prices no options on rates, such as this {product.kind}; use model exposure"
    if product.legs and random_rates(book, product):
        return f"bsde has no stochastic rates, which are all of this {product.kind}'s risk; use model exposure"
    if not option and not has_clean_value(product):
        return "bsde has no closed form for a forward on a max or min; use model exposure"
    if pair := foreign_pair(book, product):
        return f"bsde hedges only currencies quoted in {book.currency}, and this is on {pair}; use model exposure"
    return None


def _method(settings: BsdeSettings, claim: Claim) -> str:
    """With nothing random there is nothing to sample."""
    if not claim.stocks or not claim.horizon:
        return PDE
    if len(claim.stocks) == 1 and settings.method == "regression" and not claim.dynamics.covariances(claim.dates).any():
        return PDE
    if settings.method == "auto":
        return PDE if len(claim.stocks) == 1 else "regression"
    return settings.method


def _check_series(planner: Planner[BsdeSettings], subject: str, claim: Claim, driver: Driver) -> None:
    order, other = planner.settings.order, "pde" if len(claim.stocks) == 1 else "regression"
    if depends_on_stocks(driver):
        cause = "repo spreads" if planner.settings.stock_financing == "repo" else "stock_financing: funding"
        text = f"perturbation needs a driver free of the stock holding, and with {cause} that of {subject} is not"
        planner.refuse_setting("method", f"{text}; use method {other}")
    elif (left_out := truncation(claim, driver, order)) > _USELESS_SERIES:
        text = f"the rates and hazard rates of {subject} are too high, for so long, for a series of order {order}"
        planner.refuse_setting("method", f"{text}; use method {other}")
    elif left_out > _POOR_SERIES:
        text = f"a series of order {order} may be {left_out:.0%} off, which the interval leaves out; use method {other}"
        planner.warn(subject, text)


def _ignored(settings: BsdeSettings, claim: Claim, netting_set: str, trade_ids: list[str]) -> Notices:
    book, own, agreement = claim.book, claim.book.own, claim.book.agreement(netting_set)
    currencies = [claim.currency, *(name for name in claim.stocks if name not in book.market.assets)]
    yield from ignored_rates(name for name in currencies if book.market.curves[name].dynamics)
    yield from ignored_amounts(netting_set, agreement.csa)
    if (csa := agreement.csa) and csa.fraction:
        currencies += [name or book.currency for name in (csa.held_currency, csa.posted_currency)]
    for name in currencies:
        if (own.lending(name), own.borrowing(name)) != (own.lending(claim.currency), own.borrowing(claim.currency)):
            text = f"the funding spreads in {name} are ignored; all cash and collateral is in {claim.currency}"
            yield netting_set, text
    for name in claim.stocks if settings.stock_financing == "funding" else ():
        if (asset := book.market.assets.get(name)) and (asset.repo_lending_spread or asset.repo_borrowing_spread):
            yield name, f"the repo spreads of {name} are ignored, as stock_financing is funding"
    party = book.party(agreement.counterparty)
    if party.hazard_rate is None and party.cds_spreads is None:
        yield (
            agreement.counterparty,
            f"{agreement.counterparty} has no hazard_rate or cds_spreads, so it never defaults",
        )
    if len(trade_ids) < len(book.members[netting_set]):
        yield None, "netting is ignored, as scope is trade; the trades' adjustments do not add up to their set's"
