"""Where a measure's mean lies in a tail that few paths reach, take it from the mean of the value, which is known.

At a node, positive - negative + held - posted = D V. For linear trades and plain European options, E[D V] has a
closed form. So with X a replicate's mean of their D V, and m its mean of a measure that counts in D V with the sign s,

    m    and    m - s (X - E[X])

have the same mean. A long receiver swap's EPE lies on the few paths with very low rates, and its ENE does not; the
second estimate of its EPE is ENE + E[D V]. That of a bought option far out of the money is just its price.

We take m - β (X - E[X]), where β fades from 0 to s if few paths carry m and the second estimate has less noise. So
ordinary measures are left as they were sampled, and a scenario's results differ smoothly from those of `base`.
"""

import numpy as np

from xvafarm_models.analytics.exposure.measures.sums import DISCOUNTED, NEGATIVE, POSITIVE, SIGNS_IN_VALUE, SURVIVORS
from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.analytics.exposure.trades import KNOWN_MEAN
from xvafarm_models.analytics.exposure.values.expected import expected_values
from xvafarm_models.numerics.arrays import Arrays, Floats

_FADE_IN_EVENNESS = (0.15, 0.08)
"""Evenness is mean² / mean square: the share of the paths that carry a measure. At the money it is about 0.3."""
_FADE_IN_GAIN = (1.0, 2.0)
"""The first estimate's variance over the second's."""
_ROUNDING = 1e-8
_SIGNS = SIGNS_IN_VALUE[:, None]


def control_slopes(netting_set: NettingSet, sampled: Arrays) -> Floats:
    """β (measure, node)."""
    slopes, means = np.zeros(sampled["measures"].shape[1:]), sampled["measures"].mean(axis=0)
    if not netting_set.layout.factors:
        return slopes
    line = netting_set.timeline
    running = line.points.cut[line.value_point] < netting_set.life
    evenness = _ratio(means[DISCOUNTED] ** 2, sampled["squares"].mean(axis=0)[DISCOUNTED])
    rarity = _fade(evenness, *_FADE_IN_EVENNESS) * running
    slopes[DISCOUNTED] = _SIGNS * rarity * _preference(netting_set, sampled, rarity)
    if slopes.any() and not _mean_is_known(netting_set, sampled):
        return np.zeros_like(slopes)
    if netting_set.structural:
        slopes[SURVIVORS] = slopes[DISCOUNTED] * _ratio(means[SURVIVORS], means[DISCOUNTED])
    return slopes


def controlled(netting_set: NettingSet, sampled: Arrays, slopes: Floats) -> Floats:
    """The measures (replicate, measure, node)."""
    if not slopes.any():
        return sampled["measures"]
    misses = _misses(netting_set, sampled, slopes)
    measures: Floats = sampled["measures"] - slopes * misses[:, None]
    # Noise must not put an exposure below 0. The error stays as it was.
    measures -= np.where(slopes != 0, np.minimum(measures.mean(axis=0), 0.0), 0.0)
    return measures


def _preference(netting_set: NettingSet, sampled: Arrays, rarity: Floats) -> Floats:
    """(measure, node): from 0 for the first estimate to 1 for the second."""
    sign, margined = netting_set.sign_of_value, netting_set.agreement.csa is not None
    if sign and not margined and {*netting_set.methods.values()} <= KNOWN_MEAN:
        # One side is all of X, so the second estimate is exact, even where no path has any value.
        return np.eye(len(DISCOUNTED))[POSITIVE if sign > 0 else NEGATIVE, :, None]
    measures, control = sampled["measures"][:, : len(DISCOUNTED)], sampled["control"]
    first = measures.var(axis=0)
    second = (measures - _SIGNS * control[:, None]).var(axis=0) + 1e-12 * first
    if not (rarity * _fade(_ratio(first, second), *_FADE_IN_GAIN)).any():
        return np.zeros_like(rarity)
    # A tail that no path reaches adds nothing to the variance. It shows in X missing its mean, on that side.
    shortfall = -_SIGNS * _misses(netting_set, sampled, rarity).mean(axis=0)
    first, second = first + np.maximum(shortfall, 0.0) ** 2, second + np.minimum(shortfall, 0.0) ** 2
    return _fade(_ratio(first, second), *_FADE_IN_GAIN)


def _misses(netting_set: NettingSet, sampled: Arrays, weights: Floats) -> Floats:
    """X - E[X] (replicate, node) at the nodes where `weights` (measure, node) need it, and 0 at the others."""
    misses, nodes = np.zeros_like(sampled["control"]), np.flatnonzero(weights.any(axis=0))
    misses[:, nodes] = sampled["control"][:, nodes] - expected_values(netting_set, nodes)
    return misses


def _mean_is_known(netting_set: NettingSet, sampled: Arrays) -> bool:
    """Today X has no noise. If it differs from E[X], it holds a term that `values/expected.py` does not know."""
    (today,) = expected_values(netting_set, np.array([0]))
    notional = sum(product.size(netting_set.book) for product in netting_set.products.values())
    return bool(abs(sampled["control"][0, 0] - today) <= _ROUNDING * notional)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)


def _fade(level: Floats, start: float, full: float) -> Floats:
    return np.clip((level - start) / (full - start), 0.0, 1.0)
