"""A book's cash flows as a table, JSON or CSV."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from itertools import groupby
from typing import Any

from xvafarm._output.formats import encode, json_rows, write_csv
from xvafarm._output.text import column, printable, side_by_side
from xvafarm._reading import FlowListing
from xvafarm_models.jobs.flow_listing import FlowRow

_FIELDS = [field.name for field in fields(FlowRow)]
_MONEY = "{:z,.2f}".format
_COLUMNS: dict[str, tuple[str, Callable[[Any], str] | None]] = {
    "leg": ("leg", None),
    "kind": ("kind", None),
    "currency": ("currency", None),
    "index": ("index", None),
    "fixing_date": ("fixing", None),
    "accrual_start": ("accrual start", None),
    "accrual_end": ("accrual end", None),
    "payment_date": ("payment", None),
    "notional": ("notional", _MONEY),
    "accrual": ("accrual", "{:.6f}".format),
    "rate": ("rate", str),
    "amount": ("amount", _MONEY),
    "discount_factor": ("discount factor", "{:.8f}".format),
    "value": ("value", _MONEY),
}
"""By field: its header, and how a number in it is written."""


def print_flows(listing: FlowListing, form: str) -> None:
    rows = ([getattr(flow, name) for name in _FIELDS] for flow in listing.flows)
    if form == "csv":
        write_csv(_FIELDS, rows)
    elif form == "json":
        head = {"name": listing.book, "as_of": listing.as_of, "currency": listing.currency}
        messages = ((one.severity, one.subject, one.text) for one in listing.messages)
        sys.stdout.write(f'{{"book": {encode(head)}')
        sys.stdout.writelines(json_rows("cashflows", _FIELDS, rows))
        sys.stdout.writelines(json_rows("messages", ("severity", "subject", "text"), messages))
        sys.stdout.write("}\n")
    else:
        print(*_paragraphs(listing), sep="\n\n")
    sys.stdout.flush()


def _paragraphs(listing: FlowListing) -> Iterator[str]:
    yield printable(
        f"{listing.book} as of {listing.as_of}. Amounts are positive if received; values are in {listing.currency}."
    )
    for trade_id, grouped in groupby(listing.flows, key=lambda flow: flow.trade_id):
        flows = list(grouped)
        total = _MONEY(math.fsum(flow.value for flow in flows))
        yield f"{printable(trade_id)}: {total} {printable(listing.currency)}\n{_table(flows)}"
    if not listing.flows:
        yield "There are no flows to list."
    elif any(flow.projected for flow in listing.flows):
        yield "* is projected from today's curves, in whole or in part."


def _table(flows: Sequence[FlowRow]) -> str:
    columns = []
    for name, (header, written) in _COLUMNS.items():
        values = [getattr(flow, name) for flow in flows]
        if any(value is not None for value in values):
            texts = ("" if value is None else (written or str)(value) for value in values)
            columns.append(column(header, map(_rate, flows) if name == "rate" else texts, right=written is not None))
    return side_by_side(columns)


def _rate(flow: FlowRow) -> str:
    if flow.rate is None:
        return ""
    text = f"{flow.rate:z,.4f}" if flow.kind == "delivery" else f"{flow.rate:z.5%}"
    return text + ("*" if flow.projected else " ")
