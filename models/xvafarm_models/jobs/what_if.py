"""The little of a stored input that it takes to price a few netting sets again."""

from collections.abc import Iterator, Mapping
from typing import Any

from xvafarm_models.book.indices import BUILT_IN, index_key
from xvafarm_models.book.outline import DEFAULT_ANALYTICS
from xvafarm_models.book.pairs import split_pair
from xvafarm_models.book.parties import OWN

_FILTERS = ("trades", "netting_sets")
_FURTHER_RESULTS = ("allocate", "sensitivities", "buckets")


def exposure_analytics(document: Mapping[str, Any]) -> dict[str, Any]:
    analytics = document.get("analytics") or DEFAULT_ANALYTICS
    return {name: settings for name, settings in analytics.items() if settings["model"] == "exposure"}


def totals_only(settings: Mapping[str, Any]) -> dict[str, Any]:
    """An `exposure` analytic that values every netting set, and works out only the set's own numbers."""
    return {key: value for key, value in settings.items() if key not in (*_FILTERS, *_FURTHER_RESULTS)}


def covers(settings: Mapping[str, Any], netting_set: str, trade_ids: set[str]) -> bool:
    """Whether an analytic's filters let in a netting set that has these trades."""
    trades, sets = (_names(settings.get(key)) for key in _FILTERS)
    return (not sets or netting_set in sets) and (not trades or not trade_ids.isdisjoint(trades))


def narrowed(document: Mapping[str, Any], trades: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Without the parties, agreements, assets and currencies that `trades` do not name. No price of theirs changes.

    Should they need one after all, the book is refused for its lack.
    """
    market = document["market"]
    sets = _only(document.get("netting_sets"), {*trades, *_values(trades, "netting_set")})
    parties = _only(document.get("counterparties"), {*_values(trades, "counterparty"), *_values(sets, "counterparty")})
    underlyings = set(_values(trades, "underlying"))
    assets = _only(market.get("assets"), underlyings)
    currencies = {document["currency"], *underlyings, *_values(trades, "currency"), *_values(assets, "currency")}
    currencies.update(currency for name in underlyings for currency in split_pair(name) or ())
    currencies.update(_values(sets, "held_currency"), _values(sets, "posted_currency"))
    currencies.update(_currency_of(name, market) for name in _values(trades, "index"))
    idle = market["curves"].keys() - currencies

    def is_kept(factor: str) -> bool:
        kind, _, name = factor.partition(":")
        if kind in ("assets", "liabilities") and name:
            return name == OWN or name in parties
        return (
            idle.isdisjoint((name, *(split_pair(name) or ()))) if kind in ("rate", "fx") and name else factor in assets
        )

    def of_currencies(section: str) -> dict[str, Any]:
        return {name: entry for name, entry in (market.get(section) or {}).items() if is_kept(f"fx:{name}")}

    def of_indices(section: str) -> dict[str, Any]:
        entries = market.get(section) or {}
        return {name: entry for name, entry in entries.items() if _currency_of(name, market) not in idle}

    kept = {
        "curves": _only(market["curves"], currencies),
        "fx": of_currencies("fx"),
        "assets": assets,
        **{section: of_indices(section) for section in ("indices", "fixings")},
        "correlations": [row for row in market.get("correlations") or () if all(map(is_kept, map(str, row[:2])))],
    }
    return {**document, "market": market | kept, "counterparties": parties, "netting_sets": sets}


def _currency_of(index: str, market: Mapping[str, Any]) -> str | None:
    if (key := index_key(index)) in BUILT_IN:
        return BUILT_IN[key].currency
    entries = market.get("indices") or {}
    return next((entry.get("currency") for name, entry in entries.items() if index_key(name) == key), None)


def _only(entries: Mapping[str, Any] | None, names: set[Any]) -> dict[str, Any]:
    return {name: entry for name, entry in (entries or {}).items() if name in names}


def _names(value: Any) -> set[str]:
    return set() if value is None else {*map(str, value if isinstance(value, list) else [value])}


def _values(entries: Mapping[str, Any], field: str) -> Iterator[str]:
    """The names under `field`, in the entries and in their legs and CSAs."""
    for entry in entries.values():
        for part in (entry, entry.get("csa") or {}, *(entry.get("legs") or ())):
            yield from _names(part.get(field))
