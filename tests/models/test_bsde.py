from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from tests.funding import BOOK, RANDOM_RATES, asset, black_scholes, csa, forward, option, said, swap, trades
from tests.pricing import acceptance_faults, patched, price
from xvafarm_models.errors import BookError
from xvafarm_models.numerics.differences import difference

XVAS = ("seller_xva", "buyer_xva")
CREDIT = {
    "own": {
        "hazard_rate": {"1y": 0.05, "3y": 0.1},
        "recovery": 0.3,
        "lending_spread": -0.005,
        "borrowing_spread": 0.04,
    },
    "counterparties": {"CP": {"hazard_rate": 0.03}},
} | csa(fraction=0.5, held_spread=0.01, posted_spread=-0.01)
REPO = asset(repo_lending_spread=-0.005, repo_borrowing_spread=0.01, dividend_yield=0.02)
TWO_RATES = {"own": {"borrowing_spread": 0.05}}
THREE_EXPIRIES = trades(option("call", 100, 0.5), option("put", 105, 1, -2), forward(100, 2, -1))
CALL_SPREAD = patched(
    trades(option("call", 95, 0.25), option("call", 105, 0.25, -2)),
    TWO_RATES,
    asset(volatility=0.2),
    {"market": {"curves": {"USD": {"rate": 0.01}}}},
)


def bsde(*patches, **settings):
    return price(BOOK, *patches, {"analytics": {"a": {"model": "bsde", **settings}}})


def assert_covers(estimate, value):
    """Within the interval, stretched from 2 standard errors to 4."""
    assert estimate.ci_low - 2 * estimate.std_error <= value <= estimate.ci_high + 2 * estimate.std_error


@pytest.mark.parametrize("name", ["min", "nonlinear", "netting-set"])
def test_acceptance(name):
    assert acceptance_faults(f"bsde/{name}") == []


def test_finite_differences_converge_at_second_order():
    # With two rates a call's seller always borrows, so its price is Black-Scholes at the borrowing rate.
    exact, _ = black_scholes(1, 100, 103, 0.09, 0.09, 0.25, 1)
    book = (trades(option("call", 103, 1)), TWO_RATES)
    errors = [bsde(*book, stock_financing="funding", steps=n).value("seller_price") - exact for n in (20, 40, 80, 160)]
    np.testing.assert_allclose(np.divide(errors[:-1], errors[1:]), 4, rtol=0.1)


def test_they_do_so_where_the_funding_changes_sign():
    errors = [bsde(CALL_SPREAD, stock_financing="funding", steps=n).value("seller_price") - 2.958454 for n in (10, 40)]
    assert 12 < errors[0] / errors[1] < 24


def test_a_coarse_grid_is_warned_of():
    assert said(bsde(CALL_SPREAD, stock_financing="funding", steps=2), "grid's error", severity="warning")


@pytest.mark.parametrize("method", ["pde", "regression", "perturbation"])
def test_adjustments_vanish_with_no_spreads_and_no_default(method):
    priced = bsde(THREE_EXPIRIES, csa(fraction=0.5), method=method, paths=64)
    call, put = black_scholes(1, 100, 100, 0.04, 0.04, 0.25, 0.5), black_scholes(-1, 100, 105, 0.04, 0.04, 0.25, 1)
    clean, delta = call[0] - 2 * put[0] - 100 + 100 * np.exp(-0.08), call[1] - 2 * put[1] - 1
    for metric in (*XVAS, "seller_own_bond", "buyer_counterparty_bond"):
        assert priced.value(metric) == pytest.approx(0, abs=1e-12)
    for metric in ("clean_price", "buyer_price", "seller_price"):
        assert priced.value(metric) == pytest.approx(clean, rel=1e-10)
    assert priced.value("seller_stock") == pytest.approx(delta) == -priced.value("buyer_stock")
    assert not priced.messages


