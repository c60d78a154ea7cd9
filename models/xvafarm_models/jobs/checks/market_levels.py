"""Market and credit data that is more likely a slip of scale or direction than meant."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from xvafarm_models.book.book import Book
from xvafarm_models.book.currencies import USUAL_RATE_LIMIT, usual_exchange_rates
from xvafarm_models.book.market import Asset, Curve, IndexEntry
from xvafarm_models.book.parsing import Draft
from xvafarm_models.book.parties import OWN, Party
from xvafarm_models.book.times import date_of
from xvafarm_models.market.curves import projection_curve, rate_curve
from xvafarm_models.messages import Message
from xvafarm_models.numerics.rates import RateCurve

_HIGH_RATE = 0.5
_HIGH_SPREAD = 0.15
_HIGH = {
    **dict.fromkeys(("volatility", "implied_volatility", "asset_volatility", "liability_volatility"), 2.0),
    **dict.fromkeys(("cds_spreads", "dividend_yield"), 0.25),
    "hazard_rate": 1.0,
}
_HIGH_RATE_VOLATILITY = 0.1
_LOW = {"recovery": 0.01, "volatility": 0.005}
"""Of a party and of an asset: a decimal that has been divided by 100 once more."""
_LOWEST_RATE = -0.05
_WIDEST_BASIS = 0.03
_RECENT_DAYS = 45
_WILDEST_MOVE = 30.0


class MarketLevels:
    def __init__(self, book: Book, draft: Draft, base: Book | None) -> None:
        self._book, self._draft, self._base = book, draft, base
        self.doubted: set[str] = set()
        """The assets, currencies and `rate:` factors that are in doubt, against which no trade can be judged."""

    def doubts(self) -> Iterator[Message]:
        book, draft, base = self._book, self._draft, self._base
        yield from self._spots()
        for currency, built in book.market.curves.items():
            if (written := draft.curves.get(currency)) and not (base and base.market.curves.get(currency) is built):
                for text in self._curve(currency, written, built):
                    self.doubted.add(f"rate:{currency}")
                    yield Message("warning", currency, text)
        for key, built in book.market.projections.items():
            if not (base and base.market.projections.get(key) is built):
                yield from _warned(key, self._projection(key, built))
        for key, history in book.market.fixings.items():
            if history and not (base and base.market.fixings.get(key) == history):
                yield from _warned(key, self._fixings(key, history))
        for section, before in zip(_sections(book), _sections(base or book), strict=True):
            for name, part in section.items():
                if base is None or before.get(name) is not part:
                    yield from _warned(name, _fields((), part, _rate_limit(book, book.currency)))

    def _spots(self) -> Iterator[Message]:
        market, base = self._book.market, self._base
        for currency in market.fx:
            if text := self._exchange_rate(currency):
                self.doubted.add(currency)
                yield Message("warning", market.pairs.get(currency, currency), text)
        for name, asset in market.assets.items():
            if base and (before := base.market.assets.get(name)) and _ratio(asset.spot, before.spot) > _WILDEST_MOVE:
                self.doubted.add(name)
                text = f"spot is {asset.spot:g}, and {before.spot:g} in the book; a scenario gives the price itself"
                yield Message("warning", name, text)

    def _exchange_rate(self, currency: str) -> str | None:
        book = self._book
        first, second = (book.currency, currency) if book.market.is_inverted(currency) else (currency, book.currency)
        spot = book.fx_spot(first) / book.fx_spot(second)
        said = f"spot: {spot:g} is taken as the price of one {first} in {second}"
        inverse = f"{said}; if it is that of one {second} in {first}, name the entry {second}{first}"
        if self._base and currency in self._base.market.fx:
            before = self._base.fx_spot(first) / self._base.fx_spot(second)
            if _ratio(spot, before) > 3 and _ratio(1 / spot, before) < 1.5:
                return f"{said}, which is {before:g} in the book; is it the other way round?"
            return f"{said}, which is {before:g} in the book" if _ratio(spot, before) > _WILDEST_MOVE else None
        low, high = usual_exchange_rates(first, second)
        if not low <= spot <= high and low <= 1 / spot <= high:
            return inverse
        return None if low / 5 <= spot <= high * 5 else f"{said}, which has lain between {low:.2g} and {high:.2g}"

    def _curve(self, currency: str, written: Curve, built: Curve) -> Iterator[str]:
        if written.fx_forwards and currency not in self.doubted and self._are_inverted(currency, written.fx_forwards):
            yield "fx_forwards are nearer to the inverse of the spot than to the spot; quote both in one direction"
        elif not (written.fx_forwards and currency in self.doubted):
            yield from _rates(written, built, USUAL_RATE_LIMIT.get(currency, _HIGH_RATE))

    def _are_inverted(self, currency: str, forwards: Mapping[str, float]) -> bool:
        spot = self._book.fx_spot(currency) ** (-1 if self._book.market.is_inverted(currency) else 1)
        first, years = next(iter(forwards.values())), min(self._book.market.curves[currency].zero_rates or [1.0])
        return math.log(_ratio(first, spot)) > max(0.02 + 0.06 * years, 2 * math.log(_ratio(first, 1 / spot)))

    def _projection(self, key: str, built: Curve) -> Iterator[str]:
        currency = self._book.market.index(key).currency
        limit = USUAL_RATE_LIMIT.get(currency, _HIGH_RATE)
        if high := list(_rates(IndexEntry.model_construct(rate=built.rate, zero_rates=built.zero_rates), built, limit)):
            yield from high
        elif currency in self._book.market.curves and self._base is None:
            ours, theirs = (_zero_rate(rate_curve(curve), 2.0) for curve in (built, self._book.market.curves[currency]))
            if abs(ours - theirs) > _WIDEST_BASIS and _ratio(ours, theirs) > 10 and abs(theirs) < limit:
                yield f"its curve is at {ours:.3%}, and that of {currency} at {theirs:.3%}; are both in one unit?"

    def _fixings(self, key: str, history: Mapping[int, float]) -> Iterator[str]:
        book, currency = self._book, self._book.market.index(key).currency
        if currency not in book.market.curves:
            return
        level, (last_day, last) = _zero_rate(projection_curve(book, key), 0.25), max(history.items())
        highest = max(history, key=lambda day: abs(history[day]))
        rate_limit = _rate_limit(book, currency) if currency in USUAL_RATE_LIMIT else _HIGH_RATE + 2 * abs(level)
        if abs(history[highest]) >= min(rate_limit, 0.15 + 4 * abs(level)):
            yield f"the fixing of {date_of(highest)}: {as_percent(history[highest])}"
        elif self._base is None and book.today - last_day < _RECENT_DAYS and level > 0.01 and 0 <= last < level / 30:
            yield f"the fixing of {date_of(last_day)} is {last:.4%}, and its curve is at {level:.2%}"
        elif spike := _spike(history, least=0.01):
            yield f"the fixing of {date_of(spike[0])} {spike[1]}"


def as_percent(value: float) -> str:
    return f"{value:g} is taken as {value * 100:g}%; if {value:g}% is meant, write {value / 100:g}"


def _sections(book: Book) -> tuple[Mapping[str, BaseModel], ...]:
    return book.market.fx, book.market.assets, book.counterparties, book.netting_sets, {OWN: book.own}


def _warned(subject: str, texts: Iterator[str]) -> Iterator[Message]:
    return (Message("warning", subject, text) for text in texts)


def _rate_limit(book: Book, currency: str) -> float:
    return USUAL_RATE_LIMIT.get(currency, _HIGH_RATE)


def _rates(written: Curve | IndexEntry, built: Curve, limit: float) -> Iterator[str]:
    source = written.sources[0]
    if source in ("discount_factors", "fx_forwards"):
        for tenor, rate in zip(getattr(written, source), (built.zero_rates or {}).values(), strict=False):
            if not _LOWEST_RATE < rate < limit:
                yield f"{source}: the quote at {tenor} implies a zero rate of {rate:.1%}"
                break
    yield from _fields((), written, limit)
    model = written.hull_white if isinstance(written, Curve) else None
    if model and (largest := max((quote[2] for quote in model.swaptions or ()), default=0)) >= limit / 5:
        yield f"hull_white.swaptions: {largest:g} is taken as a normal volatility of {largest * 1e4:g}bp, not Black's"


def _fields(path: tuple[str, ...], part: BaseModel, rate_limit: float) -> Iterator[str]:
    for key in sorted(part.model_fields_set):
        value, name = getattr(part, key), ".".join((*path, key))
        low = _LOW.get(key) if isinstance(part, Asset | Party) else None
        if isinstance(value, BaseModel):
            yield from _fields((*path, key), value, rate_limit)
        elif value is not None and (text := _level(value, _limit(path, key, rate_limit))):
            yield f"{name}: {text}"
        elif low and isinstance(value, float) and low / 10 <= value <= low:
            yield f"{name}: {value:g} is taken as {value * 100:g}%; if {value * 1e4:g}% is meant, write {value * 100:g}"


def _limit(path: tuple[str, ...], key: str, rate_limit: float) -> float | None:
    if key == "volatility" and path:
        return _HIGH_RATE_VOLATILITY
    if key in _HIGH:
        return _HIGH[key]
    if key.endswith("spread"):
        return _HIGH_SPREAD if rate_limit < _HIGH_RATE else _HIGH_RATE
    return rate_limit if key.endswith(("rate", "rates")) else None


def _level(value: Any, limit: float | None) -> str | None:
    if limit is None:
        return None
    if not isinstance(value, Mapping):
        return as_percent(value) if abs(value) >= limit else None
    if any(isinstance(inner, Mapping) for inner in value.values()):
        return next(filter(None, (_level(inner, limit) for inner in value.values())), None)
    if abs(largest := max(value.values(), key=abs, default=0)) >= limit:
        return as_percent(largest)
    if not any(str(key).isalpha() for key in value) and (spike := _spike(value, least=0.005)):
        return f"the quote at {f'{spike[0]:.3g} years' if isinstance(spike[0], float) else spike[0]} {spike[1]}"
    return None


def _spike(quotes: Mapping[Any, float], least: float) -> tuple[Any, str] | None:
    """A quote that is some hundred times or a hundredth of two neighbours that agree, and `least` away from them."""
    keys, values = [*quotes], [*quotes.values()]
    for position, value in enumerate(values if len(values) > 2 else ()):
        first = min(max(position - 1, 0), len(values) - 3)
        one, other = (values[at] for at in range(first, first + 3) if at != position)
        factor = 50 if position in (0, len(values) - 1) else 20  # A curve may well start near 0.
        stands_out = value and min(_ratio(value, one), _ratio(value, other)) > factor and abs(value - one) > least
        if stands_out and one * other > 0 and _ratio(one, other) < 2:
            return keys[position], f"is {value:g}, and its neighbours are {one:g} and {other:g}"
    return None


def _ratio(first: float, second: float) -> float:
    """How many times the larger in size is the smaller."""
    smaller, larger = sorted((abs(first), abs(second)))
    return larger / smaller if smaller else math.inf


def _zero_rate(curve: RateCurve, years: float) -> float:
    return float(curve.integral(years)) / years
