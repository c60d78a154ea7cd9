"""Small books of rates trades. Every trade is in the netting set NS, and every curve is flat."""

import datetime
import math

import pytest

from tests.pricing import patched, price
from xvafarm_models.errors import BookError
from xvafarm_models.jobs.planning import plan_run

AS_OF = datetime.date(2026, 1, 15)
RATES = {"USD": 0.04, "EUR": 0.02, "GBP": 0.035, "SOFR": 0.041, "ESTR": 0.019, "EURIBOR3M": 0.023, "EURIBOR6M": 0.025}
SPOTS = {"USD": 1.0, "EUR": 1.1, "GBP": 1.3}
INDICES = ("SOFR", "ESTR", "EURIBOR3M", "EURIBOR6M")

BOOK = {
    "as_of": str(AS_OF),
    "currency": "USD",
    "seed": 1,
    "market": {
        "curves": {currency: {"rate": RATES[currency]} for currency in SPOTS},
        "indices": {index: {"rate": RATES[index]} for index in INDICES},
        "fx": {"EUR": {"spot": SPOTS["EUR"], "volatility": 0.1}, "GBP": {"spot": SPOTS["GBP"], "volatility": 0.12}},
    },
    "counterparties": {"CP": {"hazard_rate": 0.03}},
    "netting_sets": {"NS": {"counterparty": "CP"}},
}


def past_fixing(date):
    """It differs from one day to the next, so that a fixing taken from the wrong day shows."""
    return round(0.03 + 0.01 * math.sin(date.toordinal()), 5)


def history(*indices, until=AS_OF, days=400):
    """A patch with every weekday's fixing before `until`."""
    dates = (until - datetime.timedelta(back) for back in range(1, days))
    rates = {str(date): past_fixing(date) for date in dates if date.weekday() < 5}
    return {"market": {"fixings": dict.fromkeys(indices, rates)}}


def swap(index="SOFR", **terms):
    usual = {"notional": 1e6, "fixed_rate": 0.03, "pay": "fixed", "expiry": "2y"}
    return {"type": "swap", "netting_set": "NS", "index": index} | usual | _as_text(terms)


def swap_of(*legs, **terms):
    return {"type": "swap", "netting_set": "NS", "legs": [_as_text(leg) for leg in legs]} | _as_text(terms)


def payment(amount, currency, expiry):
    return {"type": "payment", "netting_set": "NS", "amount": amount, "currency": currency, "expiry": str(expiry)}


def book(trades, *patches, model="clean", **settings):
    return patched(BOOK, {"trades": trades, "analytics": {"a": {"model": model, **settings}}}, *patches)


def value(trade, *patches):
    return price(book({"T": trade}, *patches)).value("price", "T")


def problems(document, **given):
    with pytest.raises(BookError) as raised:
        plan_run(document, **given)
    return raised.value.problems


def discount(name, date, as_of=AS_OF):
    return math.exp(-RATES[name] * (date - as_of).days / 365)


def _as_text(terms):
    return {name: str(term) if isinstance(term, datetime.date) else term for name, term in terms.items()}
