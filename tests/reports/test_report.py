"""The report, in a real browser."""

import math
import re
import shutil
import sqlite3
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

import xvafarm
from tests.browser import browser, page  # noqa: F401
from tests.reports.nights import FORMULA, MARKUP, MONDAY, SQL
from tests.reports.pages import card, cells, numbers, stored
from xvafarm._output.numbers import Amount
from xvafarm._reports import charts
from xvafarm._reports.charts import Point, line_chart
from xvafarm._reports.comparison import Key
from xvafarm._reports.prices import prices_section
from xvafarm._reports.sweeps import find_sweeps


def test_totals_and_counterparties_add_up_the_stored_sets(opened, ledger):
    report, sets = opened(2), stored(ledger, 2, "xva")
    margins = {name: (row.ci_high - row.ci_low) / 2 for name, row in sets.items()}
    total = numbers(report.locator(".tiles dd").first.text_content())
    assert total == pytest.approx([sum(row.value for row in sets.values()), math.hypot(*margins.values())], abs=0.5)
    first, second = cells(report, "XVA by counterparty")
    assert (first[0], second[0]) == (MARKUP, SQL)
    expected = [sets["A"].value + sets["B"].value, math.hypot(margins["A"], margins["B"])]
    assert numbers(first[6]) == pytest.approx(expected, abs=0.5)


def test_users_text_stays_text(opened):
    report = opened(3)
    assert report.title().startswith("nightly <b> as of")
    assert report.locator("img, u, h1 b").count() == 0
    assert MARKUP in report.locator("figcaption").first.text_content()


def test_failures_and_warnings_come_first(opened):
    report = opened(3)
    top = report.locator("#messages")
    assert top.bounding_box()["y"] < report.locator("section").first.bounding_box()["y"]
    assert "This run is incomplete" in report.get_by_role("alert").text_content()
    for text in ('"<u>9O</u>" is not a number (netting set B is withheld)', "taken as 100%"):
        assert text in top.inner_text()
    assert "Incomplete: only the 2 netting sets priced" in report.locator("h2").first.text_content()
    assert set(report.locator(".tiles .remark").all_text_contents()) == {"partial sum"}


def test_profiles_contributors_bounds_and_changes(opened, ledger):
    report = opened(2, ledger, "--against", 1)
    profiles = card(report, "Exposure profiles")
    sets = stored(ledger, 2, "xva")
    assert profiles.locator("figcaption b").all_text_contents() == sorted(sets, key=lambda name: sets[name].value)
    assert profiles.locator("figure").first.locator(".pfe polygon").bounding_box()["height"] > 50
    assert [row[0] for row in cells(report, "Trades that contribute most")][:2] == ["CALL", "NEW"]
    ((name, _, buyer, seller, *_),) = cells(report, "Price bounds")
    prices = {r.metric: r.value for r in xvafarm.load_run(2, database=ledger).results if r.scenario == "base"}
    assert name == "CALL"
    assert numbers(buyer) + numbers(seller) == pytest.approx([prices["buyer_price"], prices["seller_price"]], abs=0.5)
    remarks = {row[0]: row[-1] for row in cells(report, "XVA that moved")}
    assert remarks == {"A": "", "B": "within sampling error", FORMULA: "within sampling error"}
    changed = [(row[0], row[2]) for row in cells(report, "Trades that changed")]
    assert changed == [("NEW", "new"), ("OLD", "vanished"), ("CALL", "amended")]


def test_scenarios_are_a_line_and_a_table(opened, ledger):
    report = opened(1)
    line = card(report, "Sweeps").locator("figure", has_text="bounds: CALL").locator("svg .epe polyline")
    (x0, y0), (x1, y1), (x2, y2) = (map(int, point.split(",")) for point in line.get_attribute("points").split())
    assert x1 - x0 == x2 - x1 > 0
    assert y1 - y2 > y0 - y1 > 0, "a call is rising and convex in the spot"
    totals = {name: sum(row.value for row in stored(ledger, 1, "xva", name).values()) for name in ("base", "spot 80")}
    changes = {row[0]: numbers(row[5])[0] for row in cells(report, "xva: totals")}
    assert changes["spot 80"] == pytest.approx(totals["spot 80"] - totals["base"], abs=0.5)
    assert report.get_by_role("heading", name="Changes").count() == 0


