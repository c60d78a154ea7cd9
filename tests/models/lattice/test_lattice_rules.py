"""The rules, against a slow roll back in which a linear programme prices each step."""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from tests.models.lattice.books import ends, results


def percent(low, high):
    return st.integers(low, high).map(lambda count: count / 100)


@dataclass(frozen=True)
class Case:
    down: float
    up: float
    lending: float
    borrowing: float
    bond: float = 1.0
    collateral: float = 1.0
    recovery: float = 0.4
    fraction: float = 0.0
    right: str = "call"
    strike: float = 100
    exercise: str = "european"

    def payoff(self, spot):
        return max((spot - self.strike) * (1 if self.right == "call" else -1), 0)

    def results(self, steps, spot=100, quantity=1, **rules):
        rates = {
            "lending_rate": self.lending - 1,
            "borrowing_rate": self.borrowing - 1,
            "bond_return": self.bond - 1,
            "collateral_rate": self.collateral - 1,
        }
        return results(
            {"own": {"recovery": self.recovery}},
            trade={"right": self.right, "strike": self.strike, "exercise": self.exercise, "quantity": quantity},
            asset={"spot": spot},
            writer={"recovery": self.recovery},
            csa={"fraction": self.fraction},
            steps=steps,
            per_step={"up": self.up, "down": self.down, **rates},
            **rules,
        )

    def cost(self, down, up, marked=0.0, exact=False):
        """The cheapest stock, loan, debt and collateral that cover the next values, or `exact`ly match them."""
        costs = np.array([1, 1, -1]) / (1 - marked)
        rows = np.array([[move, self.lending, -self.borrowing] for move in (self.down, self.up)])
        rows = rows + marked * self.collateral * costs
        covers = {"A_eq": rows, "b_eq": [down, up]} if exact else {"A_ub": -rows, "b_ub": [-down, -up]}
        return linprog(costs, bounds=[(None, None), (0, None), (0, None)], **covers).fun

    def roll(self, steps, side, default_period, marked=0.0, collateral=0.0):
        """`side` is 1 for the seller and -1 for the buyer."""

        @cache
        def value(date, ups):
            payoff = self.payoff(100 * self.up**ups * self.down ** (date - ups))
            worth = payoff + collateral
            if date < steps:
                held = side * self.cost(side * value(date + 1, ups), side * value(date + 1, ups + 1), marked)
                worth = max(held, worth) if self.exercise == "american" else held
            return default_period(date, worth, payoff)

        return value(0, 0)


@st.composite
def cases(draw, exercises=("european", "american")):
    """Markets free of arbitrage, in all four orders of the stock's and the cash's growth."""
    down, up = sorted(draw(st.lists(percent(85, 120), min_size=2, max_size=2, unique=True)))
    lending = draw(percent(80, round(up * 100) - 1))
    return Case(
        down=down,
        up=up,
        lending=lending,
        borrowing=draw(percent(max(round(down * 100) + 1, round(lending * 100)), 125)),
        bond=draw(percent(100, 110)),
        collateral=draw(percent(100, 104)),
        recovery=draw(percent(0, 90)),
        fraction=draw(percent(0, 90)),
        right=draw(st.sampled_from(["call", "put"])),
        strike=draw(st.integers(80, 125)),
        exercise=draw(st.sampled_from(exercises)),
    )


def close(expected):
    return pytest.approx(expected, rel=1e-8, abs=1e-8)


@settings(max_examples=100)
@given(cases(["european"]))
def test_the_one_step_rule_equals_a_linear_programme(case):
    down, up = case.payoff(100 * case.down), case.payoff(100 * case.up)
    expected = -case.cost(-down, -up, case.fraction), case.cost(down, up, case.fraction)
    assert ends(case.results(1, default="none")) == close(expected)


@given(cases())
def test_marked_collateral_with_default_on_the_market_value(case):
    def period(date, value, payoff):
        return value * (1 - (date > 0) * (1 - 1 / case.bond) * (1 - case.recovery) * (1 - case.fraction))

    assert ends(case.results(3)) == close([case.roll(3, side, period, case.fraction) for side in (-1, 1)])


@given(cases(), st.booleans())
def test_default_on_the_payoff_with_and_without_upfront_collateral(case, upfront):
    q, fraction = (case.bond - 1) / (case.bond - case.recovery), case.fraction * upfront
    assume(q < 0.2)
    prices = ends(case.results(3, default="payoff", collateral="upfront" if upfront else "none"))
    for side, price in zip((-1, 1), prices, strict=True):

        def period(date, value, payoff, held=fraction * price):
            interest = held * (case.collateral - 1) * (date < 3)
            return q * (2 * held + case.recovery * max(payoff - held, 0)) + (1 - q) * (value + interest)

        assert case.roll(3, side, period, collateral=fraction * price) == close((1 + fraction) * price)


@given(cases(["european"]))
def test_replication_alone_takes_the_extremes_over_the_next_intervals_corners(case):
    def interval(date, spot):
        if date == 2:
            return (case.payoff(spot),)
        corners = list(product(interval(date + 1, spot * case.down), interval(date + 1, spot * case.up)))
        return (
            min(-case.cost(-down, -up, exact=True) for down, up in corners),
            max(case.cost(down, up, exact=True) for down, up in corners),
        )

    values = case.results(2, default="none", collateral="none", super_hedging=False)
    assert ends(values) == close(interval(0, 100))
    assert values["buyer_open"] == values["seller_open"] == 0


