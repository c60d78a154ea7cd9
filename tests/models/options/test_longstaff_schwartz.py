"""The algorithm on a claim that is no product: a Brownian motion, and a payoff of its level."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr

from xvafarm_models.numerics.arrays import pack, unpack
from xvafarm_models.numerics.longstaff_schwartz.fit import fit_rule
from xvafarm_models.numerics.longstaff_schwartz.rule import Rule, Walk
from xvafarm_models.numerics.longstaff_schwartz.upper_bound import duality_gaps

DATES = 6


class Toy:
    """Pays 0.85^date max(x, 0). Below -1 it ends with nothing, and above 3 with half."""

    exercisable = np.ones(DATES, bool)
    outlives_control = False

    def offer(self, date, states):
        x = states[0]
        return 0.85**date * np.maximum(x, 0) * np.where(x > 3, 0.5, 1), (x < -1) | (x > 3)

    def screen(self, date, states, least):
        return None

    def controls(self, date, states):
        return states.copy()

    def features(self, date, states, controls):
        return states ** np.arange(1, 5)[:, None]


def motion(seed, paths):
    moves = np.random.default_rng(seed).standard_normal((DATES, 1, paths))
    moves[0] = 0
    return moves.cumsum(axis=0)


def walk(rule, states):
    block = Walk(Toy(), rule, states.shape[2])
    for date, now in enumerate(states):
        block.step(date, now)
    return block


@pytest.fixture(scope="module")
def exact():
    """Dynamic programming on cells whose edges include the barriers."""
    edges = np.linspace(-8, 10, 1801)
    x = (edges[1:] + edges[:-1]) / 2
    value = Toy().offer(DATES - 1, x[None])[0]
    for date in range(DATES - 2, 0, -1):
        payoff, ended = Toy().offer(date, x[None])
        value = np.where(ended, payoff, np.maximum(payoff, np.diff(ndtr(edges - x[:, None])) @ value))
    return np.diff(ndtr(edges)) @ value


@pytest.fixture(scope="module")
def rule():
    return Rule.from_arrays(unpack(pack(fit_rule(Toy(), motion(1, 50_000)).arrays("r"))), "r")


def mean_and_error(values):
    return np.mean(values), np.std(values) / np.sqrt(len(values))


def test_the_rule_reaches_the_optimum_and_the_hedge_only_removes_noise(rule, exact):
    block = walk(rule, motion(2, 400_000))
    assert not block.alive.any()
    (cash, cash_error), (hedged, error) = mean_and_error(block.cash), mean_and_error(block.hedged)
    assert error < 0.6 * cash_error
    assert cash == pytest.approx(exact, abs=4 * cash_error)
    assert hedged == pytest.approx(exact, abs=4 * error)


def test_a_walk_matches_a_loop_over_paths(rule):
    states, claim = motion(3, 300), Toy()
    for path, got in enumerate(walk(rule, states).cash):
        for date in range(DATES):
            now = states[date, :, path : path + 1]
            (payoff,), (ended,) = claim.offer(date, now)
            broad, near = payoff - now[0, 0] - rule.coefficients[date] @ now[0, 0] ** np.arange(5)
            gain = near if abs(broad) < rule.band[date] else broad
            if ended or (payoff >= rule.floor[date] and gain > 0):
                break
        assert got == payoff


@pytest.mark.parametrize("floor", [None, 1.5, np.inf], ids=["fitted", "late", "never"])
def test_the_dual_bound_is_above_the_optimum_whatever_the_rule(rule, exact, floor):
    if floor is not None:
        rule = Rule(rule.coefficients, rule.band, np.maximum(rule.floor, floor), rule.hedge, rule.noise)
    lower, lower_error = mean_and_error(walk(rule, motion(2, 400_000)).hedged)
    gap, gap_error = mean_and_error(
        [
            duality_gaps(
                Toy(), rule, outer=motion(10 + r, 64), inner=motion(50 + r, 1024), transitions=np.ones((DATES, 1, 1))
            ).mean()
            for r in range(32)
        ]
    )
    assert lower + gap > exact - 4 * np.hypot(lower_error, gap_error)
    assert 0 <= gap < 0.005 if floor is None else lower < exact - 8 * lower_error


def test_too_few_paths_in_the_money_mean_holding_on():
    rule = fit_rule(Toy(), motion(1, 20))
    assert np.isinf(rule.floor).all()
    assert_allclose(rule.hedge, 1)
