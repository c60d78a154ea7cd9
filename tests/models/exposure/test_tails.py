"""Exposure that few paths reach: estimated from the known mean where that helps, and otherwise warned of."""

import numpy as np
import pytest
from scipy.stats import norm

from tests.models.exposure.books import ADJUSTMENTS, HULL_WHITE, assert_near, book, forward, option, swap
from tests.pricing import price
from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.analytics.exposure.sampler import Sampler
from xvafarm_models.analytics.exposure.values.expected import expected_values
from xvafarm_models.jobs.engine import _work
from xvafarm_models.jobs.planning import plan_run

YEARS, SPEED = 50, -0.03
WILD = {"market": {"curves": {"USD": {"hull_white": {"mean_reversion": SPEED, "volatility": 0.01}}}}}
ANNUAL = {"grid": 1.0, "integration": "end_of_period"}
NO_OWN_RISK = {"own": None}


def long_swap(pay, **terms):
    return swap(expiry=f"{365 * YEARS}d", fixed_period="365d", floating_period="365d", pay=pay, **terms)


def swaption(year, sign):
    """The swap's discounted EPE, by quadrature over the short rate under the forward measure (Jamshidian 1989)."""
    z, left = np.linspace(-14, 14, 2801), np.arange(1, YEARS - year + 1)[:, None]
    deviation = -np.expm1(-SPEED * left) / SPEED * 0.01 * np.sqrt(-np.expm1(-2 * SPEED * year) / (2 * SPEED))
    bonds = np.exp(-0.04 * left - deviation * z - deviation**2 / 2)
    values = np.maximum(sign * (0.04 * bonds.sum(axis=0) + bonds[-1] - 1), 0)
    return 1000 * np.exp(-0.04 * year) * np.average(values, weights=norm.pdf(z))


def warnings(priced):
    return [message.text for message in priced.messages if message.severity == "warning"]


@pytest.mark.parametrize(("pay", "sign"), [("floating", 1), ("fixed", -1)])
def test_the_intervals_of_a_fifty_year_swap_cover_its_values(pay, sign):
    runs = [price(book({"S": long_swap(pay)}, WILD, {"seed": seed}, **ANNUAL)) for seed in range(100)]
    exposures = [swaption(year, sign) for year in range(1, YEARS)]
    cva = 0.6 * np.diff(np.exp(-0.03 * np.arange(YEARS))) @ exposures
    for exact, metric, time in ((cva, "cva", None), (exposures[24], "discounted_epe", 25)):
        found = [run.one(metric, time=time) for run in runs]
        assert np.mean([estimate.ci_low <= exact <= estimate.ci_high for estimate in found]) >= 0.9


def test_allocation_and_sensitivities_share_the_better_estimate():
    trades = {"ONE": long_swap("floating"), "THREE": long_swap("floating", quantity=3)}
    document = book(trades, WILD, allocate=True, sensitivities=["rates", "credit"], **ANNUAL)
    priced = price(document)
    for metric in ADJUSTMENTS:
        assert priced.value(metric, "ONE") == pytest.approx(priced.value(metric, "NS") / 4)
    for bump, patch in (
        (("rates", "rate:USD"), {"market": {"curves": {"USD": {"rate": 0.0401}}}}),
        (("credit", "CP"), {"counterparties": {"CP": {"hazard_rate": 0.0301}}}),
    ):
        change = price(document, patch).value("cva", "NS") - priced.value("cva", "NS")
        assert priced.value("cva", "NS", bump=bump) == pytest.approx(change, rel=0.01)


@pytest.mark.parametrize("rates", [{}, HULL_WHITE], ids=["deterministic", "hull-white"])
@pytest.mark.parametrize(
    ("quantity", "metric", "loss"), [(1e7, "cva", 0.6 * np.expm1(-0.03)), (-1e7, "dva", 0.7 * np.expm1(-0.01))]
)
def test_an_option_far_out_of_the_money_has_its_exact_adjustment(rates, quantity, metric, loss):
    """Expected: its price, by Black's formula, times the expected loss."""
    priced = price(book({"P": option("A", "put", 30, quantity=quantity)}, rates, allocate=True))
    assert_near(priced.one(metric, "NS"), loss * priced.value("clean_price", "NS"))
    assert priced.one(metric, "NS").std_error < 0.01 * abs(priced.value(metric, "NS"))
    assert priced.value(metric, "P") == pytest.approx(priced.value(metric, "NS"))
    assert not priced.messages


