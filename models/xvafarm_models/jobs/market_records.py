"""The rows of the view `market`."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.parties import OWN
from xvafarm_models.book.times import date_at
from xvafarm_models.jobs.records import MarketRecord
from xvafarm_models.jobs.written import tenors_of
from xvafarm_models.market.building import BuiltCurve, MarketBuilder
from xvafarm_models.market.credit import bootstrapped, hazard_curve
from xvafarm_models.market.curves import discount, rate_curve
from xvafarm_models.pricers.rates.calibration import VolatilityStep
from xvafarm_models.pricers.volatilities import Calibration

_QUOTE_TYPES = {
    "zero_rates": "zero_rate",
    "discount_factors": "discount_factor",
    "par_rates": "par_rate",
    "fx_forwards": "fx_forward",
}


class MarketRecords:
    """Give it `base` first. Of the other scenarios it keeps only what differs from that."""

    def __init__(self) -> None:
        self.records: list[MarketRecord] = []
        self._base: dict[tuple[str, str], object] = {}

    def add(self, scenario: str, book: Book, builder: MarketBuilder, document: Mapping[str, Any]) -> None:
        """`document` gives the tenors as they were written."""
        sources, market = dict[tuple[str, str], object](), document["market"]

        def is_new(kind: str, name: str, source: object) -> bool:
            sources[kind, name] = source
            return self._base.get((kind, name)) is not source

        for currency, built in builder.curves.items():
            if is_new("discount_curve", currency, built):
                self.records += _curve(book, scenario, "discount_curve", currency, built, market["curves"][currency])
                self.records += _given_volatility(book, scenario, currency, built, market["curves"][currency])
        for factor, steps in book.memo[Calibration].steps.items():
            if is_new("volatility", factor, steps):
                self.records += _fitted_volatility(book, scenario, factor, steps)
        for key, built in builder.projections.items():
            if is_new("index_curve", key, built):
                written = market["indices"][builder.definitions.names[key]]
                self.records += _curve(book, scenario, "index_curve", key, built, written)
        for name, party in {OWN: book.own, **book.counterparties}.items():
            if is_new("hazard_rate", name, bootstrapped(book, name) if party.cds_spreads else party):
                written = document.get(OWN) if name == OWN else document["counterparties"][name]
                self.records += _credit(book, scenario, name, written)
        self._base = self._base or sources


def _curve(book: Book, scenario: str, kind: str, name: str, built: BuiltCurve, written: Any) -> Iterator[MarketRecord]:
    record, source = partial(MarketRecord, scenario=scenario, kind=kind, name=name), built.written.sources[0]
    if source not in _QUOTE_TYPES:
        rate = built.curve.vasicek.short_rate if built.curve.vasicek else built.curve.rate or 0.0
        yield record(quote_type="short_rate" if built.curve.vasicek else "zero_rate", quote=rate, value=rate)
        return
    quotes = getattr(built.written, source)
    tenors = [*quotes] if built.fitted else tenors_of(book, written[source])
    times, zero_rates, errors = built.fitted or (
        np.array([*quotes]),
        np.array([*quotes.values()]),
        np.zeros(len(quotes)),
    )
    factors = discount(rate_curve(built.curve), times)
    for row, (tenor, quote) in enumerate(zip(tenors, quotes.values(), strict=True)):
        yield record(
            tenor=tenor,
            date=date_at(book.as_of, times[row]),
            time=float(times[row]),
            quote_type=_QUOTE_TYPES[source],
            quote=quote,
            value=float(zero_rates[row]),
            discount_factor=float(factors[row]),
            repricing_error=float(errors[row]),
        )


def _given_volatility(
    book: Book, scenario: str, currency: str, built: BuiltCurve, written: Any
) -> Iterator[MarketRecord]:
    record = partial(MarketRecord, scenario=scenario, kind="volatility", name=f"rate:{currency}")
    if (dynamics := built.curve.dynamics) is None:
        return
    if not isinstance(dynamics.volatility, dict):
        yield record(value=dynamics.volatility)
        return
    tenors = tenors_of(book, written["hull_white"]["volatility"])
    for tenor, (time, volatility) in zip(tenors, dynamics.volatility.items(), strict=True):
        yield record(tenor=tenor, date=date_at(book.as_of, time), time=time, value=volatility)


def _fitted_volatility(book: Book, scenario: str, factor: str, steps: list[VolatilityStep]) -> Iterator[MarketRecord]:
    for step in steps:
        yield MarketRecord(
            scenario=scenario,
            kind="volatility",
            name=factor,
            tenor=step.label,
            date=date_at(book.as_of, step.time),
            time=step.time,
            quote_type="normal_volatility" if factor.startswith("rate:") else "implied_volatility",
            quote=step.quote,
            value=step.volatility,
            repricing_error=step.error,
        )


def _credit(book: Book, scenario: str, name: str, written: Any) -> Iterator[MarketRecord]:
    record, party = partial(MarketRecord, scenario=scenario, kind="hazard_rate", name=name), book.party(name)
    if party.cds_spreads:
        _, tenors, times, errors = bootstrapped(book, name)
        quote_type, quotes = "cds_spread", [party.cds_spreads[tenor] for tenor in tenors]
    elif isinstance(party.hazard_rate, dict):
        tenors, times = tenors_of(book, written["hazard_rate"]), np.array([*party.hazard_rate])
        quote_type, quotes, errors = "hazard_rate", [*party.hazard_rate.values()], [0.0] * len(times)
    else:
        if party.hazard_rate is not None:
            yield record(quote_type="hazard_rate", quote=party.hazard_rate, value=party.hazard_rate)
        return
    curve = hazard_curve(book, name)
    for row, survival in enumerate(discount(curve, times).tolist()):
        yield record(
            tenor=tenors[row],
            date=date_at(book.as_of, times[row]),
            time=float(times[row]),
            quote_type=quote_type,
            quote=quotes[row],
            value=float(curve.rates[row]),
            discount_factor=survival,
            repricing_error=errors[row],
        )
