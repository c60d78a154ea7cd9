import numpy as np
import pytest
from scipy.stats import norm

from tests.models.exposure.books import assert_near
from tests.models.rate_options.books import bermudan, cap, clean, exposure, hull_white, swap, swaption
from tests.pricing import price
from xvafarm_models.numerics.tables import doubled, read
from xvafarm_models.pricers.rates.bermudan import nodes_needed

SEASONED = {"market": {"fixings": {"EURIBOR6M": {"2025-11-27": 0.031}}}}
MIXED = {
    "CAP": cap(start="2025-12-01", expiry="2029-12-01"),
    "OVERNIGHT": cap(type="floor", index="SOFR", start="1m", expiry="3y", strike=0.035, quantity=-2),
    "COLLARED": swap(index="ESTR", start="0d", expiry="4y", cap=0.03, floor=0.01, pay="floating", fixed_rate=0.02),
    "EUROPEAN": swaption(),
    "CASH": swaption(index="SOFR", settlement="cash", quantity=-1),
    "BERMUDAN": bermudan(pay="floating"),
    "CASH_BERMUDAN": bermudan(settlement="cash"),
}


def profile(priced, metric):
    return np.array([row.estimate.value for row in priced.all(metric)])


@pytest.mark.parametrize("volatility", [0.008, 0])
def test_todays_values_are_the_clean_prices_and_the_shares_add_up(volatility):
    patches = (SEASONED, hull_white("EUR", volatility=volatility))
    priced = price(exposure(MIXED, *patches, csa={"their_threshold": 5000}, paths=256, grid="6m", allocate=True))
    exact = price(clean(MIXED, *patches))
    for name in MIXED:
        assert priced.value("clean_price", name) == pytest.approx(exact.value("price", name), rel=1e-6, abs=1e-4)
    for metric in ("clean_price", "cva", "dva"):
        assert sum(priced.value(metric, name) for name in MIXED) == pytest.approx(priced.value(metric, "NS"), rel=1e-4)


@pytest.mark.parametrize(
    "trade", [swaption(), bermudan(), bermudan(index="SOFR", pay="floating"), cap(), cap(index="ESTR", period="1y")]
)
def test_the_discounted_value_is_a_martingale_until_the_first_payment(trade):
    """So it is across a physical exercise, and while a caplet runs. Expected: today's price."""
    dates = ["2027-01-15", "2028-01-14", "2028-01-17", "2028-01-18", "2028-06-15"]
    priced = price(exposure({"T": trade}, paths=16384, grid=dates, integration="end_of_period"))
    today = price(clean({"T": trade})).value("price")
    for gain, loss in zip(priced.all("discounted_epe"), priced.all("discounted_ene"), strict=True):
        error = (gain.estimate.std_error or 0) + (loss.estimate.std_error or 0)
        assert gain.estimate.value - loss.estimate.value == pytest.approx(today, abs=4 * error + 2e-4 * today)


def test_a_bought_cash_swaption_loses_its_price_times_the_chance_of_default():
    trade = swaption(settlement="cash")
    expected = -0.6 * price(clean({"T": trade})).value("price") * -np.expm1(-0.03 * 732 / 365)
    priced = price(exposure({"T": trade}, paths=16384, grid="1y"))
    assert_near(priced.one("cva"), expected)
    assert priced.value("dva") == pytest.approx(0, abs=1e-6 * -expected)


@pytest.mark.parametrize("csa", [None, {"margin_period": "14d"}])
@pytest.mark.parametrize("index", ["EURIBOR6M", "ESTR"])
def test_parity_holds_on_every_path(index, csa):
    """A payer less a receiver, and a cap less a floor, less the swap twice: nothing is left to be exposed to."""
    terms = {"index": index, "period": "6m", "day_count": "act/360"}
    trades = {
        "PAYER": swaption(**terms),
        "RECEIVER": swaption(pay="floating", quantity=-1, **terms),
        "CAP": cap(**terms),
        "FLOOR": cap(type="floor", quantity=-1, **terms),
        "SWAP": swap(quantity=-2, **terms),
    }
    priced = price(exposure(trades, csa=csa, paths=512, grid="2m"))
    # The swap's coupons have no convexity adjustment on a path either, which leaves 1e-5 of the notional.
    assert max(profile(priced, "pfe").max(), profile(priced, "discounted_ene").max()) < 20


def test_a_bermudan_that_is_sure_to_be_exercised_at_once_is_its_swap():
    deep = {"fixed_rate": -0.5}
    settings = {
        "paths": 256,
        "grid": ["2027-06-15", "2029-01-18", "2030-06-17", "2032-06-15"],
        "integration": "end_of_period",
    }
    option, plain = (price(exposure({"T": make(**deep)}, **settings)) for make in (bermudan, swap))
    assert profile(option, "discounted_epe") == pytest.approx(profile(plain, "discounted_epe"), rel=1e-4)


def test_a_swaption_that_expires_today_is_its_swap_or_nothing():
    terms = {"expiry": "2026-01-15", "start": "2026-01-19", "swap_end": "2030-01-19", "fixed_rate": 0.01}
    settings = {"paths": 256, "grid": "1y", "integration": "end_of_period"}
    plain = price(exposure({"T": swap(start="2026-01-19", expiry="2030-01-19", fixed_rate=0.01)}, **settings))
    entered = price(exposure({"T": swaption(**terms), "U": swaption(pay="floating", **terms)}, **settings))
    assert entered.value("cva") == pytest.approx(plain.value("cva"), rel=1e-9)
    cash = price(exposure({"T": swaption(settlement="cash", **terms)}, **settings))
    assert (cash.value("clean_price"), cash.value("cva")) == pytest.approx((plain.value("clean_price"), 0))


def test_a_table_at_its_usual_spacing_is_within_a_thousandth_of_an_option_at_the_money():
    """Expected: Bachelier's formula, with a deviation of 1."""

    def call(x):
        return x * norm.cdf(x) + norm.pdf(x)

    nodes = int(nodes_needed(np.array([20.0]), np.array([1.0]), 0.0)[0])
    finer = doubled(call(np.linspace(-20, 20, nodes))[None])[0]
    positions = np.linspace(0, len(finer) - 1, 999)
    found = read(finer, positions)
    assert found == pytest.approx(call(np.linspace(-20, 20, 999)), abs=1e-3 * call(0))
