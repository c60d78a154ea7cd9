import csv
import dataclasses
import datetime
import json

import openpyxl
import pyarrow.parquet
import pytest

import xvafarm
from tests.reading.books import workbook
from tests.reports.nights import FORMULA, MARKUP, MONDAY, SQL
from xvafarm._reports import export


def read_csv(name):
    with open(name, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def results(ledger):
    run = {"run_id": 1, "book": "nightly <b>", "as_of": datetime.date(2026, 1, 15)}
    return [run | dataclasses.asdict(row) for row in xvafarm.load_run(1, database=ledger).results]


def test_parquet_holds_the_results_exactly(cli, ledger, results):
    cli("export", 1, "--output", "out.parquet", "--database", ledger)
    assert pyarrow.parquet.read_table("out.parquet").to_pylist() == results


def test_csv_keeps_numbers_exact_and_formulas_inert(cli, ledger, results):
    cli("export", 1, "--output", "out.CSV", "--database", ledger)
    rows = read_csv("out.CSV")
    assert [float(row["value"]) for row in rows] == [row["value"] for row in results]
    assert {row["netting_set"] for row in rows} == {"A", "B", f"'{FORMULA}"}
    assert {row["counterparty"] for row in rows} == {MARKUP, SQL}
    assert "'@SUM(1)" in {row["trade_id"] for row in rows}


def test_a_workbook_has_every_table_and_no_formula(cli, ledger, results):
    cli("export", 1, "--output", "out.xlsx", "--database", ledger)
    book = openpyxl.load_workbook("out.xlsx")
    assert book.sheetnames == [*export.TABLES, "run"]
    header, *rows = book["results"].values
    assert [row[header.index("value")] for row in rows] == pytest.approx([row["value"] for row in results], rel=1e-15)
    everything = [cell for sheet in book for row in sheet for cell in row]
    assert {cell.data_type for cell in everything} == {"s", "n", "d", "b"}
    assert {cell.quotePrefix for cell in everything if cell.value == FORMULA} == {True}


def test_a_long_table_goes_on_in_further_sheets(cli, ledger, results, monkeypatch):
    monkeypatch.setattr(export, "SHEET_ROWS", 100)
    cli("export", 1, "--output", "out.xlsx", "--table", "results", "--database", ledger)
    *sheets, _ = openpyxl.load_workbook("out.xlsx")
    assert [sheet.title for sheet in sheets[:2]] == ["results", "results 2"]
    assert [row[9] for sheet in sheets for row in list(sheet.values)[1:]] == [row["metric"] for row in results]


def test_every_table_is_alike_from_both_databases(cli, ledger, postgres):
    other = postgres.new_database()
    xvafarm.run(MONDAY, database=other, inline=True)
    for name in export.TABLES:
        cli("export", 1, "--output", "a.parquet", "--table", name, "--database", ledger)
        cli("export", 1, "--output", "b.parquet", "--table", name, "--database", other)
        first, second = (pyarrow.parquet.read_table(file).to_pylist() for file in ("a.parquet", "b.parquet"))
        assert sorted(map(str, first)) == sorted(map(str, second))
        assert first or name in ("sensitivities", "bucket_sensitivities", "market", "reference_values", "explanations")
        if name == "trades":
            assert [json.loads(row["tags"]) for row in first if row["netting_set"] == FORMULA] == [{"note": "=2+2"}]
    for name, database in {"a.html": ledger, "b.html": other}.items():
        cli("report", 1, "--output", name, "--database", database)
    assert cli("diff", 1, 1, "--database", other).out.endswith("No result moved.\n")


@pytest.mark.parametrize(
    ("name", "data"), [("trades.csv", b"id,type\n"), ("desk.xlsx", workbook({"A": [["id"]]}))], ids=["csv", "xlsx"]
)
def test_an_export_replaces_only_an_export(cli, ledger, tmp_path, name, data):
    command = ("export", 1, "--table", "trades", "--output", name, "--database", ledger)
    cli(*command)
    cli(*command)
    (tmp_path / name).write_bytes(data)
    assert "is not an earlier export" in cli(*command, status=2).err
    assert (tmp_path / name).read_bytes() == data


def test_an_incomplete_run_is_written_and_flagged(cli, ledger):
    assert "run 3 is incomplete" in cli("export", 3, "--output", "out.csv", "--database", ledger, status=1).err
    assert "B" not in {row["netting_set"] for row in read_csv("out.csv")}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [(["--output", "out.xls"], ".csv, .xlsx or .parquet"), (["--output", "out.csv", "--table", "x"], "choose from")],
)
def test_a_bad_request_writes_nothing(cli, ledger, tmp_path, flags, cause):
    assert cause in cli("export", 1, *flags, "--database", ledger, status=2).err
    assert list(tmp_path.iterdir()) == []
