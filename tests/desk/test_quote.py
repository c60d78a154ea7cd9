"""Expected values are those of a scenario that adds the trades to the whole book."""

import datetime
import json
import re
from dataclasses import asdict

import pandas
import pytest

import xvafarm
from tests.desk.books import BOOK, CALL, FORWARD, SWAP, price, totals, written
from tests.farm.sql import query
from tests.pricing import patched
from xvafarm_store import shards

NEW = {"NEW": FORWARD | {"netting_set": "N", "expiry": "2026-08-03"}}


def as_scenario(book, trades):
    changes = price(book | {"scenarios": {"quote": {"trades": trades}}}, database="other.db").scenario_changes
    sets = {trade["netting_set"] for trade in trades.values()}
    return [row for row in changes if row.netting_set in sets and row.trade_id is None]


def test_a_quote_is_the_scenario_that_adds_the_trade_and_stores_nothing(database):
    run = price(BOOK, database=database)
    before = query(database, "SELECT * FROM ledger_runs")
    quoted = run.quote(NEW)
    assert quoted == as_scenario(BOOK, NEW)
    assert {(row.netting_set, row.metric): row.base_value for row in quoted}.items() < totals(run).items()
    assert query(database, "SELECT * FROM ledger_runs") == before


def test_a_real_market_is_narrowed_without_changing_a_number():
    dynamics = {"mean_reversion": 0.03, "swaptions": [["1y", "1y", 0.009]]}
    market = {
        "curves": {"USD": {"rate": None, "par_rates": {"1y": 0.03, "3y": 0.032}, "hull_white": dynamics}},
        "indices": {"EURIBOR6M": {"rate": 0.027}},
        "fx": {"EUR": None, "USDEUR": {"spot": 0.9, "volatility": 0.1}},
        "correlations": [["ACME", "fx:USDEUR", 0.4], ["rate:USD", "fx:USDEUR", 0.3], ["rate:USD", "ACME", 0.2]],
    }
    book = patched(BOOK, {"market": market})
    run = price(book)
    for index, name in (("SOFR", "N"), ("EURIBOR6M", "N"), ("SOFR", "S")):
        new = {"NEW": SWAP | {"index": index, "netting_set": name, "start": "2026-02-20"}}
        assert run.quote(new) == as_scenario(book, new)


def test_a_trade_on_its_own_adds_all_of_its_xva():
    new = {"LONE": CALL | {"counterparty": "SOUTH"}}
    alone = totals(price(patched(BOOK, {"trades": new})))
    for row in price(BOOK).quote(new):
        assert (row.base_value, row.change) == (0, alone["LONE", row.metric])


def test_a_large_book_is_read_in_shards(monkeypatch):
    monkeypatch.setattr(shards, "TRADES_IN_A_SHARD", 1)
    run = price(BOOK)
    query("sqlite:///xvafarm.db", "DELETE FROM ledger_inputs")
    assert run.quote(NEW) == as_scenario(BOOK, NEW)
    with pytest.raises(xvafarm.BookError, match="run 1 has a trade of this id"):
        run.quote({"FORWARD": NEW["NEW"]})


def test_a_run_that_has_no_shards_is_read_whole():
    run = price(BOOK)
    query("sqlite:///xvafarm.db", "DELETE FROM ledger_shards")
    assert run.quote(NEW) == as_scenario(BOOK, NEW)


def test_the_command_reads_a_table_as_the_book_did_and_takes_the_last_done_run(cli, tmp_path):
    run = price(BOOK | {"tables": {"date_order": "month_first", "trades": {"columns": {"Deal": "id"}}}})
    price(patched(BOOK, {"trades": {"PUT": {"strike": "9O"}}}), keep_going=True)
    table = "Deal,type,netting_set,underlying,strike,expiry,quantity\nNEW,forward,N,EUR,1.1,08/03/2026,100000\n"
    (tmp_path / "new.csv").write_text(table)
    assert json.loads(cli("quote", "new.csv", "--format", "json").out) == {"changes": [*map(asdict, run.quote(NEW))]}
    assert "peak_pfe" in cli("quote", "new.csv").out
    assert "run 2 is failed" in cli("quote", "new.csv", "--run", 2, status=2).err


