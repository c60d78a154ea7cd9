"""A small book whose tables the tests write in many forms."""

import io
from dataclasses import replace

import openpyxl
import pytest

from xvafarm._reading import prepare
from xvafarm_models.errors import BookError

HEAD = """\
as_of: 2026-01-15
currency: USD
market:
  curves: {USD: {rate: 0.03}}
  assets:
    ACME: {spot: 1000, volatility: 0.25}
    BETA: {spot: 50, volatility: 0.3}
analytics: {tree: {model: lattice, steps: 10}}
"""
PARTIES = """\
counterparties: {NORTH: {hazard_rate: 0.02}, SOUTH: {hazard_rate: 0.03}}
netting_sets: {N1: {counterparty: NORTH}, S1: {counterparty: SOUTH}}
"""
HEADER = "id,type,netting_set,underlying,right,strike,expiry,quantity"
CLEAN = f"""\
{HEADER}
007,option,N1,ACME,call,1200.5,2027-01-15,-1000
T2,option,S1,BETA,put,47.25,2027-03-04,25000
"""


def write(folder, trades=CLEAN, *, name="trades.csv", extra="", parties=PARTIES):
    (folder / name).write_bytes(trades if isinstance(trades, bytes) else trades.encode())
    (folder / "book.yaml").write_text(f"{HEAD}{parties}trades: {name}\n{extra}", encoding="utf-8")
    return folder / "book.yaml"


def read(folder, *arguments, **options):
    """The plan, less the model's own notices."""
    plan = prepare(write(folder, *arguments, **options))
    return replace(plan, messages=[message for message in plan.messages if not message.text.startswith("tree: ")])


def problems(book, **options):
    """Without the folder's name."""
    with pytest.raises(BookError) as caught:
        prepare(book, **options)
    return [str(problem).replace(f"{book.parent}/", "") for problem in caught.value.problems]


def workbook(sheets, edit=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book)
    book.save(data := io.BytesIO())
    return data.getvalue()
