"""The at-the-money volatilities at which ORE prices options on a currency pair or an equity."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from xvafarm._importing.files import values
from xvafarm._importing.files.calendars import Calendars
from xvafarm._importing.files.configuration import curve_id
from xvafarm._importing.files.fields import loose


class Quoted(NamedTuple):
    """Total variance is linear between the quotes, and the volatility is flat outside them."""

    by_day: dict[int, float]
    has_smile: bool
    calendar: str

    def at(self, today: int, days: Iterable[int]) -> dict[str, float]:
        quoted = np.array(sorted(self.by_day))
        variance = np.array([self.by_day[day] ** 2 * (day - today) for day in quoted.tolist()])
        wanted = np.array(sorted(days))
        inside = np.clip(wanted, quoted[0], quoted[-1])
        levels = np.sqrt(np.interp(inside, quoted, variance) / (inside - today))
        return {values.iso(day): round(level, 8) for day, level in zip(wanted.tolist(), levels.tolist(), strict=True)}


def quoted_volatilities(spec: str, config: Element, quotes: Mapping[str, float], calendars: Calendars) -> Quoted:
    """Empty where the configuration has no quote at the money."""
    fields = loose(config)
    if config.tag == "FXVolatility":
        currencies = spec.split("/")[1:3]
        stem, strikes = f"FX_OPTION/RATE_LNVOL/{'/'.join(currencies)}/", ["ATM"]
    else:
        currencies = [fields.text("Currency")]
        stem = f"EQUITY_OPTION/RATE_LNVOL/{fields.text('EquityId') or curve_id(spec)}/{currencies[0]}/"
        strikes = ["ATMF", "ATM/AtmFwd", "ATM"]
    calendar = fields.get("Calendar", calendars.name, calendars.of_currencies(*currencies))
    named = [(each.text or "").strip() for each in config.iter("Quote")]
    expiries = [item for each in config.iter("Expiries") for item in values.items(each.text or "")]
    takes_all = "*" in expiries or any("*" in key for key in named)
    by_day: dict[int, float] = {}
    for key, value in quotes.items():
        expiry, _, strike = key.removeprefix(stem).partition("/")
        is_chosen = key in named or (strike in strikes and (takes_all or expiry in expiries))
        if key.startswith(stem) and is_chosen and (day := calendars.quoted_day(calendar, expiry)) > calendars.today:
            by_day.setdefault(day, value)
    has_smile = fields.text("Dimension") == "Smile" or any(each.tag.endswith("Surface") for each in config.iter())
    return Quoted(by_day, has_smile, calendar)
