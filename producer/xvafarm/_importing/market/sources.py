"""ORE's market, asked for one thing at a time. Each answer raises `UnfitError` if the files do not hold it."""

import math
from collections.abc import Collection
from functools import cached_property

from xvafarm._importing.files import values
from xvafarm._importing.files.configuration import Configuration, curve_id
from xvafarm._importing.files.fields import loose
from xvafarm._importing.files.quotes import read_quotes
from xvafarm._importing.files.reports import Pillars
from xvafarm._importing.files.settings import Settings
from xvafarm._importing.findings import UnfitError, Warnings
from xvafarm._importing.market import equities
from xvafarm._importing.market.curves import Curves, YieldCurve
from xvafarm._importing.market.volatilities import Quoted, quoted_volatilities
from xvafarm._importing.trades.deal import Context, Terms


class Sources:
    def __init__(self, settings: Settings, context: Context, configuration: Configuration, pillars: Pillars) -> None:
        self.settings, self.context, self.configuration = settings, context, configuration
        self.pillars = pillars
        self.curves = Curves(settings.today, configuration, pillars)
        self.quotes = read_quotes(settings.needed_files("setup", "marketDataFile"), settings.today)

    def curve(self, group: str, name: str, warnings: Warnings) -> YieldCurve:
        spec = self.configuration.spec(group, name)
        simulated = self.configuration.specs(group, self.settings.configuration("simulation")).get(name, spec)
        if simulated != spec and self.settings.simulation_file:
            warnings.add(name, "ORE simulates on another curve than it prices on; the book has that of pricing")
        return self.curves.yield_curve(spec, warnings)

    def discount_curve(self, currency: str, warnings: Warnings) -> YieldCurve:
        own = self.configuration.spec("DiscountingCurves", currency)
        if self.configuration.specs("YieldCurves").get(f"__XCCY__-{currency}", own) != own:
            warnings.add(currency, "ORE has a curve __XCCY__ for cross-currency trades; the book discounts all alike")
        return self.curve("DiscountingCurves", currency, warnings)

    def is_quoted_from_base(self, currency: str) -> bool:
        """Whether the market quotes so many of this currency for one of the book's."""
        return (self.settings.currency, currency) in self._pairs

    def spot(self, currency: str) -> float:
        """The book's currency for one of this, delivered today, through the fewest quotes."""
        rates = {self.settings.currency: 1.0}
        frontier = [self.settings.currency]
        for known in frontier:
            for first, second in self._pairs:
                if known in (first, second) and (other := second if known == first else first) not in rates:
                    rate = self._rate_today(first, second)
                    rates[other] = rates[known] * (rate if other == first else 1 / rate)
                    frontier.append(other)
            if currency in rates:
                return rates[currency]
        raise UnfitError(f"the market data has no FX/RATE that leads from {currency} to {self.settings.currency}")

    def credit(self, name: str) -> Terms:
        spec = self.configuration.spec("DefaultCurves", name)
        key = self.configuration.curve("DefaultCurve", spec).findtext(".//RecoveryRate", "").strip() or "0"
        if "/" in key and key not in self.quotes:
            raise UnfitError(f"the market data has no {key}")
        recovery = self.quotes[key] if "/" in key else values.number(key)
        return {"hazard_rate": self.curves.hazard_rate(spec), "recovery": recovery}

    def equity(self, name: str, expiries: Collection[int], horizon: int, warnings: Warnings) -> Terms:
        spec = self.configuration.spec("EquityCurves", name)
        config = loose(self.configuration.curve("EquityCurve", spec))
        currency = config.need("Currency", values.currency)
        forecast = self.curves.yield_curve(f"Yield/{currency}/{config.need('ForecastingCurve', str)}", warnings)
        dividends = equities.dividend_curve(config, self.quotes, forecast, self.context.calendars, horizon)
        if dividends is None:
            warnings.add(name, "the dividend yield is the one that ORE reports at a few tenors")
            dividends = self.curves.reported(curve_id(spec))
        yields = equities.dividend_yields(
            dividends, forecast, self.discount_curve(currency, warnings), expiries, horizon
        )
        return {"currency": currency, "spot": equities.spot_of(config, self.quotes), "dividend_yield": yields}

    def volatilities(self, name: str, is_equity: bool) -> Quoted | None:
        """Of an equity, or of a currency against the book's."""
        base = self.settings.currency
        group, tag = ("EquityVolatilities", "EquityVolatility") if is_equity else ("FxVolatilities", "FXVolatility")
        specs = self.configuration.specs(group)
        if (spec := specs.get(name) if is_equity else specs.get(base + name) or specs.get(name + base)) is None:
            return None
        quoted = quoted_volatilities(spec, self.configuration.curve(tag, spec), self.quotes, self.context.calendars)
        return quoted if quoted.by_day else None

    @cached_property
    def _pairs(self) -> dict[tuple[str, str], float]:
        """Those that today's market names come first."""
        named = [spec.replace("FX/", "FX/RATE/", 1) for spec in self.configuration.specs("FxSpots").values()]
        keys = [key for key in (*named, *self.quotes) if key.startswith("FX/RATE/") and self.quotes.get(key, 0) > 0]
        return {(key[8:11], key[12:]): self.quotes[key] for key in keys}

    def _rate_today(self, first: str, second: str) -> float:
        """A quote is for delivery on its spot date."""
        rate, pair = self._pairs[first, second], self.context.conventions.pair(first, second)
        delivery = self.context.calendars.advance(pair.calendar, self.settings.today, f"{pair.spot_days}d")
        try:
            logs = [self.discount_curve(each, Warnings()).log_discount(delivery) for each in (first, second)]
        except UnfitError:
            return rate
        return rate * math.exp(logs[1] - logs[0])
