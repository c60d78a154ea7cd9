"""Conventions, legs, payments and amounts in a table of trades."""

import pytest

from tests.reading.books import problems
from tests.reading.desk import OPTION, PLAIN_SWAP, read, warnings, with_columns, write
from xvafarm._reading import prepare

ON_AN_INDEX = "id,type,netting_set,index,notional,fixed_rate,pay,expiry\nS,swap,N,SOFR,1e7,4%,fixed,5y"
LEGS = (
    "id,type,netting_set,start,expiry,Leg 2 Pay/Receive,Leg2Ccy,leg_2_notional,Fixed Rate (%) Leg 2,"
    "Leg 3 Direction,Leg 3 Floating Index,Leg 3 Notional (m),Leg 3 Margin (bp),Leg 3 Fixed Rate,Leg 3 Frequency\n"
    "X,XCCY Swap,N,2026-03-19,2031-03-19,P,EUR,19/03/2026:50m|3y:30m,2.6,Rec,SOFR,55,15,n/a,Quarterly"
)


def terms(plan):
    (trade,) = plan.document["trades"].values()
    return trade


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        ("Fixed Leg Day Count", "30E/360", "fixed_day_count", "30E/360"),
        ("FloatDCC", "Actual/360", "floating_day_count", "act/360"),
        ("Payment Frequency", "Q", "period", "3m"),
        ("Fixed Leg Pay Freq", "Semi-annual", "fixed_period", "6m"),
        ("Business Centers", "USNY+GBLO", "calendar", "USNY+GBLO"),
        ("Business Day Convention", "MODFOLLOWING", "adjustment", "MODFOLLOWING"),
        ("Stub Type", "ShortFinal", "stub", "ShortFinal"),
        ("First Regular Period Start Date", "20-Jan-2027", "first_regular_date", "2027-01-20"),
        ("EOM", "Y", "end_of_month", True),
        ("Payment Delay", "2BD", "payment_lag", 2),
        ("Principal Exchange", "FALSE", "exchange_notional", False),
        ("Spread (bp)", "2026-01-01:10|2y:12.5", "floating_spread", {"2026-01-01": 0.001, "2y": 0.00125}),
        ("FO Value", "(1.2k)", "reference_value", -1200),
    ],
)
def test_a_term_is_read_under_the_header_that_systems_give_it(tmp_path, header, cell, field, value):
    assert terms(read(tmp_path, trades=with_columns(ON_AN_INDEX, {header: cell})))[field] == value


def test_leg_columns_become_legs(tmp_path):
    plan = read(tmp_path, trades=LEGS)
    assert terms(plan)["legs"] == [
        {"side": "pay", "currency": "EUR", "notional": {"2026-03-19": 5e7, "3y": 3e7}, "fixed_rate": 0.026},
        {"side": "receive", "index": "SOFR", "notional": 5.5e7, "spread": 0.0015, "period": "3m"},
    ]
    assert not warnings(plan)


def test_a_pay_leg_and_a_receive_leg_need_no_side(tmp_path):
    table = "id,type,netting_set,expiry,notional,Receive Leg Index,Pay Leg Rate\nS,swap,N,5y,1m,SOFR,4%"
    legs = [{"fixed_rate": 0.04, "side": "pay"}, {"index": "SOFR", "side": "receive"}]
    assert terms(read(tmp_path, trades=table))["legs"] == legs


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (LEGS.replace("SOFR", "SOFT"), 'line 2, Leg 3 Floating Index: unknown index "SOFT"'),
        (LEGS.replace(",P,", ",,"), "line 2, leg 2 side: is required"),
        (LEGS.replace("|3y:30m", "|30m"), 'line 2, leg_2_notional: "30m" lacks its date'),
        (with_columns(LEGS, {"Leg 3 Gearing": "2"}), "line 1, Leg 3 Gearing: unknown column that is no field of a leg"),
        (with_columns(ON_AN_INDEX, {"calender": "GBLO"}), "line 1, calender: unknown column that looks like calendar"),
        (with_columns(ON_AN_INDEX, {"EOM": "perhaps"}), 'line 2, EOM: "perhaps" is neither yes nor no'),
        (PLAIN_SWAP.replace(",swap,", ",Basis Swap,"), 'line 2, type: unknown type "Basis Swap"'),
        (OPTION.replace("quantity", "notional"), "line 2, notional: only a swap or an FX trade has one"),
        (f"{PLAIN_SWAP.replace('1e7', '5MM')}\nB,swap,N,500M,4%,fixed,5y,1y,6m", 'line 3, notional: "500M" may be'),
    ],
)
def test_a_term_that_cannot_be_honoured_is_an_error_at_its_column(tmp_path, table, expected):
    (problem,) = problems(write(tmp_path, trades=table))
    assert problem.startswith(f"trades.csv {expected}")


