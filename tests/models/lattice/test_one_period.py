import math
import re
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.models.lattice.books import ends, notices, results
from tests.models.lattice.test_lattice_input import OTHERS
from xvafarm_models.errors import BookError

TWO_ASSETS = {"market": OTHERS["market"]}
TRINOMIAL = [{"S": 80}, {"S": 100}, {"S": 130}]
JOINT = [{"S": s, "B": b} for s in (80, 120) for b in (45, 60)]


def settings(states, lending=0.0, borrowing=0.0):
    return {"model": "one_period", "states": states, "per_step": {"lending_rate": lending, "borrowing_rate": borrowing}}


@given(
    st.lists(st.integers(0, 200), max_size=4),
    st.lists(st.floats(-0.05, 0.1), min_size=2, max_size=2).map(sorted),
    st.integers(50, 150),
    st.sampled_from([1e-9, 1, -3e9]),
)
def test_the_bounds_are_the_extreme_prices_over_pairs_of_states(more, rates, strike, quantity):
    """With one asset, a vertex of the set of pricing measures has two states, or one that itself sets the rate."""
    spots = sorted({70, 140, *more})
    growths = [1 + rate for rate in rates] + [spot / 100 for spot in spots if rates[0] <= spot / 100 - 1 <= rates[1]]
    prices = [
        quantity * np.interp(100 * growth, pair, np.maximum(strike - np.array(pair), 0)) / growth
        for pair in combinations(spots, 2)
        for growth in growths
        if pair[0] <= 100 * growth <= pair[1]
    ]
    values = results(trade={"strike": strike, "quantity": quantity}, **settings([{"S": s} for s in spots], *rates))
    assert ends(values) == pytest.approx((min(prices), max(prices)), abs=1e-6 * abs(quantity))


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize("rates", [(0.01, 0.05), (-0.3, 0.05), (0.01, 0.4), (-0.3, 0.4)])
def test_two_states_give_the_lattices_one_step(rates, exercise):
    trade, period = {"strike": 110, "exercise": exercise}, settings([{"S": 80}, {"S": 120}], *rates)
    lattice = results(trade=trade, steps=1, per_step={"up": 1.2, "down": 0.8, **period["per_step"]})
    assert ends(results(trade=trade, **period)) == pytest.approx(ends(lattice), abs=1e-9)


@pytest.mark.parametrize(
    ("terms", "payoffs"),
    [
        ({"basket": "sum", "weights": [1, -1], "strike": 40}, [0, 0, 35, 20]),
        ({"basket": "min", "strike": 50}, [0, 10, 0, 10]),
        ({"basket": "max", "strike": 90}, [0, 0, 30, 30]),
    ],
)
def test_two_dependent_assets_give_the_frechet_bounds(terms, payoffs):
    """S rises with probability 1/2 and B with 1/3, so both do with any probability from 0 to 1/3."""
    prices = sorted(np.dot([1 / 6 + both, 1 / 3 - both, 1 / 2 - both, both], payoffs) for both in (0, 1 / 3))
    values = results(TWO_ASSETS, trade={"underlying": ["S", "B"], "right": "call", **terms}, **settings(JOINT))
    assert ends(values) == pytest.approx(prices)


def test_an_asset_outside_the_trade_still_hedges_it():
    states = [state | {"B": price} for state, price in zip(TRINOMIAL, (150, 0, 0), strict=True)]
    assert ends(results(TWO_ASSETS, **settings(states))) == pytest.approx([20 / 3] * 2)


def test_the_rates_come_from_the_market_where_not_given():
    funding = {"own": {"lending_spread": -0.01, "borrowing_spread": 0.02}}
    values = results(funding, trade={"type": "forward", "right": None}, model="one_period", states=TRINOMIAL)
    assert ends(values) == pytest.approx([100 - 100 * math.exp(-rate) for rate in (0.02, 0.05)])


def test_a_trade_that_expires_today_is_worth_its_payoff():
    assert ends(results(trade={"expiry": 0, "strike": 104}, **settings(TRINOMIAL))) == (4, 4)


@pytest.mark.parametrize(
    ("period", "text"),
    [
        (settings(TRINOMIAL, 0.05, 0.01), "(Rl <= Rb) fails, as the factors are 1.05 and 1.01"),
        (settings(TRINOMIAL[1:]), "(d < Rb) fails for S, as the factors are 1 and 1"),
        (settings(TRINOMIAL, 0.35, 0.4), "(Rl < u) fails for S, as the factors are 1.35 and 1.3"),
        (settings([{"S": 80, "B": 45}, {"S": 120, "B": 60}]), "in cash costs nothing, loses in no state"),
        (settings([{"S": 80, "B": 45}, {"S": 120}]), "B is in only one of states 1 and 2"),
        (settings([{"Z": 80}, {"Z": 120}]), "Z is in neither"),
    ],
)
def test_bad_states_are_refused(period, text):
    with pytest.raises(BookError, match=re.escape(text)):
        results(TWO_ASSETS, **period)


def test_what_is_skipped_or_ignored_has_a_notice():
    parts = {"csa": {}, "writer": {"hazard_rate": 0.1}, "asset": {"dividend_yield": 0.01}}
    said = notices(OTHERS, trade={"exercise": "american", "expiry": 2, "strike": 1}, **parts, **settings(TRINOMIAL))
    for text in (
        "a swap",
        "no price for B",
        "csa",
        "default of CP",
        "dividend",
        "exercise",
        "different dates",
        "are 0",
    ):
        assert any(text in notice for _, notice in said), text
