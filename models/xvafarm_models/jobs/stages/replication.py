"""The adjustment u = v - w by least-squares Monte Carlo, for any number of stocks.

The driver f is piecewise linear. For any growth rate b and drifts c of ln M, chosen along the path,

    u(0) = E ∫ exp(∫ b) (f(w, w + u, s) - b u - c . du/dx) dt

Where b and c are f's own slopes, u drops out of the integrand, and a fitted u serves only to tell which rates apply:
lending or borrowing. So an error in the fit costs only its square. As in Longstaff-Schwartz, the fit is made backwards
on one sample and the price is taken on others. Fitting again on the paths that the first fit steers is a step of
Newton's method.

Each replicate takes the integrand at one random time in each time step. The sum then has no bias, and its
error is part of the standard error. What bias the fit leaves is allowed for in the interval.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from xvafarm_models.jobs.contract import Planner, Work
from xvafarm_models.jobs.records import Stage
from xvafarm_models.jobs.rounds import SAMPLE, chunk_replicates, first_round, stream_of
from xvafarm_models.messages import Message
from xvafarm_models.numerics.arrays import Arrays, Floats
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_models.numerics.paths import SPARE_DIMENSIONS, Paths
from xvafarm_models.numerics.pde.equation import Driver
from xvafarm_models.numerics.pde.grids import SAME_TIME
from xvafarm_models.numerics.regression import LeastSquares
from xvafarm_models.numerics.streams import Stream
from xvafarm_models.pricers.replication.claim import Claim
from xvafarm_models.pricers.replication.clean import Clean
from xvafarm_models.pricers.replication.hedging import SHARED_FEATURES, STOCK_FEATURES, replicate

STEPS = 50
MAX_STEPS = 1000
FIT = "fit"

_FITS = 3
_FIT_REPLICATES, _FIT_POINTS = 16, 512
_BLOCK = 256
_DECAY = 8.0
_PRICE_BIAS, _HEDGE_BIAS = 0.1, 1.0
_NEGLIGIBLE = 1e-3
_DATES_A_STEP = 4
"""Payment dates end steps, unless they outnumber `steps` by more than this."""
_MAX_FEATURED = 16
"""Only so many stocks, the riskiest, have features of their own."""


def add_regression(
    planner: Planner[Any], subject: str, trade_ids: list[str], claim: Claim, driver: Driver, sides: int
) -> None:
    steps = planner.settings.steps
    if steps and steps > MAX_STEPS:
        planner.refuse_setting("steps", f"regression takes at most {MAX_STEPS:,} steps; {STEPS} are usually enough")
    # Newton's method finds only the nearest optimum, and the noise is what hides the others.
    variances = np.diagonal(claim.loadings @ claim.dynamics.covariances(claim.dates[-1:])[0] @ claim.loadings.T)
    for stock, swing, variance in zip(claim.stocks, _swings(claim, driver), variances[:-1], strict=True):
        text = f"the spreads on {stock} outweigh its volatility, so regression may be far outside its interval"
        if swing**2 > 4 * variance and len(claim.stocks) == 1:
            planner.refuse_setting("method", f"in {subject}, {text}; use method pde")
        elif swing**2 > variance:
            planner.warn(subject, text + "; use method pde" * (len(claim.stocks) == 1))
    seconds = sides * _seconds_per_path(claim, steps)
    stage = Stage(FIT, sides, 3 * _FITS * _FIT_REPLICATES * _FIT_POINTS * seconds)
    planner.add_job(subject, trade_ids, stage, later_seconds=seconds * planner.settings.paths)


def widened(estimate: Estimate, allowance: float) -> Estimate:
    assert estimate.ci_low is not None
    assert estimate.ci_high is not None
    return replace(estimate, ci_low=estimate.ci_low - allowance, ci_high=estimate.ci_high + allowance)


def bias_notice(subject: str, metric: str, estimate: Estimate, allowance: float) -> list[Message]:
    """For whoever reads `std_error` alone, where it is the smaller part of the interval."""
    if allowance <= 2 * (estimate.std_error or 0.0) or allowance <= _NEGLIGIBLE * abs(estimate.value):
        return []
    text = f"the interval of {metric} allows {allowance:.2g} for the fit's bias, which std_error leaves out"
    return [Message("notice", subject, f"{text} and more paths do not shrink")]


def _swings(claim: Claim, driver: Driver) -> Floats:
    """How far the choice between rates can move the log of each stock."""
    swings: Floats = claim.horizon * (np.abs(driver.weights) @ np.abs(driver.kinks[0, :, 3:]))
    return swings


def _seconds_per_path(claim: Claim, steps: int | None) -> float:
    cells = (steps or STEPS) + min(len(claim.dates), _DATES_A_STEP * (steps or STEPS))
    return cells * (2e-8 + 2e-8 * len(claim.stocks) + 5e-9 * len(claim.options.times))


class Regression:
    """One stage fits, with a chunk for each side: +1 for the claim and -1 for its opposite. Then rounds sample."""

    def __init__(self, work: Work[Any], claim: Claim, driver: Driver, sides: Sequence[float]) -> None:
        self.work, self.claim, self.driver, self.sides, self.clean = work, claim, driver, sides, Clean(claim)
        steps, stocks = work.settings.steps or STEPS, len(claim.stocks)
        dates = claim.dates if len(claim.dates) <= _DATES_A_STEP * steps else np.empty(0)
        # Under high hazard rates the adjustment comes from the early years, which then get steps of their own.
        spans = [claim.horizon, claim.horizon / max(-driver.linear[:, 2].min() * claim.horizon / _DECAY, 1.0)]
        edges = np.unique(np.concatenate([np.linspace(0, spans, steps + 1).ravel(), driver.starts, dates]))
        # The first step has no length: it sets today's rates.
        self.edges = np.append([0.0, 0.0], edges[1:][np.diff(edges) > SAME_TIME / steps / 2])
        self.linear, self.kinks = driver.pieces(self.edges)
        self.total_variances = self.clean.variances(self.edges[-1:])[0]

        options, flows = claim.options, claim.flows
        gross = np.bincount(flows.stocks, np.abs(flows.amounts), stocks + 1).astype(float)
        for end in options.pairs[options.kinds].T:
            gross += np.bincount(end, np.abs(options.sizes) * options.gets, stocks + 1)
        self.featured = np.argsort(-(gross**2 * self.total_variances)[:stocks], kind="stable")[:_MAX_FEATURED].copy()
        self.features = SHARED_FEATURES + STOCK_FEATURES * len(self.featured)
        self.targets = 1 + stocks
        # The fit's paths start spread out, so that it also holds where a later fit's drifts take them.
        self.spread = np.hypot(0.1 * np.sqrt(self.total_variances[:stocks]), _swings(claim, driver) / 2)

    def compute(self, stage: Stage, index: int) -> Arrays:
        """A round's `adjustments` (replicate, side, 1 + stock) are u today and its derivative in each ln M."""
        if stage.name == FIT:
            return {"fits": self._fit(self.sides[index])}
        replicates, points = chunk_replicates(stage, index)
        streams = (stream_of(self.work, SAMPLE, replicate) for replicate in replicates)
        sampled = np.array([self._sample(stream, points, stage.data["fits"]) for stream in streams])
        return {"adjustments": sampled[:, :, :-1], "regrets": sampled[:, :, -1]}

    def first_round(self, fits: Sequence[Arrays]) -> Stage:
        settings, data = self.work.settings, {"fits": np.array([fit["fits"] for fit in fits])}
        seconds = len(self.sides) * _seconds_per_path(self.claim, settings.steps)
        return first_round(settings.paths, seconds_per_path=seconds, data=data)

    def allowances(self, regrets: Floats) -> Floats:
        """(side, 1 + stock): room for the bias of each adjustment, from the replicates' `regrets`.

        The fit matters only where the rates change, and the regret measures how much is at stake there. The shares of
        it are set by comparison with finite differences. Short steps shrink the regret, but not the fit's error.
        """
        stake = regrets.mean(axis=0) * max((self.work.settings.steps or STEPS) / STEPS, 1.0)
        reach = np.sqrt(self.total_variances[:-1]) + self.spread
        return np.outer(stake, [_PRICE_BIAS, *(_HEDGE_BIAS / np.where(reach > 0, reach, np.inf))])

    def _fit(self, side: float) -> Floats:
        """(step, target, 1 + feature). With no kink in the driver there is nothing to decide, and no target."""
        steps = len(self.edges) - 1
        fitted = np.zeros((steps, 0, 1 + self.features))
        for _ in range(_FITS if len(self.driver.weights) else 0):
            sums = [LeastSquares(features=self.features, targets=self.targets) for _ in range(steps)]
            features = np.empty((steps, self.features, _FIT_POINTS))
            for index in range(_FIT_REPLICATES):
                stream = stream_of(self.work, FIT, index)
                shares = (index + 0.5) / _FIT_REPLICATES
                times = self._times(np.where(np.arange(steps) % 2, shares, 1 - shares))
                (logs,) = self._logs(stream, times, _FIT_POINTS, _FIT_POINTS)
                starts = stream.normals(SPARE_DIMENSIONS + np.arange(len(self.spread)), 0, _FIT_POINTS)
                logs[:, :-1] += self.spread[:, None] * starts
                values, _ = self._values(self._tables(times), logs, side, fitted, features)
                for step, step_sums in enumerate(sums):
                    step_sums.add(features[step], values[step, : self.targets])
            fitted = np.array([step_sums.solve() for step_sums in sums])
        return fitted

    def _sample(self, stream: Stream, points: int, fits: Floats) -> Floats:
        times = self._times(stream.generator().uniform(1e-3, 1 - 1e-3, len(self.edges) - 1))
        tables, totals = self._tables(times), np.zeros((len(fits), 2 + len(self.claim.stocks)))
        features = np.empty((1, self.features, min(points, _BLOCK)))
        for logs in self._logs(stream, times, points, _BLOCK):
            for total, side, fitted in zip(totals, self.sides, fits, strict=True):
                values, regret = self._values(tables, logs, side, fitted, features)
                total += [*values[0].sum(axis=1), regret]
        return totals / points

    def _times(self, shares: Floats) -> Floats:
        return self.edges[:-1] + shares * np.diff(self.edges)

    def _logs(self, stream: Stream, times: Floats, points: int, block: int) -> Iterator[Floats]:
        """Blocks of ln M (time, stock or cash, path), before any drift c."""
        paths, means = Paths(self.claim.dynamics, times), -self.clean.variances(times)[:, :, None] / 2
        for first in range(0, points, block):
            logs = self.claim.loadings @ paths.states(stream, first, min(block, points))
            logs += means
            yield logs

    def _tables(self, times: Floats) -> tuple[Floats, ...]:
        clean, variances = self.clean, self.clean.variances(times)
        flows = clean.flows_after(times)
        lives = clean.flows_after(times, dated=True) - times[:, None] * flows
        scales = 1 / np.sqrt(variances[:, :-1] + self.spread**2 + 1e-30)
        return times, flows, lives, clean.pair_variances(times), scales, self.total_variances - variances

    def _values(
        self, tables: tuple[Any, ...], logs: Floats, side: float, fitted: Floats, features: Floats
    ) -> tuple[Floats, float]:
        """(time, 1 + stock, path): what each path makes of u and its derivatives; and the paths' regret."""
        options, values = self.claim.options, np.empty_like(logs)
        claim = (self.clean.legs, options.kinds, options.pairs)
        driver = (self.linear, self.kinks, self.driver.weights)
        regret = replicate(self.edges, tables, claim, side, driver, fitted, self.featured, logs, features, values)
        return values, regret
