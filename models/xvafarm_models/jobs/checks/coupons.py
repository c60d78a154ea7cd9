"""Each unpaid coupon has its past fixings, and a notional and a rate."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.suggestions import listed
from xvafarm_models.book.times import date_of
from xvafarm_models.errors import Path
from xvafarm_models.jobs.checks.entries import check_entries
from xvafarm_models.jobs.checks.shared import SharedFaults, counted
from xvafarm_models.market.floating_rates import Observations, observe, served_by_own_fixing
from xvafarm_models.market.legs import Coupons, Leg, Steps
from xvafarm_models.market.overnight import Compounding
from xvafarm_models.messages import Message
from xvafarm_models.numerics.arrays import Ints
from xvafarm_models.numerics.groups import groups, run_starts, take
from xvafarm_models.products.cash_flows import UnpaidCoupons
from xvafarm_models.products.product import Product

_BATCH = 10_000
"""Legs at a time, to bound memory."""
_SOON = 40
"""No coupon is fixed more days than this before it starts."""
_SAME_RATE = 1e-9


class _Place(NamedTuple):
    trade_id: str
    end: float
    leg: Leg


def check_coupons(
    book: Book, products: Mapping[str, Product], faults: SharedFaults, as_of_moved: bool
) -> list[Message]:
    """Adds to `faults`, and gives warnings."""
    places = [
        _Place(trade_id, product.end, leg)
        for trade_id, product in products.items()
        if product.end >= 0
        for leg in product.legs
        if _may_need_fixings(book, leg) or any(isinstance(steps, tuple) for _, steps in _steps_of(leg))
    ]
    check = _Check(book, faults, as_of_moved)
    for first in range(0, len(places), _BATCH):
        check.add(places[first : first + _BATCH])
    check.report_missing()
    check_entries(book, products, faults)
    return [*check.warnings()]


def _steps_of(leg: Leg) -> list[tuple[str, Steps]]:
    """With the names of their fields."""
    steps = [("notional", leg.notional), ("fixed_rate" if leg.index is None else "spread", leg.rate)]
    for option in leg.options:
        steps.append((("cap" if option.sign > 0 else "floor") if leg.pays_rate else "strike", option.strike))
    return steps


def _may_need_fixings(book: Book, leg: Leg) -> bool:
    return leg.index is not None and (
        leg.schedule.start < book.today + _SOON * bool(leg.index) or leg.fixing is not None
    )


class _Check:
    def __init__(self, book: Book, faults: SharedFaults, as_of_moved: bool) -> None:
        self._book, self._faults, self._as_of_moved = book, faults, as_of_moved
        self._missing_days: dict[str, set[int]] = defaultdict(set)
        self._lacking: dict[str, list[_Place]] = defaultdict(list)
        self._doubts: dict[str, dict[str, None]] = defaultdict(dict)

    def add(self, places: list[_Place]) -> None:
        legs = [place.leg for place in places]
        coupons = UnpaidCoupons(self._book, legs, [place.end for place in places]).coupons
        self._check_steps(places, coupons)
        begun = take(coupons, coupons.start < self._book.today + _SOON)
        seen = observe(self._book, legs, begun, own_fixings=False)
        served = self._check_own_fixings(places, begun, seen)
        lacking = np.setdiff1d(np.flatnonzero(np.isnan(seen.known_rate + seen.factor)), served)
        for key, rows in groups((leg.index for leg in legs), begun.leg[lacking]):
            rows = lacking[rows]
            self._lacking[str(key)] += [places[leg] for leg in begun.leg[rows].tolist()]
            self._missing_days[str(key)].update(
                self._days_needed(str(key), take(begun, rows), take(seen, rows)).tolist()
            )

    def report_missing(self) -> None:
        for key, places in self._lacking.items():
            dates = [str(date_of(day)) for day in sorted(self._missing_days[key])]
            when = listed(dates) if len(dates) <= 8 else f"{len(dates):,} days from {dates[0]} to {dates[-1]}"
            text = f"market.fixings has no {key} for {when}, which an unpaid coupon needs"
            if not key:
                text = f"{places[0].trade_id} needs the rate of its running floating period, which began before as_of"
            for place in places:
                self._faults.add(place.trade_id, _path(place, "index" if key else "fixing"), text)

    def warnings(self) -> Iterator[Message]:
        for text, trade_ids in self._doubts.items():
            subject = next(iter(trade_ids)) if len(trade_ids) == 1 else None
            yield Message("warning", subject, text if subject else f"{text} ({counted([*trade_ids])})")

    def _days_needed(self, key: str, coupons: Coupons, seen: Observations) -> Ints:
        if not seen.is_overnight[0]:
            return seen.fixing
        compounding = Compounding(self._book, key, int(coupons.start.min()))
        first, stop = compounding.missing_within(coupons.start, coupons.end)
        size = len(compounding.missing) + 1
        needed_by = np.cumsum(np.bincount(first, minlength=size) - np.bincount(stop, minlength=size))
        return compounding.missing[needed_by[:-1] > 0]

    def _check_own_fixings(self, places: list[_Place], coupons: Coupons, seen: Observations) -> Ints:
        """Gives the coupons that they serve."""
        rows, rates = served_by_own_fixing(self._book.today, [place.leg for place in places], coupons, seen)
        published = np.where(seen.is_known[rows], seen.known_rate[rows], np.nan)
        columns = (column.tolist() for column in (coupons.leg[rows], seen.fixing[rows], rates, published))
        for leg, day, own, market in zip(*columns, strict=True):
            place = places[leg]
            if abs(own - market) > _SAME_RATE:
                text = f"is {own:g}, but market.fixings has {market:g} for {place.leg.index} on {date_of(day)}"
                self._faults.add(place.trade_id, _path(place, "fixing"), text)
            elif np.isnan(market) and self._as_of_moved:
                text = "fixing is taken as the rate of the period that runs on as_of, which was overridden"
                self._doubts[f"{text}, and market.fixings does not confirm it"][place.trade_id] = None
        serving = set(coupons.leg[rows].tolist())
        for number, place in enumerate(places):
            if place.leg.index and place.leg.fixing is not None and number not in serving:
                self._doubts["fixing is not used, since no coupon has been fixed yet"][place.trade_id] = None
        return rows

    def _check_steps(self, places: list[_Place], coupons: Coupons) -> None:
        first_rows = np.flatnonzero(run_starts(coupons.leg)).tolist()
        for first, stop in zip(first_rows, [*first_rows[1:], len(coupons.leg)], strict=False):
            place = places[coupons.leg[first]]
            for name, steps in _steps_of(place.leg):
                if isinstance(steps, tuple):
                    self._check_dates(place, name, [day for day, _ in steps], take(coupons, slice(first, stop)))

    def _check_dates(self, place: _Place, name: str, days: list[int], coupons: Coupons) -> None:
        unadjusted, adjusted = coupons.unadjusted_start.tolist(), coupons.start.tolist()
        if days[0] > unadjusted[0]:
            text = f"has no entry dated on or before {date_of(unadjusted[0])}, the unadjusted start of an unpaid period"
            self._faults.add(place.trade_id, _path(place, name), text)
        elif set(days).intersection(moved for day, moved in zip(unadjusted, adjusted, strict=True) if moved > day):
            text = f"{name} has an entry dated on a period's adjusted start, after its unadjusted one"
            self._doubts[f"{text}, so it holds only from the next period"][place.trade_id] = None


def _path(place: _Place, name: str) -> Path:
    return (*place.leg.path, name)
