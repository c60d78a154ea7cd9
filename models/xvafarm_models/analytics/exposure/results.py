"""A netting set's rows, from its replicates."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from xvafarm_models.analytics.exposure.measures import quantiles
from xvafarm_models.analytics.exposure.measures.adjustments import ADJUSTMENTS, adjustments, with_total
from xvafarm_models.analytics.exposure.measures.sums import COLLATERAL, NEGATIVE, POSITIVE
from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.book.times import date_at
from xvafarm_models.jobs.records import Bump, Row
from xvafarm_models.jobs.rounds import Samples
from xvafarm_models.market.curves import discount, rate_curve
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.estimate import Estimate

TOTALS = (*ADJUSTMENTS, "xva")


class Results:
    def __init__(self, netting_set: NettingSet, samples: Samples) -> None:
        self._set, self._samples = netting_set, samples
        self._random = bool(netting_set.layout.factors)
        self._adjustments = adjustments(netting_set.weights, samples.arrays["measures"])
        self.totals = self._estimates(with_total(self._adjustments))

    def rows(self) -> Iterator[Row]:
        work, arrays, line = self._set.work, self._samples.arrays, self._set.timeline
        reported = arrays["measures"][:, :, line.reported]
        pfe = quantiles.pooled(arrays["windows"], self._samples.points, work.settings.pfe_quantile)
        pfe[:, 0] = reported[:, POSITIVE, 0]  # The same, in double precision and with any regression's error.
        expected = reported[:, POSITIVE] / discount(rate_curve(work.book.market.curves[work.book.currency]), line.dates)
        maxima = self._maximum(pfe, _peak), self._maximum(expected, self._eepe)
        (clean,) = self._estimates(arrays["clean"][:, None], sampled=bool(self._set.regressed))
        values = [clean, *self.totals, *maxima]
        for metric, estimate in zip(("clean_price", *TOTALS, "peak_pfe", "eepe"), values, strict=True):
            yield work.set_row(work.subject, metric, estimate)

        profile_row = partial(Row, counterparty=self._set.agreement.counterparty, netting_set=work.subject)
        dates = [(time, date_at(work.book.as_of, time)) for time in line.dates.tolist()]
        for metric, profile in (
            ("discounted_epe", reported[:, POSITIVE]),
            ("discounted_ene", reported[:, NEGATIVE]),
            ("pfe", pfe),
            ("expected_collateral", reported[:, COLLATERAL]),
        ):
            estimates = self._estimates(profile)
            if not self._set.regressed:
                estimates[0] = Estimate(estimates[0].value)
            for (time, date), estimate in zip(dates, estimates, strict=True):
                yield profile_row(metric=metric, estimate=estimate, time=time, date=date)
        if work.settings.allocate:
            yield from self._allocated()

    def changes(self, bump: Bump, moved: Floats) -> Iterator[Row]:
        """`moved` are the adjustments (replicate, adjustment) under the bump, on the same random numbers."""
        work = self._set.work
        for metric, estimate in zip(TOTALS, self._estimates(with_total(moved - self._adjustments)), strict=True):
            yield replace(work.set_row(work.subject, metric, estimate), bump=bump)

    def _allocated(self) -> Iterator[Row]:
        parts = dict(zip(self._set.products, self._samples.arrays["allocated"].transpose(1, 0, 2), strict=True))
        for name in self._set.book.trades:
            estimates: Sequence[Estimate] = [Estimate(0.0)] * (1 + len(TOTALS))
            if name in parts:
                clean = self._estimates(parts[name][:, :1], sampled=name in self._set.regressed)
                estimates = [*clean, *self._estimates(with_total(parts[name][:, 1:]))]
            for metric, estimate in zip(("clean_price", *TOTALS), estimates, strict=True):
                yield self._set.work.trade_row(name, metric, estimate)

    def _maximum(self, profile: Floats, read: Callable[[Floats, Floats], Floats]) -> Estimate:
        """`read(profile, guide)` reads each replicate of a profile at the dates where `guide` is highest.

        The maximum of a flat, noisy profile is too high. Reading each half of the replicates at the other half's dates
        has no such bias, so the interval reaches down to cover that value too.
        """
        (estimate,) = self._estimates(read(profile, profile.mean(axis=0))[:, None])
        if not estimate.std_error or estimate.ci_low is None:
            return estimate
        even, odd = profile[::2], profile[1::2]
        crossed = np.append(read(even, odd.mean(axis=0)), read(odd, even.mean(axis=0))).mean()
        return replace(estimate, ci_low=estimate.ci_low - max(estimate.value - float(crossed), 0.0))

    def _eepe(self, expected: Floats, guide: Floats) -> Floats:
        peak = np.maximum.accumulate(np.where(guide >= np.maximum.accumulate(guide), np.arange(len(guide)), 0))
        lengths = np.diff(np.minimum(self._set.timeline.dates, min(self._set.life, 1.0)))
        return expected[:, peak[1:]] @ lengths / lengths.sum() if lengths.sum() else expected[:, 0]

    def _estimates(self, replicates: Floats, *, sampled: bool = True) -> list[Estimate]:
        estimates = self._samples.estimates(replicates)
        return estimates if sampled and self._random else [Estimate(estimate.value) for estimate in estimates]


def _peak(profile: Floats, guide: Floats) -> Floats:
    return profile[:, guide.argmax()]
