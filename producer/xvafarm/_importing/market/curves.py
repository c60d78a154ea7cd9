"""ORE's yield and default curves, from the pillars that it reports."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from xvafarm._importing.files.configuration import Configuration, curve_id
from xvafarm._importing.files.reports import Pillars
from xvafarm._importing.files.values import iso
from xvafarm._importing.findings import Warnings
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.numerics.arrays import Floats, Ints

_USUAL = ("Discount", "LogLinear")
_FOLLOWED = {_USUAL, ("Zero", "Linear"), ("Discount", "Linear")}
_BOOTSTRAPPED = {"Simple", "AverageOIS", "TenorBasis", "CrossCurrency", "Direct"}
"""The segments whose own pillars ORE reports. It samples any other curve at a few fixed tenors."""
_SAMPLING_DAYS = 30
_SAME_HAZARD = 1e-7
"""Survival is reported to eight decimals."""


@dataclass(frozen=True)
class YieldCurve:
    """Past its last pillar, the forward rate is flat."""

    today: int
    days: Ints
    factors: Floats
    interpolation: tuple[str, str]

    def log_discount(self, days: ArrayLike) -> Floats:
        wanted, last = np.asarray(days, dtype=float), float(self.days[-1])
        at_end, just_before = self._inside(np.array([last, last - 0.01]))
        beyond = np.maximum(wanted - last, 0.0) * (at_end - just_before) / 0.01
        result: Floats = self._inside(np.minimum(wanted, last)) + beyond
        return result

    def table(self, horizon: int) -> dict[str, float]:
        """Discount factors by date, from which a book's interpolation gives this curve up to the horizon."""
        days = np.append(self.days, [horizon] if horizon > self.days[-1] else []).astype(int)
        if self.interpolation != _USUAL:
            days = np.union1d(days, np.arange(self.today + _SAMPLING_DAYS, min(horizon, self.days[-1]), _SAMPLING_DAYS))
        factors = np.exp(self.log_discount(days))
        return {iso(day): round(factor, 10) for day, factor in zip(days.tolist(), factors.tolist(), strict=True)}

    def _inside(self, days: Floats) -> Floats:
        logs, nodes = np.log(self.factors), np.append(self.today, self.days)
        if self.interpolation == ("Zero", "Linear"):
            return np.asarray(np.interp(days, self.days, logs / (self.days - self.today)) * (days - self.today))
        if self.interpolation == ("Discount", "Linear"):
            return np.asarray(np.log(np.interp(days, nodes, np.append(1.0, self.factors))))
        return np.asarray(np.interp(days, nodes, np.append(0.0, logs)))


class Curves:
    def __init__(self, today: int, configuration: Configuration, pillars: Pillars) -> None:
        self._today, self._configuration, self._pillars = today, configuration, pillars

    def reported(self, name: str, interpolation: tuple[str, str] = _USUAL) -> YieldCurve:
        pillars = self._pillars.discount_factors[name.rpartition("/")[2]]
        points = sorted((day, value) for day, value in pillars.items() if day > self._today)
        if not points or min(value for _, value in points) <= 0:
            raise self._pillars.lack("discount factors", name)
        days, factors = zip(*points, strict=True)
        return YieldCurve(self._today, np.array(days), np.array(factors), interpolation)

    def yield_curve(self, spec: str, warnings: Warnings) -> YieldCurve:
        name, config = curve_id(spec), self._configuration.curve("YieldCurve", spec)
        variable = config.findtext("InterpolationVariable", "").strip() or _USUAL[0]
        method = config.findtext("InterpolationMethod", "").strip() or ("Linear" if variable == "Zero" else _USUAL[1])
        if any(segment.tag not in _BOOTSTRAPPED for segment in config.iterfind("Segments/*")):
            warnings.add(name, "ORE reports this curve only at a few tenors, and it is log-linear between them here")
        elif (variable, method) in _FOLLOWED:
            return self.reported(name, (variable, method))
        else:
            warnings.add(name, f"{method} interpolation of {variable} is taken as log-linear between ORE's pillars")
        return self.reported(name)

    def hazard_rate(self, spec: str) -> float | dict[str, float]:
        """One number, or by the date up to which each holds."""
        points = sorted((day, value) for day, value in self._pillars.survival[spec].items() if value > 0)
        if not points:
            raise self._pillars.lack("survival probabilities", spec)
        days, survival = (np.array(column) for column in zip((self._today, 1.0), *points, strict=True))

        def between(places: Ints) -> Floats:
            return np.asarray(-np.diff(np.log(survival[places])) / np.diff(days[places]) * DAYS_A_YEAR)

        changes = np.abs(np.diff(between(np.arange(len(days))))) > _SAME_HAZARD
        kept = np.flatnonzero([True, *changes, True])
        rates = [max(round(rate, 8), 0.0) + 0.0 for rate in between(kept).tolist()]
        return rates[0] if len(rates) == 1 else dict(zip(map(iso, days[kept[1:]].tolist()), rates, strict=True))