def test_a_thousand_netting_sets_draw_only_what_is_looked_at(opened, ledger, tmp_path):
    shutil.copy(ledger, large := tmp_path / "large.db")
    with closing(sqlite3.connect(large)) as connection, connection:
        connection.execute("CREATE TEMP TABLE one AS SELECT * FROM ledger_rows WHERE run_id = 1 AND netting_set = 'B'")
        for count in range(997):
            renamed = {"name": f"SET-{count}", "party": f"PARTY-{count}"}
            connection.execute(
                "UPDATE one SET position = position + 1000, netting_set = :name, counterparty = :party", renamed
            )
            connection.execute("INSERT INTO ledger_rows SELECT * FROM one")
    report = opened(1, large)
    assert (tmp_path / "report-1.html").stat().st_size < 6e6
    profiles, sets = card(report, "Exposure profiles"), card(report, "Netting sets")
    assert (profiles.locator("svg").count(), len(cells(report, "Netting sets"))) == (4, 12)
    report.get_by_role("searchbox").fill("set-996")
    assert profiles.locator("figcaption b").all_text_contents() == ["SET-996"]
    report.get_by_role("searchbox").clear()
    sets.get_by_role("button", name="Show more (988 left)").click()
    assert sets.locator("tbody tr:visible").count() == 60
    sets.get_by_role("button", name="Clean price").click()
    assert sets.locator("tbody td").first.text_content() == FORMULA


def test_scenario_changes_hold_before_the_run_has_paired_them(opened, ledger, tmp_path):
    shutil.copy(ledger, stopped := tmp_path / "stopped.db")
    with closing(sqlite3.connect(stopped)) as connection, connection:
        connection.executescript("DELETE FROM ledger_changes; UPDATE ledger_runs SET status = 'interrupted'")
    paired, unpaired = (
        [numbers(row[5])[0] for row in cells(opened(1, one), "xva: totals")] for one in (ledger, stopped)
    )
    assert unpaired == paired


def test_a_set_that_a_scenario_filters_out_is_no_change_and_one_that_it_empties_is(opened, tmp_path):
    scenarios = {
        "filtered": {"analytics": {"xva": {"netting_sets": ["A"]}}},
        "emptied": {"trades": {"PUT": None}},
        "added": {"trades": {"LONE": MONDAY["trades"]["PUT"] | {"netting_set": None, "counterparty": SQL}}},
    }
    xvafarm.run(MONDAY | {"scenarios": scenarios}, database=(database := tmp_path / "own.db"), inline=True)
    sets = stored(database, 1, "xva", "added")
    found = {row[0]: (row[1], numbers(row[6])[0]) for row in cells(opened(1, database), "xva: totals")}
    assert found == {
        "base": ("3", 0),
        "filtered": ("1", 0),
        "emptied": ("2", pytest.approx(-sets["B"].value, abs=0.5)),
        "added": ("4", pytest.approx(sets["LONE"].value, abs=0.5)),
    }


def test_it_fits_a_phone(opened, week):
    report = opened(4, week)
    report.set_viewport_size({"width": 380, "height": 700})
    assert report.evaluate("document.documentElement.scrollWidth") == 380


