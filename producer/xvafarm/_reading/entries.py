"""From the values of a row to an entry of the book."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from xvafarm._reading.columns import Column
from xvafarm._reading.grid import Unreadable
from xvafarm._reading.values import Value
from xvafarm_models.book.faults import UNREADABLE
from xvafarm_models.book.suggestions import quoted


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


def finish_counterparty(entry: dict[str, Any]) -> None:
    if isinstance(entry.get("cds_spreads"), float):
        entry["cds_spreads"] = unreadable("does not say the tenor; name the column as in CDS 5y (bp)")
    if "lgd" not in entry:
        return
    loss = entry["lgd"]
    if isinstance(loss, float) and 0 <= loss <= 1:
        recovery = float(1 - Decimal(repr(loss)))
        if entry.setdefault("recovery", recovery) == recovery:
            del entry["lgd"]
        else:
            entry["lgd"] = unreadable("and the recovery do not add up to 1")
    elif not isinstance(loss, dict):
        mend = f"; for {loss:g}% write {loss / 100:g}" if isinstance(loss, float) and 1 < loss <= 100 else ""
        entry["lgd"] = unreadable(f"must be from 0 to 1, and is {quoted(loss)}{mend}")


def finish_netting_set(entry: dict[str, Any], has_csa: Value, has_margin: Value, is_overlay: bool) -> None:
    """Without a `csa` column, any filled term makes an agreement."""
    _finish_initial_margin(entry, has_margin, has_csa == "yes", is_overlay)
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


def _finish_initial_margin(entry: dict[str, Any], has_margin: Value, has_csa: bool, is_overlay: bool) -> None:
    """An export fills these columns for every set, so they make an agreement only where they ask for margin."""
    csa = entry.pop("csa", {})
    terms = csa.get("initial_margin", {})
    is_off = terms.get("posted") is False and terms.get("held") is False
    asks = has_margin == "" and not is_off and any(terms.get(name) for name in ("today", "posted", "held"))
    if isinstance(has_margin, Unreadable):
        csa["initial_margin"] = unreadable(has_margin.cause)
    elif has_margin is True:
        csa["initial_margin"] = terms
    elif has_margin is False and is_overlay:
        csa["initial_margin"] = None if has_csa else unreadable("needs a CSA column beside it in a scenario's table")
    elif has_margin is False or (is_off and not is_overlay):
        csa.pop("initial_margin", None)
    is_agreed = has_csa or is_overlay or asks or has_margin or csa.keys() - {"payments", "initial_margin"}
    if csa and is_agreed:
        entry["csa"] = csa
