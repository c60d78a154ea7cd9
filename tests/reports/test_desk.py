"""What a desk asks of the report: why XVA moved, where it lies, and all about one counterparty."""

import datetime
import shutil
import sqlite3
from contextlib import closing

import pytest

from tests.browser import browser, page  # noqa: F401
from tests.reports.nights import MARKUP
from tests.reports.pages import card, cells, numbers, stored
from xvafarm._reports.charts import Point, line_chart
from xvafarm._reports.counterparty import CREDIT_DEFAULTS, CSA_DEFAULTS, MARGIN_DEFAULTS
from xvafarm._reports.inputs import input_changes
from xvafarm._reports.layout import written
from xvafarm._reports.profiles import DEFAULT_QUANTILE
from xvafarm_models.analytics.exposure.settings import ExposureSettings
from xvafarm_models.book.parties import Csa, InitialMargin, Party
from xvafarm_store.addresses import database_url
from xvafarm_store.database import Database
from xvafarm_store.explanations import Step, save_explanation
from xvafarm_store.status import find_run


def xva(week, run):
    return {name: row.value for name, row in stored(week, run, "xva").items()}


def test_it_opens_with_the_move_and_the_inputs_that_changed(opened, week):
    report = opened(4, week)
    assert report.locator("h2").first.text_content() == "Overnight move Since run 3, as of 2026-03-03"
    change = sum(xva(week, 4).values()) - sum(xva(week, 3).values())
    assert numbers(report.locator(".tiles dd").first.text_content()) == pytest.approx([change], abs=0.5)
    assert cells(report, "Inputs that changed") == [
        ["time", "as_of", "", "2026-03-03", "2026-03-04", ""],
        ["equity", "assets.A.spot", "", "100", "103.5", "+3.5"],
        ["credit", "C.cds_spreads.5y", "C", "0.012", "0.015", "+0.003"],
        ["agreements", "SMALL.csa.their_threshold", "C", "15,000", "20,000", "+5,000"],
    ]
    assert cells(report, "Trades that changed") == [["T3", "D", "amended", "quantity 1,000", "quantity 3,000"]]
    trend = card(report, "Trend").locator("figure").first
    assert trend.locator("circle").count() == 3
    assert "02 Mar" in trend.text_content()
    tags = {row[0]: numbers(row[-2])[0] for row in cells(report, "XVA by desk")}
    sets = xva(week, 4)
    expected = {"delta": sets["BIG"], "flow": sets["SMALL"] + sets["OTHER"], "(none)": sets["T4"]}
    assert tags == pytest.approx(expected, abs=0.5)
    report.get_by_role("button", name="city").click()
    assert (cells(report, "XVA by city")[0][0], card(report, "XVA by desk").count()) == ("Oslo", 0)


def test_an_explanation_is_a_waterfall(opened, week, tmp_path):
    shutil.copy(week, explained := tmp_path / "explained.db")
    changes = [("C", "BIG", "credit", -300.0), ("C", "BIG", "time", 100.0), ("D", "OTHER", "credit", -100.0)]
    steps = [Step("xva", party, name, "xva", step, change, None) for party, name, step, change in changes]
    steps.append(Step("xva", "C", "BIG", "xva", "fx", 0.0, None))
    with Database.open(database_url(explained)) as database:
        database.write(save_explanation, database.read(find_run, 4), database.read(find_run, 3), steps)
    report = opened(4, explained)
    assert report.locator(".card h3").first.text_content() == "Why XVA moved"
    rows = [(row[0], *numbers(row[1])) for row in cells(report, "Why XVA moved")]
    assert rows == [("Time", 100), ("Credit", -400), ("Whole move", -300)]
    gain, cost, whole = (
        report.locator(f".waterfall .{kind}").first.bounding_box() for kind in ("gain", "cost", "whole")
    )
    assert gain["x"] + gain["width"] == pytest.approx(cost["x"] + cost["width"], abs=1)
    assert (cost["x"], cost["width"] * 0.75) == pytest.approx((whole["x"], whole["width"]), abs=1)
    assert len(cells(report, "Inputs that changed")) == 4
    assert card(opened(4, explained, "--against", 1), "Why XVA moved").count() == 0


def test_the_search_leads_to_all_about_a_counterparty(opened, week, tmp_path):
    shutil.copy(week, hedged := tmp_path / "hedged.db")
    with closing(sqlite3.connect(hedged)) as connection, connection:
        connection.execute("CREATE TEMP TABLE one AS SELECT * FROM ledger_rows WHERE run_id = 4 AND factor = 'C'")
        for bucket, value in (("10y", -7), ("6m", -2)):
            update = "UPDATE one SET position = position + 1000, bucket = ?, value = ?, moves = 'cds_spread'"
            connection.execute(update, (bucket, value))
            connection.execute("INSERT INTO ledger_rows SELECT * FROM one")
    report = opened(4, hedged)
    report.get_by_role("searchbox").fill("t2")
    assert [row[0] for row in cells(report, "Trades that contribute most")] == ["T2"]
    assert card(report, "XVA by counterparty").count() == 0
    report.get_by_role("searchbox").press("Enter")
    view = report.locator("#detail")
    assert view.locator("h2").first.text_content() == "C 2 netting sets, 2 trades"
    assert [(row[0], *numbers(row[2])) for row in cells(report, "Credit curve")] == [("1y", 100), ("5y", 150)]
    terms = "their threshold 20,000 · our threshold 0 · minimum transfer 0 · margin period 14d"
    assert cells(report, "Agreements") == [["BIG", "no collateral"], ["SMALL", terms]]
    assert [row[0] for row in cells(report, "Trades")] == ["T2", "T1"]
    assert all(
        term in view.locator(".found").text_content() for term in ("strike 90", "expiry 2027-03-02", "desk flow")
    )
    assert view.locator("figcaption b").all_text_contents() == ["BIG", "SMALL"]
    assert all(text in view.locator("figure").first.text_content() for text in ("PFE 90%", "Jul 2026"))
    hedges = [(*row[2:4], numbers(row[5])[0]) for row in cells(report, "Hedges by tenor")]
    assert hedges == [("6m", "CDS spread", -4), ("10y", "CDS spread", -14)]
    report.go_back()
    card(report, "XVA by counterparty").get_by_role("link", name="D").click()
    view.get_by_role("heading", name="D 1 netting set").wait_for()
    assert cells(report, "Credit curve") == [["flat", "300.0"]]


