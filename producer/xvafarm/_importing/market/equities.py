"""An equity's spot and dividends.

ORE grows a forward on the equity's own forecasting curve f, less its dividend yield q. A book grows it on the
currency's discount curve r. So the book's `dividend_yield` is q + r − f, which gives the same forwards.
"""

from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase

import numpy as np

from xvafarm._importing.files import values
from xvafarm._importing.files.calendars import Calendars
from xvafarm._importing.files.conventions import day_count
from xvafarm._importing.files.fields import Fields, loose
from xvafarm._importing.findings import UnfitError
from xvafarm._importing.market.curves import YieldCurve
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.market.days import year_fractions
from xvafarm_models.numerics.arrays import Floats, Ints

_SAMPLING_DAYS = 91


def spot_of(config: Fields, quotes: Mapping[str, float]) -> float:
    if quotes.get(key := config.need("SpotQuote", str), 0.0) <= 0:
        raise UnfitError(f"the market data has no {key}")
    _check_currency(key, key.rpartition("/")[2], config)
    return quotes[key]


def dividend_curve(
    config: Fields, quotes: Mapping[str, float], forecast: YieldCurve, calendars: Calendars, horizon: int
) -> YieldCurve | None:
    """Discount factors at the dividend yield, which is flat outside its quotes. None if the quotes do not tell."""
    today, kind = calendars.today, config.need("Type", str)
    interpolation = loose(config.optional("DividendInterpolation"))
    rule = interpolation.text("InterpolationVariable") or "Zero", interpolation.text("InterpolationMethod") or "Linear"
    if kind == "NoDividends":
        return YieldCurve(today, np.array([horizon]), np.ones(1), rule)
    if kind not in ("DividendYield", "ForwardPrice") or rule not in (("Zero", "Linear"), ("Discount", "LogLinear")):
        return None
    days, levels = _quoted(config, quotes, calendars)
    if kind == "DividendYield":
        logs = -levels * year_fractions(config.get("DayCounter", day_count, "act/365f"), np.array(today), days)
    else:
        logs = np.log(levels / spot_of(config, quotes)) + forecast.log_discount(days)
    if horizon > days[-1]:
        days, logs = np.append(days, horizon), np.append(logs, logs[-1] * (horizon - today) / (days[-1] - today))
    return YieldCurve(today, days, np.exp(logs), rule)


def dividend_yields(
    dividends: YieldCurve, forecast: YieldCurve, discount: YieldCurve, expiries: Iterable[int], horizon: int
) -> float | dict[str, float]:
    today = discount.today
    wanted = {*dividends.days.tolist(), *expiries, *range(today + _SAMPLING_DAYS, horizon, _SAMPLING_DAYS), horizon}
    days = np.array(sorted(day for day in wanted if today < day <= horizon))
    logs = dividends.log_discount(days) + discount.log_discount(days) - forecast.log_discount(days)
    yields: list[float] = (np.round(-logs / (days - today) * DAYS_A_YEAR, 9) + 0.0).tolist()
    return yields[0] if len(set(yields)) == 1 else dict(zip(map(values.iso, days.tolist()), yields, strict=True))


def _check_currency(key: str, currency: str, config: Fields) -> None:
    """ORE turns a price in pence into pounds."""
    if currency != config.text("Currency"):
        raise UnfitError(f"{key} is not quoted in {config.text('Currency')}, which is not supported")


def _quoted(config: Fields, quotes: Mapping[str, float], calendars: Calendars) -> tuple[Ints, Floats]:
    calendar = config.get("Calendar", calendars.name, calendars.of_currencies(config.text("Currency")))
    by_day: dict[int, float] = {}
    for pattern in ((each.text or "").strip() for each in config.element.iterfind("Quotes/Quote")):
        for key in [key for key in quotes if fnmatchcase(key, pattern)] if "*" in pattern else [pattern]:
            if key in quotes and (day := calendars.quoted_day(calendar, key.rpartition("/")[2])) > calendars.today:
                _check_currency(key, key.split("/")[-2], config)
                by_day.setdefault(day, quotes[key])
    if not by_day:
        raise UnfitError(f"the market data has no quote for the equity curve {config.text('CurveId')}")
    return np.array(sorted(by_day)), np.array([by_day[day] for day in sorted(by_day)])
