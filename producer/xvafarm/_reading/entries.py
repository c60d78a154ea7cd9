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
