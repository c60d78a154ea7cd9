"""The market of a binomial tree: how stock, cash, collateral and the writer's bond grow over each step."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xvafarm_models.analytics.lattice.settings import LatticeSettings
from xvafarm_models.book.book import Book
from xvafarm_models.book.parties import Csa, Spread
from xvafarm_models.book.payoffs import Option
from xvafarm_models.market.credit import hazard_curve
from xvafarm_models.market.curves import rate_curve
from xvafarm_models.market.funding import spread_curve
from xvafarm_models.market.underlyings import underlying_terms
from xvafarm_models.numerics.arrays import Bools, Floats
from xvafarm_models.numerics.rates import PiecewiseFlat, RateCurve

DEFAULT_STEPS = 2000


@dataclass(frozen=True, kw_only=True)
class Tree:
    """`times` has the N + 1 dates. The other arrays are growth factors over the N steps."""

    spot: float
    times: Floats
    spacing: float
    """ln(up / down), the same on every step, so that the tree recombines."""
    down: Floats
    """Of a holding of stock, dividends included."""
    dividend: Floats
    lending: Floats
    borrowing: Floats
    clean: Floats
    clean_is_curve: bool
    """Where `per_step` rules the curve out, `clean` is the middle of the cash rates that allow no arbitrage."""
    collateral: Floats
    bond: Floats
    """Of the writer's bond, if the writer survives."""
    default_probability: Floats
    """That of `default: payoff`, where the bond recovers as much as the option."""
    recovery: float

    @cached_property
    def up(self) -> Floats:
        return self.down * math.exp(self.spacing)

    def arbitrage(self) -> str | None:
        """The first condition of no arbitrage that fails, with its numbers."""
        down, up, lending, borrowing = self.down, self.up, self.lending, self.borrowing
        for holds, condition, left, right in (
            (down < up, "down < up (d < u)", down, up),
            (lending <= borrowing, "lending <= borrowing (Rl <= Rb)", lending, borrowing),
            (exceeds(borrowing, down), "down < borrowing (d < Rb)", down, borrowing),
            (exceeds(up, lending), "lending < up (Rl < u)", lending, up),
            (self.bond >= 1, "1 <= the bond's growth (1 <= G)", np.ones_like(up), self.bond),
        ):
            if not holds.all():
                step = int(holds.argmin())
                return (
                    f"{condition} fails, as the factors of step {step + 1} are {left[step]:.12g} and {right[step]:.12g}"
                )
        return None


def exceeds(larger: Floats, smaller: Floats) -> Bools:
    """By more than rounding, so that a factor of 1.1 ties with a rate of 0.1."""
    return larger > smaller * (1 + 1e-15)


class Trees:
    """Builds the tree of each option in a book."""

    def __init__(self, book: Book, settings: LatticeSettings) -> None:
        self._book, self._settings = book, settings
        self._hazards: dict[str, PiecewiseFlat] = {}

    def of(self, trade_id: str, option: Option) -> Tree:
        """Raises `PricingError` where no hazard curve fits the writer's spreads."""
        book, given = self._book, self._settings.per_step
        steps, currency = self._steps(option), book.payment_currency(option)
        underlying = underlying_terms(book, option.underlying[0])
        spot, variance, dividends = underlying.spot, underlying.variance, underlying.yields
        times = (
            np.linspace(0, option.expiry, steps + 1) if given.up else _equal_variance(variance, option.expiry, steps)
        )

        def growth(curve: RateCurve) -> Floats:
            return np.exp(np.diff(curve.integral(times)))

        riskless = growth(rate_curve(book.market.curves[currency]))

        def cash(rate: float | None, spread: Spread) -> Floats:
            accrued = spread_curve(spread).between(times[:-1], times[1:])
            return riskless * np.exp(accrued) if rate is None else np.full(steps, 1 + rate)

        if given.up and given.down:
            spacing, down, dividend = math.log(given.up / given.down), np.full(steps, given.down), np.ones(steps)
        else:
            spacing = 2 * math.sqrt(variance.integral(option.expiry) / steps)
            down, dividend = riskless * math.exp(-spacing / 2), growth(dividends)
        up = down * math.exp(spacing)
        lending = cash(given.lending_rate, book.own.lending(currency))
        borrowing = cash(given.borrowing_rate, book.own.borrowing(currency))
        curve_fits = (
            given.lending_rate is None and given.borrowing_rate is None and ((down < riskless) & (riskless < up)).all()
        )

        writer = book.writer_of(trade_id)
        recovery = book.party(writer).recovery
        if self._settings.default == "none":
            bond, default_probability = np.ones(steps), np.zeros(steps)
        elif given.bond_return is None:
            bond = growth(self._hazard(writer))
            default_probability = 1 - 1 / bond
        else:
            bond = np.full(steps, 1 + given.bond_return)
            default_probability = (bond - 1) / (bond - recovery) if given.bond_return > 0 else np.zeros(steps)

        csa = book.csa_of(trade_id) or Csa()
        return Tree(
            spot=spot,
            times=times,
            spacing=spacing,
            down=down,
            dividend=dividend,
            lending=lending,
            borrowing=borrowing,
            clean=riskless if curve_fits else (np.maximum(lending, down) + np.minimum(borrowing, up)) / 2,
            clean_is_curve=bool(curve_fits),
            collateral=cash(given.collateral_rate, csa.posted_spread if option.quantity < 0 else csa.held_spread),
            bond=bond,
            default_probability=default_probability,
            recovery=recovery,
        )

    def _steps(self, option: Option) -> int:
        """By default, a whole number of steps lies between equally spaced exercise dates."""
        dates = option.exercise_dates if isinstance(option.exercise_dates, int) else 1
        return self._settings.steps or math.ceil(DEFAULT_STEPS / dates) * dates

    def _hazard(self, party: str) -> PiecewiseFlat:
        if party not in self._hazards:
            self._hazards[party] = hazard_curve(self._book, party)
        return self._hazards[party]


def _equal_variance(variance: PiecewiseFlat, expiry: float, steps: int) -> Floats:
    """Dates with the same variance between them: equal steps of time where the volatility is flat."""
    knots = np.append(variance.starts[variance.starts < expiry], expiry)
    totals = variance.integral(knots)
    if totals[-1] == 0:
        return np.linspace(0, expiry, steps + 1)
    times: Floats = np.interp(np.linspace(0, totals[-1], steps + 1), totals, knots)
    times[0], times[-1] = 0.0, expiry
    return times
