"""A netting set's rows, from its replicates."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from xvafarm_models.analytics.exposure.measures import maxima, quantiles
from xvafarm_models.analytics.exposure.measures.adjustments import adjustments, credit_measures
from xvafarm_models.analytics.exposure.measures.control import control_slopes, controlled
from xvafarm_models.analytics.exposure.measures.sums import COLLATERAL, EXPECTED_CAPITAL, EXPECTED_MARGIN
from xvafarm_models.analytics.exposure.measures.support import Support
from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.book.times import date_at
from xvafarm_models.jobs.records import Bump, Row
from xvafarm_models.jobs.rounds import Samples
from xvafarm_models.messages import Message
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.estimate import Estimate


class Results:
    def __init__(self, netting_set: NettingSet, samples: Samples) -> None:
        self._set, self._samples = netting_set, samples
        self._metrics = netting_set.metrics
        self._positive, self._negative = credit_measures(netting_set.agreement)
        self._random = bool(netting_set.layout.factors)
        self.slopes = control_slopes(netting_set, samples.arrays)
        self.measures = controlled(netting_set, samples.arrays, self.slopes)
        self._adjustments = adjustments(netting_set.weights, self.measures)
        self.totals = self._estimates(self._metrics.with_total(self._adjustments))

    def rows(self) -> Iterator[Row]:
        work, arrays = self._set.work, self._samples.arrays
        pfe = quantiles.pooled(arrays["windows"], self._samples.points, work.settings.pfe_quantile)
        pfe[:, 0] = self.measures[:, self._positive, 0]  # The same, in double precision and with any basket's error.
        clean = self._estimate(arrays["clean"], sampled=bool(self._set.sampled_today))
        eepe = maxima.eepe(self._set, self.measures[:, self._positive], self._estimate)
        peaks = maxima.peak_pfe(pfe, self._estimate), eepe
        for metric, estimate in zip(
            ("clean_price", *self._metrics.totals, "peak_pfe", "eepe"), (clean, *self.totals, *peaks), strict=True
        ):
            yield work.set_row(work.subject, metric, estimate)
        yield from self._profiles(pfe[:, : len(self._set.timeline.dates)])
        if work.settings.allocate:
            yield from self._allocated()

    def changes(self, bump: Bump, moved: Floats) -> Iterator[Row]:
        """`moved` are the adjustments (replicate, adjustment) under the bump, on the same random numbers."""
        work, changes = self._set.work, self._metrics.with_total(moved - self._adjustments)
        for metric, estimate in zip(self._metrics.totals, self._estimates(changes), strict=True):
            yield replace(work.set_row(work.subject, metric, estimate), bump=bump)

    def bucket_rows(self, changes: Iterable[tuple[Bump, Floats]]) -> Iterator[Row]:
        """Each bump's changes are (replicate, 1 + adjustment), the clean price's first."""
        row = partial(Row, counterparty=self._set.agreement.counterparty, netting_set=self._set.work.subject)
        for bump, moved in changes:
            clean, *others = self._estimates(np.column_stack([moved[:, 0], self._metrics.with_total(moved[:, 1:])]))
            estimates = (clean if self._set.sampled_today else Estimate(clean.value), *others)
            for metric, estimate in zip(("clean_price", *self._metrics.totals), estimates, strict=True):
                yield row(metric=metric, estimate=estimate, bump=bump)

    def doubts(self) -> list[Message]:
        if not self._random:
            return []
        means, squares = self.measures.mean(axis=0), self._samples.arrays["squares"].mean(axis=0)
        support = Support(self._set, means, squares, self.slopes, self._samples.paths)
        return [Message("warning", self._set.work.subject, text) for text in support.doubts()]

    def _profiles(self, pfe: Floats) -> Iterator[Row]:
        work, line = self._set.work, self._set.timeline
        reported = self.measures[:, :, line.reported]
        profile_row = partial(Row, counterparty=self._set.agreement.counterparty, netting_set=work.subject)
        dates = [(time, date_at(work.book.as_of, time)) for time in line.dates.tolist()]
        profiles = {
            "discounted_epe": reported[:, self._positive],
            "discounted_ene": reported[:, self._negative],
            "pfe": pfe,
            "expected_collateral": reported[:, COLLATERAL],
        }
        if self._set.agreement.initial_margin:
            profiles["expected_initial_margin"] = reported[:, EXPECTED_MARGIN]
        if work.settings.kva:
            profiles["expected_capital"] = reported[:, EXPECTED_CAPITAL]
        for metric, profile in profiles.items():
            estimates = self._estimates(profile)
            if not self._set.sampled_today:
                estimates[0] = Estimate(estimates[0].value)
            for (time, date), estimate in zip(dates, estimates, strict=True):
                yield profile_row(metric=metric, estimate=estimate, time=time, date=date)

    def _allocated(self) -> Iterator[Row]:
        allocated, shared = self._samples.arrays["allocated"], self._metrics._replace(beside_xva=())
        place, parts = (
            {name: row for row, name in enumerate(self._set.products)},
            self._with_control(allocated[:, :, 1:]),
        )
        for name in self._set.book.trades:
            estimates: Sequence[Estimate] = [Estimate(0.0)] * (1 + len(shared.totals))
            if name in place:
                clean = self._estimate(allocated[:, place[name], 0], sampled=name in self._set.sampled_today)
                estimates = [clean, *self._estimates(shared.with_total(parts[:, place[name]]))]
            for metric, estimate in zip(("clean_price", *shared.totals), estimates, strict=True):
                yield self._set.work.trade_row(name, metric, estimate)

    def _with_control(self, parts: Floats) -> Floats:
        """Share the control's correction, whose mean is 0, among `parts` (replicate, trade, adjustment).

        Each trade takes its share of the noise that is being corrected; or of the adjustment, where there is no noise.
        """
        if not self.slopes.any() or not parts.size:
            return parts
        corrections = self._adjustments - adjustments(self._set.weights, self._samples.arrays["measures"])
        noise = parts - parts.mean(axis=0)
        shares = (noise * noise.sum(axis=1, keepdims=True)).sum(axis=0)
        shares = np.where(shares.sum(axis=0) > 0, shares, np.abs(parts).sum(axis=0) + 1e-300)
        corrected: Floats = parts + corrections[:, None, : parts.shape[2]] * (shares / shares.sum(axis=0))
        return corrected

    def _estimate(self, replicates: Floats, *, sampled: bool = True) -> Estimate:
        return self._estimates(replicates[:, None], sampled=sampled)[0]

    def _estimates(self, replicates: Floats, *, sampled: bool = True) -> list[Estimate]:
        estimates = self._samples.estimates(replicates)
        return estimates if sampled and self._random else [Estimate(estimate.value) for estimate in estimates]
