"""A swap as the cash flows still to come."""

import datetime
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xvafarm_models.book.times import DAYS_A_YEAR, date_at
from xvafarm_models.book.trades import Swap
from xvafarm_models.market.curves import discount
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.rates import RateCurve

_EPOCH = datetime.date(1970, 1, 1)


@dataclass(frozen=True)
class SwapFlows:
    """In the swap's currency, for the whole position; positive amounts are received.

    One curve projects and discounts. So a coupon still to be fixed pays `notional` (1 / P(start, end) - 1) at its end,
    whatever the day count, and until its start is worth `notional` at the start less `notional` at the end.
    """

    times: Floats
    amounts: Floats
    """Known amounts: fixed coupons, spreads, and the coupon already fixed."""
    starts: Floats
    ends: Floats
    notional: float

    def present_value(self, curve: RateCurve) -> float:
        floating = (discount(curve, self.starts) - discount(curve, self.ends)).sum()
        return float(self.amounts @ discount(curve, self.times) + self.notional * floating)


def lacks_fixing(swap: Swap, as_of: datetime.date) -> bool:
    if swap.fixing is not None or swap.start >= 0 or swap.expiry < 0:
        return False
    starts, _, _ = _periods(swap, swap.floating_period, as_of)
    return bool(len(starts) and starts[0] < 0)


def swap_flows(swap: Swap, as_of: datetime.date) -> SwapFlows:
    """Coupons due today count as paid, unless the swap ends today: it is then worth its last payment."""
    notional = swap.quantity * swap.notional * (1 if swap.pay == "fixed" else -1)
    _, fixed_ends, fixed_accruals = _periods(swap, swap.fixed_period, as_of)
    starts, ends, accruals = _periods(swap, swap.floating_period, as_of)
    rates = np.full(len(ends), swap.floating_spread)
    fixed = 0
    if swap.fixing is not None and len(starts) and starts[0] <= 0:
        rates[0] += swap.fixing
        fixed = 1
    amounts = notional * np.concatenate([-swap.fixed_rate * fixed_accruals, rates * accruals])
    return SwapFlows(np.concatenate([fixed_ends, ends]), amounts, starts[fixed:], ends[fixed:], notional)


def _periods(swap: Swap, period: str, as_of: datetime.date) -> tuple[Floats, Floats, Floats]:
    """The start, end and accrual of each unpaid period."""
    days, accruals = _schedule(date_at(as_of, swap.start), date_at(as_of, swap.expiry), period, swap.day_count)
    times = (days - (as_of - _EPOCH).days) / DAYS_A_YEAR
    unpaid = times[1:] >= 0 if times[-1] == 0 else times[1:] > 0
    return times[:-1][unpaid], times[1:][unpaid], accruals[unpaid]


@lru_cache(maxsize=1024)
def _schedule(start: datetime.date, end: datetime.date, period: str, day_count: str) -> tuple[Floats, Floats]:
    """Days since 1970, and accruals. Dates roll forward from the start as `add_tenor` does, so a stub comes last."""
    count, unit = int(period[:-1]), period[-1]
    first, last = (start - _EPOCH).days, (end - _EPOCH).days
    if unit in "dw":
        days = np.arange(first, last, count * (7 if unit == "w" else 1))
    else:
        months = np.arange(_month(start), _month(end) + 1, count * (12 if unit == "y" else 1))
        days = np.minimum(_first_days(months) + start.day, _first_days(months + 1)) - 1
    days = np.append(days[days < last], last)
    if day_count == "30/360":
        return days.astype(float), _bond_basis_days(days) / 360
    return days.astype(float), np.diff(days) / (360 if day_count == "act/360" else DAYS_A_YEAR)


def _month(date: datetime.date) -> int:
    return 12 * (date.year - _EPOCH.year) + date.month - 1


def _first_days(months: Ints) -> Ints:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _bond_basis_days(days: Ints) -> Ints:
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    day = days - _first_days(months) + 1
    first = np.minimum(day[:-1], 30)
    length: Ints = 30 * np.diff(months) + np.where(first == 30, np.minimum(day[1:], 30), day[1:]) - first
    return length
