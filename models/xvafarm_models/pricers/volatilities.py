"""Volatilities fitted to their quotes: those of rates first, since the others depend on them."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from xvafarm_models.book.book import Book
from xvafarm_models.book.conventions import NO_CALENDAR, WEEKENDS, calendar_codes
from xvafarm_models.book.indices import find_index, first_index
from xvafarm_models.book.market import Asset, Curve, FxRate, HullWhite
from xvafarm_models.book.suggestions import quoted
from xvafarm_models.errors import Path, TermError
from xvafarm_models.pricers.implied_volatility import fit_implied, quotes_by_time
from xvafarm_models.pricers.rates.calibration import VolatilityStep, fit_swaptions
from xvafarm_models.products.product import Product

Spot = TypeVar("Spot", Asset, FxRate)


class Calibration:
    """`fitted` is `quoted` with volatilities in place of the quotes, unless there are `faults`.

    `horizons` says how far each asset and currency is needed. `memo` carries fits from one scenario to the next.
    """

    def __init__(self, quoted: Book, horizons: Mapping[str, float], memo: dict[object, Any]) -> None:
        self.quoted, self.horizons, self._memo = quoted, horizons, memo
        self.steps: dict[str, list[VolatilityStep]] = {}
        """By factor."""
        self.faults: list[tuple[Path, str]] = []
        self.fitted: Book = quoted
        market = quoted.market
        self._replace(curves={currency: self._curve(currency, curve) for currency, curve in market.curves.items()})
        if not self.faults:
            fx = {
                name: self._spot(("fx", market.pairs.get(name, name)), name, rate) for name, rate in market.fx.items()
            }
            self._replace(
                fx=fx, assets={name: self._spot(("assets", name), name, asset) for name, asset in market.assets.items()}
            )

    def again(self, quoted: Book) -> "Calibration":
        """Of a book with other quotes. What they leave alone is not fitted twice."""
        return Calibration(quoted, self.horizons, self._memo)

    def _replace(self, **parts: Mapping[str, Any]) -> None:
        memo, market = self.fitted.memo, self.fitted.market.model_copy(update=parts)
        self.fitted = self.fitted.model_copy(update={"market": market})
        self.fitted.memo.update(memo)

    def _curve(self, currency: str, curve: Curve) -> Curve:
        if not (terms := curve.hull_white) or not terms.swaptions:
            return curve
        market, path = self.quoted.market, ("market", "curves", currency, "hull_white")
        try:
            key = self._swaptions_index(currency, terms)
            index, fixing = market.index(key), market.fixings.get(key, {}).get(self.quoted.today)
            calendars = tuple(market.closures[code] for code in _holiday_codes(index.calendar))
            inputs = (curve, market.projections.get(key))
            known = (Calibration, *map(id, inputs), self.quoted.today, index, fixing, calendars)
            if known not in self._memo:
                steps = self._swaption_steps(currency, key, terms)
                fitted = HullWhite.model_construct(
                    mean_reversion=terms.mean_reversion, volatility={step.time: step.volatility for step in steps}
                )
                self._memo[known] = steps, curve.model_copy(update={"hull_white": fitted}), inputs
        except TermError as error:
            self.faults.append(((*path, *error.path), str(error)))
            return curve
        self.steps[f"rate:{currency}"] = self._memo[known][0]
        calibrated: Curve = self._memo[known][1]
        return calibrated

    def _swaption_steps(self, currency: str, key: str, terms: HullWhite) -> list[VolatilityStep]:
        try:
            return fit_swaptions(self.quoted, currency, key, terms.swaptions or ())
        except TermError as error:
            raise TermError(("swaptions", *error.path), str(error)) from None

    def _swaptions_index(self, currency: str, terms: HullWhite) -> str:
        name = terms.index or ("EURIBOR6M" if currency == "EUR" else first_index(currency))
        if name is None:
            raise TermError(("swaptions",), f"need an index, since none is built in for {currency}; name it as index")
        key = find_index(name, self.quoted.market.indices)
        if key is None or self.quoted.market.index(key).currency != currency:
            raise TermError(("index",), f"{quoted(name)} is not an index in {currency}")
        return key

    def _spot(self, path: Path, name: str, entry: Spot) -> Spot:
        book = self.fitted
        if entry.implied_volatility is None or not all(each in book.market.curves for each in self._currencies(name)):
            return entry
        quotes: dict[float, float] = quotes_by_time(book, entry.implied_volatility, self.horizons.get(name, 0.0))
        curves: list[Curve] = [book.market.curves[currency] for currency in self._currencies(name)]
        inputs: tuple[object, ...] = (*curves, book.market.correlations or None)
        known = (Calibration, name, *map(id, inputs), book.today, *quotes.items())
        try:
            if known not in self._memo:
                self._memo[known] = fit_implied(book, name, quotes), inputs
        except TermError as error:
            self.faults.append((("market", *path, "implied_volatility"), str(error)))
            return entry
        steps = self.steps[name if path[0] == "assets" else f"fx:{path[1]}"] = self._memo[known][0]
        volatility = dict(_averages(steps)) if any(curve.dynamics for curve in curves) else entry.implied_volatility
        return entry.model_copy(update={"volatility": volatility, "implied_volatility": None})

    def _currencies(self, name: str) -> tuple[str, ...]:
        book = self.quoted
        return (book.quote_currency(name),) if name in book.market.assets else (book.currency, name)


def horizons_of(book: Book, products: Iterable[Product]) -> dict[str, float]:
    """By asset and currency, the end of the last product that depends on it."""
    horizons: dict[str, float] = {}
    if any(
        entry.implied_volatility is not None for part in (book.market.fx, book.market.assets) for entry in part.values()
    ):
        for product in products:
            for name in (*product.currencies, *map(book.delivered, product.underlyings)):
                horizons[name] = max(horizons.get(name, 0.0), product.end)
    return horizons


def _holiday_codes(calendar: str) -> list[str]:
    return [code for code in calendar_codes(calendar) if code not in (NO_CALENDAR, WEEKENDS)]


def _averages(steps: Iterable[VolatilityStep]) -> Iterator[tuple[float, float]]:
    """The steps as `volatility` by tenor takes them: the root of the mean variance up to each."""
    total = before = 0.0
    for step in steps:
        total, before = total + step.volatility**2 * (step.time - before), step.time
        yield step.time, math.sqrt(total / step.time)