def explicit_scheme(side, financing):
    """The seller's v and stock holding for THREE_EXPIRIES under CREDIT and REPO, from the equation as it is printed."""
    rate, carry, volatility, spacing, steps = 0.04, 0.02, 0.25, 0.01, 4000
    spots, length = 100 * np.exp(spacing * np.arange(-160, 161)), 2 / steps
    payments = {
        steps // 4: np.maximum(spots - 100, 0),
        steps // 2: -2 * np.maximum(105 - spots, 0),
        steps: 100 - spots,
    }

    def motion(values):
        slope = np.gradient(values, spacing, edge_order=2)
        bend = np.pad(np.diff(values, 2) / spacing**2 - slope[1:-1], 1)
        return slope, carry * slope + volatility**2 / 2 * bend

    clean = value = np.zeros(len(spots))
    for step in range(steps, 0, -1):
        clean, value = (layer + side * payments.get(step, 0) for layer in (clean, value))
        ours, collateral = 0.05 if step <= steps // 2 else 0.1, 0.5 * clean
        stock, moved = motion(value)
        own_jump = clean - 0.7 * np.maximum(clean - collateral, 0) - value
        their_jump = clean + 0.6 * np.maximum(collateral - clean, 0) - value
        cash = value + own_jump + their_jump - collateral - stock * (financing == "funding")
        driver = (ours + rate) * own_jump + (0.03 + rate) * their_jump - rate * stock
        driver -= (rate + np.where(cash > 0, -0.005, 0.04)) * cash
        driver -= (rate + np.where(collateral > 0, -0.01, 0.01)) * collateral
        driver += (rate + np.where(stock > 0, 0.01, -0.005)) * stock * (financing == "repo")
        clean, value = clean + length * (motion(clean)[1] - rate * clean), value + length * (moved + driver)
    return (value - clean)[160], stock[160], cash[160], -own_jump[160], -their_jump[160]


@pytest.mark.parametrize("financing", ["repo", "funding"])
def test_prices_and_hedges_match_an_explicit_scheme(financing):
    priced = bsde(THREE_EXPIRIES, CREDIT, REPO, stock_financing=financing)
    for name, side in (("seller", 1), ("buyer", -1)):
        adjustment, stock, *amounts = explicit_scheme(side, financing)
        assert priced.value(f"{name}_xva") == pytest.approx(side * adjustment, abs=2e-3)
        assert priced.value(f"{name}_stock") == pytest.approx(stock / 100, abs=1e-3)
        got = [priced.value(f"{name}_{position}") for position in ("cash", "own_bond", "counterparty_bond")]
        np.testing.assert_allclose(got, amounts, rtol=2e-3, atol=5e-3)


@pytest.mark.parametrize("financing", ["repo", "funding"])
def test_regression_agrees_with_finite_differences_on_three_expiries(financing):
    book = (THREE_EXPIRIES, CREDIT, REPO, asset(volatility={"6m": 0.35, "2y": 0.25}))
    grid, sampled = (bsde(*book, method=method, stock_financing=financing) for method in ("pde", "regression"))
    for _, row in sampled.rows:
        if row.metric != "clean_price":
            assert_covers(row.estimate, grid.value(row.metric))
            assert row.estimate.ci_high - row.estimate.ci_low < 0.03 * abs(row.estimate.value)


def test_two_perfectly_correlated_assets_are_one():
    split = {"trades": {"T1": {"underlying": "U"}}, "market": {"correlations": [["S", "U", 1]]}}
    one = bsde(CALL_SPREAD, stock_financing="funding")
    two = bsde(CALL_SPREAD, asset("U", volatility=0.2), split, stock_financing="funding")
    for metric in XVAS:
        assert_covers(two.one(metric), one.value(metric))
        assert two.value(metric) == pytest.approx(one.value(metric), rel=5e-3)
    held = two.value("seller_stock:S") + two.value("seller_stock:U")
    assert held == pytest.approx(one.value("seller_stock"), abs=5e-4)


def test_regression_intervals_cover_as_often_as_they_say():
    exact = 2.958454  # The call spread with two rates, from tests/acceptance/bsde.
    for interval in ("replications", "bootstrap"):
        settings = {"method": "regression", "paths": 256, "steps": 5, "interval": interval, "confidence": 0.8}
        runs = [bsde(CALL_SPREAD, {"seed": seed}, stock_financing="funding", **settings) for seed in range(15)]
        estimates = [run.one("seller_price") for run in runs]
        assert sum(one.ci_low <= exact <= one.ci_high for one in estimates) >= 10
        spread = np.std([one.value for one in estimates], ddof=1) / np.mean([one.std_error for one in estimates])
        assert 0.6 < spread < 1.6


