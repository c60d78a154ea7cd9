"""Cutting a book by counterparty into smaller books, which share its market. The cut depends on the book alone."""

from collections.abc import Mapping
from typing import Any

from xvafarm_models.book.outline import Outline
from xvafarm_models.errors import BookError
from xvafarm_store.results import NETTED_MODEL

Document = Mapping[str, Any]

TRADES_IN_A_PART = 15_000

_CUT = ("counterparties", "netting_sets", "trades")
_MAY_VARY = {"as_of", "seed", "market", "own", "counterparties"}
"""Between scenarios."""


def cut(document: Document) -> list[Document]:
    """Each has a stretch of the counterparties, in the book's order. Empty if the book must be planned whole."""
    if not _is_separable(document) or (holdings := _holdings(document)) is None:
        return []
    stretches: list[list[str]] = [[]]
    size = 0
    for party, (_, trade_ids) in holdings.items():
        if size >= TRADES_IN_A_PART and trade_ids:
            stretches.append([])
            size = 0
        stretches[-1].append(party)
        size += len(trade_ids)
    return [_part(document, {party: holdings[party] for party in stretch}) for stretch in stretches]


def _is_separable(document: Document) -> bool:
    """Whether each job is one netting set, with the same trades in every scenario. Other models batch across sets."""
    try:
        outline = Outline(document)
    except BookError:
        return False
    analytics, sections = outline.base["analytics"], [document.get(key, {}) for key in _CUT]
    if outline.problems or not all(isinstance(section, dict) for section in (analytics, *sections)):
        return False
    for overlay in outline.overlays.values():
        changed = overlay.get("counterparties", {})
        if not (overlay.keys() <= _MAY_VARY and isinstance(changed, dict) and changed.keys() <= sections[0].keys()):
            return False
    return all(isinstance(each, dict) and each.get("model") == NETTED_MODEL for each in analytics.values())


def _holdings(document: Document) -> dict[str, tuple[list[str], list[str]]] | None:
    """By counterparty, the names of its netting sets and of its trades. None if any has no clear owner."""
    holdings: dict[str, tuple[list[str], list[str]]] = {name: ([], []) for name in document.get("counterparties", {})}
    sets = document.get("netting_sets", {})
    try:
        for name, agreement in sets.items():
            holdings[agreement["counterparty"]][0].append(name)
        for name, trade in document["trades"].items():
            home = trade.get("netting_set")
            if home is None and name in sets:  # It would be a second set of that name.
                return None
            holdings[(trade if home is None else sets[home])["counterparty"]][1].append(name)
    except (AttributeError, KeyError, TypeError):  # Nothing has been validated yet.
        return None
    return holdings


def _part(document: Document, holdings: Mapping[str, tuple[list[str], list[str]]]) -> Document:
    part = dict(document) | {
        "counterparties": {party: document["counterparties"][party] for party in holdings},
        "netting_sets": {name: document["netting_sets"][name] for sets, _ in holdings.values() for name in sets},
        "trades": {name: document["trades"][name] for _, trade_ids in holdings.values() for name in trade_ids},
    }
    if scenarios := document.get("scenarios"):
        part["scenarios"] = {name: _overlay_for(holdings, overlay or {}) for name, overlay in scenarios.items()}
    return part


def _overlay_for(parties: Mapping[str, object], overlay: Document) -> Document:
    changed = {party: patch for party, patch in overlay.get("counterparties", {}).items() if party in parties}
    return dict(overlay) | {"counterparties": changed}
