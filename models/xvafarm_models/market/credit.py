"""Hazard curves, as given or bootstrapped from CDS spreads."""

import datetime
import itertools

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.times import DAYS_A_YEAR, add_tenor, date_at, years_to
from xvafarm_models.errors import PricingError
from xvafarm_models.market.curves import discount, rate_curve
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.rates import PiecewiseFlat, RateCurve

_MAX_HAZARD = 50.0


def hazard_curve(book: Book, party: str) -> PiecewiseFlat:
    """A counterparty's hazard rate, or that of `own`. Raises `PricingError` where no such curve fits its spreads."""
    credit = book.party(party)
    if credit.cds_spreads:
        rates = rate_curve(book.market.curves[book.currency])
        return bootstrap(spreads=credit.cds_spreads, recovery=credit.recovery, rates=rates, as_of=book.as_of)
    if isinstance(credit.hazard_rate, dict):
        return PiecewiseFlat(np.array([0.0, *credit.hazard_rate][:-1]), np.array([*credit.hazard_rate.values()]))
    return PiecewiseFlat.flat(credit.hazard_rate or 0.0)


def bootstrap(*, spreads: dict[float, float], recovery: float, rates: RateCurve, as_of: datetime.date) -> PiecewiseFlat:
    """The piecewise flat hazard rate at which each CDS is worth 0.

    Each starts today and pays quarterly, ACT/365F, unadjusted. Default falls in the middle of a period, and the premium
    accrued by then is paid.
    """
    from scipy.optimize import brentq  # Slow to import, and few books need it.

    starts, hazards = np.array([0.0, *spreads][:-1]), np.zeros(len(spreads))

    def protection_less_premium(hazard: float, index: int, times: Floats, spread: float) -> float:
        hazards[index:] = hazard
        survival = discount(PiecewiseFlat(starts, hazards), times)
        defaults = -np.diff(survival) * discount(rates, (times[:-1] + times[1:]) / 2)
        annuity = np.diff(times) @ (survival[1:] * discount(rates, times[1:]) + defaults / 2)
        return float((1 - recovery) * defaults.sum() - spread * annuity)

    for index, (maturity, spread) in enumerate(spreads.items()):
        quarters = (years_to(as_of, add_tenor(as_of, "3m", count)) for count in itertools.count())
        times = np.array([*itertools.takewhile(lambda time, end=maturity: time < end, quarters), maturity])  # type: ignore[misc]
        cds = (index, times, spread)
        quote = f"the spread {spread:g} at {_tenor_name(as_of, maturity)}"
        if (at_zero := protection_less_premium(0.0, *cds)) > 1e-14:
            raise PricingError(f"{quote} implies a negative hazard rate: it is too far below the earlier spreads")
        if protection_less_premium(_MAX_HAZARD, *cds) < 0:
            raise PricingError(f"no hazard rate is high enough for {quote} with recovery {recovery:g}")
        hazards[index:] = 0.0 if at_zero >= 0 else brentq(protection_less_premium, 0.0, _MAX_HAZARD, cds, xtol=1e-15)
    return PiecewiseFlat(starts, hazards)


def _tenor_name(as_of: datetime.date, years: float) -> str:
    months = round(years * 12)
    if add_tenor(as_of, "1m", months) != date_at(as_of, years):
        return f"{round(years * DAYS_A_YEAR)}d"
    return f"{months}m" if months % 12 else f"{months // 12}y"
