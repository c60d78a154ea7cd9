"""Which netting sets a faulty trade may belong to."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

from xvafarm_models.book.parsing import Draft
from xvafarm_models.book.trades import TRADE_TYPES

_FIELDS = {"id", *(name for kind in TRADE_TYPES.values() for name in kind.model_fields)}


class Homes:
    def __init__(self, draft: Draft, raw_trades: Any) -> None:
        self.draft, self.raw_trades = draft, raw_trades

    def of(self, trade_id: str) -> tuple[str, ...] | None:
        """Every set that the trade may be in, or None if it could be in any."""
        raw = self.raw_trades[trade_id]
        if not isinstance(raw, Mapping):
            return None
        netting_set, counterparty = _name(raw.get("netting_set")), _name(raw.get("counterparty"))
        theirs = self._by_counterparty.get(counterparty, ())
        if netting_set is not None and netting_set in self.draft.netting_sets:
            return (netting_set,) if netting_set in theirs else (netting_set, *theirs)
        # An unknown key may be a misspelt netting_set.
        if raw.get("netting_set") is None and counterparty is not None and _FIELDS.issuperset(raw):
            return (trade_id,)
        return (theirs or (trade_id,)) if counterparty in self.draft.counterparties else None

    def of_all(self, trade_ids: Iterable[str]) -> tuple[str, ...] | None:
        homes = [self.of(trade_id) for trade_id in trade_ids]
        return None if None in homes else tuple(dict.fromkeys(name for names in homes for name in names or ()))

    @cached_property
    def _by_counterparty(self) -> dict[str | None, tuple[str, ...]]:
        sets: dict[str | None, list[str]] = {}
        for name, agreement in self.draft.netting_sets.items():
            if agreement:
                sets.setdefault(agreement.counterparty, []).append(name)
        return {counterparty: tuple(sorted(names)) for counterparty, names in sets.items()}


def _name(value: object) -> str | None:
    return str(value) if isinstance(value, str | int | float) else None
