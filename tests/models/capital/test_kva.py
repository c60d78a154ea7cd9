"""Capital on paths, against `by_hand.py` integrated over the market by quadrature."""

from math import exp, sqrt

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from tests.models.capital import by_hand
from tests.models.capital.test_regulatory import FLAT, YEARLY
from tests.models.exposure.books import HULL_WHITE, MIXED, assert_near, book, forward, option
from tests.pricing import price

NORMALS = norm.ppf((np.arange(4000) + 0.5) / 4000)
SWAP = YEARLY | {"type": "swap", "fixed_rate": 0.04, "pay": "fixed", "start": 0}
SWAPTION = SWAP | {"type": "swaption", "start": 2, "expiry": 2, "swap_end": 6}


def bonds_at(time, normal):
    """Hull-White's P(time, T) on a flat curve of 4%, in the risk-neutral state that `normal` gives."""
    speed, sigma = 0.05, 0.015
    variance = sigma**2 * (1 - exp(-2 * speed * time)) / (2 * speed)
    excess = normal * sqrt(variance) + (sigma * (1 - exp(-speed * time)) / speed) ** 2 / 2

    def bond(maturity):
        slope = (1 - exp(-speed * (maturity - time))) / speed
        return exp(-0.04 * (maturity - time) - slope * excess - slope**2 * variance / 2)

    return bond


def payer(bond, start, end):
    return bond(start) - bond(end) - 0.04 * sum(bond(year) for year in range(start + 1, end + 1))


@pytest.mark.parametrize("csa", [None, {"their_threshold": 20, "our_threshold": 5, "minimum_transfer": 1}])
def test_the_capital_of_swaps_on_a_coupon_date(csa):
    trades = {"LONG": SWAP | {"expiry": 9}, "SHORT": SWAP | {"expiry": 4, "pay": "floating", "notional": 1500}}
    priced = price(book(trades, FLAT, HULL_WHITE, csa=csa, grid=1, kva={}))
    add_on = by_hand.rates_add_on([(7, 1000 * by_hand.duration(0, 7)), (2, -1500 * by_hand.duration(0, 2))])

    def capital(normal):
        bond = bonds_at(2, normal)
        value = 1000 * payer(bond, 2, 9) - 1500 * payer(bond, 2, 4)
        surplus = min(max(value, -5), 20) if csa else value
        exposure = by_hand.ead(surplus, add_on)
        if csa:
            exposure = min(exposure, by_hand.ead(surplus, 0.3 * add_on, uncalled=21))
        return by_hand.capital(exposure, (1000 * 7 + 1500 * 2) / 2500)

    assert_near(priced.one("expected_capital", time=2), np.mean([*map(capital, NORMALS)]), rel=5e-4)


def test_the_kva_of_a_margined_swap_is_the_integral_of_its_capital():
    """With all of V called for, K is the same on every path. It jumps where the end enters another bucket."""
    trades = {"LONG": SWAP | {"expiry": 7}, "SHORT": SWAP | {"expiry": 3, "pay": "floating"}}
    priced = price(book(trades, FLAT, HULL_WHITE, csa={}, kva={"cost_of_capital": 0.12}))

    def capital(time):
        left = {sign: end - time for sign, end in ((1, 7), (-1, 3)) if end > time}
        margined, unmargined = (
            by_hand.rates_add_on(
                [(end, sign * 1000 * by_hand.duration(0, end) * factor(end)) for sign, end in left.items()]
            )
            for factor in (lambda _: 0.3, by_hand.maturity_factor)
        )
        return by_hand.capital(1.4 * min(margined, unmargined), np.mean([*left.values()]))

    exact = -0.12 * quad(lambda t: capital(t) * exp(-0.08 * t), 0, 7, points=[2, 3, 6], limit=200)[0]
    assert_near(priced.one("kva"), exact, rel=3e-3)


