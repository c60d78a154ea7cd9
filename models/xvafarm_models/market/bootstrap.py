"""A curve from the par rates of an index's standard swaps.

The unknowns are the zero rates z at each instrument's last payment, and the equations say that each is at par:

    quote = Σ accrual × floating rate × P(payment) / Σ accrual × P(payment)

over its floating and its fixed coupons, where P discounts. The quote at a term index's own tenor is a deposit, and so
equals its one floating rate. A last fixing may end after its node, so Newton's method solves for all nodes together.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.conventions import calendar_codes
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
from xvafarm_models.errors import TermError
from xvafarm_models.market.calendars import calendar_of
from xvafarm_models.market.curves import discount
from xvafarm_models.market.days import year_fractions
from xvafarm_models.market.floating_rates import deposit_end, observe
from xvafarm_models.market.legs import coupons_of, spot_day, standard_legs
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.groups import run_ends
from xvafarm_models.numerics.rates import PiecewiseFlat, RateCurve

TOLERANCE = 1e-10

_AIM = 1e-14
_MAX_STEPS = 50
_NUDGE = 1e-7
_MOST_MOVE = 0.05


class Fitted(NamedTuple):
    """In the order of the quotes."""

    times: Floats
    zero_rates: Floats
    errors: Floats


class ParInstruments:
    """Raises `TermError`, with a quote's key as its path, where the quotes do not make a curve."""

    def __init__(self, book: Book, key: str, tenors: list[str]) -> None:
        index, self._today = book.market.index(key), book.today
        spot = spot_day(book, index, book.today)
        ends = [_maturity(book, spot, tenor) for tenor in tenors]
        legs = [leg for end in ends for leg in standard_legs(book, key, spot, end)]
        self._coupons = coupons_of(book, legs)
        self._seen = observe(book, legs, self._coupons)
        self._payments = (self._coupons.payment - book.today) / DAYS_A_YEAR
        nodes = np.full(len(tenors), spot)
        last = run_ends(self._coupons.leg)
        nodes[self._coupons.leg[last] // 2] = self._coupons.payment[last]

        self._deposit: tuple[int, Floats, float] | None = None
        shortest = spot + 1
        if not index.is_overnight:
            span = np.array(
                [spot, deposit_end(calendar_of(book, calendar_codes(index.calendar)), index.tenor, np.array(spot))]
            )
            shortest, own_end = span[1], day_of(add_tenor(date_of(spot), index.tenor))
            for row in (row for row, end in enumerate(ends) if end in (own_end, span[1])):
                accrual = float(year_fractions(index.day_count, span[0], span[1]))
                self._deposit, nodes[row] = (row, (span - book.today) / DAYS_A_YEAR, accrual), span[1]
        first_with_node: dict[int, str] = {}
        for tenor, node in zip(tenors, nodes.tolist(), strict=True):
            if node < shortest:
                raise TermError((tenor,), f"is shorter than the index's own tenor, {index.tenor}, from the spot date")
            if first_with_node.setdefault(node, tenor) != tenor:
                raise TermError((tenor,), f"ends on {date_of(node)}, as {first_with_node[node]} does; keep one of them")
        self.times: Floats = (nodes - book.today) / DAYS_A_YEAR

    def par_rates(self, projection: RateCurve, discounting: RateCurve) -> Floats:
        coupons, seen = self._coupons, self._seen
        rates = coupons.rate + seen.rates(seen.growth(projection, self._today))
        values = np.bincount(coupons.leg, coupons.accrual * rates * discount(discounting, self._payments))
        annuities, floating_legs = values[0::2], values[1::2]
        par_rates: Floats = floating_legs / annuities
        if self._deposit:
            row, span, accrual = self._deposit
            par_rates[row] = np.expm1(np.diff(projection.integral(span))[0]) / accrual
        return par_rates

    def jacobians(self, projection: RateCurve, discounting: RateCurve, discount_nodes: Floats) -> tuple[Floats, Floats]:
        """The par rates' derivatives (quote, node) in the zero rates of the projection curve, and of the other."""
        from scipy.sparse import csr_array  # Only sensitivities need it.

        from xvafarm_models.market.node_weights import node_weights

        coupons, seen, nodes = self._coupons, self._seen, np.sort(self.times)
        growth, weights = seen.growth(projection, self._today), coupons.accrual * discount(discounting, self._payments)
        values, quote = weights * (coupons.rate + seen.rates(growth)), coupons.leg // 2
        annuities, floating_legs = np.bincount(coupons.leg, values).reshape(-1, 2).T
        # d(par rate) = (d(floating leg) - par rate × d(annuity)) / annuity
        shares = np.where(coupons.leg % 2, 1.0, -(floating_legs / annuities)[quote]) / annuities[quote]

        def summed(each: Floats, weights: csr_array) -> Floats:
            by_quote: Floats = (csr_array((shares * each, (quote, np.arange(len(quote))))) @ weights).toarray()
            return by_quote

        start, end = (node_weights(nodes, (days - self._today) / DAYS_A_YEAR) for days in (seen.start, seen.end))
        on_projection = summed(np.where(seen.is_known, 0.0, weights * growth / seen.accrual), end - start)
        on_discount = (
            summed(-values, node_weights(discount_nodes, self._payments))
            if len(discount_nodes)
            else np.zeros((len(nodes), 0))
        )
        if self._deposit:
            row, span, accrual = self._deposit
            start, end = node_weights(nodes, span).toarray()
            on_projection[row], on_discount[row] = (
                np.exp(np.diff(projection.integral(span))) / accrual * (end - start),
                0.0,
            )
        return on_projection, on_discount


def bootstrap(book: Book, key: str, quotes: Mapping[str, float], discounting: RateCurve | None) -> Fitted:
    """Without `discounting`, the curve discounts its own swaps. Raises `TermError` with the quote at fault."""
    instruments, targets = ParInstruments(book, key, [*quotes]), np.array([*quotes.values()])
    order = np.argsort(instruments.times)

    def errors_at(zero_rates: Floats) -> Floats:
        curve = PiecewiseFlat.from_averages(dict(zip(instruments.times[order], zero_rates[order], strict=True)))
        errors: Floats = instruments.par_rates(curve, discounting or curve) - targets
        return errors

    with np.errstate(all="ignore"):
        zero_rates = _newton(errors_at, targets)
        errors = errors_at(zero_rates)
    if not (np.abs(errors) <= TOLERANCE).all():
        worst = [*quotes][int(np.nan_to_num(np.abs(errors), nan=np.inf).argmax())]
        raise TermError(
            (worst,), f"no curve reprices the par rate {quotes[worst]:g} along with the others; check its size"
        )
    return Fitted(instruments.times, zero_rates, errors)


def _maturity(book: Book, spot: int, tenor: str) -> int:
    if period := as_tenor(tenor):
        months, days = months_and_days(period)
        return day_of(add_tenor(date_of(spot), "1m", months)) + days
    end = day_of(date_at(book.as_of, to_years(tenor, book.as_of)))
    if end <= spot:
        raise TermError((tenor,), f"is not after the spot date, {date_of(spot)}")
    return end


def _newton(errors_at: Callable[[Floats], Floats], guess: Floats) -> Floats:
    """The best point found. The Jacobian is the dear part, so it is kept while each step gains a digit."""
    point, errors, inverse = guess, errors_at(guess), None
    best, least = point, np.abs(errors).max()
    for _ in range(_MAX_STEPS):
        if inverse is None:
            jacobian = np.array([errors_at(point + nudge) - errors for nudge in _NUDGE * np.eye(len(point))]).T / _NUDGE
            if not np.isfinite(jacobian).all():
                break
            inverse = np.linalg.pinv(jacobian)
        point = point - np.clip(inverse @ errors, -_MOST_MOVE, _MOST_MOVE)
        errors = errors_at(point)
        size, before = np.abs(errors).max(), least
        if size < least:
            best, least = point, size
        if not size < before / 10:
            inverse = None
        if least <= _AIM or (inverse is None and least <= TOLERANCE / 100):
            break
    return best
