"""Hazard curves: as given, or bootstrapped from quotes of the standard credit default swap.

With Q the probability of survival, P the discount factor and R the recovery, a quote is the spread at which

    (1 - R) ∫ P (-dQ) = spread × (Σ accrual × Q P + ∫ accrued P (-dQ) - accrued today × P(settlement))

The hazard rate is flat between the contracts' ends. Premiums accrue act/360, quarterly to the 20th, from the last
such date; the buyer gets back what had accrued by tomorrow. This is the ISDA standard model.
"""

import datetime
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.times import (
    DAYS_A_YEAR,
    add_tenor,
    as_tenor,
    date_at,
    date_of,
    day_of,
    months_and_days,
    to_years,
)
from xvafarm_models.errors import PricingError
from xvafarm_models.market.curves import discount, rate_curve
from xvafarm_models.market.days import add_months
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.rates import PiecewiseFlat, RateCurve

_MAX_HAZARD = 50.0
_SETTLEMENT_DAYS = 3


class Bootstrapped(NamedTuple):
    curve: PiecewiseFlat
    tenors: list[str]
    """In order of maturity, as are the others."""
    times: Floats
    errors: list[float]


def hazard_curve(book: Book, party: str) -> PiecewiseFlat:
    """A counterparty's hazard rate, or that of `own`. Raises `PricingError` where no such curve fits its spreads."""
    credit = book.party(party)
    if credit.cds_spreads:
        return bootstrapped(book, party).curve
    return PiecewiseFlat.up_to(credit.hazard_rate or 0.0)


def bootstrapped(book: Book, party: str) -> Bootstrapped:
    fitted: Bootstrapped | None = book.memo.get((Bootstrapped, party))
    if fitted is None:
        credit, rates = book.party(party), rate_curve(book.market.curves[book.currency])
        fitted = bootstrap(spreads=credit.cds_spreads or {}, recovery=credit.recovery, rates=rates, as_of=book.as_of)
        book.memo[Bootstrapped, party] = fitted
    return fitted


def bootstrap(*, spreads: Mapping[str, float], recovery: float, rates: RateCurve, as_of: datetime.date) -> Bootstrapped:
    from scipy.optimize import brentq  # Slow to import, and few books need it.

    tenors: dict[int, str] = {}
    for tenor in spreads:
        if (other := tenors.setdefault(day := maturity(as_of, tenor), tenor)) != tenor:
            raise PricingError(f"{other} and {tenor} both mature on {date_of(day)}; keep one of them")
    maturities = sorted(tenors)
    nodes = _nodes(maturities)
    times = (nodes - day_of(as_of)) / DAYS_A_YEAR
    starts, hazards, errors = np.append(0.0, times[:-1]), np.zeros(len(times)), []

    def excess(hazard: float, node: int, contract: _Contract, spread: float) -> float:
        hazards[node:] = hazard
        return (1 - recovery) * contract.protection_per_premium(PiecewiseFlat(starts, hazards)) - spread

    for node, day in enumerate(maturities):
        spread = spreads[tenors[day]]
        cds, quote = (
            (node, _Contract(as_of, day, nodes[:node], rates), spread),
            f"the spread {spread:g} at {tenors[day]}",
        )
        if (at_zero := excess(0.0, *cds)) > 1e-14:
            raise PricingError(f"{quote} implies a negative hazard rate: it is too far below the earlier spreads")
        # Doubling from near the answer: a hazard rate that ends the contract at once leaves no premium.
        enough = 2 * spread / max(1 - recovery, 1e-3) + 1e-6
        while excess(enough, *cds) < 0:
            if (enough := 2 * enough) > 2 * _MAX_HAZARD:
                raise PricingError(f"no hazard rate is high enough for {quote} with recovery {recovery:g}")
        errors.append(excess(0.0 if at_zero >= 0 else brentq(excess, 0.0, enough, cds, xtol=1e-15), *cds))
    return Bootstrapped(PiecewiseFlat(starts, hazards), [tenors[day] for day in maturities], times, errors)


