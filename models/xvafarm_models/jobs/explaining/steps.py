"""The input after each step from an earlier run's to a later one's. See docs/desk.md.

An entry that only one run has is kept while it may be needed: one that no trade uses changes no number. Documents share
what a step leaves alone, which so is parsed and built once.
"""

import datetime
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

from xvafarm_models.book.indices import BUILT_IN, index_key
from xvafarm_models.book.parties import OWN
from xvafarm_models.book.times import to_date
from xvafarm_models.jobs.explaining.spelling import Document

TIME, VOLATILITY, AGREEMENTS = "time", "volatility and correlation", "agreements"
AMENDED, SETTINGS, OTHER = "amended trades", "settings", "other"
STEPS = (
    *(TIME, "rates", "fx", "equity", VOLATILITY, "credit", "funding", AGREEMENTS),
    *("vanished trades", AMENDED, "new trades", SETTINGS, OTHER),
)

_VOLATILITIES = ("volatility", "implied_volatility")
_FUNDING = ("lending_spread", "borrowing_spread")


class Walk:
    """Both inputs are `respelt`. `document` is the input as far as the walk has come."""

    def __init__(self, earlier: Document, later: Document) -> None:
        self.earlier, self.later, self.document = earlier, later, earlier

    def steps(self) -> Iterator[str]:
        """Takes each step but `other`, and then gives its name."""
        changes: tuple[Callable[[], Document], ...] = (
            *(self._time, self._rates, self._fx, self._equity, self._volatility, self._credit, self._funding),
            *(self._agreements, self._vanished, self._amended, self._new, self._settings),
        )
        for step, change in zip(STEPS[:-1], changes, strict=True):
            self.document = _sharing(self.document, self.document | change())
            yield step

    def variants(self, step: str) -> Iterator[Document]:
        """`document`; then, for when the two markets do not fit together, with less of one or the other."""
        yield self.document
        if STEPS.index(step) < STEPS.index(VOLATILITY):
            return
        if STEPS.index(step) < STEPS.index(AMENDED):
            known = _factors(self.earlier)
            mixed = self.document["market"]["correlations"]
            yield self.document | self._market(correlations=[row for row in mixed if known.issuperset(row[:2])])
        market = self.later["market"] | {"fixings": self.document["market"]["fixings"]}
        yield self.document | {"market": market, "counterparties": self._all("counterparties")}

    def take_fixings(self, trade_ids: Collection[str]) -> bool:
        """Give these trades the `fixing` that the later run has for them. False if that changes nothing."""
        trades, later = self.document["trades"], self.later["trades"]
        fixed = {name: _with_fixings(trades[name], later[name]) for name in trade_ids if name in later}
        if all(trades[name] == trade for name, trade in fixed.items()):
            return False
        self.document = self.document | {"trades": trades | fixed}
        return True

    def _time(self) -> Document:
        old, new = self.earlier["market"], self.later["market"]
        # A fixing that the earlier run used, and the later one corrects, changes with the rates.
        used = {
            index: {day: rate for day, rate in rates.items() if day <= self.earlier["as_of"]}
            for index, rates in old["fixings"].items()
        }
        fixings = _overlaid(_overlaid(old["fixings"], new["fixings"]), used)
        as_of = to_date(self.later["as_of"])

        def rolled(entries: Document) -> Document:
            return {name: _without_past(entry, as_of) for name, entry in entries.items()}

        sections = {name: rolled(old[name]) for name in ("curves", "indices", "fx", "assets")}
        return self._market(**sections, fixings=fixings) | {
            "as_of": self.later["as_of"],
            "own": _without_past(self.earlier["own"], as_of),
            "counterparties": rolled(self.earlier["counterparties"]),
            "analytics": {name: _with_grid_after(each, as_of) for name, each in self.earlier["analytics"].items()},
        }

    def _rates(self) -> Document:
        now, new = self.document["market"], self.later["market"]
        fx = new["fx"] | now["fx"]
        curves = {
            currency: _with_dynamics(self._curve_at(currency, fx), now["curves"].get(currency))
            for currency in new["curves"]
        }
        # A built-in index that has lost its entry projects on its currency's curve from now on.
        only_earlier_uses = _indices_of(self.earlier) - _indices_of(self.later)
        kept = {key: entry for key, entry in now["indices"].items() if key not in BUILT_IN or key in only_earlier_uses}
        # A stored input holds each calendar that it uses.
        days = {
            section: {code: dates for code, dates in now[section].items() if code not in new["calendars"]}
            | new[section]
            for section in ("calendars", "holidays", "business_days")
        }
        fixings = _overlaid(now["fixings"], new["fixings"])
        return self._market(
            curves=now["curves"] | curves, indices=kept | new["indices"], fx=fx, fixings=fixings, **days
        )

    def _curve_at(self, currency: str, fx: Document) -> Document:
        """The later curve. FX forwards are moved to the spot in `fx`, so that they imply the later rates."""
        curve: Document = self.later["market"]["curves"][currency]
        if "fx_forwards" not in curve:
            return curve
        ratio = float(fx[currency]["spot"]) / float(self.later["market"]["fx"][currency]["spot"])
        return curve | {"fx_forwards": {tenor: ratio * float(rate) for tenor, rate in curve["fx_forwards"].items()}}

    def _fx(self) -> Document:
        fx, curves = self._all_but_volatilities("fx"), self.document["market"]["curves"]
        moved = {
            currency: _with_dynamics(self._curve_at(currency, fx), curves[currency])
            for currency in self.later["market"]["curves"]
        }
        return self._market(fx=fx, curves=curves | moved)

    def _equity(self) -> Document:
        return self._market(assets=self._all_but_volatilities("assets"))

    def _all_but_volatilities(self, section: str) -> Document:
        now, new = self.document["market"][section], self.later["market"][section]
        return {name: _taking(new.get(name, entry), entry, _VOLATILITIES) for name, entry in now.items()}

    def _volatility(self) -> Document:
        now, new = self.document["market"], self.later["market"]
        known = _factors(self.later)
        leaving = [row for row in now["correlations"] if not known.issuperset(row[:2])]
        sections = {name: now[name] | new[name] for name in ("curves", "fx", "assets")}
        # A correlation may name a new counterparty's balance sheet.
        parties = self.later["counterparties"] | self.document["counterparties"]
        return self._market(**sections, correlations=new["correlations"] + leaving) | {"counterparties": parties}

    def _credit(self) -> Document:
        own = _taking(self.later["own"], self.document["own"], _FUNDING)
        return {"own": own, "counterparties": self.document["counterparties"] | self.later["counterparties"]}

    def _funding(self) -> Document:
        return {"own": self.later["own"]}

    def _agreements(self) -> Document:
        sets = self.later["netting_sets"]
        return {"netting_sets": {name: sets.get(name, old) for name, old in self.document["netting_sets"].items()}}

    def _vanished(self) -> Document:
        return self._trades(
            {name: old for name, old in self.document["trades"].items() if name in self.later["trades"]}
        )

    def _amended(self) -> Document:
        return self._trades({name: self.later["trades"][name] for name in self.document["trades"]})

    def _new(self) -> Document:
        return self._trades(self.later["trades"])

    def _trades(self, trades: Document) -> Document:
        """With only their netting sets: a trade that is a set of its own may have the name of one that has gone."""
        used = {str(trade.get("netting_set")) for trade in trades.values()}
        sets = self.document["netting_sets"] | self.later["netting_sets"]
        return {"trades": trades, "netting_sets": {name: entry for name, entry in sets.items() if name in used}}

    def _settings(self) -> Document:
        return {"analytics": self.later["analytics"]}

    def _market(self, **sections: Any) -> Document:
        return {"market": self.document["market"] | sections}

    def _all(self, section: str) -> Document:
        entries: Document = self.later[section] | self.document[section]
        return entries


