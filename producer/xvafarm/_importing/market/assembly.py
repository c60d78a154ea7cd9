"""The market of a book: as much of ORE's as its trades need."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from xvafarm._importing.files import values
from xvafarm._importing.files.conventions import RateIndex, index_key
from xvafarm._importing.files.quotes import read_fixings
from xvafarm._importing.findings import UnfitError, Warnings, inside
from xvafarm._importing.market.model import Model
from xvafarm._importing.market.sources import Sources
from xvafarm._importing.trades.deal import Deal, Terms
from xvafarm_models.book import indices as our_indices
from xvafarm_models.book.times import DAYS_A_YEAR, MAX_YEARS

_MOST_EXPIRIES = 60
"""Up to this many, each trade's expiry is a node of its underlying's dividends and volatility."""
_YEARS_OF_HOLIDAYS = 30
"""Listed past the last trade, for those that the user adds."""


class Assembly:
    """What the market lacks becomes the `fault` of the deals that need it."""

    def __init__(self, sources: Sources, model: Model | None, deals: Sequence[Deal], warnings: Warnings) -> None:
        self._sources, self._model, self._deals, self._warnings = sources, model, deals, warnings
        self._today, self._base = sources.settings.today, sources.settings.currency
        self.last_day = max(self._today + 1, *(deal.last_day for deal in deals))
        self._horizon = min(self.last_day + DAYS_A_YEAR, self._today + MAX_YEARS * DAYS_A_YEAR)
        self._factors: dict[str, tuple[str, int]] = {}
        """By ORE's name, the book's; and -1 if one is the other's inverse."""

    def market(self) -> Terms:
        market: dict[str, Terms] = {"curves": {}, "indices": {}, "fx": {}, "assets": {}}
        with inside(self._sources.settings.path):
            market["curves"][self._base] = self._curve(self._base)
        for currency, deals in self._needing(lambda deal: deal.currencies - {self._base}).items():
            with _blaming(deals):
                market["curves"][currency] = self._curve(currency)
                market["fx"] |= self._fx(currency, deals)
        indices = {index: deal.indices[index] for deal in self._deals for index in deal.indices}
        for name, deals in self._needing(lambda deal: [index.name for index in deal.indices]).items():
            index = next(each for each in indices if each.name == name)
            indices[index] = min(deal.indices[index] for deal in deals)
            with _blaming(deals):
                market["indices"][name] = self._index(index)
        for name, deals in self._needing(lambda deal: deal.equity[:1] if deal.equity else ()).items():
            with _blaming(deals):
                market["assets"][name] = self._asset(name, deals)
        self._warn_of_crosses()
        with inside("the CrossAssetModel"):
            correlations = self._model.correlations(self._factors) if self._model else []
        whole = market | {"correlations": correlations, "fixings": self._fixings(indices)} | self._calendars(indices)
        return {key: section for key, section in whole.items() if section}

    def _needing(self, needs: Callable[[Deal], Collection[str]]) -> dict[str, list[Deal]]:
        found = defaultdict(list)
        for deal in self._deals:
            for name in needs(deal):
                found[name].append(deal)
        return dict(sorted(found.items()))

    def _curve(self, currency: str) -> Terms:
        curve: Terms = {"discount_factors": self._sources.discount_curve(currency, self._warnings).table(self._horizon)}
        if self._model:
            curve["hull_white"] = self._model.hull_white(currency, self._horizon)
            if self._model.is_distorted(currency):
                text = "Scaling is not applied; with VolatilityType HullWhite it distorts ORE's own paths"
                self._warnings.add(currency, text)
            self._factors[f"IR:{currency}"] = f"rate:{currency}", 1
        return curve

    def _fx(self, currency: str, deals: Sequence[Deal]) -> Terms:
        spot, pair = self._sources.spot(currency), (currency, self._base)
        if self._sources.is_quoted_from_base(currency):
            spot, pair = 1 / spot, (self._base, currency)
        name = "".join(pair)
        self._factors |= {f"FX:{name}": (f"fx:{name}", 1), f"FX:{pair[1]}{pair[0]}": (f"fx:{name}", -1)}
        options = [deal for deal in deals if set(deal.option_on) == set(pair)]
        return {name: {"spot": float(f"{spot:.12g}")} | self._volatility(currency, False, options)}

    def _index(self, index: RateIndex) -> Terms:
        terms = {name: getattr(index, name) for name in ("currency", "tenor", "calendar", "day_count", "spot_lag")}
        if built_in := our_indices.BUILT_IN.get(our_indices.index_key(index.name)):
            same = ("currency", "tenor", *["spot_lag"] * index.is_overnight)
            terms = {name: term for name, term in terms.items() if name not in same and term != getattr(built_in, name)}
        curve = self._sources.curve("IndexForwardingCurves", index.ore_name, self._warnings)
        return terms | {"discount_factors": curve.table(self._horizon)}

    def _asset(self, name: str, deals: Sequence[Deal]) -> Terms:
        horizon = max(self._today + DAYS_A_YEAR, *(deal.last_day for deal in deals))
        asset = self._sources.equity(name, self._expiries(deals), horizon, self._warnings)
        for deal in deals:
            if deal.equity != (name, asset["currency"]):
                deal.fault = f"its Currency is not {asset['currency']}, that of {name}; a quanto is not supported"
        self._factors[f"EQ:{name}"] = name, 1
        return asset | self._volatility(name, True, [deal for deal in deals if deal.option_on])

    def _expiries(self, deals: Sequence[Deal]) -> list[int]:
        days = sorted({deal.expiry for deal in deals if deal.expiry > self._today})
        return days if len(days) <= _MOST_EXPIRIES else days[-1:]

    def _volatility(self, name: str, is_equity: bool, options: Sequence[Deal]) -> Terms:
        """ORE makes its paths with the model's volatility, and prices options at the quotes. A book has only one."""
        expiries = self._expiries(options)
        quoted = self._sources.volatilities(name, is_equity) if expiries else None
        if quoted is None:
            if expiries and self._model is None:
                raise UnfitError(f"the market data has no at-the-money volatility for {name}")
            if expiries:
                self._warnings.add(name, "no at-the-money volatility is quoted, so options take that of ORE's model")
            return {"volatility": self._model.spot_volatility(name, is_equity, self._horizon) if self._model else 0.0}
        if quoted.has_smile:
            self._warnings.add(name, "options take the at-the-money volatility, without the smile")
        fitted = self._model.calibration_expiries(name, is_equity) if self._model else []
        if self._model and not fitted:
            self._warnings.add(name, "paths take the volatility of the options' quotes, not the Sigma of ORE's model")
        nodes = {*expiries, *(self._sources.context.calendars.quoted_day(quoted.calendar, each) for each in fitted)}
        nodes |= {day for day in quoted.by_day if day < max(nodes)}
        needed = min((day for day in nodes if day >= self.last_day), default=max(nodes))
        return {"implied_volatility": quoted.at(self._today, [day for day in nodes if self._today < day <= needed])}

    def _warn_of_crosses(self) -> None:
        for deal in self._deals:
            if len(deal.option_on) == 2 and self._base not in deal.option_on:
                if self._model is None:
                    deal.fault = "an option on a cross rate takes its volatility from the model, and there is none"
                text = "an option on a cross rate takes its volatility from the model's two rates, not from its quotes"
                self._warnings.add(deal.id, text)

    def _fixings(self, earliest: dict[RateIndex, int]) -> dict[str, dict[str, float]]:
        settings, calendars = self._sources.settings, self._sources.context.calendars
        keys = {index_key(index.ore_name) for index in earliest}
        history = read_fixings(settings.files("setup", "fixingDataFile"), keys)
        last = self._today - settings.is_on("setup", "implyTodaysFixings")
        fixings = {}
        for index, first in earliest.items():
            rates = {day: rate for day, rate in history[index_key(index.ore_name)].items() if first <= day <= last}
            calendar = calendars[index.calendar]
            days = np.array(sorted(rates), dtype=np.int64)
            days = days[calendar.is_open(days)]
            # A book dates an overnight rate by the night that it covers.
            dates = calendar.advance(days, index.spot_lag) if index.is_overnight else days
            if len(days):
                fixings[index.name] = {
                    values.iso(date): rates[day] for date, day in zip(dates.tolist(), days.tolist(), strict=True)
                }
        return fixings

    def _calendars(self, indices: Collection[RateIndex]) -> Terms:
        names = {name for deal in self._deals for name in deal.calendars} | {index.calendar for index in indices}
        first = min(self._today, *(deal.first_day for deal in self._deals)) - DAYS_A_YEAR
        last = max(self._horizon, self._today + _YEARS_OF_HOLIDAYS * DAYS_A_YEAR)
        return self._sources.context.calendars.sections(names, first, last)


@contextmanager
def _blaming(deals: Sequence[Deal]) -> Iterator[None]:
    try:
        yield
    except UnfitError as error:
        for deal in deals:
            deal.fault = deal.fault or str(error)