def test_an_interval_that_is_mostly_room_for_bias_says_so():
    settings = {"method": "regression", "stock_financing": "funding", "paths": 16384, "steps": 10}
    switching, borrowing = bsde(CALL_SPREAD, **settings), bsde(CALL_SPREAD, {"trades": {"T1": None}}, **settings)
    estimate = switching.one("seller_price")
    assert estimate.ci_low < 2.958454 < estimate.ci_high
    assert estimate.ci_high - estimate.value > 4 * estimate.std_error
    assert said(switching, "seller_xva", "std_error leaves out")
    assert not said(borrowing, "seller_xva")


def test_the_bootstrap_changes_only_the_interval():
    book = (trades(option("call", 110, 1)), CREDIT)
    plain, resampled = (
        bsde(*book, method="perturbation", paths=1024, interval=interval).one("seller_xva")
        for interval in ("replications", "bootstrap")
    )
    assert (resampled.value, resampled.std_error) == (plain.value, plain.std_error)
    assert resampled.ci_low != plain.ci_low
    assert resampled.ci_high - resampled.ci_low == pytest.approx(plain.ci_high - plain.ci_low, rel=0.2)


def test_a_set_is_not_the_sum_of_its_trades_where_funding_changes_sign():
    whole, parts = (bsde(CALL_SPREAD, stock_financing="funding", scope=scope) for scope in ("netting_set", "trade"))
    # Alone, the bought call is hedged with borrowed cash, and the sold ones with cash lent at the curve's rate.
    alone = black_scholes(1, 100, 95, 0.06, 0.06, 0.2, 0.25)[0] - black_scholes(1, 100, 95, 0.01, 0.01, 0.2, 0.25)[0]
    assert parts.value("seller_xva", "T0") + parts.value("seller_xva", "T1") == pytest.approx(alone, rel=1e-5)
    assert whole.value("seller_price", "NS") == pytest.approx(2.958454, abs=5e-6)
    assert whole.value("seller_xva") < alone / 2
    assert said(parts, "netting is ignored")


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_series_has_the_terms_of_a_linear_driver(order):
    credit = {"own": {"hazard_rate": 0.16, "recovery": 0.5}, "counterparties": {"CP": {"hazard_rate": 0.11}}}
    priced = bsde(trades(option("call", 110, 1)), credit, method="perturbation", order=order, paths=4096)
    times = (np.arange(1000) + 0.5) / 1000
    share = -0.08 * np.mean(np.exp(0.04 * times) * np.polyval([0.31**2 / 2, -0.31, 1][3 - order :], times))
    clean, delta = black_scholes(1, 100, 110, 0.04, 0.04, 0.25, 1)
    assert_covers(priced.one("seller_xva"), share * clean)
    assert_covers(priced.one("seller_stock"), (1 + share) * delta)
    assert said(priced, "series", severity="warning") == (order < 3)


