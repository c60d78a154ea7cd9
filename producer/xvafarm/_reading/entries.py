"""From the values of a row to an entry of the book."""

from collections.abc import Iterable, Mapping
from typing import Any

from xvafarm._reading.columns import Column
from xvafarm._reading.grid import Cell, Unreadable
from xvafarm._reading.values import Value
from xvafarm_models.book.faults import UNREADABLE
from xvafarm_models.book.suggestions import quoted
from xvafarm_models.book.trades import TRADE_TYPES

_PLACEHOLDERS = {"-", "--", "\u2013", "\u2014", "n/a", "n.a.", "na", "nan", "null", "none"}
_UNUSED = {
    name: {field for other in TRADE_TYPES.values() for field in other.model_fields if field not in kind.model_fields}
    | {"exercise_dates", "basket"}
    for name, kind in TRADE_TYPES.items()
}
"""By type of trade, the fields in which "n/a" can hide nothing."""


def unreadable(cause: str) -> dict[str, str]:
    return {UNREADABLE: cause}


def entry_of(table: str, values: Iterable[tuple[Column, Value]]) -> dict[str, Any]:
    entry: dict[str, Any] = {}
    for column, value in values:
        if value == "":
            continue
        if len(column.path) == 1 and column.path[0] not in entry and type(value) is not Unreadable:
            entry[column.path[0]] = value
            continue
        node, key = entry, column.path[-1]
        for parent in column.path[:-1]:
            node = node.setdefault(parent, {})
            if not isinstance(node, dict):
                entry[parent] = node = unreadable("is given both as one value and by tenor; keep one")
        stored = unreadable(value.cause) if isinstance(value, Unreadable) else value
        if node.setdefault(key, stored) != stored:
            node[key] = unreadable(
                f"{column.header} and another column disagree on {column.field}; "
                f"set tables.{table}.columns to {{{column.header}: ignore}} for the one to leave out"
            )
    return entry


def finish_trade(trade: dict[str, Any], cells: list[Cell], columns: Mapping[str, Column]) -> None:
    kind = trade.get("type")
    if isinstance(kind, str) and kind.lower() in ("call", "put") and trade.get("right", kind.lower()) == kind.lower():
        trade["type"], trade["right"] = "option", kind.lower()
    for key in _UNUSED.get(str(trade.get("type")), set()).intersection(trade):
        if key in columns and str(cells[columns[key].index]).lower() in _PLACEHOLDERS:
            del trade[key]
    if "side" in trade and (fault := _apply_side(trade, trade.pop("side"))):
        trade["side"] = unreadable(fault)


def _apply_side(trade: dict[str, Any], side: Any) -> str | None:
    quantity = trade.get("quantity", 1.0)
    if isinstance(side, dict):
        return str(side[UNREADABLE])
    if side in ("fixed", "floating"):
        return None if trade.setdefault("pay", side) == side else f"says that we pay {side}, and pay does not"
    if side not in ("buy", "sell"):
        return f"{quoted(side)} is neither buy nor sell"
    if not isinstance(quantity, float):
        return None
    if side == "buy":
        return f"says bought, but the quantity {quantity:g} says sold" if quantity < 0 else None
    if trade.get("pay") == "floating" and quantity > 0:
        return "selling a swap that pays floating may or may not reverse it; leave this blank, and let pay tell"
    trade["quantity"] = -abs(quantity)
    return None


def finish_netting_set(entry: dict[str, Any], has_csa: Value, is_overlay: bool) -> None:
    """Without a `csa` column, any filled term makes an agreement."""
    if has_csa == "yes":
        entry.setdefault("csa", {})
    elif has_csa == "no" and is_overlay:
        entry["csa"] = None
    elif has_csa == "no":
        entry.pop("csa", None)
    elif has_csa != "":
        entry["csa"] = unreadable(
            has_csa.cause if isinstance(has_csa, Unreadable) else f"{quoted(has_csa)} is neither yes nor no"
        )
