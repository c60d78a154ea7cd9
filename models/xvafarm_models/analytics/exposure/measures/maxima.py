"""The two results that are maxima over dates: `peak_pfe`, and Basel's `eepe`.

    eepe = Σ (tᵢ - tᵢ₋₁) M(tᵢ) / T    over the dates up to T, the lesser of a year and the set's life
    M(t) = the largest discounted_epe(s) / P(0, s) for s <= t, just before the payments of s or after them

The default grid stands for a daily one, so there the sum runs over days, with M linear between two dates.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.market.curves import discount, rate_curve
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.estimate import Estimate

Estimator = Callable[[Floats], Estimate]


def peak_pfe(pfe: Floats, estimator: Estimator) -> Estimate:
    """From `pfe` (replicate, node)."""
    return _maximum(pfe, lambda profile, guide: profile[:, guide.argmax()], estimator)


def eepe(netting_set: NettingSet, discounted_epe: Floats, estimator: Estimator) -> Estimate:
    """From `discounted_epe` (replicate, node)."""
    book, line = netting_set.book, netting_set.timeline
    before = line.closing if netting_set.settings.integration == "trapezoid" else line.reported
    bonds = discount(rate_curve(book.market.curves[book.currency]), line.dates)
    expected = discounted_epe[:, np.column_stack([before, line.reported]).ravel()] / np.repeat(bonds, 2)
    weights = _eepe_weights(netting_set).ravel()

    def read(profile: Floats, guide: Floats) -> Floats:
        records = np.where(guide >= np.maximum.accumulate(guide), np.arange(len(guide)), 0)
        return profile[:, np.maximum.accumulate(records)] @ weights

    return _maximum(expected, read, estimator)


def _eepe_weights(netting_set: NettingSet) -> Floats:
    """(date, 2): of M just before a date's payments, and after them."""
    settings, dates = netting_set.settings, netting_set.timeline.dates
    lengths, weights = np.diff(np.minimum(dates, min(netting_set.life, 1.0))), np.zeros((len(dates), 2))
    if not lengths.sum():
        weights[0, 1] = 1.0
        return weights
    daily = settings.grid is None and settings.integration == "trapezoid"
    last_step = np.minimum(lengths, 1 / DAYS_A_YEAR) if daily else lengths
    weights[1:, 1] += last_step
    weights[1:, 0] += (lengths - last_step) / 2
    weights[:-1, 1] += (lengths - last_step) / 2
    return weights / float(lengths.sum())


def _maximum(profile: Floats, read: Callable[[Floats, Floats], Floats], estimator: Estimator) -> Estimate:
    """`read(profile, guide)` reads each replicate of a profile at the dates where `guide` is highest.

    The maximum of a flat, noisy profile is too high. Reading each half of the replicates at the other half's dates
    has no such bias, so the interval reaches down to cover that value too.
    """
    estimate = estimator(read(profile, profile.mean(axis=0)))
    if not estimate.std_error or estimate.ci_low is None:
        return estimate
    even, odd = profile[::2], profile[1::2]
    crossed = np.append(read(even, odd.mean(axis=0)), read(odd, even.mean(axis=0))).mean()
    return replace(estimate, ci_low=estimate.ci_low - max(estimate.value - float(crossed), 0.0))
