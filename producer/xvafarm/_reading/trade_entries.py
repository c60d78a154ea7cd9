"""From a row's fields, as a booking system has them, to a trade's."""

from collections.abc import Mapping
from typing import Any

from xvafarm._reading.columns import Column
from xvafarm._reading.entries import unreadable
from xvafarm._reading.grid import Cell
from xvafarm._reading.surroundings import Surroundings
from xvafarm._reading.vocabulary import PLACEHOLDERS
from xvafarm._reading.words import squeezed, word_set
from xvafarm_models.book.faults import UNREADABLE
from xvafarm_models.book.suggestions import quoted
from xvafarm_models.book.trades import TRADE_TYPES

Trade = dict[str, Any]

_UNUSED = {
    name: {field for other in TRADE_TYPES.values() for field in other.model_fields if field not in kind.model_fields}
    | {"exercise_dates", "basket"}
    for name, kind in TRADE_TYPES.items()
}
"""By type of trade, the fields in which "n/a" can hide nothing."""
_IMPLIED = word_set("fixed_period floating_period floating_spread fixing pay fixed_rate notional currency day_count")
"""Those that legs or an index may stand for."""
_ON_AN_INDEX = word_set("ois oisswap overnightswap overnightindexswap overnightindexedswap")
_WITH_LEGS = word_set("basisswap tenorbasisswap crosscurrencyswap crosscurrencybasisswap xccy xccyswap xcs ccs ccirs")
_SWAPTION_RIGHTS = {"payer": "fixed", "receiver": "floating"}


def finish_trade(trade: Trade, cells: list[Cell], columns: Mapping[str, Column], around: Surroundings) -> None:
    if "legs" in trade:
        trade["legs"] = [_leg(label, trade["legs"][label]) for label in in_leg_order(trade["legs"])]
    kind = _settle_type(trade)
    unused = _UNUSED.get(kind, set())
    for key in (unused | _IMPLIED if "legs" in trade or "index" in trade else unused).intersection(trade):
        if key in columns and str(cells[columns[key].index]).lower() in PLACEHOLDERS:
            del trade[key]
    if "notional" in trade and kind in ("forward", "option") and (fault := _notional_as_quantity(trade, around)):
        trade["notional"] = unreadable(fault)
    if kind == "swaption":
        _swaption_words(trade)
    if kind in ("cap", "floor"):
        _rename(trade, kind, "strike")
        _rename(trade, "fixed_rate", "strike")
    if kind == "payment":
        _sign_payment(trade)
    if "side" in trade and (fault := _apply_side(trade, trade.pop("side"))):
        trade["side"] = unreadable(fault)


def in_leg_order(labels: Mapping[str, Any] | set[str]) -> list[str]:
    return sorted(labels, key=lambda label: label.zfill(3))


def name_currency(trade: Trade, column: Column, around: Surroundings) -> None:
    """For an amount whose header names its currency. Call it before `finish_trade`."""
    terms = trade["legs"][column.path[1]] if column.path[0] == "legs" else trade
    if column.field == "reference_value":
        needed: object = around.currency
    elif "underlying" in trade:
        needed = (around.pair(trade["underlying"]) or ["units of the underlying"])[0]
    else:
        needed = terms.setdefault("currency", trade.get("currency", column.currency))
    if needed != column.currency and isinstance(needed, str):
        terms[column.path[-1]] = unreadable(f"is in {column.currency}, and it must be in {needed}")


def _leg(label: str, leg: Trade) -> Trade:
    if not label.isdigit() and leg.setdefault("side", label) != label:
        leg["side"] = unreadable(f"contradicts its header, which says {label}")
    # Systems fill the other kind of leg's rate with 0.
    idle = "fixed_rate" if "index" in leg else "spread"
    if leg.get(idle) == 0:
        del leg[idle]
    return leg


def _settle_type(trade: Trade) -> str:
    kind = trade.get("type")
    if not isinstance(kind, str) or kind in TRADE_TYPES:
        return str(kind)
    name = squeezed(kind)
    if name in ("call", "put") and trade.get("right", name) == name:
        trade["type"], trade["right"] = "option", name
    # Without its index or legs, such a swap would pass for a plain one.
    elif ("legs" in trade and name in _WITH_LEGS) or (name in _ON_AN_INDEX and trade.keys() & {"legs", "index"}):
        trade["type"] = "swap"
    return str(trade["type"])


def _notional_as_quantity(trade: Trade, around: Surroundings) -> str | None:
    """An FX trade's notional is in its first currency, and so is its quantity."""
    notional, pair = trade["notional"], around.pair(trade.get("underlying"))
    if isinstance(notional, dict):
        return str(notional.get(UNREADABLE, "only a swap's may change by date"))
    if pair is None:
        return "only a swap or an FX trade has one; give the number of units as the quantity"
    quantity = trade.get("quantity", 1.0)
    if not isinstance(notional, float) or not isinstance(quantity, float):
        return None
    if trade.get("currency") == pair[1] and abs(quantity) != abs(notional):
        return f"may be in {pair[1]}, as the trade's currency is; give the amount of {pair[0]} as the quantity"
    if abs(quantity) == 1 and max(quantity, notional) > 0:
        trade["quantity"] = quantity * notional
    elif abs(quantity) != abs(notional) or notional < 0 < quantity:
        return f"is {notional:,.10g}, and the quantity is {quantity:,.10g}; keep one"
    del trade["notional"]
    return None


def _rename(trade: Trade, written: str, field: str) -> None:
    """Where the two disagree, both stay for validation to refuse."""
    if written in trade and trade.setdefault(field, trade[written]) == trade[written]:
        del trade[written]


def _swaption_words(trade: Trade) -> None:
    _rename(trade, "strike", "fixed_rate")
    if (pay := _SWAPTION_RIGHTS.get(str(trade.get("right")).lower())) and trade.setdefault("pay", pay) == pay:
        del trade["right"]


def _sign_payment(trade: Trade) -> None:
    """Pay and Receive have been read as they would be on a swap."""
    amount = trade.get("amount")
    for key in ("pay", "side"):
        if trade.get(key) == "fixed" and isinstance(amount, float):
            trade["amount"] = -abs(amount)
            del trade[key]
        elif trade.get(key) == "floating" and isinstance(amount, float):
            del trade[key]
            if trade["amount"] < 0:
                trade["amount"] = unreadable(f"{amount:,.10g} is paid, and another column says received")


def _apply_side(trade: Trade, side: Any) -> str | None:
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
    if trade.get("type") != "swaption" and trade.get("pay") == "floating" and quantity > 0:
        return "selling a swap that pays floating may or may not reverse it; leave this blank, and let pay tell"
    if trade.get("type") != "swaption" and ("legs" in trade or "amount" in trade) and quantity > 0:
        return "selling may or may not reverse what the other columns say is paid; leave this blank"
    trade["quantity"] = -abs(quantity)
    return None
