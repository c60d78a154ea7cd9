import json
import math

import pytest

import xvafarm
from tests.pricing import patched
from tests.reports.nights import FORMULA, MONDAY
from xvafarm_store.addresses import database_url
from xvafarm_store.database import Database
from xvafarm_store.status import find_run, previous_run

QUICK = patched(MONDAY, {"analytics": {"xva": None}, "scenarios": None})


def test_moves_come_largest_first_and_noise_is_marked(cli, ledger):
    diff = json.loads(cli("diff", 1, 2, "--metric", "cva", "--format", "json", "--database", ledger).out)
    sizes = [abs(move["change"]) for move in diff["moves"]]
    assert sizes == sorted(sizes, reverse=True)
    moves = {move["netting_set"]: move for move in diff["moves"] if move["scenario"] == "base"}
    # Only the seed differs for B and the third set, and only A's trades changed.
    assert {name: move["within_sampling_error"] for name, move in moves.items()} == {
        "A": False,
        "B": True,
        FORMULA: True,
    }
    before, after = (
        next(
            row for row in xvafarm.load_run(run, database=ledger).results if (row.metric, row.trade_id) == ("cva", None)
        )
        for run in (1, 2)
    )
    assert moves[before.netting_set]["change"] == after.value - before.value
    margin = math.hypot(before.ci_high - before.value, after.ci_high - after.value)
    assert moves[before.netting_set]["margin"] == pytest.approx(margin)
    assert (diff["new_trades"], diff["vanished_trades"], diff["amended_trades"]) == (
        ["NEW"],
        ["OLD"],
        {"CALL": ["quantity"]},
    )


def test_the_table_lists_moves_and_trades(cli, ledger):
    text = cli("diff", 1, 2, "--metric", "xva", "--limit", 5, "--database", ledger).out
    assert text.count("within sampling error\n") == 2
    assert "9 results moved" in text
    assert "The 5 largest are shown" in text
    assert "New trades (1): NEW\n\nVanished trades (1): OLD\n\nAmended trades (1): CALL (quantity)" in text


def test_a_withheld_trade_has_not_vanished(cli, ledger):
    done = cli("diff", 2, "latest", "--format", "json", "--database", ledger, status=1)
    diff = json.loads(done.out)
    assert {(move["netting_set"], move["after"], move["change"]) for move in diff["moves"]} == {("B", None, None)}
    assert (diff["vanished_trades"], diff["amended_trades"]) == ([], {"PUT": ["strike"]})
    assert "run 3 is incomplete" in done.err


def test_what_cannot_be_compared_is_said(cli):
    euro = {"currency": "EUR", "market": {"curves": {"EUR": {"rate": 0.0}}}}
    for patch in ({}, {"scenarios": {"same": {}}}, euro):
        xvafarm.run(patched(QUICK, patch), inline=True)
    assert "No result moved.\n\nNot compared, since only one run has them: scenario same" in cli("diff", 1, 2).out
    assert "run 1 is in USD and run 3 in EUR" in cli("diff", 1, 3, status=2).err
    assert "neither run has the metric cva" in cli("diff", 1, 2, "--metric", "cva", status=2).err


def test_the_previous_run_is_the_same_books_last_of_an_earlier_date():
    for name, day in [("a", 14), ("a", 20), ("a", 10), ("b", 15), ("a", 15), ("a", 15)]:
        xvafarm.run(QUICK | {"name": name}, as_of=f"2026-01-{day}", inline=True)
    with Database.open(database_url(None)) as database, database.connect() as connection:
        found = [previous_run(connection, find_run(connection, run)) for run in range(1, 7)]
    assert [run and run.run_id for run in found] == [3, 6, None, None, 1, 1]