@pytest.mark.parametrize(
    "columns",
    [
        {"index": "0"},
        {"Index": "USD-LIBOR-3M"},
        {"Calendar": "Q1 plan"},
        {"Period": "2026-01"},
        {"Stub": "Yes"},
        {"Amount": "12"},
        {"First Regular Date": "01/02/2027"},
        {"Reference Value": "see ticket"},
        {"Leg 1 Currency": "JPY"},
        {"Fixed Leg Frequency": "3m"},
        {"Calender": "TARGET"},
        {"Index Level": "4000"},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_a_complete_table_runs_with_a_column_that_cannot_be_honoured_as_a_tag(tmp_path, columns):
    plan = read(tmp_path, trades=with_columns(PLAIN_SWAP, columns | {"Payment Lag": "2"}))
    assert terms(plan) == terms(read(tmp_path, trades=PLAIN_SWAP)) | {"tags": columns, "payment_lag": 2}
    (warning,) = warnings(plan)
    assert next(iter(columns)) in warning


def test_an_index_that_needs_fixings_stays_a_tag_until_the_book_has_some(tmp_path):
    table = with_columns(PLAIN_SWAP, {"start": "2025-12-01", "fixing": "4%", "index": "SOFR"})
    plan = read(tmp_path, trades=table)
    assert terms(plan)["tags"] == {"index": "SOFR"}
    assert '"index" cannot be honoured' in warnings(plan)[0]
    book = write(tmp_path, trades=table.replace(",fixing", "").replace(",4%,SOFR", ",SOFR"))
    book.write_text(book.read_text().replace("  assets:", "  fixings: {SOFR: {2025-12-01: 4%}}\n  assets:"))
    (problem,) = problems(book)
    assert "market.fixings has no SOFR" in problem


def test_one_bad_trade_takes_no_column_from_the_others(tmp_path):
    table = with_columns(f"{PLAIN_SWAP}\nB,swap,M,1e7,four,fixed,5y,1y,6m", {"index": "SOFR"})
    book = write(tmp_path, trades=table, netting_sets="{N: {counterparty: NORTH}, M: {counterparty: NORTH}}")
    plan = prepare(book, keep_going=True)
    assert plan.document["trades"]["S"]["index"] == "SOFR"
    assert not warnings(plan)


def test_fx_notionals_pairs_and_payments_stand_beside_swaps(tmp_path):
    table = """id,type,netting_set,Ccy Pair,Notional,Buy/Sell,strike,Maturity,Payment Date,amount,Pay/Receive,index,rate
S,OIS,N,,1.5m,,,6m,,,Pay,SOFR,4%
F,FX Forward,N,EUR/JPY,250k,Sell,165,,2026-09-15,,,,
P,Premium,N,,,,,,2026-02-02,$1.25mm,Pay,,
"""
    plan = read(tmp_path, trades=table)
    swap, forward, payment = plan.document["trades"].values()
    assert (swap["notional"], swap["expiry"]) == (1.5e6, "6m")
    assert (forward["underlying"], forward["quantity"], forward["expiry"]) == ("EUR/JPY", -250_000, "2026-09-15")
    assert payment == {"type": "payment", "netting_set": "N", "amount": -1.25e6, "expiry": "2026-02-02"}
    assert not warnings(plan)


@pytest.mark.parametrize(
    ("header", "cell", "more"),
    [
        ("Notional (m)", "10", {}),
        ("notional_mm", "10", {}),
        ("Notional in thousands", "10000", {}),
        ("Nominal ('000s)", "10000", {}),
        ("Notional (EUR bn)", "0.01", {"currency": "EUR"}),
    ],
)
def test_a_header_may_give_a_scale_and_a_currency(tmp_path, header, cell, more):
    scaled = read(tmp_path, trades=PLAIN_SWAP.replace("notional", header).replace("1e7", cell))
    assert terms(scaled) == terms(read(tmp_path, trades=PLAIN_SWAP)) | more


def test_trades_may_come_from_several_files(tmp_path):
    (tmp_path / "swaps.csv").write_text(PLAIN_SWAP)
    (tmp_path / "options.csv").write_text(OPTION)
    (tmp_path / "fees.yaml").write_text("trades:\n  T: {type: payment, netting_set: N, amount: 1, expiry: 1y}")
    assert list(read(tmp_path, trades="[swaps.csv, options.csv]").document["trades"]) == ["S", "T"]
    first, second = problems(write(tmp_path, trades="[swaps.csv, options.csv, fees.yaml]"))
    assert first == 'options.csv line 2, id: the id "T" is repeated in fees.yaml line 2'
    assert second.endswith('the id "T" is a duplicate of the one in options.csv line 2')
    assert problems(write(tmp_path, trades="[swaps.csv, lost.csv]")) == ["lost.csv: there is no such file"]


def test_options_on_rates_take_the_words_of_booking_systems(tmp_path):
    table = """\
id,type,netting_set,index,notional,Buy/Sell,Option Type,Strike,Cap Rate,Expiry,Swap Tenor,Settlement Type
O,Swaption,N,SOFR,50m,Sell,Receiver,4%,,2y,10 years,Cash
C,Cap,N,SOFR,20m,Buy,,,2026-01-01:5%|2y:6%,5y,,
S,Swap,N,SOFR,20m,,,,,5y,5Y,
"""
    table = with_columns(table, {"fixed_rate": "", "pay": ""}).replace("5Y,,,", "5Y,,4%,fixed")
    market = "{curves: {USD: {rate: 0.04, hull_white: {mean_reversion: 0.03, volatility: 0.01}}}}"
    plan = read(tmp_path, trades=table, market=market)
    swaption, cap, swap = plan.document["trades"].values()
    fields = ("pay", "fixed_rate", "quantity", "tenor", "settlement")
    assert [swaption[name] for name in fields] == ["floating", 0.04, -1, "10y", "cash"]
    assert cap["strike"] == {"2026-01-01": 0.05, "2y": 0.06}
    assert swap["tags"] == {"Swap Tenor": "5Y"}
    assert not warnings(plan)
