"""The backward pass that fits an exercise rule.

With C the cash that a path gets by holding on until it stops at τ, M the controls and f the features, each date fits

    C - M₀(τ) = a + b · f(t) + c · (M(τ) - M(t)) + noise

on the paths that are in the money and not forced to stop. Holding on is worth M₀(t) + a + b · f(t), since the last
term has no mean: it only soaks up noise. A second fit, on the paths nearest to the exercise boundary, refines the rule
where it matters. Reference: Longstaff and Schwartz (2001), Valuing American options by simulation.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.longstaff_schwartz.claim import Claim
from xvafarm_models.numerics.longstaff_schwartz.rule import Rule
from xvafarm_models.numerics.regression import least_squares, predict

_PATHS_PER_COEFFICIENT = 4
_NEAR_SHARE = 1 / 3
_NEAR_PATHS_PER_COEFFICIENT = 30
_FLOOR_MARGIN = 0.98
_HEDGE_PATHS = 100


def fit_rule(claim: Claim, states: NDArray[np.floating[Any]]) -> Rule:
    """`states` are (date, state, path), in single precision if memory is short. Price on other paths than these."""
    dates = len(states)
    now: Floats = np.ascontiguousarray(states[-1], dtype=float)
    cash, _ = claim.offer(dates - 1, now)
    stopped = claim.controls(dates - 1, now)
    today = np.array(states[0, :, :1], dtype=float)
    start = claim.controls(0, today)
    rule = Rule(
        coefficients=np.zeros((dates, 2, 1 + len(claim.features(0, today, start)))),
        band=np.zeros(dates),
        floor=np.full(dates, np.inf),
        hedge=np.tile(np.eye(1, len(start)), (dates, 1)),
        noise=np.zeros(dates),
    )
    for date in reversed(range(dates - 1)):
        now = np.ascontiguousarray(states[date], dtype=float)
        payoff, ended = claim.offer(date, now)
        if date == 0:
            hedge = _hedge(cash, stopped)
        if claim.exercisable[date]:
            choosing = (payoff > 0 if ended is None else (payoff > 0) & ~ended).nonzero()[0]
            _fit_date(claim, rule, date, choosing, now, payoff, cash, stopped)
        if ended is not None:
            paths = ended.nonzero()[0]
            cash[paths], stopped[:, paths] = payoff[paths], claim.controls(date, now.take(paths, axis=1))
    if dates > 1:
        rule.hedge[0] = hedge
    return rule


def _fit_date(
    claim: Claim, rule: Rule, date: int, paths: Ints, states: Floats, payoff: Floats, cash: Floats, stopped: Floats
) -> None:
    """Fill in the rule's row, and stop the paths that it exercises."""
    states = states.take(paths, axis=1)
    controls = claim.controls(date, states)
    excess = payoff[paths] - controls[0]
    if claim.outlives_control:
        worth = (excess > 0).nonzero()[0]
        paths, excess = paths[worth], excess[worth]
        states, controls = states.take(worth, axis=1), controls.take(worth, axis=1)
    split = rule.coefficients.shape[2]
    size = split + len(controls)
    if len(paths) < _PATHS_PER_COEFFICIENT * size:
        return
    features = claim.features(date, states, controls)
    later = stopped.take(paths, axis=1)
    regressors, target = np.concatenate([features, later - controls]), cash[paths] - later[0]
    fitted = least_squares(regressors, target)
    rule.coefficients[date] = fitted[:split]
    if (count := int(len(paths) * _NEAR_SHARE)) >= _NEAR_PATHS_PER_COEFFICIENT * size:
        distance = np.abs(rule.gain(date, excess, features))
        band = np.partition(distance, count)[count]
        # Today every path is at the same point, and none is nearer than another.
        if len(near := (distance < band).nonzero()[0]) > count // 2:
            regressors, target = regressors.take(near, axis=1), target[near]
            fitted = least_squares(regressors, target)
            rule.coefficients[date, 1], rule.band[date] = fitted[:split], band
    residual = target - predict(fitted, regressors)
    rule.hedge[date] += fitted[split:]
    rule.noise[date] = np.sqrt(residual @ residual / len(residual))
    if len(chosen := (rule.gain(date, excess, features) > 0).nonzero()[0]):
        paths = paths[chosen]
        cash[paths], stopped[:, paths] = payoff[paths], controls.take(chosen, axis=1)
        rule.floor[date] = _FLOOR_MARGIN * cash[paths].min()


def _hedge(cash: Floats, stopped: Floats) -> Floats:
    """The first control alone, unless enough paths pay, and differ from it, to fit something better."""
    hedge: Floats = np.eye(1, len(stopped))[0]
    miss = cash - stopped[0]
    # On a sample that pays nothing the best hedge is none, and the price would be 0 with no error.
    if min(np.count_nonzero(cash), np.count_nonzero(np.abs(miss) > 1e-9 * np.abs(cash))) >= _HEDGE_PATHS:
        hedge += least_squares(stopped, miss)[1:]
    return hedge
