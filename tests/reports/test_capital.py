"""MVA, KVA and regulatory capital wherever results are shown. Expected values are sums of the stored rows."""

import json
import math
import re

import pyarrow.parquet
import pytest

import xvafarm
from tests.browser import browser, page  # noqa: F401
from tests.farm.sql import query
from tests.pricing import patched
from tests.reports.nights import GOOD_NIGHT
from tests.reports.pages import card, cells, numbers, stored

_LARGE = {name: {"quantity": 5e6} for name in GOOD_NIGHT["trades"]}
_ASKED = {"xva": {"kva": {"cost_of_capital": 0.1}}, "basel": {"model": "regulatory", "allocate": True}}
MONDAY = patched(
    GOOD_NIGHT,
    {
        "own": {"hazard_rate": 0.01, "borrowing_spread": 0.01, "lending_spread": 0.002},
        "netting_sets": {"SMALL": {"csa": {"initial_margin": {"quantile": 0.99}, "held_spread": 0.001}}},
        "trades": _LARGE,
        "analytics": _ASKED,
        "scenarios": {"rally": {"market": {"assets": {"A": {"spot": 110}}}}},
    },
)
TUESDAY = patched(MONDAY, {"as_of": "2026-03-03", "market": {"assets": {"A": {"spot": 104}}}})
WEDNESDAY = patched(TUESDAY, {"as_of": "2026-03-04", "trades": {"T1": {"quantity": "TBC"}}})


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    path = tmp_path_factory.mktemp("capital") / "nights.db"
    for book in (MONDAY, TUESDAY, WEDNESDAY):
        xvafarm.run(book, database=path, inline=True, keep_going=True)
    return path


def total(nights, run, metric):
    return math.fsum(row.value for row in stored(nights, run, metric).values())


def tiles(section):
    names, figures = (section.locator(f".tiles {part}").all_text_contents() for part in ("dt", "dt + dd"))
    return {name: numbers(text)[0] for name, text in zip(names, figures, strict=True)}


def test_the_view_and_its_export_add_up_mva_and_kva(cli, database):
    xvafarm.run(MONDAY, database=database, inline=True)
    mva, kva = (stored(database, 1, metric) for metric in ("mva", "kva"))
    cli("export", 1, "--table", "counterparty_xva", "--output", "out.parquet", "--database", database)
    for rows in (
        query(database, "SELECT * FROM counterparty_xva"),
        pyarrow.parquet.read_table("out.parquet").to_pylist(),
    ):
        with_margin, without = (
            next(x for x in rows if (x["scenario"], x["counterparty"]) == ("base", n)) for n in "CD"
        )
        assert (with_margin["mva"], with_margin["mva_std_error"]) == (mva["SMALL"].value, mva["SMALL"].std_error)
        assert with_margin["kva"] == pytest.approx(kva["BIG"].value + kva["SMALL"].value)
        assert with_margin["kva_std_error"] == pytest.approx(math.hypot(kva["BIG"].std_error, kva["SMALL"].std_error))
        parts = (with_margin[part] for part in ("cva", "dva", "fca", "fba", "colva", "mva"))
        assert (with_margin["xva"], with_margin["netting_sets"]) == pytest.approx((sum(parts), 2))
        assert (without["mva"], without["kva"]) == (None, kva["OTHER"].value)


def test_the_table_has_their_totals_and_no_trade(cli, nights):
    text = cli("results", 2, "--all", "--database", nights).out
    for metric in ("mva", "kva", "ead", "ccr_capital", "cva_capital"):
        assert re.search(rf"^base +4 sets .* {total(nights, 2, metric):,.0f}\b", text, re.MULTILINE), metric
    assert "adjusted_notional" not in text
    assert "total\n" not in cli("results", 3, "--database", nights, status=1).out


def test_diff_has_their_totals_and_leaves_out_a_charge_that_was_withheld(cli, nights):
    def totals(*runs, status=0):
        text = cli("diff", *runs, "--database", nights, status=status).out
        return {found[0]: found[1] for found in re.findall(r" \d sets? +(\w+) .* (\S+)$", text, re.MULTILINE)}

    found = totals(1, 2)
    for metric in ("mva", "kva", "ead", "ccr_capital", "cva_capital"):
        assert numbers(found[metric]) == pytest.approx([total(nights, 2, metric) - total(nights, 1, metric)], abs=0.5)
    assert totals(2, 3, status=1).keys() & {"kva", "cva_capital"} == {"kva"}


def test_a_metric_that_only_one_run_asked_for_is_new_even_after_a_bad_night(cli):
    xvafarm.run(patched(WEDNESDAY, {"analytics": {"xva": {"kva": None}}}), inline=True, keep_going=True)
    xvafarm.run(TUESDAY, inline=True)
    moves = json.loads(cli("diff", 1, 2, "--metric", "kva", "--format", "json", status=1).out)["moves"]
    assert {move["netting_set"] for move in moves if move["change"] is None} == {"BIG"}


def test_a_quote_has_them(nights):
    """Twice the trade is twice the margin."""
    twin = {"TWIN": TUESDAY["trades"]["T2"]}
    changes = {row.metric: row for row in xvafarm.load_run(2, database=nights).quote(twin)}
    assert changes["mva"].change == pytest.approx(stored(nights, 2, "mva")["SMALL"].value)
    assert changes["kva"].base_value == pytest.approx(stored(nights, 2, "kva")["SMALL"].value)
    assert changes["kva"].ci_high < 0


def test_the_report(cli, opened, nights):
    cli("explain", 1, 2, "--inline", "--database", nights)
    report = opened(2, nights)
    move, portfolio, capital = (tiles(report.locator(f"#section-{number}")) for number in (1, 2, 3))
    shown = (portfolio["MVA"], portfolio["KVA, not in XVA"], capital["EAD"], capital["CVA capital"])
    assert shown == pytest.approx(
        [total(nights, 2, metric) for metric in ("mva", "kva", "ead", "cva_capital")], abs=0.5
    )
    moved = {metric: total(nights, 2, metric) - total(nights, 1, metric) for metric in ("mva", "kva", "ead")}
    assert [move["MVA change"], move["KVA change"], capital["EAD since run 1"]] == pytest.approx(
        [*moved.values()], abs=0.5
    )
    whole = [numbers(cell)[0] for cell in cells(report, "Why XVA moved")[-1][-2:]]
    assert whole == pytest.approx([moved["mva"], moved["kva"]], abs=0.5)
    assert len(cells(report, "Trades with the largest effective notional")) == 4
    assert cells(report, "Capital that changes")[0][3] == "EAD"
    cut_off = "all => all.filter(one => one.scrollWidth > one.clientWidth).map(one => one.parentNode.innerText)"
    assert report.locator(".scroll").evaluate_all(cut_off) == []

    card(report, "Capital by netting set").get_by_role("link", name="C").first.click()
    report.locator("#detail h2").first.wait_for()
    assert [row[0] for row in cells(report, "Capital")] == ["BIG", "SMALL"]
    legends = report.locator("#detail .legend").all_text_contents()
    assert {"Expected capital", "Expected initial marginExpected capital"} < set(legends)


def test_a_bad_nights_report_marks_the_capital_that_is_missing(opened, nights):
    report = opened(3, nights)
    assert cells(report, "Capital by netting set")[0][:3] == ["BIG", "C", "not priced"]
    assert "CVA capital is withheld" in card(report, "Capital by netting set").text_content()
    capital = report.locator("#section-3")
    assert "CVA capital" not in tiles(capital)
    assert set(capital.locator(".remark").all_text_contents()) == {"partial sum"}
