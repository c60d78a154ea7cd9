"""Who defaults first, and payments that go on in the margin period. Expected values are closed forms."""

import numpy as np
import pytest

from tests.models.exposure.books import HULL_WHITE, assert_near, book, forward, option, swap
from tests.pricing import price
from xvafarm_models.errors import BookError

CONTINUE = {"payments": "continue", "margin_period": "20d"}
NO_INTEREST = {"market": {"curves": {"USD": {"rate": 0}}}}


def payment(amount, expiry):
    return {"type": "payment", "netting_set": "NS", "amount": amount, "expiry": expiry}


@pytest.mark.parametrize("grid", [None, "1y", [0.01, 3]])
def test_every_payment_makes_one_spike_on_any_grid(grid):
    amounts = {5: -100, 100: -50, 110: -20, 400: 70, 800: -10}
    trades = {f"T{day}": payment(amount, f"{day}d") for day, amount in amounts.items()}
    priced = price(book(trades, NO_INTEREST, csa=CONTINUE, grid=grid))

    def lost(sign, hazard):
        own = {day: abs(amount) for day, amount in amounts.items() if sign * amount > 0}
        return sum(size * np.exp(-hazard * day / 365) * -np.expm1(-hazard * 20 / 365) for day, size in own.items())

    assert priced.value("cva") == pytest.approx(-0.6 * lost(-1, 0.03))
    assert priced.value("dva") == pytest.approx(0.7 * lost(1, 0.01))
    assert priced.value("peak_pfe") == pytest.approx(100)


def test_the_initial_balance_stands_for_the_first_period():
    trades = {"SOON": payment(30, "5d"), "LATE": payment(100, "1y")}
    priced = price(book(trades, NO_INTEREST, csa=CONTINUE | {"initial_balance": 40}, grid=["10d", "21d", "30d"]))
    balances = [priced.value("expected_collateral", time=day / 365) for day in (0, 10, 21, 30)]
    assert balances == pytest.approx([40, 40, 130, 100])


def test_a_sold_options_payoff_is_at_risk_for_a_margin_period():
    """After expiry, the exposure is the value that we had posted: a martingale, once discounted."""
    priced = price(book({"T": option(quantity=-1)}, NO_INTEREST, csa=CONTINUE, grid=["375d"]))
    assert_near(priced.one("discounted_epe", time=375 / 365), -priced.value("clean_price"))


def test_spikes_are_shared_and_have_sensitivities_by_quote():
    curve = {"market": {"curves": {"USD": {"rate": None, "zero_rates": {"1y": 0.04, "5y": 0.04}}}}}
    trades = {"A": swap(expiry="2y"), "B": swap(expiry="3y", pay="floating", notional=400)}
    settings = {"allocate": True, "sensitivities": ["rates"], "buckets": True, "first_to_default": True}
    priced = price(book(trades, curve, HULL_WHITE, csa=CONTINUE, paths=2048, **settings))
    assert priced.value("cva", "A") + priced.value("cva", "B") == pytest.approx(priced.value("cva", "NS"))
    parallel, *by_quote = (row.estimate.value for row in priced.all("cva", bump=("rates", "rate:USD")))
    assert sum(by_quote) == pytest.approx(parallel, rel=0.02)


def test_first_to_default_with_hazards_by_tenor():
    own = {"own": {"hazard_rate": {"1y": 0.1, "5y": 0.3}}}
    priced = price(book({"T": payment(100, 3)}, NO_INTEREST, own, first_to_default=True, grid=[3]))
    chance = 0.03 / 0.13 * -np.expm1(-0.13) + np.exp(-0.13) * 0.03 / 0.33 * -np.expm1(-0.66)
    assert priced.value("cva") == pytest.approx(-0.6 * 100 * chance)


@pytest.mark.parametrize(
    ("csa", "settings", "text"),
    [
        (CONTINUE, {"integration": "end_of_period"}, "end_of_period"),
        (None, {"first_to_default": True, "default_model": "structural"}, "independent defaults"),
    ],
)
def test_settings_that_contradict_are_refused(csa, settings, text):
    with pytest.raises(BookError, match=text):
        price(book({"T": forward()}, csa=csa, **settings))