def hazards_under(book: Book, party: str, curves: Iterable[RateCurve]) -> Iterator[dict[float, float]]:
    """The party's bootstrapped hazard rates by tenor under each of these, which lie very near the book's own curve."""
    fitted, own = bootstrapped(book, party), rate_curve(book.market.curves[book.currency])
    days = [maturity(book.as_of, tenor) for tenor in fitted.tenors]
    starts, hazards, nodes = fitted.curve.starts, fitted.curve.rates, _nodes(days)

    def contracts(rates: RateCurve) -> list[_Contract]:
        return [_Contract(book.as_of, day, nodes[:node], rates) for node, day in enumerate(days)]

    def spreads(quoted: list[_Contract], rates: Floats) -> Floats:
        return np.array([contract.protection_per_premium(PiecewiseFlat(starts, rates)) for contract in quoted])

    todays = contracts(own)
    base, span = spreads(todays, hazards), np.linspace(0, fitted.times[-1], 2000)
    slopes = np.array([spreads(todays, hazards + nudge) - base for nudge in 1e-7 * np.eye(len(days))]).T / 1e-7
    for curve in curves:
        same = np.allclose(curve.integral(span), own.integral(span), rtol=0, atol=1e-14)
        moved = hazards if same else hazards - np.linalg.solve(slopes, spreads(contracts(curve), hazards) - base)
        yield dict(zip(fitted.times.tolist(), moved.tolist(), strict=True))


def maturity(as_of: datetime.date, tenor: str) -> int:
    """A multiple of three months counts from the June or December after the last roll, on 20 March or 20 September."""
    months, _ = months_and_days(as_tenor(tenor) or "0d")
    if not months or months % 3:
        return max(day_of(date_at(as_of, to_years(tenor, as_of))), day_of(as_of) + 1)
    rolls = (datetime.date(year, month, 20) for year in (as_of.year - 1, as_of.year) for month in (3, 9))
    return day_of(add_tenor(max(roll for roll in rolls if roll <= as_of), "1m", months + 3))


def _nodes(maturities: Sequence[int]) -> Ints:
    """The day after each contract's last payment, as in QuantLib, or else the eve of the next maturity."""
    days = np.array(maturities)
    nodes: Ints = np.minimum(_weekday_from(days) + 1, np.append(days[1:] - 1, days[-1] + 7))
    return nodes


class _Contract:
    """Its life is cut into pieces with one hazard rate, each within one period."""

    def __init__(self, as_of: datetime.date, end: int, nodes: Ints, rates: RateCurve) -> None:
        today = day_of(as_of)
        twentieths = add_months(
            np.array(day_of(datetime.date(as_of.year - 1, 9, 20))), np.arange(0, (end - today) // 28 + 18, 3)
        )
        starts = _weekday_from(twentieths)[_weekday_from(twentieths) < end]
        starts = starts[np.flatnonzero(starts <= today + 1)[-1] :]
        # A period is at risk from the end of the day before it, and the last includes its final day.
        opens, closes = starts - 1, np.append(starts[1:] - 1, end)
        payments = np.append(starts[1:], _weekday_from(np.array(end)))
        self._premiums = (closes - opens) / 360 * discount(rates, (payments - today) / DAYS_A_YEAR)
        settlement = _weekday_from(np.array(today), _SETTLEMENT_DAYS)
        self._rebate = float((today + 1 - starts[0]) / 360 * discount(rates, (settlement - today) / DAYS_A_YEAR))

        edges = np.unique([today, *closes, *nodes])
        self._times, self._closes = (edges - today) / DAYS_A_YEAR, np.searchsorted(edges, closes)
        self._interest = rates.integral(self._times)
        self._accrued = (edges[:-1] - opens[np.searchsorted(closes, edges[1:])] + 0.5) / 360
        self._accruing = np.diff(edges) / 360

    def protection_per_premium(self, hazard: PiecewiseFlat) -> float:
        """The value of 1 paid at default, over that of a spread of 1."""
        risk = hazard.integral(self._times)
        total = risk + self._interest
        decay = np.diff(total)
        decay = np.where(np.abs(decay) < 1e-7, 1e-7, decay)
        defaults = np.diff(risk) * np.exp(-total[:-1]) * -np.expm1(-decay) / decay
        when = 1 / decay - 1 / np.expm1(np.minimum(decay, 700.0))  # The share of its piece gone by, on average.
        premiums = self._premiums @ np.exp(-risk[self._closes]) + defaults @ (self._accrued + when * self._accruing)
        return float(defaults.sum() / max(premiums - self._rebate, 1e-300))


def _weekday_from(days: Ints, later: int = 0) -> Ints:
    return np.busday_offset(days.astype("datetime64[D]"), later, roll="forward").astype(np.int64)