def test_a_run_with_no_results_has_a_report(cli, tmp_path):
    trades = {"T": MONDAY["trades"]["PUT"] | {"strike": "x"}}
    xvafarm.run(MONDAY | {"trades": trades, "analytics": None}, inline=True, keep_going=True)
    assert "incomplete" in cli("report", "latest", "--output", "out.html").err
    assert "This run has no results" in (tmp_path / "out.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("output", "cause"), [("book.yaml", "end the name"), ("gone/report.html", "cannot write")])
def test_a_bad_target_is_refused(cli, ledger, tmp_path, output, cause):
    assert cause in cli("report", 1, "--output", output, "--database", ledger, status=2).err
    assert list(tmp_path.iterdir()) == []


def test_sweeps_are_found_from_what_scenarios_change():
    def market(spot=None, volatility=None):
        terms = {"spot": spot, "volatility": volatility}
        return {"market": {"assets": {"ACME": {key: value for key, value in terms.items() if value}}}}

    scenarios = {
        **{f"{spot} {volatility}": market(spot, volatility) for spot in (90, 70, 110) for volatility in (0.25, 0.5)},
        **{f"rho {rho}": {"market": {"correlations": [["rate:USD", "ACME", rho]]}} for rho in (-0.5, 0.5)},
        "alone": market(volatility=0.4),
    }
    sweeps = find_sweeps(MONDAY | {"scenarios": scenarios}, "xva")
    assert [(sweep.input, sweep.others, sweep.points) for sweep in sweeps] == [
        ("assets.ACME.spot", "", {"70 0.25": 70, "90 0.25": 90, "base": 100, "110 0.25": 110}),
        ("assets.ACME.spot", "assets.ACME.volatility 0.5", {"70 0.5": 70, "90 0.5": 90, "110 0.5": 110}),
        ("correlations.ACME and rate:USD", "", {"rho -0.5": -0.5, "base": 0, "rho 0.5": 0.5}),
    ]


@pytest.mark.parametrize(("bid", "crossed"), [(5.0, False), (6 + 1e-12, False), (6.5, True)])
def test_bounds_come_buyer_first_and_say_when_they_cross(bid, crossed):
    prices = {"clean_price": 7.0, "seller_price": 6.0, "buyer_price": bid}
    results = {Key("base", "pde", "bsde", "NORTH", "A", None, name): Amount(value) for name, value in prices.items()}
    (bounds,) = prices_section("pde", "bsde", results).parts
    assert bounds.headers[2:5] == ["Buyer's price", "Seller's price", "Clean price"]
    assert ("exceeds the seller's for A" in bounds.note) == crossed


def test_an_analytic_is_swept_along_its_own_settings():
    scenarios = {str(n): {"analytics": {"tree": {"steps": n}, "grid": {"steps": 100 * n}}} for n in (1, 2, 3)}
    (sweep,) = find_sweeps({"scenarios": scenarios}, "grid")
    assert (sweep.input, sweep.others, sweep.points) == ("steps", "", {"1": 100, "2": 200, "3": 300})
    assert find_sweeps({"scenarios": scenarios}, "other") == []


@given(st.lists(st.floats(-1e13, 1e13), min_size=1, max_size=20), st.sampled_from([1, 100]), st.booleans())
def test_any_values_fit_a_chart(values, repeats, is_sweep):
    points = [Point(time, value, value, value) for time, value in enumerate(values * repeats)]
    chart = line_chart("", "", "", [("", "", points)], is_sweep=is_sweep)
    heights = [int(y) for y in re.findall(r",(-?\d+)", chart.lines[0].path)]
    assert 0 <= min(heights) <= max(heights) <= charts.BOTTOM + 10
    assert len(heights) <= 202
    assert 2 <= len({text for _, text in chart.y_ticks}) == len(chart.y_ticks) <= 10


def test_trades_that_differ_from_their_reference_are_listed_largest_first_and_are_no_amendment(opened, tmp_path):
    def fees(*references):
        fee = {"type": "payment", "netting_set": "A", "amount": 100, "expiry": "1y"}
        trades = {f"F{number}": fee | {"reference_value": value} for number, value in enumerate(references)}
        market = {"curves": {"USD": {"rate": 0}}}
        return MONDAY | {"market": market, "trades": trades, "analytics": {"p": {"model": "clean"}}, "scenarios": {}}

    for book in (fees(100, 100, 100), fees(90, 100.5, 130)):
        xvafarm.run(book, database=tmp_path / "fees.db", inline=True)
    report = opened(2, tmp_path / "fees.db", "--against", 1)
    assert [(row[0], *numbers(row[5])) for row in cells(report, "Trades that differ")] == [("F2", -30), ("F0", 10)]
    assert report.get_by_text("The trades are the same.").is_visible()
