"""One job for each netting set: what to refuse, what to warn of, and what it will cost."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from xvafarm_models.analytics.exposure.buckets.planning import Buckets, plan_buckets
from xvafarm_models.analytics.exposure.dates.grid import last_exposure, last_payment
from xvafarm_models.analytics.exposure.dates.layout import Layout, lay_out
from xvafarm_models.analytics.exposure.measures import quantiles
from xvafarm_models.analytics.exposure.refits import refits
from xvafarm_models.analytics.exposure.sensitivities import bumps, needs_paths
from xvafarm_models.analytics.exposure.settings import ExposureSettings
from xvafarm_models.analytics.exposure.trades import method_of
from xvafarm_models.book.parties import NettingSet
from xvafarm_models.errors import PricingError
from xvafarm_models.jobs import rounds
from xvafarm_models.jobs.contract import Planner
from xvafarm_models.jobs.margin_scale import solve_scale, warn_of_steady_rates
from xvafarm_models.market.short_rate import ShortRate
from xvafarm_models.market.underlyings import spot_variance
from xvafarm_models.numerics.arrays import Arrays
from xvafarm_models.pricers.default_barrier import overshoot_matters
from xvafarm_models.products.needs import subset
from xvafarm_models.products.product import Product, live_products

_MAX_COVARIANCES = 2**25
_MAX_KEPT_VALUES = 2**26
_WILD_VARIANCE = 6.0
_FEWEST_TAIL_PATHS = 50


def plan(planner: Planner[ExposureSettings]) -> None:
    sets = planner.select_netting_sets()
    _check_settings(planner)
    for party in sorted({planner.book.agreement(name).counterparty for name in sets}):
        _check_credit(planner, party)
    for name, members in sets.items():
        _check_agreement(planner, name)
        try:
            _plan_set(planner, name, members)
        except PricingError as error:
            planner.refuse_setting("grid", f"for netting set {name} it {error}")


def _plan_set(planner: Planner[ExposureSettings], name: str, members: list[str]) -> None:
    book, settings = planner.book, planner.settings
    products = [*live_products(book, members).values()]
    base = Layout(**planner.base[name]) if name in planner.base else None
    layout = lay_out(book, name, products, settings, base)
    _check_size(layout, settings)
    methods: Counter[str] = Counter(method_of(book, product) for product in products)
    _remark(planner, name, products, layout)
    _check_variances(planner, name, products, layout)
    if settings.default_model == "structural":
        _check_overshoot(planner, name, layout)

    # With no random factor every path is the same.
    paths = settings.paths if layout.factors else 1
    buckets, data = _plan_buckets(planner, name, products)
    seconds = seconds_per_path(layout, methods, settings, book.agreement(name))
    stage = rounds.first_round(paths, seconds_per_path=seconds, data=data)
    own = subset(book, members) if settings.sensitivities else None
    repeated = [*filter(needs_paths, bumps(own, name, settings))] if own else []
    repeats = len(repeated) + (2 * len(buckets.bumped) if buckets else 0)
    layout = replace(
        layout,
        refits=refits(planner, repeated, layout.factors),
        buckets=buckets.as_json() if buckets else None,
        margin=solve_scale(planner, name, members, base.margin if base else None),
    )
    later = stage.seconds * repeats
    planner.add_job(name, members, stage, later_seconds=later, extra=vars(layout), keep=layout.factors)


def _plan_buckets(
    planner: Planner[ExposureSettings], name: str, products: Sequence[Product]
) -> tuple[Buckets | None, Arrays]:
    try:
        return plan_buckets(planner, name, products) if planner.settings.buckets else (None, {})
    except PricingError as error:
        planner.refuse_setting("buckets", str(error))
        return None, {}


def seconds_per_path(
    layout: Layout, methods: Mapping[str, int], settings: ExposureSettings, agreement: NettingSet
) -> float:
    """Roughly, as measured on one core."""
    states = len(layout.factors) + sum(factor.startswith("rate:") for factor in layout.factors)
    each = {
        "cash_flows": 1.0,
        "rate_options": 3.0,
        "black": 3.0,
        "grid": 10.0,
        "rate_grid": 50.0,
        "basket": 200.0,
        "regression": 2000.0,
    }
    a_date = 10 + sum(count * (each[method] + 8 * settings.allocate) for method, count in methods.items())
    a_date *= 1 + bool(agreement.initial_margin) + bool(settings.kva)
    if settings.kva:  # Each caplet has a supervisory delta of its own on each path.
        a_date += 200.0 * methods.get("rate_options", 0)
    return 1e-9 * (len(layout.times) * states * (4 + states / 10) + len(layout.dates) * a_date)


def _check_size(layout: Layout, settings: ExposureSettings) -> None:
    if len(layout.times) * len(layout.factors) ** 2 > _MAX_COVARIANCES:
        raise PricingError(f"needs {len(layout.times):,} times of {len(layout.factors)} factors; take fewer dates")
    paths = max(settings.paths, settings.max_paths if settings.target_std_error else 0)
    _, points = rounds.replicate_shape(paths)
    window = quantiles.window(points, settings.pfe_quantile)
    if paths / points * len(layout.dates) * (window.stop - window.start + 30) > _MAX_KEPT_VALUES:
        limit = "max_paths" if paths > settings.paths else "paths"
        raise PricingError(
            f"has {len(layout.dates):,} dates, too many for {paths:,} paths; lower {limit}, or take fewer"
        )


def _check_settings(planner: Planner[ExposureSettings]) -> None:
    settings = planner.settings
    count, points = rounds.replicate_shape(settings.paths)
    tail = count * points * min(settings.pfe_quantile, 1 - settings.pfe_quantile)
    if tail < _FEWEST_TAIL_PATHS and not settings.target_std_error:
        planner.warn(None, f"only {tail:.0f} paths lie beyond pfe_quantile, so PFE's interval is rough; raise paths")
    if settings.default_model == "hazard" and "boundary" in settings.model_fields_set:
        planner.notice(None, "boundary is ignored without default_model: structural")
    if settings.default_model == "structural" and settings.grid is None:
        planner.notice(None, "structural default is checked only on the grid's dates, so CVA depends on the grid")


def _check_agreement(planner: Planner[ExposureSettings], name: str) -> None:
    book, csa = planner.book, planner.book.agreement(name).csa
    if csa and csa.payments == "continue" and planner.settings.integration == "end_of_period":
        text = f"continue makes spikes that the end_of_period integration of analytic {planner.analytic} would miss"
        planner.refuse(("netting_sets", name, "csa", "payments"), text)
    if csa and csa.initial_margin and csa.initial_margin.posted and not book.own.borrowing(book.currency):
        planner.notice(name, "we post initial margin and own has no borrowing_spread, so its mva is 0")


def _check_credit(planner: Planner[ExposureSettings], name: str) -> None:
    party = planner.book.party(name)
    if planner.settings.default_model == "hazard":
        if party.hazard_rate is None and party.cds_spreads is None:
            hint = "; its balance_sheet counts only with default_model: structural" if party.balance_sheet else ""
            planner.warn(name, f"it has no hazard_rate or cds_spreads, so its CVA is 0{hint}")
    elif party.balance_sheet is None:
        planner.refuse(
            ("counterparties", name), f"analytic {planner.analytic} needs its balance_sheet for structural default"
        )
    elif party.balance_sheet.assets < party.balance_sheet.liabilities:
        planner.warn(
            name, "its assets are already below its liabilities, but default is first checked on the first grid date"
        )


def _remark(planner: Planner[ExposureSettings], name: str, products: Sequence[Product], layout: Layout) -> None:
    book, csa = planner.book, planner.book.agreement(name).csa
    life, end = last_exposure(products, csa), layout.dates[-1]
    if end < life - 1e-6:
        planner.notice(name, f"the adjustments cover the first {end:.3g} of its {life:.3g} years")
    if csa and csa.initial_margin:
        warn_of_steady_rates(planner, name, book.members[name])
    if csa and (foreign := sorted({csa.held_currency, csa.posted_currency} - {None, book.currency}, key=str)):
        planner.notice(name, f"collateral in {foreign[0]} is taken to keep its value in {book.currency}")
    for currency in sorted({currency for product in products for currency in product.currencies}):
        if any(spread(currency) != spread(book.currency) for spread in (book.own.lending, book.own.borrowing)):
            planner.notice(name, f"its payments in {currency} are funded at the spreads of {book.currency}")
    regressed = [each.payoff for each in products if each.payoff and method_of(book, each) == "regression"]
    text = f"regression values {len(regressed)} of its trades, and its bias lies outside the intervals"
    if any(payoff.is_american for payoff in regressed):
        planner.warn(name, f"{text}; an American basket that is close to being exercised has too little exposure")
    elif regressed:
        planner.notice(name, text)


def _check_overshoot(planner: Planner[ExposureSettings], name: str, layout: Layout) -> None:
    book, boundary = planner.book, planner.settings.boundary
    party = book.agreement(name).counterparty
    if boundary == "none" or not layout.default_dates or book.party(party).balance_sheet is None:
        return
    step = layout.default_dates[-1] / len(layout.default_dates)
    if overshoot_matters(book, party, boundary, step):
        planner.warn(
            party,
            "its default_cost is so small that much of a loss is how far its assets pass the barrier between two "
            "dates, so its structural CVA measures the grid, and can fall towards 0 on a finer one",
        )


def _check_variances(
    planner: Planner[ExposureSettings], name: str, products: Sequence[Product], layout: Layout
) -> None:
    book, life, end = planner.book, last_payment(products), layout.dates[-1]
    variances: dict[str, float] = {}
    for product in products:
        for asset in product.underlyings:
            variances[asset] = max(variances.get(asset, 0.0), min(product.end, end))
    for asset, time in variances.items():
        variances[asset] = float(spot_variance(book, asset).integral(time))
    for factor in layout.factors:
        if factor.startswith("rate:") and factor[5:] in book.market.curves:
            variances[factor] = ShortRate.of(book, factor[5:]).integral_variance(np.zeros(1), np.array([life]))[0]
    for factor, variance in variances.items():
        if variance > _WILD_VARIANCE:
            planner.warn(name, f"{factor} has a total variance of {variance:.3g}, so the intervals may be too narrow")
