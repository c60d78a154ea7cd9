"""From the adjustments to the rows: prices, and today's hedges."""

import math

import numpy as np

from xvafarm_models.analytics.bsde.driver import Hedge
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_models.pricers.replication.claim import Claim

SIDES = {"seller": 1.0, "buyer": -1.0}
"""The buyer hedges as the seller of the opposite claim."""

_RESAMPLES = 2000


def side_results(claim: Claim, hedge: Hedge, holdings: Floats, adjustments: Floats) -> dict[str, Floats]:
    """By metric, one value for each replicate of `adjustments` (replicate, side, 1 + stock).

    `holdings` (stock or cash, replicate or 1) replicate the clean value.
    """
    results = {}
    for (name, side), adjustment in zip(SIDES.items(), adjustments.transpose(1, 2, 0), strict=True):
        none = np.zeros(len(adjustments))
        clean, stocks = none + side * holdings.sum(axis=0), side * holdings[:-1] + adjustment[1:]
        point = np.array([np.maximum(clean, 0), np.maximum(-clean, 0), clean + adjustment[0], *stocks])
        results[f"{name}_price"] = claim.due + side * point[2]
        results[f"{name}_xva"] = side * adjustment[0]
        for stock, amounts in zip(claim.stocks, stocks, strict=True):
            results[f"{name}_stock" + f":{stock}" * (len(stocks) > 1)] = amounts / claim.unit_price(stock)
        if not claim.stocks:
            results[f"{name}_stock"] = none
        results |= {f"{name}_{position}": form @ point for position, form in hedge.positions.items()}
    return {metric: values + 0.0 for metric, values in results.items()}  # The sum turns -0 into 0.


def bootstrapped(estimate: Estimate, generator: np.random.Generator, confidence: float) -> Estimate:
    """The studentised bootstrap of the replicates. The paths within one are not independent, so cannot be resampled."""
    replicates, error = estimate.replicates, estimate.std_error
    if replicates is None or not error:
        return estimate
    count, scores = len(replicates), (replicates - estimate.value) / error
    pivots = np.empty(_RESAMPLES)
    for block in np.split(pivots, 10):
        resampled = scores[generator.integers(count, size=(len(block), count))]
        # A resample of equal values has no error of its own, and takes the sample's.
        errors = resampled.std(axis=1, ddof=1) / math.sqrt(count)
        block[:] = resampled.mean(axis=1) / np.where(errors > 1e-9, errors, 1.0)
    low, high = estimate.value - error * np.quantile(pivots, [(1 + confidence) / 2, (1 - confidence) / 2])
    return Estimate(estimate.value, error, float(low), float(high), estimate.paths, replicates)