def test_a_market_is_merged_over_the_stored_one_on_both_sides(tmp_path):
    market = {"assets": {"ACME": {"spot": 110}}}
    quoted = price(BOOK).quote(NEW, market=written(tmp_path, "now.yaml", market))
    assert quoted == as_scenario(patched(BOOK, {"market": market}), NEW)


def test_a_misspelt_name_in_the_market_is_not_passed_over(cli, tmp_path):
    price(BOOK)
    market = {"assets": {"ACEM": {"spot": 110}, "BETA": {"spot": 90, "volatility": 0.2}}}
    trades = {"NEW": CALL | {"netting_set": "N", "underlying": "BETA"}}
    printed = cli("quote", written(tmp_path, "new.yaml", trades), "--market", written(tmp_path, "now.yaml", market))
    (warning,) = printed.err.splitlines()
    assert warning.startswith("warning: assets.ACEM: run 1's market has no such entry")
    assert warning.endswith("did you mean ACME?")


def test_the_table_leads_with_the_charge_over_all_sets(cli, tmp_path):
    trades = {name: CALL | {"netting_set": name[0]} for name in ("NEW", "SECOND")}
    cost = -sum(row.change for row in price(BOOK).quote(trades) if row.metric == "xva")
    found = re.search(
        r"xva: the new trades cost us ([\d.]+) ± ", cli("quote", written(tmp_path, "new.yaml", trades)).out
    )
    assert found[1] == f"{cost:.{len(found[1].partition('.')[2])}f}"


def test_an_analytic_quotes_the_sets_that_it_values():
    settings = BOOK["analytics"]["xva"]
    run = price(
        BOOK | {"analytics": {"xva": settings | {"trades": ["CALL", "PUT"]}, "s": settings | {"netting_sets": "S"}}}
    )
    assert run.quote(NEW) == as_scenario(BOOK, NEW)
    with pytest.raises(xvafarm.BookError, match="leave out its netting set"):
        run.quote({"LONE": CALL | {"counterparty": "SOUTH"}})


@pytest.mark.parametrize(
    ("trades", "text"),
    [
        ("NEW: {type: forward, netting_set: N, underlying: ACEM, strike: 1, expiry: 1y}", "did you mean ACME"),
        ("NEW: {type: forward, netting_set: X, underlying: ACME, strike: 1, expiry: 1y}", "line 1, NEW.netting_set"),
        ("NEW: {type: swap, netting_set: N, legs: 3, expiry: 1y}", "line 1, NEW.legs"),
        ("NEW:", "is not a mapping"),
        ("CALL: {quantity: 5}", "has a trade of this id"),
        ("{}", "there are no trades"),
    ],
)
def test_bad_trades_are_named(cli, tmp_path, trades, text):
    price(BOOK)
    (tmp_path / "new.yaml").write_text(trades)
    assert text in cli("quote", "new.yaml", status=2).err


def test_trades_may_be_a_list_or_a_frame():
    expected = price(BOOK)
    listed = [{"id": name} | trade for name, trade in BOOK["trades"].items()]
    frame = pandas.DataFrame(listed).assign(expiry=lambda rows: pandas.to_datetime(rows["expiry"]))
    without = {key: part for key, part in BOOK.items() if key != "trades"}
    for trades in (listed, frame.assign(desk="A"), frame.set_index("id"), frame.to_dict("records")):
        assert price(without, trades=trades).results == expected.results
    assert price(BOOK | {"trades": frame}).results == expected.results
    new = [{"id": "NEW", **NEW["NEW"], "expiry": datetime.date(2026, 8, 3)}]
    assert expected.quote(new) == expected.quote(pandas.DataFrame(new)) == expected.quote(NEW)
    for trades, text in (
        (listed * 2, "trades row 4: the id CALL is repeated"),
        ([CALL], "trades row 1: has no id"),
        (frame.assign(strike=[100, "9O", 1.1]), "trades row 2, strike"),
        ([listed[0] | {"strike": "9O"}], "trades.CALL.strike"),
    ):
        with pytest.raises(xvafarm.BookError, match=text):
            price(without, trades=trades)
