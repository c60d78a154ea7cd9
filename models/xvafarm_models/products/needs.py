"""The part of a book that some trades need, which is all that their job carries."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from typing import Any

from xvafarm_models.book.book import Book
from xvafarm_models.book.conventions import NO_CALENDAR, WEEKENDS, calendar_codes
from xvafarm_models.book.market import Closures, Correlation
from xvafarm_models.book.parties import OWN
from xvafarm_models.book.times import months_and_days
from xvafarm_models.market.legs import Leg
from xvafarm_models.products.product import product_of

_LAGS = 150
"""More days than any payment lag, spot lag and adjustment together."""


def subset(book: Book, trade_ids: Iterable[str], keep: Iterable[str] = ()) -> Book:
    """These trades, and only the parties, assets, indices and dates that they need. `keep` names further assets."""
    trades = {trade_id: book.trades[trade_id] for trade_id in sorted(trade_ids)}
    products = [product_of(book, trade_id) for trade_id in trades]
    sets = sorted({book.netting_set_of(trade_id) for trade_id in trades})
    parties = sorted({book.agreement(name).counterparty for name in sets})
    names = {*keep, *(name for product in products for name in product.underlyings)}
    assets = {name: book.market.assets[name] for name in sorted(names) if name in book.market.assets}
    market = {"assets": assets, "correlations": _correlations(book, assets, parties)}
    legs = [leg for product in products for leg in (*product.legs, *product.lapsed_legs)]
    market |= _rates(book, legs, {product.calendars for product in products})
    return book.model_copy(
        update={
            "market": book.market.model_copy(update=market),
            "counterparties": {name: book.counterparties[name] for name in parties},
            "netting_sets": {name: book.netting_sets[name] for name in sets if name in book.netting_sets},
            "trades": trades,
        }
    )


def _correlations(book: Book, assets: Iterable[str], parties: Sequence[str]) -> list[Correlation]:
    factors = {
        *assets,
        *(f"{kind}:{currency}" for kind in ("rate", "fx") for currency in book.market.curves),
        *(f"{kind}:{party}" for kind in ("assets", "liabilities") for party in (OWN, *parties)),
    }
    if _correlations not in book.memo:  # By first factor, so that a subset's cost does not grow with the whole list.
        book.memo[_correlations] = {}
        for row, (first, _, _) in enumerate(book.market.correlations):
            book.memo[_correlations].setdefault(first, []).append(row)
    rows = sorted(row for factor in factors for row in book.memo[_correlations].get(factor, ()))
    return [entry for row in rows if (entry := book.market.correlations[row])[1] in factors]


def _rates(book: Book, legs: Sequence[Leg], other_calendars: set[tuple[str, ...]]) -> dict[str, Any]:
    market, since = book.market, dict[str, int]()
    for leg in legs:
        if leg.index:
            since[leg.index] = min(since.get(leg.index, book.today), _first_unpaid_start(book, leg) - _LAGS)
    keys = sorted(since)
    calendars = {leg.schedule.rules.calendar for leg in legs} | {
        calendar_codes(market.index(key).calendar) for key in keys
    }
    codes = sorted({code for joint in calendars | other_calendars for code in joint} - {NO_CALENDAR, WEEKENDS})
    first = min((leg.schedule.start for leg in legs if codes), default=book.today) - _LAGS
    last = max((leg.schedule.end for leg in legs if codes), default=book.today) + _LAGS
    last += max((_days_in(market.index(key).tenor) for key in keys), default=0)
    span = (min(first, book.today - _LAGS), max(last, book.today + _LAGS))
    return {
        "indices": {key: market.indices[key] for key in keys if key in market.indices},
        "projections": {key: market.projections[key] for key in keys if key in market.projections},
        "fixings": {key: _since(market.fixings[key], since[key]) for key in keys if key in market.fixings},
        "closures": {code: Closures(*(_within(days, *span) for days in market.closures[code])) for code in codes},
    }


def _first_unpaid_start(book: Book, leg: Leg) -> int:
    """No unpaid period starts much before this."""
    schedule = leg.schedule
    if (schedule.earliest_roll, schedule.latest_roll) != (schedule.start, schedule.end):
        return schedule.start
    return max(
        schedule.start, book.today - _days_in(schedule.period) * (1 + (schedule.long_front or schedule.long_back))
    )


def _days_in(tenor: str) -> int:
    months, days = months_and_days(tenor)
    return 31 * months + days


def _since(history: dict[int, float], first: int) -> dict[int, float]:
    """`history` is in order of date."""
    days = [*history]
    return {day: history[day] for day in days[bisect_left(days, first) :]}


def _within(days: tuple[int, ...], first: int, last: int) -> tuple[int, ...]:
    return days[bisect_left(days, first) : bisect_left(days, last)]
