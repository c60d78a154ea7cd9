"""From `init` to a report, a night with a bad trade, and the JSON Schema."""

import json
import re
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from tests.manual.pages import block
from tests.pricing import ACCEPTANCE, patched
from tests.reading.books import CLEAN, write
from xvafarm._reading.vocabulary import FIELDS
from xvafarm._reading.yaml_file import parse_yaml
from xvafarm._starter.schema import book_schema
from xvafarm_models.book.book import Book
from xvafarm_models.book.market import Market
from xvafarm_models.book.parties import BalanceSheet, Counterparty, Csa, InitialMargin
from xvafarm_models.book.settings import Settings
from xvafarm_models.book.trades import TRADE_TYPES

ROOT = Path(__file__).parents[2]
PUBLISHED = json.loads((ROOT / "docs/book.schema.json").read_text())
STARTER = ROOT / "producer/xvafarm/_starter/book.yaml"


def read(path):
    return parse_yaml(path.read_text(encoding="utf-8"), path.name).data


def test_the_quick_start_works_as_written(cli, tmp_path, monkeypatch):
    manual = (ROOT / "docs/quick-start.md").read_text(encoding="utf-8")
    cli("init", "first-book")
    monkeypatch.chdir(folder := tmp_path / "first-book")
    assert "warning" not in cli("run", "book.yaml", "--inline").err
    (folder / "desk.csv").write_text(block("csv", "quick-start-1"), encoding="utf-8")
    errors = cli("validate", "book.yaml", "--trades", "desk.csv", status=2).err
    assert errors in manual
    book = (folder / "book.yaml").read_text()
    for part, entry in re.findall(r"^ *(assets|counterparties|netting_sets):.*\n( +\S.*\n)", manual, re.MULTILINE):
        book = re.sub(rf"(?m)^ *{part}:.*\n", lambda match, entry=entry: match[0] + entry, book)
    (folder / "book.yaml").write_text(book)
    assert "WEST-ISDA" in cli("run", "book.yaml", "--trades", "desk.csv", "--inline").out
    report = (folder / cli("report", "latest", "--against", 1).out.strip()).read_text(encoding="utf-8")
    assert "3 new, 5 vanished and 0 amended" in report


@pytest.mark.parametrize("as_of", ["2019-12-31", "2026-01-17", "2026-04-03", "2028-02-29", "2040-12-25"])
def test_the_starter_book_runs_on_any_date(cli, as_of):
    cli("init")
    output = json.loads(cli("run", "book.yaml", "--inline", "--as-of", as_of, "--format", "json").out)
    assert (output["run"]["status"], output["messages"]) == ("done", [])


def test_init_replaces_nothing(cli, tmp_path):
    (tmp_path / "trades.csv").write_text("mine")
    assert "trades.csv exists already" in cli("init", status=2).err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("trades.csv", "mine")]


def test_the_published_schema_is_current():
    Draft202012Validator.check_schema(PUBLISHED)
    assert book_schema() == PUBLISHED, "run: python -m xvafarm._starter.schema > docs/book.schema.json"


def test_the_schema_accepts_our_books():
    books = [*ACCEPTANCE.glob("*/*.yaml"), *ROOT.glob("examples/*/book.yaml"), STARTER]
    errors = [
        (path.name, error.message)
        for path in books
        for error in Draft202012Validator(PUBLISHED).iter_errors(read(path))
    ]
    assert errors == []


@pytest.mark.parametrize(
    "patch",
    [
        {"curency": "USD"},
        {"market": {"assets": {"ACME": {"spot": -1}}}},
        {"market": {"assets": {"ACME": {"volatility": "high"}}}},
        {"trades": {"T": {"type": "forward", "underlying": "ACME", "expiry": "1y"}}},
        {"analytics": {"xva": {"model": "exposur"}}},
        {"analytics": {"xva": {"alocate": True}}},
        {"scenarios": {"up": {"markets": {}}}},
        {"scenarios": {"up": {"market": {"assets": {"ACME": {"spto": 1}}}}}},
        {"tables": {"date_order": "dmy"}},
    ],
    ids=str,
)
def test_the_schema_catches_slips(patch):
    assert not Draft202012Validator(PUBLISHED).is_valid(patched(read(STARTER), patch))


def test_every_field_has_a_column_and_is_in_the_manual():
    nested = {"balance_sheet": BalanceSheet, "csa": Csa, "csa.initial_margin": InitialMargin}
    fields = {name for kind in (*TRADE_TYPES.values(), Counterparty) for name in kind.model_fields} - {
        "tags",
        "legs",
        *nested,
    }
    fields |= {f"{part}.{name}" for part, kind in nested.items() for name in kind.model_fields}
    assert fields <= {name for table in FIELDS.values() for name in table}
    manual = "".join(
        (ROOT / "docs" / page).read_text(encoding="utf-8") for page in ("book.md", "rates.md", "rate-options.md")
    )
    written = Book.model_json_schema()["$defs"] | Market.model_json_schema()["$defs"]
    parts = [PUBLISHED, Settings.model_json_schema(), Market.model_json_schema()]
    parts += [part for name, part in written.items() if name not in ("BuiltMarket", "Closures", "Index")]
    assert {name for part in parts for name in part["properties"] if f"`{name}`" not in manual} == set()


def test_keep_going_stores_the_cause_and_exits_with_1(cli, tmp_path):
    book = write(tmp_path, CLEAN.replace("47.25", "4x"))
    assert cli("run", book.name, "--inline", status=2).err == 'error: trades.csv line 3, strike: "4x" is not a number\n'
    for command in (["run", book.name, "--keep-going"], ["rerun", "latest"]):
        output = json.loads(cli(*command, "--inline", "--format", "json", status=1).out)
        assert {row["trade_id"] for row in output["results"]} == {"007"}
        (error,) = [message["text"] for message in output["messages"] if message["severity"] == "error"]
        assert error.endswith('strike: "4x" is not a number (netting set S1 is withheld)')
