"""Each book in the manual is priced. A fragment is first merged into the book that its page has in mind."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.manual.pages import block, blocks
from tests.pricing import patched
from xvafarm._reading.yaml_file import parse_yaml


def read(text):
    return parse_yaml(text, "manual").data


FIRST = read(block("yaml", "book-1")) | {"scenarios": {}}
RATES = read(block("yaml", "rates-1"))
STEADY = patched(FIRST, {"market": {"curves": {"USD": {"hull_white": None}}}})
EUROS = {"market": {"curves": {"EUR": {"rate": 0.02}}, "fx": {"EUR": {"spot": 1.1, "volatility": 0.1}}}}
ELM = {"netting_sets": {"ELM-ISDA": {"counterparty": "NORTH"}}}
TABLES = {
    "stress.yaml": "assets: {ACME: {spot: 50}}",
    "amendments.csv": "id,quantity\nT1,500\n",
    "sofr.csv": "tenor,par rate\n1y,4%\n5y,3.8%\n",
    "fixings.csv": "date,index,rate\n2026-01-14,SOFR,4.3%\n",
    "sofr-history.csv": "date,rate\n"
    + "".join(f"{day},4.3%\n" for day in np.arange("2025-12-01", "2026-01-15", dtype="M8[D]")),
}
BOOKS = {
    "book-2": lambda scenarios: patched(FIRST, {"trades": {"T0": FIRST["trades"]["T1"]}}) | scenarios,
    "clean-1": lambda part: patched(STEADY, {"trades": {"T1": {"exercise": "american", "right": "put"}}}, part),
    "collateralised-1": lambda part: patched(FIRST, EUROS, part),
    "desk-2": lambda trades: patched(FIRST, ELM, {"trades": trades}),
    "exposure-2": lambda part: patched(FIRST, ELM, part),
    "lattice-2": lambda part: patched(STEADY, part),
    "rates-2": lambda market: patched(FIRST, {"market": market}, {"market": {"curves": {"SEK": {"rate": 0.02}}}}),
    "rates-3": lambda trades: patched(
        RATES,
        {"netting_sets": {"A": {"counterparty": "NORTH"}}, "trades": trades},
        {"market": {"fixings": {"SOFR": "sofr-history.csv"}}},
    ),
    "spreadsheets-1": lambda part: patched(FIRST, {"market": {"curves": {"USD": {"rate": None}}}}, part),
}
"""How a fragment becomes a book. Any other is merged into the first book."""
NO_BOOKS = {"book-3", "quick-start-1"}  # An editor's hint, and a part of the tour in test_starting.py.


def priced(cli, book):
    for name, text in (TABLES | {"book.json": json.dumps(book)}).items():
        Path(name).write_text(text)
    return json.loads(cli("run", "book.json", "--inline", "--format", "json").out)


@pytest.mark.parametrize("part", [each for each in blocks("yaml") if str(each) not in NO_BOOKS], ids=str)
def test_a_book_is_priced(cli, part):
    book = read(part.text)
    if "as_of" not in book:
        book = BOOKS.get(str(part), lambda part: patched(FIRST, part))(book)
    results = priced(cli, book)["results"]
    assert {row["analytic"] for row in results} == set(book.get("analytics", ["xva"]))
    assert {row["scenario"] for row in results} == {"base", *book.get("scenarios", {})}


@pytest.mark.parametrize("table", [each for each in blocks("csv") if each.page != "quick-start"], ids=str)
def test_a_table_of_trades_is_priced(cli, table):
    Path("trades.csv").write_text(table.text, encoding="utf-8")
    results = priced(cli, patched(FIRST, EUROS) | {"trades": "trades.csv"})["results"]
    assert {row["netting_set"] for row in results} == {"NORTH-ISDA"}
