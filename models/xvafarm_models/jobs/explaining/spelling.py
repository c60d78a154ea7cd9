"""A stored input under one spelling, so that two of them can be mixed. Its numbers stay the same."""

from collections.abc import Callable, Mapping
from typing import Any

from xvafarm_models.book.conventions import calendar_codes
from xvafarm_models.book.indices import index_key
from xvafarm_models.book.pairs import split_pair
from xvafarm_models.book.times import to_date
from xvafarm_models.jobs.what_if import exposure_analytics

Document = dict[str, Any]

CALENDAR_SECTIONS = ("calendars", "holidays", "business_days")
_NO_PRICE_USES = ("tags", "reference_value")


def respelt(stored: Mapping[str, Any]) -> Document:
    """The scenario `base` with every section present, and FX rates by currency rather than by pair."""
    written = stored["market"]
    market: Document = {name: _entries(written, name) for name in ("curves", "fx", "assets")}
    market["indices"] = {index_key(name): entry for name, entry in _entries(written, "indices").items()}
    market["fixings"] = _fixings(written.get("fixings") or {})
    market["correlations"] = [list(entry) for entry in written.get("correlations") or ()]
    for section in CALENDAR_SECTIONS:
        market[section] = _joined(written.get(section) or {}, lambda name: "+".join(calendar_codes(name)))
    _by_currency(market, stored["currency"])
    return {
        "as_of": to_date(stored["as_of"]).isoformat(),
        "currency": stored["currency"],
        "seed": stored.get("seed", 0),
        "market": market,
        "own": _stated(stored.get("own")),
        "counterparties": _entries(stored, "counterparties"),
        "netting_sets": _entries(stored, "netting_sets"),
        "trades": {name: _terms(trade) for name, trade in stored["trades"].items()},
        "analytics": exposure_analytics(stored),
    }


def _entries(parent: Mapping[str, Any], section: str) -> Document:
    return {name: _stated(entry) for name, entry in (parent.get(section) or {}).items()}


def _stated(entry: Mapping[str, Any] | None) -> Document:
    return {field: value for field, value in (entry or {}).items() if value is not None}


def _terms(trade: Mapping[str, Any]) -> Document:
    # Beside a netting set a counterparty only confirms, and would contradict an agreement that changes hands.
    idle = (*_NO_PRICE_USES, "counterparty") if trade.get("netting_set") is not None else _NO_PRICE_USES
    return {field: value for field, value in trade.items() if field not in idle}


def _fixings(written: Mapping[str, Mapping[str, Any]]) -> Document:
    fixings: Document = {}
    for name, rates in written.items():
        fixings.setdefault(index_key(name), {}).update((to_date(day).isoformat(), rate) for day, rate in rates.items())
    return fixings


def _joined(written: Mapping[str, list[Any]], key_of: Callable[[str], str]) -> Document:
    lists: Document = {}
    for name, dates in written.items():
        lists.setdefault(key_of(name), []).extend(dates)
    return lists


def _by_currency(market: Document, home: str) -> None:
    """As `market.fx_quotes` does to a parsed book."""
    curves, written, market["fx"] = market["curves"], market["fx"], {}
    for name, rate in written.items():
        currency, is_inverted = (name, False) if name in curves else _foreign(name, home)
        market["fx"][currency] = rate | {"spot": 1 / float(rate["spot"])} if is_inverted else rate
        if is_inverted and (forwards := curves.get(currency, {}).get("fx_forwards")):
            curves[currency]["fx_forwards"] = {tenor: 1 / float(forward) for tenor, forward in forwards.items()}
    for entry in market["correlations"]:
        for side, factor in enumerate(map(str, entry[:2])):
            entry[side] = factor
            if factor.startswith("fx:") and factor[3:] not in market["fx"]:
                currency, is_inverted = _foreign(factor[3:], home)
                entry[side], entry[2] = f"fx:{currency}", -float(entry[2]) if is_inverted else entry[2]


def _foreign(name: str, home: str) -> tuple[str, bool]:
    """The other currency of a pair, and whether the pair is so many of it for one of `home`."""
    pair = split_pair(name)
    return (name, False) if pair is None else (pair[pair[0] == home], pair[0] == home)