def _sharing(old: Any, new: Any, depth: int = 3) -> Any:
    """`new`, with each section and entry that equals the old one being the old one."""
    if old is new or old == new:
        return old
    if depth and isinstance(old, dict) and isinstance(new, dict):
        return {key: _sharing(old.get(key), value, depth - 1) for key, value in new.items()}
    return new


def _taking(entry: Document, source: Document, fields: Collection[str]) -> Document:
    """`entry`, with `fields` as `source` has them."""
    kept = {field: value for field, value in entry.items() if field not in fields}
    return kept | {field: source[field] for field in fields if field in source}


def _with_dynamics(curve: Document, old: Document | None) -> Document:
    """Vasicek's model is a curve and its dynamics in one, so a change to or from it cannot be split."""
    if old is None or ("vasicek" in curve) != ("vasicek" in old):
        return curve
    if "vasicek" in curve:
        return curve | {"vasicek": _taking(curve["vasicek"], old["vasicek"], ["volatility"])}
    return _taking(curve, old, ["hull_white"])


def _with_fixings(trade: Document, source: Document) -> Document:
    fixed, legs, theirs = _taking(trade, source, ["fixing"]), trade.get("legs") or (), source.get("legs") or ()
    if legs and len(legs) == len(theirs):
        fixed["legs"] = [_taking(leg, other, ["fixing"]) for leg, other in zip(legs, theirs, strict=True)]
    return fixed


def _overlaid(fixings: Document, over: Document) -> Document:
    return {index: fixings.get(index, {}) | over.get(index, {}) for index in fixings | over}


def _has_passed(key: object, as_of: datetime.date) -> bool:
    """False for a tenor, a number of years or a field's name."""
    with suppress(ValueError):
        return to_date(str(key).strip()) <= as_of
    return False


def _without_past(part: Any, as_of: datetime.date) -> Any:
    """An entry without its dated nodes, and its swaptions' quotes, that have passed."""
    if isinstance(part, Mapping):
        return {key: _without_past(value, as_of) for key, value in part.items() if not _has_passed(key, as_of)}
    if isinstance(part, list):
        return [quote for quote in part if not _has_passed(quote[0], as_of)]
    return part


def _with_grid_after(settings: Document, as_of: datetime.date) -> Document:
    if not isinstance(grid := settings.get("grid"), list):
        return settings
    return settings | {"grid": [time for time in grid if not _has_passed(time, as_of - datetime.timedelta(1))]}


def _indices_of(document: Document) -> set[str]:
    parts = (part for trade in document["trades"].values() for part in (trade, *(trade.get("legs") or ())))
    return {index_key(str(part["index"])) for part in parts if part.get("index")}


def _factors(document: Document) -> set[str]:
    market, parties = document["market"], (OWN, *document["counterparties"])
    kinds = {"rate": market["curves"], "fx": market["fx"], "assets": parties, "liabilities": parties}
    return {*market["assets"], *(f"{kind}:{name}" for kind, names in kinds.items() for name in names)}
