"""An independent simulation that steps through every day: Hull-White in USD and EUR, and the FX rate between them.

Formulas from Brigo and Mercurio (2006), sections 3.3 and 14.3. The dates come from QuantLib. A day is a whole number of
days from `AS_OF`.
"""

import math
from itertools import pairwise

import numpy as np
import QuantLib as ql

from tests.models.rates.books import AS_OF, RATES, SPOTS, past_fixing
from tests.models.rates.peer import CALENDARS, theirs

HULL_WHITE = {"USD": (0.05, 0.015), "EUR": (0.15, 0.012)}
"""Mean reversion and volatility."""
FX_VOLATILITY = 0.1
CORRELATIONS = np.array([[1, 0.5, -0.3], [0.5, 1, 0.4], [-0.3, 0.4, 1]])
"""Of the USD rate, the EUR rate and the FX rate."""
MARKET = {
    "market": {
        "curves": {name: {"hull_white": {"mean_reversion": a, "volatility": s}} for name, (a, s) in HULL_WHITE.items()},
        "correlations": [["rate:USD", "rate:EUR", 0.5], ["rate:USD", "fx:EUR", -0.3], ["rate:EUR", "fx:EUR", 0.4]],
    }
}
_DT = 1 / 365
_TODAY = theirs(AS_OF)


class DailyPaths:
    """Arrays are (day, path). The second half of the paths mirrors the first."""

    def __init__(self, days, pairs):
        noise = np.linalg.cholesky(CORRELATIONS) @ np.random.default_rng(1).standard_normal((days, 3, pairs))
        noise = math.sqrt(_DT) * np.concatenate([noise, -noise], axis=2)
        times, self.short_rate, self.log_account = _DT * np.arange(days + 1)[:, None], {}, {}
        for row, (currency, (a, sigma)) in enumerate(HULL_WHITE.items()):
            quanto = -CORRELATIONS[1, 2] * sigma * FX_VOLATILITY * (currency == "EUR")
            x = np.zeros((days + 1, 2 * pairs))
            for day in range(days):
                x[day + 1] = x[day] + (quanto - a * x[day]) * _DT + sigma * noise[day, row]
            rate = self.short_rate[currency] = x + RATES[currency] + (sigma * np.expm1(-a * times) / a) ** 2 / 2
            self.log_account[currency] = _from_zero((rate[1:] + rate[:-1]) / 2 * _DT)
        carry = self.log_account["USD"] - self.log_account["EUR"] - FX_VOLATILITY**2 / 2 * times
        self._log_euro = carry + FX_VOLATILITY * _from_zero(noise[:, 2])

    def fx(self, currency, day):
        return 1.0 if currency == "USD" else SPOTS["EUR"] * np.exp(self._log_euro[day])

    def discount(self, day):
        return np.exp(-self.log_account["USD"][day])

    def bond(self, currency, day, maturity):
        (a, sigma), flat, life = HULL_WHITE[currency], RATES[currency], (maturity - day) * _DT
        b = -math.expm1(-a * life) / a
        convexity = sigma**2 / (4 * a) * -math.expm1(-2 * a * day * _DT) * b**2
        return np.exp(-flat * life + b * flat - convexity - b * self.short_rate[currency][day])

    def growth(self, index, currency, day, start, end):
        """Of the index from `start` to `end`, as seen on `day`: the account so far, and bonds for the rest."""
        basis, account = math.exp((RATES[index] - RATES[currency]) * (end - start) * _DT), self.log_account[currency]
        if day <= start:
            return basis * self.bond(currency, day, start) / self.bond(currency, day, end)
        so_far = np.exp(account[min(day, end)] - account[start])
        return basis * so_far / self.bond(currency, day, max(day, end))


def leg_value(paths, day, paid_after, leg, dates):
    """In USD on `day`, of the leg's payments after the day `paid_after`. Every leg counts act/360."""
    calendar, currency, total = CALENDARS[leg["calendar"]], leg["currency"], 0.0
    rules = (calendar, ql.ModifiedFollowing, ql.ModifiedFollowing, ql.DateGeneration.Backward, False)
    schedule = [*ql.Schedule(*map(theirs, dates), ql.Period(leg["period"]), *rules)]
    flows = [(schedule[0], -1.0), (schedule[-1], 1.0)] if leg.get("exchange_notional") else []
    for start, end in pairwise(schedule):
        if (paid := calendar.advance(end, leg["payment_lag"], ql.Days)) - _TODAY > paid_after:
            flows.append((paid, _rate(paths, day, leg, calendar, start, end) * (end - start) / 360))
    for paid, amount in flows:
        if paid - _TODAY > paid_after:
            total += amount * paths.bond(currency, day, paid - _TODAY)
    return (1 if leg["side"] == "receive" else -1) * leg["notional"] * total * paths.fx(currency, day)


def _rate(paths, day, leg, calendar, start, end):
    index, currency = leg.get("index"), leg["currency"]
    if index is None:
        return leg["fixed_rate"]
    if index.startswith("EURIBOR"):
        fixed = calendar.advance(start, -2, ql.Days)
        if fixed < _TODAY:
            return past_fixing(fixed.to_date())
        ends = calendar.advance(start, ql.Period(index.removeprefix("EURIBOR")), ql.ModifiedFollowing, True)
        growth = paths.growth(index, currency, min(day, fixed - _TODAY), start - _TODAY, ends - _TODAY)
        return (growth - 1) * 360 / (ends - start)
    growth, fixed = 1.0, start
    while fixed < min(_TODAY, end):
        following = calendar.advance(fixed, 1, ql.Days)
        growth, fixed = growth * (1 + past_fixing(fixed.to_date()) * (following - fixed) / 360), following
    return (growth * paths.growth(index, currency, day, fixed - _TODAY, end - _TODAY) - 1) * 360 / (end - start)


def _from_zero(steps):
    return np.concatenate([np.zeros((1, steps.shape[1])), np.cumsum(steps, axis=0)])
