"""`xvafarm cashflows`, in each format."""

import csv
import io
import json
import math

import pytest

BOOK = """\
as_of: 2026-01-15
currency: USD
market: {curves: {USD: {rate: 0.04}}}
counterparties: {NORTH: {hazard_rate: 0.02}}
trades:
  S: {type: swap, counterparty: NORTH, index: SOFR, notional: 1e6, pay: fixed, fixed_rate: 3%, expiry: 2y}
  =FEE: {type: payment, counterparty: NORTH, amount: -500, expiry: 2027-01-15}
"""


@pytest.fixture
def book(tmp_path):
    (tmp_path / "desk.yaml").write_text(BOOK)
    return tmp_path / "desk.yaml"


def test_json_lists_each_flow_and_they_add_up_to_the_clean_price(cli, book):
    listing = json.loads(cli("cashflows", book, "--trade", "S", "--format", "json").out)
    assert listing["book"] == {"name": "desk", "as_of": "2026-01-15", "currency": "USD"}
    first = listing["cashflows"][0]
    # The spot date skips Martin Luther King's day, and SOFR swaps pay two business days late.
    dates = [first[name] for name in ("accrual_start", "accrual_end", "payment_date")]
    assert dates == ["2026-01-20", "2027-01-20", "2027-01-22"]
    assert first["value"] == pytest.approx(-1e6 * 0.03 * 365 / 360 * math.exp(-0.04 * 372 / 365))
    book.write_text(f"{BOOK}analytics: {{prices: {{model: clean, trades: S}}}}")
    (result,) = json.loads(cli("run", book, "--inline", "--format", "json").out)["results"]
    assert sum(flow["value"] for flow in listing["cashflows"]) == pytest.approx(result["value"])


def test_csv_and_the_table_follow_the_input_flags(cli, book):
    rows = list(csv.DictReader(io.StringIO(cli("cashflows", book, "--format", "csv", "--as-of", "2026-07-15").out)))
    assert [row["trade_id"] for row in rows] == ["S"] * 4 + ["'=FEE"]
    assert float(rows[-1]["discount_factor"]) == pytest.approx(math.exp(-0.04 * 184 / 365))
    assert f"=FEE: {-500 * math.exp(-0.04):.2f} USD" in cli("cashflows", book).out


def test_an_unknown_trade_is_bad_input(cli, book):
    assert 'error: --trade: unknown trade "T"' in cli("cashflows", book, "--trade", "T", status=2).err


def test_a_trades_own_fixing_is_doubted_only_on_another_date_than_the_books(cli, book):
    plain = "fixed_period: 1y, floating_period: 6m, start: 2025-12-01, fixing: 4%"
    book.write_text(BOOK.replace("index: SOFR", plain))
    assert not cli("cashflows", book, "--as-of", "2026-01-15").err
    assert "was overridden" in cli("cashflows", book, "--as-of", "2026-01-16").err
    assert "was overridden" in cli("validate", book, "--as-of", "2026-01-16").err