def series_terms(side):
    """The terms for a forward at 104 under CREDIT, each from a linear equation whose source is the one before."""
    spacing, steps = 0.04, 1000
    clean = side * (100 * np.exp(spacing * np.arange(-45, 46)) - 104)
    terms = np.zeros((3, len(clean)))

    def motion(values):
        slope = np.gradient(values, spacing, edge_order=2)
        return 0.04 * slope + 0.25**2 / 2 * np.pad(np.diff(values, 2) / spacing**2 - slope[1:-1], 1)

    def driver(clean, adjustment, ours):
        own_jump = -0.35 * np.maximum(clean, 0) - adjustment
        their_jump = 0.3 * np.maximum(-clean, 0) - adjustment
        cash = clean / 2 + adjustment + own_jump + their_jump
        spreads = np.where(cash > 0, -0.005, 0.04) * cash + np.where(clean > 0, -0.01, 0.01) * clean / 2
        return ours * own_jump + 0.03 * their_jump - spreads - 0.04 * adjustment

    for step in range(steps, 0, -1):
        level, moved = (driver(clean, u, 0.05 if step <= steps // 2 else 0.1) for u in (0, 1e-7))
        sources = [level, *((moved - level) / 1e-7 * terms[:2])]
        terms = terms + 2 / steps * (np.array([motion(term) for term in terms]) + sources)
        clean = clean + 2 / steps * (motion(clean) - 0.04 * clean)
    return side * terms[:, 45]


def test_the_series_has_the_terms_of_a_driver_that_changes_sign():
    sums = np.cumsum([series_terms(1), series_terms(-1)], axis=1)
    for order in (1, 2, 3):
        priced = bsde(trades(forward(104, 2)), CREDIT, method="perturbation", order=order, paths=32768)
        for metric, expected in zip(XVAS, sums[:, order - 1], strict=True):
            assert_covers(priced.one(metric), expected)


def test_the_series_follows_the_other_solvers_on_several_assets():
    market = {"market": {"correlations": [["S", "U", -0.4]], "assets": {"U": {"volatility": {"3m": 0.4, "1y": 0.3}}}}}
    book = (trades(option("call", 100, 1), option("put", 110, 0.5, -1, "U")), CREDIT, market)
    series, regression = (bsde(*book, method=method, paths=32768) for method in ("perturbation", "regression"))
    for metric in XVAS:
        assert series.value(metric) == pytest.approx(regression.value(metric), abs=3e-3)


@given(
    strike=st.floats(60, 150),
    expiry=st.floats(0.01, 20),
    volatility=st.floats(0.05, 1),
    quantity=st.floats(-3, 3),
    spread=st.floats(0, 0.05),
)
def test_two_rates_put_the_clean_price_between_the_bounds(strike, expiry, volatility, quantity, spread):
    book = trades(option("call", strike, expiry), option("put", 100, expiry / 2, quantity))
    priced = bsde(book, asset(volatility=volatility), {"own": {"borrowing_spread": spread}}, stock_financing="funding")
    assert priced.value("buyer_xva") <= 1e-6
    assert priced.value("seller_xva") >= -1e-6
    held = priced.value("seller_cash") + 100 * priced.value("seller_stock")
    assert held == pytest.approx(priced.value("seller_price"), abs=1e-9)
    assert not priced.messages


def test_a_currency_is_a_stock_that_pays_its_rate():
    as_asset = asset(spot=1.25, volatility=0.1, dividend_yield=0.01)
    currency, stock = (
        bsde(trades(option("put", 1.3, 2, 100, name)), CREDIT, as_asset, stock_financing="funding")
        for name in ("EUR", "S")
    )
    for _, row in stock.rows:
        assert currency.value(row.metric) == pytest.approx(row.estimate.value)


def test_a_foreign_set_is_solved_in_its_currency_and_a_mixed_one_agrees():
    abroad = (THREE_EXPIRIES, CREDIT, REPO, asset(currency="EUR"), {"market": {"correlations": [["S", "fx:EUR", 0.5]]}})
    foreign, local = bsde(*abroad), bsde(THREE_EXPIRIES, CREDIT, REPO, {"market": {"curves": {"USD": {"rate": 0.01}}}})
    mixed = bsde(*abroad, {"trades": {"NOTHING": forward(1, 1, 0, "EUR")}})
    for metric in XVAS:
        assert foreign.value(metric) == pytest.approx(1.25 * local.value(metric))
        assert_covers(mixed.one(metric), foreign.value(metric))
    assert foreign.value("seller_stock") == pytest.approx(local.value("seller_stock"))
    assert_covers(mixed.one("seller_stock:S"), foreign.value("seller_stock"))


def test_an_exchange_option_has_margrabes_value():
    exchange = option("call", 0, 2, 1, ["S", "U"], basket="sum", weights=[1, -0.9])
    priced = bsde(trades(exchange), {"own": {"lending_spread": 0.02, "borrowing_spread": 0.02}}, paths=4096)
    clean, delta = black_scholes(1, 100, 90, 0, 0, 0.25 * np.sqrt(2), 2)
    assert priced.value("clean_price") == pytest.approx(clean)
    assert_covers(priced.one("seller_price"), clean * np.exp(-0.04))
    assert_covers(priced.one("seller_stock:S"), delta * np.exp(-0.04))


def test_a_swap_on_a_fixed_curve_is_its_payments():
    priced = bsde(trades(swap(0.01, floating_period="1y")), TWO_RATES, method="regression")
    times = np.array([365, 730, 1096]) / 365
    accruals = np.diff(times, prepend=0)
    payments = 1000 * (np.expm1(0.04 * accruals) - 0.01 * accruals)
    assert priced.value("seller_price") == pytest.approx(payments @ np.exp(-0.04 * times))
    assert priced.value("buyer_price") == pytest.approx(payments @ np.exp(-0.09 * times), rel=1e-6)


def test_no_volatility():
    book = (trades(option("call", 102, 1)), asset(volatility=0), TWO_RATES)
    for method in ("pde", "regression"):
        priced = bsde(*book, stock_financing="funding", method=method)
        assert priced.value("seller_price") == pytest.approx(100 - 102 * np.exp(-0.09), 1e-5)
    with pytest.raises(BookError, match=r"outweigh its volatility.*use method pde"):
        bsde(*book, asset(volatility=0.01), stock_financing="funding", method="regression")
    two = bsde(*book, {"trades": {"F": forward(100, 1, 1, "U")}}, stock_financing="funding", paths=64, steps=2)
    assert said(two, "spreads on S outweigh its volatility", severity="warning")


def test_regression_resolves_a_default_that_comes_within_a_step():
    book = (trades(option("call", 100, 20)), {"own": {"hazard_rate": 4}})
    priced = bsde(*book, method="regression", paths=1024)
    assert_covers(priced.one("seller_xva"), -0.6 * priced.value("clean_price"))
    assert priced.one("seller_xva").std_error < 0.01 * priced.value("clean_price")


@pytest.mark.parametrize("method", ["pde", "regression", "perturbation"])
def test_trades_that_expire_today_or_have_expired(method):
    over = (option("put", 103, 0, 2), option("call", 90, -1, exercise="american"), forward(99, 0, 1, "U"))
    priced = bsde(trades(*over), CREDIT, method=method)
    assert [priced.value(metric) for metric in ("clean_price", "buyer_price", "seller_price")] == pytest.approx([7] * 3)
    assert bsde(trades(over[1]), CREDIT, method=method).value("seller_price") == 0


def test_trades_that_expire_today_add_no_underlying():
    today = (option("put", 105, 0, 2, "U"), forward(98, 0, -1, ["S", "U"], basket="min"), forward(1, 0, 4, "EUR"))
    book = (CREDIT, asset("U", spot=101))
    alone, mixed = (bsde(trades(option("call", 100, 1), *more), *book, method="pde") for more in ((), today))
    assert mixed.value("seller_price") - alone.value("seller_price") == pytest.approx(2 * 4 - 2 + 4 * 0.25)
    assert mixed.value("seller_stock") == alone.value("seller_stock")


def test_a_zero_hazard_rate_takes_the_bond_out_of_the_hedge():
    book = (trades(option("call", 100, 1)), TWO_RATES)
    none, tiny = (bsde(*book, {"counterparties": {"CP": {"hazard_rate": rate}}}) for rate in (0, 1e-9))
    assert none.value("buyer_counterparty_bond") == 0
    assert none.value("buyer_xva") == pytest.approx(np.expm1(-0.05) * none.value("clean_price"), rel=1e-5)
    assert tiny.value("buyer_xva") == pytest.approx(-0.05 * 0.4 * tiny.value("clean_price"), rel=1e-5)


def test_scenarios_share_their_random_numbers():
    scenarios = {"scenarios": {"up": asset(spot=100.1)}}
    priced = bsde(THREE_EXPIRIES, CREDIT, scenarios, method="regression", paths=1024, steps=10)
    base, up = (priced.one("seller_xva", scenario=name) for name in ("base", "up"))
    assert difference(up, base).std_error < base.std_error / 10


@pytest.mark.parametrize(("method", "target"), [("regression", 5e-3), ("perturbation", 5e-2)])
def test_paths_are_added_until_the_target_is_met(method, target):
    priced = bsde(THREE_EXPIRIES, CREDIT, method=method, paths=256, steps=10, target_std_error=target)
    assert all(priced.one(metric).std_error <= target and priced.one(metric).paths > 256 for metric in XVAS)


@pytest.mark.parametrize(
    ("patches", "settings", "text"),
    [
        ([{"own": {"lending_spread": 0.01}}], {}, "arbitrage: lending_spread <= borrowing_spread must hold"),
        ([asset(repo_lending_spread=0.01)], {}, "repo_lending_spread <= repo_borrowing_spread"),
        ([{"trades": {"T1": {"underlying": "U"}}}], {"method": "pde"}, "depends on S, U; use method regression"),
        ([REPO], {"method": "perturbation"}, "free of the stock holding.*use method pde"),
        ([TWO_RATES], {"method": "perturbation", "stock_financing": "funding"}, "free of the stock holding"),
        ([{"own": {"hazard_rate": 2}}], {"method": "perturbation"}, "too high.*use method pde"),
        ([], {"method": "regression", "steps": 5000}, "at most 1,000 steps"),
        ([{"trades": {"T1": {"exercise": "american"}}}], {"netting_sets": ["NS"]}, "nor NS without it.*European"),
        ([{"trades": {"T1": {"exercise": "american"}}}], {"scope": "trade", "trades": ["T1"]}, "European"),
    ],
)
def test_refusals(patches, settings, text):
    with pytest.raises(BookError, match=text):
        bsde(THREE_EXPIRIES, *patches, **settings)


@pytest.mark.parametrize(
    "trade",
    [option("put", 100, 1, exercise="american"), swap(0.03), forward(100, 1, 1, ["S", "U"], basket="max")],
)
def test_a_set_is_never_valued_with_a_trade_missing(trade):
    book = (trades(option("call", 100, 1), trade), RANDOM_RATES)
    with pytest.raises(BookError, match="skipped, and so is all of the netting set NS"):
        bsde(*book)
    assert {row.trade_id for _, row in bsde(*book, scope="trade").rows} == {"T0"}


def test_ignored_inputs_are_named():
    spreads = {"own": {"borrowing_spread": {"USD": 0.01, "EUR": 0.02}}, "counterparties": {"CP": {"hazard_rate": None}}}
    agreement = csa(their_threshold=5, minimum_transfer=1, held_currency="EUR")
    priced = bsde(THREE_EXPIRIES, RANDOM_RATES, REPO, spreads, agreement, stock_financing="funding")
    for words in (
        "stochastic rates in USD",
        "their_threshold, minimum_transfer",
        "spreads in EUR",
        "repo spreads of S",
    ):
        assert said(priced, words)
    assert said(priced, "CP has no hazard_rate")


def test_the_example_matches_its_closed_forms():
    text = (Path(__file__).parents[2] / "examples/funding/book.yaml").read_text()
    document = yaml.safe_load(text) | {"as_of": "2026-01-15"}
    priced, (clean, _) = price(document), black_scholes(1, 100, 110, 0.05, 0.05, 0.2, 1)
    for scenario, patch in {"base": {}, **document["scenarios"]}.items():
        book = patched(document, patch)
        terms, borrowing = book["netting_sets"]["CLIENT-ISDA"]["csa"], book["own"]["borrowing_spread"]
        unsecured, carry = 1 - terms["fraction"], -terms["fraction"] * terms.get("held_spread", 0)
        # The seller lends, at no spread, and the buyer borrows; unless the collateral's own spread turns that round.
        seller = (carry - 0.16 * 0.5 * unsecured) * -np.expm1(-0.27) / 0.27
        buyer = -(0.11 + borrowing) * 0.5 * unsecured * -np.expm1(borrowing - 0.27) / (0.27 - borrowing)
        assert priced.value("seller_xva", scenario=scenario) == pytest.approx(seller * clean, rel=1e-5, abs=1e-9)
        if not carry:
            assert priced.value("buyer_xva", scenario=scenario) == pytest.approx(buyer * clean, rel=1e-5, abs=1e-9)
    assert said(priced, "buyer_price exceeds seller_price")
