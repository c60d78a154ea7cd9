"""YAML books, the files that they name, and books given in Python."""

import datetime
import json
import re

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from tests.pricing import ACCEPTANCE, acceptance_book
from tests.reading.books import CLEAN, HEAD, PARTIES, problems, read, write
from xvafarm._reading import prepare, yaml_file
from xvafarm._reading.yaml_file import parse_yaml
from xvafarm_models.errors import BookError


@pytest.fixture(params=["libyaml", "python"])
def parse(request, monkeypatch):
    if request.param == "python":
        monkeypatch.setattr(yaml_file, "_PARSER", yaml.BaseLoader)
    return lambda text: parse_yaml(text, "book.yaml")


def test_scalars_mean_what_a_reader_expects(parse):
    text = """
    NO: {a: 1e8, b: NO, c: 2026-01-15, d: .inf, e: 25%, f: 1_000, g: "5", h: true, i: 010, j: 1:30, k: ~, l: 15bp}
    007: {netting_set: 1.10, underlying: [7203, 0700], tags: {code: 1e3}}
    correlations: [[007, 1.10, 0.5]]
    """
    assert parse(text).data == {
        "NO": dict(
            zip(
                "abcdefghijkl",
                [1e8, "NO", "2026-01-15", "inf", 0.25, 1000, "5", True, 10, "1:30", None, 0.0015],
                strict=True,
            )
        ),
        "007": {"netting_set": "1.10", "underlying": ["7203", "0700"], "tags": {"code": "1e3"}},
        "correlations": [["007", "1.10", 0.5]],
    }


def test_anchors_and_merges(parse):
    file = parse("a: &terms {x: 1, y: 2}\nb:\n  y: 3\n  <<: *terms\n")
    assert file.data["b"] == {"x": 1, "y": 3}
    assert [file.locate(("b", key), ()) for key in "xy"] == ["book.yaml line 1, b.x", "book.yaml line 3, b.y"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a: 1\nb: [1,\nc: {", "not valid YAML"),
        ("a:\n\tb: 1", "line 2: this is not valid YAML.*spaces, not tabs"),
        ("a: 1\n---\nb: 2", "line 3: a second document"),
        ("a: !!python/name:len ''", "no use for the tag"),
        ("a: &x [*x]", "needs a finished &x"),
        ("[1]: 2", "a key must be plain text"),
        ('a: "\\0"', "NUL"),
    ],
)
def test_broken_yaml_is_refused(parse, text, expected):
    with pytest.raises(BookError, match=expected):
        parse(text)


_WORDS = st.text("aZ07 é:#,-'\"\\{[%𠮷", max_size=8)
_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | _WORDS,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(_WORDS.map("k{}".format), inner, max_size=4),
)


@given(_JSON)
def test_json_reads_as_json(value):
    assert parse_yaml(json.dumps({"key": value}, indent=1), "book.json").data == {"key": value}


def test_the_acceptance_books_read_as_pyyaml_reads_them():
    for path in ACCEPTANCE.glob("*/*.yaml"):
        if not re.search(r"\d(bp|%|e\d)", text := path.read_text()):  # PyYAML takes those for text.
            assert parse_yaml(text, path.name).data == acceptance_book(f"{path.parent.name}/{path.stem}")


def test_every_problem_has_its_file_line_and_field(tmp_path):
    (tmp_path / "stress.yaml").write_text("assets:\n  ACME: {spot: -1}\n")
    (tmp_path / "more.csv").write_text("id,strike\nT2,x\n")
    extra = """\
seed: 1
seed: 2
own: {hazard_rate: 0,02}
scenarios:
  filed: {market: stress.yaml, trades: more.csv}
  inline:
    trades:
      NEW: {type: forward, netting_set: N1, underlying: ACME, expiry: 1y}
  lost: {trades: mor.csv}
"""
    assert problems(write(tmp_path, CLEAN.replace("N1", "N2"), extra=extra)) == [
        'book.yaml line 13: "seed" is repeated: it is also on line 12',
        'book.yaml line 14: the comma before "02" splits a number; write it as in 1000.5',
        "mor.csv: there is no such file; did you mean more.csv?",
        "book.yaml line 14, own.02: unknown key; choose from balance_sheet, borrowing_spread, cds_spreads, "
        "hazard_rate, lending_spread and recovery",
        'trades.csv line 2, netting_set: unknown netting set "N2"; add it to netting_sets',
        "stress.yaml line 2, assets.ACME.spot (scenario filed): must be above 0, and is -1",
        'more.csv line 2, strike (scenario filed): "x" is not a number',
        "book.yaml line 19, scenarios.inline.trades.NEW.strike (scenario inline): is required",
    ]


def test_overlays_apply_after_the_files_are_read(tmp_path):
    (tmp_path / "more.csv").write_text("id,strike\nT2,60\n")
    plan = read(tmp_path, extra="scenarios: {a: {trades: {007: {quantity: 5}}}, b: {trades: more.csv}}")
    changed = [(r.scenario, r.trade_id, r.terms["strike"], r.terms["quantity"]) for r in plan.trades[2:]]
    assert changed == [("a", "007", 1200.5, 5), ("b", "T2", 60, 25000)]


def test_arguments_stand_in_for_the_books_own(tmp_path, monkeypatch):
    (tmp_path / "books").mkdir()
    book = tmp_path / "books" / "desk.yaml"
    book.write_text(HEAD + PARTIES + "trades: gone.csv")
    (tmp_path / "today.csv").write_text(CLEAN)
    (tmp_path / "market.yaml").write_text(HEAD[HEAD.index("market") : HEAD.index("analytics")].replace("1000", "70"))
    monkeypatch.chdir(tmp_path)
    plan = prepare(book, trades="today.csv", market="market.yaml", as_of=datetime.date(2026, 2, 1), seed=0)
    assert (plan.book, str(plan.as_of), plan.seed, len(plan.trades)) == ("desk", "2026-02-01", 0, 2)
    assert plan.document["market"]["assets"]["ACME"]["spot"] == 70
    before = datetime.date.today()
    assert before <= prepare(book, trades="today.csv", as_of="today").as_of <= datetime.date.today()
    assert problems(book, trades="today.csv", as_of="soon") == ['--as-of: "soon" is not a date such as 2026-01-15']


def test_a_mapping_becomes_strict_json_and_is_left_unchanged(tmp_path):
    (tmp_path / "trades.csv").write_text(CLEAN)
    book = yaml.safe_load(HEAD + PARTIES) | {"trades": tmp_path / "trades.csv", "seed": np.int64(3)}
    book["netting_sets"]["N1"]["csa"] = {"our_threshold": np.inf}
    book["market"]["curves"]["USD"] = {"zero_rates": {0.5: np.float32(0.25), datetime.date(2030, 1, 1): 0.03}}
    plan = prepare(book)
    assert json.loads(json.dumps(plan.document, allow_nan=False)) == plan.document
    assert plan.document["market"]["curves"]["USD"] == {"zero_rates": {"0.5": 0.25, "2030-01-01": 0.03}}
    assert (plan.book, plan.seed, book["trades"]) == ("book", 3, tmp_path / "trades.csv")
