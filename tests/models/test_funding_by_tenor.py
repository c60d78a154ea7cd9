"""A funding spread by tenor, in each model. The expected values are closed forms for a bought European call."""

import math

import pytest

from tests.funding import BOOK, black_scholes, option, said, swap, trades
from tests.pricing import price
from xvafarm_models.errors import BookError

SPREADS = {"0.7": 0.005, "1.5": 0.03, "1.6": 0.02}
ACCRUED = 0.7 * 0.005 + 0.8 * 0.03 + 0.5 * 0.02
"""Their integral to the call's expiry."""
CALL = trades(option("call", 100, 2))
CLEAN = black_scholes(1, 100, 100, 0.04, 0.04, 0.25, 2)[0]


def priced(own, *patches, **settings):
    return price(BOOK, CALL, {"own": own, "analytics": {"a": settings}}, *patches)


@pytest.mark.parametrize("spreads", [SPREADS, {"USD": SPREADS, "EUR": 0.1}], ids=["by tenor", "by currency"])
def test_fca_integrates_the_forward_spread_between_grid_dates(spreads):
    """The discounted exposure is the clean price throughout, so fca = -price ∫ s(t) exp(-λt) dt."""
    hazard, edges = 0.3, [0, 0.7, 1.5, 2]
    pieces = zip(SPREADS.values(), edges, edges[1:], strict=False)
    weight = sum(
        spread * (math.exp(-hazard * start) - math.exp(-hazard * end)) / hazard for spread, start, end in pieces
    )
    credit = {"counterparties": {"CP": {"hazard_rate": hazard}}}
    fca = priced({"borrowing_spread": spreads}, credit, model="exposure", grid="1y", paths=2**14).one("fca")
    assert fca.value == pytest.approx(-CLEAN * weight, abs=4 * fca.std_error)
    assert fca.std_error < 1e-3 * CLEAN * weight


def test_bsde_funds_the_premium_at_each_tenors_spread():
    """The buyer borrows the premium and the seller lends it, so each discounts at one of the spreads."""
    lending = {"1": 0.0, "5": 0.004}
    found = priced({"borrowing_spread": SPREADS, "lending_spread": lending}, model="bsde")
    assert found.value("buyer_price") == pytest.approx(CLEAN * math.exp(-ACCRUED), rel=1e-5)
    assert found.value("seller_price") == pytest.approx(CLEAN * math.exp(-0.004), rel=1e-5)
    with pytest.raises(BookError, match=r"allow arbitrage.*0\.01 and 0\.005"):
        priced({"borrowing_spread": SPREADS, "lending_spread": 0.01}, model="bsde")


def test_collateralised_discounts_one_payment_and_skips_a_swap_by_name():
    found = priced({"borrowing_spread": SPREADS}, {"trades": {"SWAP": swap(0.04)}}, model="collateralised")
    assert found.value("price") == pytest.approx(CLEAN * math.exp(-ACCRUED), rel=1e-12)
    assert said(found, "skipped: borrowing_spread changes by tenor")


def test_the_lattice_borrows_at_each_steps_spread():
    """A call's seller always borrows, so the price tends to Black and Scholes's at the borrowing rate."""
    rate = 0.04 + ACCRUED / 2
    found = priced({"borrowing_spread": SPREADS}, model="lattice", steps=2000)
    assert found.value("seller_price") == pytest.approx(black_scholes(1, 100, 100, rate, rate, 0.25, 2)[0], rel=5e-4)


def test_one_period_borrows_at_the_spreads_integral():
    """Half a share, less a loan that repays 25, pays 50 or 0."""
    found = priced({"borrowing_spread": SPREADS}, model="one_period", states=[{"S": 50}, {"S": 150}])
    assert found.value("seller_price") == pytest.approx(50 - 25 * math.exp(-0.08 - ACCRUED), rel=1e-9)
