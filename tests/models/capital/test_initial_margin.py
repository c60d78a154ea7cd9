"""Initial margin, against bumped clean prices and against plain simulations written here."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from tests.models.capital.test_regulatory import FLAT, YEARLY
from tests.models.exposure.books import HULL_WHITE, MIXED, assert_near, book, forward, option, swap
from tests.pricing import patched, price
from xvafarm_models.analytics.exposure.values.options import Options
from xvafarm_models.errors import BookError
from xvafarm_models.jobs import engine

Z, PERIOD = norm.ppf(0.99), 14 / 365
MARGIN = {"initial_margin": {}}
SHORT_RATES = {"USD": (0.04, 0.05, 0.015), "EUR": (0.02, 0.2, 0.012)}
VASICEK = {
    "market": {
        "curves": {
            name: {
                "rate": None,
                "zero_rates": None,
                "vasicek": {"short_rate": rate, "long_run_rate": 0.04, "mean_reversion": speed, "volatility": sigma},
            }
            for name, (rate, speed, sigma) in SHORT_RATES.items()
        }
    }
}
SWAPTION = swap(type="swaption", start="13m", expiry="1y", tenor="4y", notional=10_000)
KINDS = {
    "foreign call": option("E", "call", 52, 1.5),
    "fx put": option("EUR", "put", 1.12, 2),
    "inverted pair": option("USDEUR", "call", 0.9, 2),
    "foreign forward": forward("E", 40, 3),
    "foreign swap": swap(currency="EUR", start="3m"),
    "swaption": SWAPTION,
    "bermudan swaption": SWAPTION | {"expiry": "3y", "exercise": "bermudan", "exercise_dates": ["1y", "2y"]},
    "american": option("A", "put", 105, 0.5, exercise="american"),
    "basket": option(["A", "B"], "call", 105, 1, basket="max"),
}


def margin_by_bumps(document, random_rates):
    """z √(horizon g'Σg), with g from clean prices. Under Vasicek, the short rate is the simulated factor itself."""
    document = patched(document, {"analytics": {"xva": None, "clean": {"model": "clean", "paths": 2**16}}})
    market = document["market"]
    factors = {name: (("assets", name, "spot"), sigma) for name, sigma in (("A", 0.25), ("B", 0.35), ("E", 0.2))}
    factors["fx:EUR"] = (("fx", "EUR", "spot"), 0.1)
    for name, (*_, sigma) in SHORT_RATES.items() if random_rates else ():
        factors[f"rate:{name}"] = (("curves", name, "vasicek", "short_rate"), sigma)

    def slope(path):
        level, is_rate = market, path[0] == "curves"
        for key in path:
            level = level[key]
        values, step = [], 1e-3 if is_rate else 1e-2
        for move in (step, -step):
            patch = level + move if is_rate else level * np.exp(move)
            for key in reversed(("market", *path)):
                patch = {key: patch}
            values.append(sum(row.estimate.value for row in price(document, patch).all("price")))
        return (values[0] - values[1]) / (2 * step)

    used = str(document["trades"]).replace("USDEUR", "EUR").replace("'E'", "'E' EUR")
    names = [name for name in factors if name == "rate:USD" or (name[-3:] if ":" in name else f"'{name}'") in used]
    risks = {name: slope(factors[name][0]) * factors[name][1] for name in names}
    crossed = sum(2 * rho * risks.get(one, 0) * risks.get(other, 0) for one, other, rho in market["correlations"])
    return Z * np.sqrt(PERIOD * (sum(risk**2 for risk in risks.values()) + crossed))


@pytest.mark.parametrize("kind", KINDS)
def test_todays_margin_is_that_of_bumped_clean_prices(kind):
    document = book({"T": KINDS[kind]}, VASICEK, csa=MARGIN, paths=4096 if kind == "basket" else 64, horizon="1d")
    exact = margin_by_bumps(document, random_rates=True)
    assert_near(price(document).one("expected_initial_margin", time=0), exact, rel=0.01 if kind == "american" else 2e-3)


@pytest.mark.parametrize(("underlying", "strike"), [("A", 100), ("E", 50), ("USDEUR", 0.9), ("EURGBP", 0.85)])
def test_an_options_exact_slopes_are_those_of_valuing_it_again(underlying, strike, monkeypatch):
    sterling = {"market": {"curves": {"GBP": {"rate": 0.045}}, "fx": {"GBP": {"spot": 1.3, "volatility": 0.09}}}}
    trades = {"CALL": option(underlying, "call", strike, 8), "PUT": option(underlying, "put", 1.1 * strike, 5)}
    document = patched(book(trades, VASICEK, csa=MARGIN, paths=256), sterling)

    def profile():
        engine.forget_job()
        return [row.estimate.value for row in price(document).all("expected_initial_margin")]

    exact = profile()
    monkeypatch.setattr(Options, "has_exact_slopes", False)
    assert exact == pytest.approx(profile(), rel=1e-4)


def test_todays_margin_nets_several_trades_under_steady_rates():
    trades = {name: MIXED[name] for name in ("CALL", "PUT", "FOREIGN", "FX", "AMERICAN")}
    document = book(trades, csa=MARGIN, paths=64, horizon="1d")
    assert_near(price(document).one("expected_initial_margin", time=0), margin_by_bumps(document, False), rel=2e-3)


def test_later_margin_on_three_factors_is_that_of_a_plain_simulation():
    """Two forwards with no strike: the gradient in each log price is the value that moves with it."""
    trades = {"A": forward("A", 0, 2), "E": forward("E", 0, 2, quantity=-3)}
    priced = price(
        book(trades, {"market": {"curves": {"EUR": {"zero_rates": None, "rate": 0.02}}}}, csa=MARGIN, grid=1)
    )
    sigma, correlation = np.array([0.25, 0.2, 0.1]), np.array([[1, 0, 0], [0, 1, -0.4], [0, -0.4, 1]])
    covariance = correlation * np.outer(sigma, sigma)
    drifts = np.array([0.04 - 0.01, 0.02 - 0.02 - covariance[1, 2], 0.04 - 0.02]) - sigma**2 / 2
    moves = np.random.default_rng(1).multivariate_normal(drifts, covariance, 1_000_000)
    a, e, fx = (np.array([100, 50, 1.1]) * np.exp(moves)).T
    first, second = a * np.exp(-0.01), -3 * e * fx * np.exp(-0.02)
    gradient = np.stack([first, second, second])
    margin = Z * np.sqrt(PERIOD * (gradient * (covariance @ gradient)).sum(axis=0))
    assert_near(priced.one("expected_initial_margin", time=1), margin.mean(), rel=1e-3)


@pytest.mark.parametrize(("metric", "terms"), [("dva", {"held": False}), ("cva", {"posted": False})])
def test_margin_lowers_only_its_own_side(metric, terms):
    """One share, fully collateralised: the exposure is an option on a margin period's return, struck at the margin."""
    csa = {"initial_margin": {"quantile": 0.8} | terms}
    share = book(
        {"T": forward("A", 0, 2)}, {"market": {"assets": {"A": {"dividend_yield": 0}}}}, paths=2**15, grid=0.02
    )
    priced, plain = (
        price(share, {"netting_sets": {"NS": {"csa": csa}}}),
        price(share, {"netting_sets": {"NS": {"csa": {}}}}),
    )
    sign, hazard, loss = (1, 0.03, -0.6) if metric == "cva" else (-1, 0.01, 0.7)
    strike = 1 + sign * norm.ppf(0.8) * 0.25 * PERIOD**0.5

    def discounted_exposure(time):
        deviation, discounted = 0.25 * min(time, PERIOD) ** 0.5, strike * np.exp(-0.04 * min(time, PERIOD))
        d1 = -np.log(discounted) / deviation + deviation / 2
        return 100 * sign * (norm.cdf(sign * d1) - discounted * norm.cdf(sign * (d1 - deviation)))

    exact = loss * quad(lambda t: discounted_exposure(t) * hazard * np.exp(-hazard * t), 0, 2, points=[PERIOD])[0]
    assert_near(priced.one(metric), exact, rel=2e-3)
    for unchanged in ("cva" if metric == "dva" else "dva", "fca", "fba"):
        assert priced.value(unchanged) == pytest.approx(plain.value(unchanged), rel=1e-9)
    assert (priced.value("mva") < 0) == (metric == "dva")


def test_xva_includes_mva_and_trades_share_it():
    csa = {"initial_margin": {"quantile": 0.8, "threshold": 1}, "their_threshold": 2}
    priced = price(book(MIXED, HULL_WHITE, csa=csa, paths=256, grid="3m", allocate=True, kva={}))
    parts = ("cva", "dva", "fca", "fba", "colva", "mva")
    assert priced.value("mva", "NS") < 0
    for subject in ("NS", *MIXED):
        assert priced.value("xva", subject) == pytest.approx(sum(priced.value(part, subject) for part in parts))
    for metric in parts:
        assert sum(priced.value(metric, name) for name in MIXED) == pytest.approx(priced.value(metric, "NS"))
    assert [row.trade_id for row in priced.all("kva")] == [None]


@pytest.mark.parametrize("default_model", ["hazard", "structural"])
def test_a_trades_share_is_the_slope_in_its_size(default_model):
    """Euler's theorem: with no threshold, each adjustment is homogeneous in the sizes."""
    sheet = {"assets": 1000, "liabilities": 800, "asset_volatility": 0.2, "default_cost": 0.5}
    trades = {"CALL": option(), "HEDGE": forward("B", 90, 1, quantity=-0.4), "IRS": swap(expiry="2y")}
    sizes = {name: {"trades": {"HEDGE": {"quantity": -0.4 * size}}} for name, size in (("up", 1.001), ("down", 0.999))}
    patch = {"scenarios": sizes, "counterparties": {"CP": {"balance_sheet": sheet}}}
    settings = {"default_model": default_model} | ({"boundary": "klein"} if default_model == "structural" else {})
    csa = {"initial_margin": {"quantile": 0.7}}
    priced = price(book(trades, HULL_WHITE, patch, csa=csa, paths=2048, grid="2m", allocate=True, **settings))
    for metric in ("cva", "dva", "mva"):
        slope = (priced.value(metric, "NS", scenario="up") - priced.value(metric, "NS", scenario="down")) / 0.002
        assert priced.value(metric, "HEDGE") == pytest.approx(slope, abs=2e-3 * abs(priced.value(metric, "NS")))


def test_the_scale_is_solved_on_base_unless_a_scenario_sets_today():
    twice = {"trades": {"T": {"quantity": 2}}}
    again = twice | {"netting_sets": {"NS": {"csa": {"initial_margin": {"today": 20}}}}}
    patch = {"scenarios": {"twice": twice, "again": again}}
    csa = {"initial_margin": {"today": 20, "threshold": 3}}
    priced = price(book({"T": forward()}, patch, csa=csa, paths=256, sensitivities=["spot"]))
    margins = [priced.value("expected_initial_margin", time=0, scenario=name) for name in ("base", "twice", "again")]
    assert margins == pytest.approx([17, 37, 17])
    assert priced.value("mva", bump=("spot", "A")) == pytest.approx(0.01 * priced.value("mva") * 20 / 17, rel=0.03)


def test_a_hedged_set_cannot_be_scaled():
    trades, csa = {"T": forward(), "U": forward(quantity=-1)}, {"initial_margin": {"today": 20}}
    with pytest.raises(BookError, match="nothing to scale"):
        price(book(trades, csa=csa))
    nearly = price(book(trades | {"U": forward(quantity=-0.99)}, csa=csa, paths=2048))
    assert any("times the" in message.text for message in nearly.messages if message.severity == "warning")


def test_margin_on_a_rate_that_is_not_random_is_warned_of():
    messages = price(book({"T": swap()}, csa=MARGIN)).messages
    assert any("USD has no hull_white" in message.text for message in messages if message.severity == "warning")


def test_mva_follows_a_step_in_volatility():
    """E[D S] is today's price, so MVA is an integral of the instantaneous volatility."""
    later = ((0.3**2 * 2 - 0.35**2 * 181 / 365) / (2 - 181 / 365)) ** 0.5
    cost = quad(lambda t: (0.35 if t < 181 / 365 else later) * np.exp(-0.04 * t), 0, 1.5, points=[181 / 365])[0]
    priced = price(book({"T": forward("B", 0, 1.5)}, csa=MARGIN))
    assert_near(priced.one("mva"), -0.01 * 90 * Z * PERIOD**0.5 * cost, rel=1e-4)


@pytest.mark.parametrize("kind", ["swap", "cap"])
def test_a_coupons_risk_ends_when_it_fixes(kind):
    """One period from year 1 to year 2, on a grid of just those dates. A cap struck far below the rate is the swap.

    The slope of a bond is -B times its price, so E[D |slope|] follows from today's prices (Hull and White 1990).
    """
    terms = {"fixed_rate": -0.5, "pay": "fixed"} if kind == "swap" else {"strike": -0.5}
    trade = YEARLY | {"type": kind, "start": 1, "expiry": 2} | terms
    priced = price(book({"T": trade}, FLAT, HULL_WHITE, {"own": {"hazard_rate": 0}}, csa=MARGIN, grid=[1], paths=2**14))
    slope, first, second = (lambda years: -np.expm1(-0.05 * years) / 0.05), np.exp(-0.04), np.exp(-0.08)
    today, before = slope(1) * first - 0.5 * slope(2) * second, 0.5 * slope(1) * second
    after = slope(1) * (first - 0.5 * second)
    lagged = [-np.expm1(-0.03 * 14 / 365) / 0.03, (np.exp(-0.03 * 14 / 365) - np.exp(-0.03)) / 0.03]
    margin = 1000 * Z * PERIOD**0.5 * 0.015
    assert priced.value("expected_initial_margin", time=0) == pytest.approx(margin * abs(today), rel=1e-4)
    soon = abs(slope(1 - PERIOD) * first - 0.5 * slope(2 - PERIOD) * second)
    alive = [*lagged, (np.exp(-0.03) - np.exp(-0.06)) / 0.03]
    trapezoids = np.array([abs(today) + soon, soon + before, after]) / 2 @ alive
    assert_near(priced.one("mva"), -0.01 * margin * trapezoids, rel=1e-3)
