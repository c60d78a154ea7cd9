"""The real models, from the command line to SQL."""

import csv
import json
import math
import random
import re
import shutil
from pathlib import Path

import pytest

import xvafarm
from tests.farm.sql import query
from tests.farm.toy import everything
from tests.pricing import ACCEPTANCE, acceptance_book

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize("name", ["closed-forms", "ore-equity"])
def test_the_exposure_books_hold_inline_and_on_the_farm(cli, name):
    book = ACCEPTANCE / "exposure" / f"{name}.yaml"
    inline, farm = (json.loads(cli("run", book, "--format", "json", *flags).out) for flags in (["--inline"], []))
    assert inline | {"run": None} == farm | {"run": None}
    with book.with_suffix(".expected.csv").open(newline="") as file:
        for want in csv.DictReader(file):
            (got,) = (
                row
                for row in farm["profiles" if want["time"] else "results"]
                if all(row[key] == want[key] for key in ("scenario", "analytic", "metric"))
                and (row["trade_id"] or row["netting_set"]) == want["subject"]
                and abs(row.get("time", 0) - float(want["time"] or 0)) < 1e-5
            )
            error = (got["std_error"] or 0.0) if want["max_std_error"] else 0.0
            assert error <= float(want["max_std_error"] or 0)
            assert float(want["low"]) - 4.5 * error <= got["value"] <= float(want["high"]) + 4.5 * error, want


@pytest.mark.parametrize(("name", "table"), [("nightly", "swaps.csv"), ("models", "trades.csv")])
def test_an_example_is_bit_identical_inline_on_one_and_two_workers_and_shuffled(tmp_path, name, table):
    folder = shutil.copytree(EXAMPLES / name, tmp_path / name)
    book, trades = folder / "book.yaml", folder / table
    inline = everything(xvafarm.run(book, inline=True))
    assert inline[0] == "done"
    assert everything(xvafarm.run(book, workers=1)) == inline
    header, *rows = trades.read_text().splitlines()
    random.Random(1).shuffle(rows)
    trades.write_text("\n".join([header, *rows]))
    assert everything(xvafarm.run(book, workers=2)) == inline
    assert len({row["input_hash"] for row in query("sqlite:///xvafarm.db", "SELECT * FROM runs")}) == 1


def test_the_demo_prints_one_screen_and_stores_its_market(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    printed = cli("run", EXAMPLES / "nightly" / "book.yaml", "--inline")
    assert len(printed.out.splitlines()) <= 40
    assert not re.search("notice|warning", printed.err)
    parties = re.findall(r"^[A-Z]+ +\S+-ISDA +(-?[\d,]+) ", printed.out.partition("10 sets")[2], re.MULTILINE)
    sizes = [abs(float(text.replace(",", ""))) for text in parties]
    assert sizes == sorted(sizes, reverse=True)
    assert len(sizes) == 10
    with (EXAMPLES / "nightly" / "curves" / "sofr.csv").open(newline="") as file:
        quotes = {row["tenor"]: float(row["par rate"].rstrip("%")) / 100 for row in csv.DictReader(file)}
    nodes = query("sqlite:///xvafarm.db", "SELECT * FROM market WHERE kind = 'discount_curve' AND name = 'USD'")
    assert {row["tenor"]: row["quote"] for row in nodes} == pytest.approx(quotes)
    assert max(abs(row["repricing_error"]) for row in nodes) < 1e-10


def small_book():
    book = acceptance_book("exposure/closed-forms")
    call = book["trades"]["C"] | {"quantity": 10_000}
    return book | {
        "counterparties": {"CP": {"hazard_rate": 0.02}, "OTHER": {"hazard_rate": 0.05}},
        "netting_sets": {name: {"counterparty": party} for name, party in {"A": "CP", "B": "CP", "C": "OTHER"}.items()},
        "trades": {f"T{name}": call | {"netting_set": name, "tags": {"desk": "equity"}} for name in "ABC"},
        "analytics": {"xva": {"model": "exposure", "paths": 1024, "allocate": True, "sensitivities": ["credit"]}},
        "scenarios": {"crash": {"market": {"assets": {"S": {"spot": 80}}}}},
    }


def test_every_example_query_gives_the_right_answer(database):
    book = small_book()
    before = xvafarm.run(book, database=database, inline=True, seed=2)
    run = xvafarm.run(book, database=database, inline=True)
    book["trades"]["TC"]["strike"] = "a lot"
    xvafarm.run(book, database=database, inline=True, keep_going=True)
    statements = (EXAMPLES / "queries.sql").read_text().split(";\n")[:-1]
    runs, parties, trades, desks, peaks, moves, changes, risks, errors = (query(database, each) for each in statements)

    def sets(rows, metric, scenario="base"):
        return [row for row in rows if (row.scenario, row.trade_id, row.metric) == (scenario, None, metric)]

    a, b, c = sets(run.results, "cva")
    assert [(row["run_id"], row["status"]) for row in runs] == [(3, "failed"), (2, "done"), (1, "done")]
    assert {row["counterparty"]: row["cva"] for row in parties} == {"CP": a.value + b.value, "OTHER": c.value}
    assert {row["cva_std_error"] for row in parties} == {math.hypot(a.std_error, b.std_error), c.std_error}
    assert (trades[0]["trade_id"], trades[0]["cva"]) == ("TC", pytest.approx(c.value))
    total = pytest.approx(a.value + b.value + c.value)
    assert desks == [{"analytic": "xva", "desk": "equity", "trades": 3, "cva": total}]
    pfe = [row for row in run.profiles if (row.scenario, row.metric) == ("base", "pfe")]
    highest = {name: max(row.value for row in pfe if row.netting_set == name) for name in "ABC"}
    assert {row["netting_set"]: row["pfe"] for row in peaks} == highest
    assert {row["counterparty"]: row["move"] for row in moves}["OTHER"] == c.value - sets(before.results, "cva")[
        2
    ].value
    assert {row["change"] for row in changes} == {row.change for row in sets(run.scenario_changes, "xva", "crash")}
    assert sum(row["change"] for row in risks) == pytest.approx(
        sum(row.value for row in sets(run.sensitivities, "xva"))
    )
    assert len(risks) >= 2
    assert [(row["severity"], row["subject"]) for row in errors] == [("error", "TC")]
    totals = query(database, "SELECT * FROM counterparty_xva WHERE run_id = 3")
    assert {(row["counterparty"], bool(row["complete"])) for row in totals} == {("CP", True), ("OTHER", False)}


def test_the_table_adds_up_the_netting_sets_and_leaves_out_the_trades(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    run = xvafarm.run(small_book(), inline=True)
    printed = cli("results", run.id).out
    sets = [row for row in run.results if (row.scenario, row.trade_id, row.metric) == ("base", None, "cva")]
    match = re.search(r"base +3 sets +-[\d,.]+ +± [\d,.]+ +(-[\d,.]+) +± ([\d,.]+)", printed)
    value, margin = (float(text.replace(",", "")) for text in match.groups())
    assert margin == pytest.approx(math.hypot(*(row.ci_high - row.value for row in sets)), rel=0.05)
    assert value == pytest.approx(sum(row.value for row in sets), abs=margin / 10)
    assert "TA" not in printed
