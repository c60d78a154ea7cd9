"""The readable table."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import xvafarm
from tests.farm.toy import toy_book, with_scenario, write_book
from xvafarm._output.numbers import Amount
from xvafarm._output.text import column, printable, width


@pytest.mark.parametrize(
    ("amount", "parts"),
    [
        (Amount(-1234567.891, 1234.5), ("-1,234,568", "1,234")),
        (Amount(-213.7321, 0.84), ("-213.73", "0.84")),
        (Amount(0.0123456, 0.00021), ("0.01235", "0.00021")),
        (Amount(8.8273599), ("8.82736", "")),
        (Amount(12345678.9), ("12,345,679", "")),
        (Amount(-0.0), ("0", "")),
        (Amount(-1e-12), ("0.000000", "")),
        (Amount(100.0, 1e-13), ("100.00000", "0.00001")),
    ],
)
def test_an_amount_has_the_digits_that_its_interval_supports(amount, parts):
    assert amount.parts() == parts


@given(st.floats(-1e15, 1e15), st.floats(1e-300, 1e15))
def test_rounding_moves_a_value_by_less_than_its_printed_margin(value, margin):
    shown, shown_margin = (float(part.replace(",", "")) for part in Amount(value, margin).parts())
    assert abs(shown - value) <= shown_margin
    assert shown_margin >= 0.95 * margin


def test_names_stay_text_and_line_up():
    assert printable("[bold]a\x1b[2J\n\u202e") == "[bold]a\\x1b[2J\\n\\u202e"
    assert {width(cell) for cell in column("name", ["北京银行", "é", "e\u0301"])} == {8}


def test_the_table_has_values_changes_and_sensitivities(cli, toy, tmp_path):
    printed = cli("run", write_book(tmp_path, with_scenario(toy_book(prefix="[red]N"))), "--inline", "--all").out
    assert printed.startswith("Run 1: toy as of 2026-01-15, done. Amounts in USD.")
    run = xvafarm.load_run()
    sets = [row for row in run.results if (row.scenario, row.trade_id, row.metric) == ("base", None, "cva")]
    margins = [row.ci_high - row.value for row in sets]
    assert re.search(rf"base +CP +\[red\]N0 +{sets[0].value:,.0f} ± {margins[0]:,.0f}", printed)
    change = run.scenario_changes[0]
    below = printed.partition("xva (toy): change from base")[2]
    assert re.search(rf"up +CP +\[red\]N0 +{change.change:,.0f} +± {change.ci_high - change.change:,.0f}", below)
    assert re.search(r"spot +A +\+1%", printed.partition("change under each bump")[2])


def test_a_narrow_terminal_gets_more_tables_and_a_long_one_says_what_it_leaves_out(cli, toy, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "55")
    monkeypatch.setattr("xvafarm._output.table.SCREEN_LINES", 4)
    brief = cli("run", write_book(tmp_path, toy_book()), "--inline").out
    assert re.search(r"\.\.\. and 4 more lines, \d more columns?; --all shows them", brief)
    whole = cli("results", "latest", "--all").out
    rules = [line for line in whole.splitlines() if line.startswith("---")]
    assert len(rules) == 3
    assert max(map(len, rules[:2])) <= 55
    assert "--all" not in whole


def test_many_sets_print_the_totals_and_the_largest_counterparties_on_one_screen(cli, tmp_path, monkeypatch):
    """Counterparty n has two sets, each owed a payment that grows with n."""
    monkeypatch.setenv("COLUMNS", "80")
    payment = {"type": "payment", "expiry": "1y"}
    book = toy_book(0, model="exposure", grid="1y") | {
        "counterparties": {f"CP{n:02}": {"hazard_rate": 0.02} for n in range(1, 31)},
        "trades": {
            f"T{n}{side}": payment | {"counterparty": f"CP{n:02}", "amount": n * 1e6}
            for n in range(1, 31)
            for side in "ab"
        },
    }
    brief = cli("run", write_book(tmp_path, book), "--inline").out
    assert len(brief.splitlines()) <= 40
    xva = {row.netting_set: row.value for row in xvafarm.load_run().results if row.metric == "xva"}
    total, *parties = re.findall(r"^(CP\d+)? *(\d+) sets +(-[\d,]+) ", brief, re.MULTILINE)
    assert total == ("", "60", f"{sum(xva.values()):,.0f}")
    assert parties == [(f"CP{n}", "2", f"{2 * xva[f'T{n}a']:,.0f}") for n in range(30, 10, -1)]
    for command in (["results"], ["wait"], ["resume", "--inline"], ["rerun", "--inline"]):
        assert set(re.findall(r"T\d+[ab]", cli(*command, "1", "--all").out)) == set(xva)
    assert cli("results", "1", "--format", "csv").out.count(",xva,-") == 60


def test_bumps_that_do_not_fit_are_added_up_over_the_sets_and_quotes_get_a_table(cli, tmp_path):
    payment = {"type": "payment", "expiry": "3y", "counterparty": "CP"}
    book = toy_book(0, model="exposure", grid="1y", sensitivities=["credit"], buckets=True) | {
        "counterparties": {"CP": {"cds_spreads": {"1y": 0.01, "5y": 0.02}}},
        "trades": {f"T{n}": payment | {"amount": n * 1e8} for n in range(1, 9)},
    }
    parallel, _, by_quote = cli("run", write_book(tmp_path, book), "--inline").out.partition("a bump to one quote")
    run = xvafarm.load_run()
    whole = sum(row.value for row in run.sensitivities if (row.metric, row.factor) == ("xva", "CP"))
    assert re.search(rf"8 sets +credit +CP +\+0.0001 +cds spread +{whole:,.0f} ", parallel)
    at_5y = sum(row.value for row in run.bucket_sensitivities if (row.metric, row.bucket) == ("xva", "5y"))
    assert re.search(rf"8 sets +credit +CP +5y +\+0.0001 +cds spread +{at_5y:,.0f} ", by_quote)
