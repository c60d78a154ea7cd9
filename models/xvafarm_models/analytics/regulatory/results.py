"""The analytic's rows, from what its chunks gave."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.regulatory.settings import RegulatorySettings
from xvafarm_models.jobs.contract import Work
from xvafarm_models.jobs.records import Row
from xvafarm_models.jobs.rounds import MIN_REPLICATES
from xvafarm_models.numerics.arrays import Arrays, Bools, Floats
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_models.numerics.student import half_width
from xvafarm_models.pricers.basel import capital as basel
from xvafarm_models.pricers.basel.add_on import MARGINED, UNMARGINED

SET_METRICS = ("replacement_cost", "add_on", "multiplier", "ead", "effective_maturity", "ccr_capital", "cva_capital")
TRADE_METRICS = ("adjusted_notional", "supervisory_delta", "maturity_factor")


class _Figures(NamedTuple):
    metrics: Floats
    """(metric, set)."""
    with_margin: Bools
    """(set,): whether those are the margined ones."""


class Results:
    """`arrays` are those of `batch.py`, with the sampled values in `value`, and their `variance` (set,)."""

    def __init__(self, work: Work[RegulatorySettings], arrays: Arrays, paths: int) -> None:
        self._work, self._arrays, self._paths = work, arrays, paths
        self._agreements = [work.book.agreement(name) for name in work.book.members]
        parties = [work.book.counterparties[each.counterparty] for each in self._agreements]
        self._default_weights = np.array([*map(basel.default_weight, parties)])
        self._cva_weights = np.array([*map(basel.cva_weight, parties)])
        self._counterparty = np.unique([each.counterparty for each in self._agreements], return_inverse=True)[1]
        self._is_margined = np.array([basel.is_margined(each.csa) for each in self._agreements])
        self._uncalled = np.zeros(len(parties))
        self._uncalled[self._is_margined] = [
            basel.uncalled(each.csa) for each in self._agreements if each.csa and basel.is_margined(each.csa)
        ]
        self._surplus = np.array([self._uncovered(row, value) for row, value in enumerate(arrays["value"].tolist())])
        self._margin = arrays["margin"][:, 0].copy()

    def rows(self, is_whole: bool) -> Iterator[Row]:
        work, figures, errors = self._work, self._figures(self._surplus, self._margin), self._errors()
        metrics = SET_METRICS if is_whole else SET_METRICS[:-1]
        for name, agreement, values, own_errors in zip(
            work.book.members, self._agreements, figures.metrics.T.tolist(), errors.T.tolist(), strict=True
        ):
            for metric, value, error in zip(metrics, values, own_errors, strict=False):
                estimate = self._estimate(value, error)
                yield Row(counterparty=agreement.counterparty, netting_set=name, metric=metric, estimate=estimate)
        if work.settings.allocate:
            yield from self._trade_rows(figures.with_margin)

    def _trade_rows(self, with_margin: Bools) -> Iterator[Row]:
        work, of_trades = self._work, iter(self._arrays["trades"].tolist())
        for members, is_margined in zip(work.book.members.values(), with_margin.tolist(), strict=True):
            for trade_id, (notional, delta, *factors) in zip(members, of_trades, strict=False):
                values = (notional, delta, factors[MARGINED if is_margined else UNMARGINED])
                for metric, value in zip(TRADE_METRICS, values, strict=True):
                    yield work.trade_row(trade_id, metric, Estimate(value + 0.0))

    def _uncovered(self, row: int, value: float) -> float:
        """V - C, before initial margin. Without an `initial_balance`, today's call has been met."""
        csa = self._agreements[row].csa
        if csa is None:
            return value
        return value - (csa.called_for(value) if csa.initial_balance is None else csa.initial_balance)

    def _figures(self, uncovered: Floats, margin: Floats) -> _Figures:
        add_ons, maturity, surplus = self._arrays["add_ons"].T.copy(), self._arrays["maturity"], uncovered - margin
        unmargined = basel.itemised(surplus, np.zeros(len(surplus)), add_ons[UNMARGINED], maturity)
        margined = basel.itemised(surplus, self._uncalled - margin, add_ons[MARGINED], maturity)
        with_margin = self._is_margined & (margined[2] <= unmargined[2])
        cost, multiplier, ead, discounted_maturity = np.where(with_margin, margined, unmargined)
        add_on = np.where(with_margin, add_ons[MARGINED], add_ons[UNMARGINED])
        cva_capital = basel.shares_of_cva_capital(self._cva_weights * discounted_maturity * ead, self._counterparty)
        metrics = [cost, add_on, multiplier, ead, maturity, self._default_weights * ead, cva_capital]
        return _Figures(np.array(metrics), with_margin)

    def _errors(self) -> Floats:
        """(metric, set). Each sampled input moves by its standard error either way, and the effects add in square."""
        arrays, variances = self._arrays, np.zeros((len(SET_METRICS), len(self._surplus)))
        for row in np.flatnonzero(arrays["variance"]).tolist():
            moved = np.tile(self._surplus, (2, 1))
            value, error = arrays["value"][row], arrays["variance"][row] ** 0.5
            moved[:, row] = self._uncovered(row, value + error), self._uncovered(row, value - error)
            variances += np.ptp([self._figures(each, self._margin).metrics for each in moved], axis=0) ** 2 / 4
        for row in np.flatnonzero(arrays["margin"][:, 1]).tolist():
            moved = np.tile(self._margin, (2, 1))
            moved[:, row] += arrays["margin"][row, 1], -arrays["margin"][row, 1]
            variances += np.ptp([self._figures(self._surplus, each).metrics for each in moved], axis=0) ** 2 / 4
        return np.sqrt(variances)

    def _estimate(self, value: float, error: float) -> Estimate:
        if not error:
            return Estimate(value + 0.0)
        reach = error * half_width(MIN_REPLICATES - 1, self._work.settings.confidence)
        return Estimate(value, error, value - reach, value + reach, self._paths)