@pytest.mark.parametrize(
    ("trade", "csa"),
    [
        (forward(strike=220), None),
        (forward(strike=30, quantity=-1), None),
        (option("A", "put", 30, exercise="american"), None),
        (option("A", "put", 30), {}),
        (option(["A", "B"], "put", 70, basket="sum"), None),
        (forward(), {"independent_amount": 30}),
    ],
)
def test_an_exposure_that_few_paths_carry_is_warned_of(trade, csa):
    (warning,) = warnings(price(book({"T": trade}, NO_OWN_RISK, csa=csa, paths=16384)))
    assert "too few to trust cva" in warning


@pytest.mark.parametrize(
    ("trades", "patch"),
    [
        ({"SOLD": option(quantity=-1)}, NO_OWN_RISK),
        ({"LOW": option(strike=90), "HIGH": option(strike=110, quantity=-1)}, {}),
        ({"F": forward(strike=300)}, {}),
        ({"F": forward(strike=130)}, NO_OWN_RISK),
    ],
    ids=["cannot-be-exposed", "call-spread", "negligible-beside-dva", "enough-paths"],
)
def test_and_others_are_not(trades, patch):
    assert not price(book(trades, patch, paths=16384)).messages


def structural(liabilities, default_cost, grid):
    sheet = {"assets": 1000, "liabilities": liabilities, "asset_volatility": 0.2, "default_cost": default_cost}
    patch = {"counterparties": {"CP": {"balance_sheet": sheet}}}
    return price(book({"C": option()}, patch, default_model="structural", boundary="klein", grid=grid, paths=16384))


@pytest.mark.parametrize("liabilities", [300, 520])
def test_a_rare_structural_default_is_warned_of(liabilities):
    (warning,) = warnings(structural(liabilities, 0.5, "1y"))
    assert "default with a loss" in warning


def test_a_structural_cva_that_measures_the_grid_is_warned_of():
    """Without a default cost the loss is the overshoot of the barrier, which falls as the root of the step."""
    monthly, weekly = (structural(800, 0, grid) for grid in ("1m", "1w"))
    assert 0.4 < weekly.value("cva") / monthly.value("cva") < 0.7
    assert all("grid" in warning for priced in (monthly, weekly) for (warning,) in [warnings(priced)])


def test_with_a_default_cost_a_finer_grid_finds_more_defaults():
    monthly, weekly = (structural(800, 0.5, grid) for grid in ("1m", "1w"))
    assert weekly.value("cva") < monthly.value("cva") < 0
    assert not warnings(monthly)


@pytest.mark.parametrize(
    "terms",
    [
        {"index": "SOFR", "payment_lag": 10},
        {"index": "ESTR", "payment_lag": 10},
        {"index": "EURIBOR6M", "payment_lag": 10, "expiry": "38m"},
    ],
    ids=["overnight", "foreign-overnight", "term-with-a-stub"],
)
def test_the_known_mean_allows_for_coupons_that_are_paid_late(terms):
    """Expected: the sampled mean, at a volatility that makes the missing convexity adjustment plain."""
    wild = {"hull_white": {"mean_reversion": 0.1, "volatility": 0.1}}
    trade = {"type": "swap", "netting_set": "NS", "notional": 1000, "fixed_rate": 0.03, "pay": "fixed", "expiry": "3y"}
    document = book({"S": trade | terms}, {"market": {"curves": {"USD": wild, "EUR": wild}}}, grid=[0.4, 1.7, 2.03])
    (planned,) = plan_run(document).jobs
    work = _work(planned.job)
    sampled = work.prepared(Sampler).sample(range(32), 8192)["control"]
    expected = expected_values(work.prepared(NettingSet), np.arange(sampled.shape[1]))
    errors = sampled.std(axis=0) / 31**0.5
    assert (np.abs(sampled.mean(axis=0) - expected) <= 4 * errors + 1e-9).all()