def test_a_name_that_is_markup_stays_text_in_its_view(opened):
    report = opened(3)
    report.get_by_role("searchbox").fill("<img")
    report.locator("#matches a").click()
    assert report.locator("#detail h2").first.text_content().startswith(MARKUP)
    assert report.locator("img, u").count() == 0


def test_a_bad_night_is_marked_and_its_repair_is_compared_with_the_night_before(opened, week):
    report = opened(2, week)
    marks = [row[:2] for row in cells(report, "XVA by counterparty")]
    assert marks == [["C", "partial: BIG not priced"], ["LONE", "not priced"], ["D", ""]]
    moved = {row[0]: row[3:] for row in cells(report, "XVA that moved")}
    assert moved["BIG"] == ["", "", "not priced"]
    assert report.locator(".tiles div", has_text="XVA on 2026-03-02").locator(".remark").text_content() == "partial sum"
    assert "$unreadable" not in report.content()
    change = sum(value - xva(week, 1)[name] for name, value in xva(week, 2).items())
    assert numbers(report.locator(".tiles dd").first.text_content()) == pytest.approx([change], abs=0.06)
    assert "Since run 1," in opened(3, week).locator("h2").first.text_content()
    against = opened(3, week, "--against", 2).locator("h2").first.text_content()
    assert against == "Move Since run 2, as of 2026-03-03, which is incomplete"


def test_fixings_are_counted_and_a_correlation_is_named_by_its_pair():
    before = {"fixings": {"SOFR": {"2026-01-05": 0.03}}, "correlations": [["A", "B", 0.1], ["A", "C", 0.2]]}
    fixings = {"2026-01-05": 0.031, "2026-01-06": 0.03, "2026-01-07": 0.03}
    after = {"fixings": {"SOFR": fixings}, "correlations": [["C", "A", 0.2], ["B", "A", 0.3]]}
    before["calendars"] = {"TARGET": ["2026-04-03"]}
    after["calendars"] = {"TARGET": ["2026-04-03", "2026-05-01", "2027-01-01"], "USNY": ["2026-01-19"]}
    assert [(one.name, one.before, one.after) for one in input_changes({"market": before}, {"market": after})] == [
        ("calendars.TARGET", None, ["2026-05-01"]),
        ("fixings.SOFR", None, "2 new fixings"),
        ("fixings.SOFR.2026-01-05", 0.03, 0.031),
        ("correlations.A and B", 0.1, 0.3),
    ]


def test_each_swaption_quote_is_an_input_of_its_own():
    def quoted(second):
        return {
            "market": {"curves": {"USD": {"hull_white": {"swaptions": [["1y", "9y", 0.008], ["5y", "5y", second]]}}}}
        }

    (found,) = input_changes(quoted(0.0081), quoted(0.0082))
    assert (found.name, found.before, found.after) == ("curves.USD.hull_white.swaptions.5y into 5y", 0.0081, 0.0082)


@pytest.mark.parametrize(("years", "ticks"), [(0.01, "15 Jan"), (0.5, "Mar 2026"), (5, "2028"), (100, "2100")])
def test_an_axis_of_any_length_has_a_few_dates(years, ticks):
    points = [Point(0, 1, 1, 1), Point(years, 2, 2, 2)]
    chart = line_chart("", "", "", [("", "", points)], dated_from=datetime.date(2026, 1, 15))
    assert ticks in [text for _, text in chart.x_ticks]
    assert 3 <= len(chart.x_ticks) <= 7


def test_inputs_are_written_in_full_and_the_defaults_shown_are_the_books():
    assert written([2.5e10, 100.0, 0, -0.00005, 0.1 + 0.2]) == "25,000,000,000, 100, 0, −0.00005, 0.3"
    assert ExposureSettings.model_fields["pfe_quantile"].default == DEFAULT_QUANTILE
    shown = Csa.model_validate(CSA_DEFAULTS, context={"as_of": datetime.date(2026, 1, 15)})
    assert shown.model_dump() == Csa().model_dump()
    margin = InitialMargin.model_validate(MARGIN_DEFAULTS, context={"as_of": datetime.date(2026, 1, 15)})
    assert margin.model_dump() == InitialMargin().model_dump()
    assert Party(**CREDIT_DEFAULTS).model_dump() == Party().model_dump()
