"""What the lattice refuses, skips and says it ignores."""

import re

import pytest

from tests.models.lattice.books import BOOK, book, notices, results
from xvafarm_models.errors import BookError, PricingError
from xvafarm_models.jobs.engine import run_job
from xvafarm_models.jobs.planning import plan_run

STEP = {"up": 1.1, "down": 0.9, "lending_rate": 0.01, "borrowing_rate": 0.02}
WIDE_RATES = {"lending_rate": 0.0, "borrowing_rate": 0.04}
OTHERS = {
    "market": {"assets": {"B": {"spot": 50, "volatility": 0.3}}},
    "trades": {
        "BASKET": BOOK["trades"]["X"] | {"underlying": ["S", "B"], "basket": "max"},
        "FORWARD": {"type": "forward", "netting_set": "NS", "underlying": "S", "strike": 100, "expiry": 1},
        "SWAP": {
            "type": "swap",
            "netting_set": "NS",
            "notional": 1e6,
            "fixed_rate": 0.03,
            "pay": "fixed",
            "expiry": "5y",
            "fixed_period": "1y",
            "floating_period": "3m",
        },
    },
}


@pytest.mark.parametrize(
    ("factors", "text"),
    [
        ({"down": 1.2}, "(d < u) fails, as the factors of step 1 are 1.2 and 1.1"),
        ({"lending_rate": 0.03}, "(Rl <= Rb) fails, as the factors of step 1 are 1.03 and 1.02"),
        ({"down": 1.02}, "(d < Rb) fails, as the factors of step 1 are 1.02 and 1.02"),
        ({"lending_rate": 0.1, "borrowing_rate": 0.2}, "(Rl < u) fails, as the factors of step 1 are 1.1 and 1.1"),
        ({"bond_return": -0.01}, "(1 <= G) fails, as the factors of step 1 are 1 and 0.99"),
    ],
)
def test_arbitrage_is_refused_with_the_inequality_and_its_numbers(factors, text):
    with pytest.raises(BookError, match=re.escape(text)):
        results(steps=2, per_step=STEP | factors)


@pytest.mark.parametrize(
    ("parts", "text"),
    [
        ({"asset": {"volatility": 0}}, "d < u"),
        ({"collateral": "marked", "default": "payoff"}, "marked has no meaning with default: payoff"),
        ({"csa": {}, "default": "payoff"}, "its csa makes the collateral marked"),
        ({"collateral": "upfront"}, "upfront has no meaning with default: market_value"),
        ({"collateral": "upfront", "default": "none"}, "upfront has no meaning with default: none"),
        ({"collateral": "upfront", "default": "payoff", "super_hedging": False}, "no meaning with super_hedging"),
        ({"per_step": STEP}, "needs steps"),
        ({"per_step": {"up": 1.1}, "steps": 2}, "both up and down"),
        ({"per_step": STEP | {"up": 2, "borrowing_rate": 1.5}, "steps": 5000}, "overflow"),
    ],
)
def test_settings_without_a_meaning_are_refused(parts, text):
    with pytest.raises(BookError, match=text):
        results(**parts)


def test_upfront_collateral_that_no_price_pays_for_fails():
    with pytest.raises(PricingError, match="X: no price solves"):
        results(csa={}, default="payoff", collateral="upfront", steps=30, per_step=STEP | {"collateral_rate": 0.1})


def test_replication_that_explodes_fails_rather_than_give_a_number():
    factors = {"up": 1.0201, "down": 1.02} | WIDE_RATES
    with pytest.raises(PricingError, match="X: the bounds overflow"):
        results(trade={"right": "call"}, super_hedging=False, steps=500, per_step=factors)


@pytest.mark.parametrize(
    "settings",
    [
        {"default": "payoff", "collateral": "upfront", "steps": 30, "per_step": STEP | {"collateral_rate": 0.1}},
        {"super_hedging": False, "steps": 500, "per_step": {"up": 1.0201, "down": 1.02} | WIDE_RATES},
    ],
)
def test_a_trade_that_fails_takes_no_other_with_it(settings):
    """Y is a put that no node reaches, so it is worth 0 under any rule."""
    other = {"trades": {"Y": BOOK["trades"]["X"] | {"strike": 0}}}
    jobs = {job.job.subject: job for job in plan_run(book(other, trade={"right": "call"}, csa={}, **settings)).jobs}
    with pytest.raises(PricingError, match="X: "):
        run_job(jobs["X"].job, jobs["X"].stage)
    assert {row.metric: row.estimate.value for row in run_job(jobs["Y"].job, jobs["Y"].stage).rows}["seller_price"] == 0


def test_other_trades_are_skipped_unless_asked_for():
    skipped = {subject for subject, text in notices(OTHERS, steps=2) if "skipped" in text}
    assert skipped == {"BASKET", "FORWARD", "SWAP"}
    with pytest.raises(BookError, match="this is a swap"):
        results(OTHERS, trades=["X", "SWAP"])


def test_a_plain_book_has_no_notice():
    assert notices(trade={"exercise": "bermudan", "exercise_dates": 7}, csa={"margin_period": 0}) == []


@pytest.mark.parametrize(
    ("patch", "parts", "text"),
    [
        ({"market": {"curves": {"USD": {"hull_white": {"mean_reversion": 0, "volatility": 0.01}}}}}, {}, "stochastic"),
        (OTHERS, {}, "netting is ignored"),
        ({}, {"asset": {"repo_borrowing_spread": 0.01}}, "repo spreads"),
        ({}, {"csa": {"their_threshold": 5, "initial_balance": 0}}, "their_threshold, margin_period, initial_balance"),
        ({}, {"csa": {}, "collateral": "none"}, "the csa of NS is ignored"),
        ({}, {"collateral": "marked"}, "NS has no csa"),
        ({}, {"trade": {"quantity": -1}}, "own has no hazard_rate"),
        ({}, {"trade": {"exercise": "bermudan", "exercise_dates": [0.3]}}, "by at most 18 days"),
        ({}, {"asset": {"dividend_yield": 0.02}, "per_step": STEP}, "dividend yield of S is ignored"),
        ({}, {"per_step": STEP}, "clean_price is at the middle"),
        ({}, {"per_step": STEP | {"borrowing_rate": 0.2}}, "open at buyer_price"),
        ({}, {"per_step": STEP | {"borrowing_rate": 0.2}}, "buyer_price is 0"),
        ({}, {"trade": {"strike": 1}}, "both bounds are 0"),
        (
            {},
            {"trade": {"exercise": "american"}, "asset": {"volatility": {"0.25": 0.4, "1": 0.2}}, "steps": 100},
            "no exercise for 275 days",
        ),
    ],
)
def test_what_would_change_the_answer_has_a_notice(patch, parts, text):
    assert any(text in notice for _, notice in notices(patch, **{"steps": 4} | parts))