def test_held_margin_lowers_capital_on_each_path():
    priced = price(book({"T": forward("A", 0, 2)}, csa={"initial_margin": {}}, grid=1, kva={}))

    def capital(normal):
        spot = 100 * exp(0.03 - 0.25**2 / 2 + 0.25 * normal)
        margin = norm.ppf(0.99) * 0.25 * sqrt(14 / 365) * spot * exp(-0.01)
        return by_hand.capital(by_hand.ead(-margin, 0.32 * 0.3 * spot), 1)

    assert_near(priced.one("expected_capital", time=1), np.mean([*map(capital, NORMALS)]), rel=5e-4)


def test_a_swaption_takes_its_paths_swap_rate_and_then_its_swap():
    """Fully collateralised, so that K is the add-on alone."""
    priced = price(book({"T": SWAPTION}, FLAT, HULL_WHITE, csa={}, grid=1, kva={}, paths=2**14))

    def before(normal):
        bond = bonds_at(1, normal)
        rate = (bond(2) - bond(6)) / sum(bond(year) for year in range(3, 7))
        shift = max(0.001 - rate, 0)
        return by_hand.duration(1, 5) * by_hand.call_delta(rate + shift, 0.04 + shift, 0.5, 1)

    exercised = np.mean([payer(bonds_at(2, normal), 2, 6) > 0 for normal in NORMALS])
    for time, size in ((1, np.mean([*map(before, NORMALS)])), (3, exercised * by_hand.duration(0, 3))):
        exact = by_hand.capital(1.4 * 0.005 * 0.3 * 1000 * size, 6 - time)
        assert_near(priced.one("expected_capital", time=time), exact, rel=1e-3)


def test_a_caplet_takes_its_paths_forward_rate():
    cap = YEARLY | {"type": "cap", "strike": 0.05, "start": 3, "expiry": 4}
    priced = price(book({"T": cap}, FLAT, HULL_WHITE, csa={}, grid=1, kva={}))
    rates = [bonds_at(2, normal)(3) / bonds_at(2, normal)(4) - 1 for normal in NORMALS]
    delta = np.mean([by_hand.call_delta(max(rate, 0.001), 0.05 + max(0.001 - rate, 0), 0.5, 1) for rate in rates])
    exact = by_hand.capital(1.4 * 0.005 * 0.3 * 1000 * by_hand.duration(1, 2) * delta, 2)
    assert_near(priced.one("expected_capital", time=2), exact, rel=1e-3)


def test_an_option_that_is_exercised_needs_no_more_capital():
    priced = price(book({"T": option("A", "put", 400, 1, exercise="american")}, grid=0.5, kva={}))
    assert priced.value("expected_capital", time=0) > 0
    assert priced.value("kva") == 0


@pytest.mark.parametrize("csa", [None, {"initial_margin": {"quantile": 0.6}, "their_threshold": 5}])
def test_todays_capital_is_that_of_the_regulatory_model(csa):
    trades = {name: trade for name, trade in MIXED.items() if name not in ("AMERICAN", "BASKET")}
    trades |= {"SWAPTION": SWAPTION, "CROSS": forward("EURGBP", 0.9, 2, quantity=50)}
    basel = {"analytics": {"basel": {"model": "regulatory"}}}
    priced = price(book(trades, FLAT, HULL_WHITE, basel, csa=csa, paths=64, grid=1, kva={}))
    exact = by_hand.capital(priced.value("ead"), priced.value("effective_maturity"))
    assert priced.value("expected_capital", time=0) == pytest.approx(exact)


def test_kva_changes_no_other_number_and_has_sensitivities():
    document = book({"T": forward(strike=0)}, paths=256, sensitivities=["spot", "credit"])
    plain, priced = price(document), price(document, {"analytics": {"xva": {"kva": {}}}})
    for metric in ("cva", "fca", "xva", "peak_pfe"):
        assert priced.value(metric) == pytest.approx(plain.value(metric), rel=1e-12)
    assert not plain.all("kva") + plain.all("mva") + plain.all("expected_capital")
    assert priced.value("kva", bump=("spot", "A")) == pytest.approx(0.01 * priced.value("kva"))
    assert priced.value("kva", bump=("credit", "CP")) > 0