@given(cases(["american"]))
def test_the_rational_holder_exercises_where_the_upper_bound_does(case):
    @cache
    def interval(date, ups):
        payoff = case.payoff(100 * case.up**ups * case.down ** (date - ups))
        if date == 3:
            return payoff, payoff
        lows, highs = np.transpose([interval(date + 1, ups), interval(date + 1, ups + 1)])
        upper = case.cost(*highs)
        return (payoff, payoff) if payoff >= upper - 1e-10 else (-case.cost(*-lows), upper)

    assert ends(case.results(3, default="none", collateral="none", exercise_rule="rational")) == close(interval(0, 0))


RULES = st.sampled_from(
    [
        {},
        {"default": "none"},
        {"default": "payoff", "collateral": "none"},
        {"exercise_rule": "rational"},
        {"super_hedging": False},
    ]
)


@given(cases(), RULES, st.integers(1, 40), st.sampled_from([3, -2]))
def test_the_buyers_price_is_at_most_the_sellers(case, rules, steps, quantity):
    buyer, seller = ends(case.results(steps, quantity=quantity, **rules))
    assert buyer <= seller + 1e-10


@given(cases(), RULES, st.integers(1, 200))
def test_the_bounds_meet_when_the_rates_do(case, rules, steps):
    rate = (case.down + case.up) / 2
    values = Case(**vars(case) | {"lending": rate, "borrowing": rate}).results(steps, **rules)
    assert values["buyer_price"] == close(values["seller_price"])
    assert values["buyer_open"] == values["seller_open"] == 0


def grown(case, cash):
    return cash * (case.lending if cash > 0 else case.borrowing)


@settings(max_examples=100)
@given(cases(), st.integers(2, 6), st.sampled_from([3, -2]))
def test_the_reported_hedge_covers_the_claim_in_every_next_state(case, steps, quantity):
    today = case.results(steps, quantity=quantity)
    kept = 1 - (1 - 1 / case.bond) * (1 - case.recovery) * (1 - case.fraction)
    for side, owes in (("buyer", -1), ("seller", 1)):
        price, stock, cash, bond = (today[f"{side}_{name}"] for name in ("price", "stock", "cash", "bond"))
        collateral = owes * case.fraction * price
        assert stock * 100 + cash + bond + collateral == close(owes * price)
        if case.exercise == "american" and owes * quantity < 0 and price == close(quantity * case.payoff(100)):
            continue  # The holder exercises today.
        for move in (case.down, case.up):
            claim = kept * case.results(steps - 1, spot=100 * move, quantity=quantity)[f"{side}_price"]
            held = stock * 100 * move + grown(case, cash) + collateral * case.collateral
            assert held >= owes * claim - 1e-8 * (1 + abs(claim))


@given(cases(["european"]))
def test_replication_alone_ends_at_a_corner_of_the_next_intervals(case):
    rules = {"default": "none", "collateral": "none", "super_hedging": False}
    today = case.results(3, **rules)
    for (side, owes), spot in product((("buyer", -1), ("seller", 1)), (100 * case.down, 100 * case.up)):
        held = today[f"{side}_stock"] * spot + grown(case, today[f"{side}_cash"])
        assert any(owes * held == close(end) for end in ends(case.results(2, spot=spot, **rules)))


@given(cases(["european"]))
def test_todays_bond_covers_todays_default_period(case):
    assume(case.bond > 1)
    today = case.results(1, default="payoff", collateral="none")
    q = (case.bond - 1) / (case.bond - case.recovery)
    for side, owes in (("buyer", -1), ("seller", 1)):
        stock, cash, bond = (today[f"{side}_{name}"] for name in ("stock", "cash", "bond"))
        assert stock * 100 + cash + bond * case.recovery == close(owes * case.recovery * case.payoff(100))
        for spot in (100 * case.down, 100 * case.up):
            claim = case.payoff(spot) * (1 - q + q * case.recovery)
            assert stock * spot + grown(case, cash + bond * case.bond) >= owes * claim - 1e-8


@pytest.mark.parametrize(
    ("lending", "borrowing", "right", "is_open"),
    [
        (1.0, 1.05, "call", (0, 0)),
        (0.85, 1.05, "call", (1, 0)),  # The call's holder would lend, and the stock's worst case beats that.
        (1.0, 1.15, "call", (0, 1)),  # Its writer would borrow, at more than the stock's best case.
        (0.85, 1.15, "call", (1, 1)),
        (0.85, 1.05, "put", (0, 1)),
        (1.0, 1.1, "call", (0, 1)),  # A super-hedge that costs no more than the hedge is still an arbitrage.
    ],
)
def test_an_end_is_open_where_a_super_hedge_sets_it(lending, borrowing, right, is_open):
    case = Case(down=0.9, up=1.1, lending=lending, borrowing=borrowing, right=right)
    bought, sold = case.results(2), case.results(2, quantity=-1)
    assert (bought["buyer_open"], bought["seller_open"]) == is_open
    assert (sold["seller_open"], sold["buyer_open"]) == is_open


def test_an_end_that_exercise_sets_is_closed():
    terms = {"down": 0.9, "up": 1.1, "lending": 1.0, "borrowing": 1.15, "right": "put", "strike": 105}
    assert Case(**terms).results(1)["buyer_open"] == 1
    american = Case(**terms, exercise="american").results(1)
    assert [american[f"buyer_{name}"] for name in ("open", "price", "stock", "cash")] == close([0, 5, 0, -5])


def test_an_end_stays_open_where_exercise_only_ties_with_a_super_hedge():
    values = Case(down=0.9, up=1.1, lending=1.0, borrowing=1.15, right="put", exercise="american").results(1)
    assert (values["buyer_price"], values["buyer_open"]) == (0, 1)
