import datetime
import json
import subprocess
import sys
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from benchmarks.ore.elements import element
from benchmarks.ore.sample_trades import option, premiums, trade
from tests.importing.sets import swap
from tests.importing.trades import ACME, listed_dates
from tests.pricing import price
from xvafarm._importing import writing
from xvafarm._importing.files.calendars import Calendars
from xvafarm._importing.market.model import Model
from xvafarm._importing.trades.pieces import cut_into_pieces
from xvafarm._importing.trades.schedules import read_schedule
from xvafarm_models.book.times import date_of, day_of
from xvafarm_models.jobs.planning import checked_book, plan_run
from xvafarm_models.market.schedules import periods_of
from xvafarm_models.products.product import product_of

TODAY = day_of(datetime.date(2026, 1, 15))
CALENDARS = Calendars(TODAY, [])
BOOK = {
    "as_of": "2026-01-15",
    "currency": "EUR",
    "market": {"curves": {"EUR": {"rate": 0.0}}},
    "counterparties": {"A": {"hazard_rate": 0.01}},
}


def test_the_two_commands(ore_set):
    def xvafarm(*arguments):
        command = [sys.executable, "-m", "xvafarm", *arguments]
        return subprocess.run(command, cwd=ore_set.folder, capture_output=True, text=True)

    ore_set.hold(swap("in NORTH"), trade("BOND", "Bond", netting_set="SOUTH-fx"))
    importing = ("import", "ore", "Input/ore.xml", "--results", "Output", "--output", "book")
    refused = xvafarm(*importing)
    assert (refused.returncode, refused.stderr[:43]) == (2, "error: portfolio.xml, trade BOND: TradeType")
    done = xvafarm(*importing, "--keep-going")
    assert (done.returncode, done.stdout) == (1, "book/book.yaml\n")
    run = json.loads(xvafarm("run", "book/book.yaml", "--inline", "--format", "json").stdout)
    assert {("clean", "price"), ("exposure", "cva")} <= {(row["model"], row["metric"]) for row in run["results"]}
    assert [message for message in run["messages"] if message["severity"] != "notice"] == []


def test_names_and_tags_stay_as_they_are(ore_set, monkeypatch):
    monkeypatch.setattr(writing, "_TRADES_IN_A_FILE", 4)
    names = ["007", "1e3", "NO", "null", "a: b, #c", 'say "so"', "Zürich/東京", "2026-01-15", "../up"]
    tagged = swap("tagged").replace("</Envelope>", element("AdditionalFields", desk="0.50") + "</Envelope>")
    ore_set.hold(*map(swap, names), tagged)
    trades = ore_set.document()["trades"]
    assert [*trades] == [*names, "tagged"]
    assert trades["tagged"]["tags"] == {"desk": "0.50"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(ore_set, encoding):
    ore_set.edit("portfolio.xml", 'id="fx"', 'id="Zürich"')
    before = ore_set.document("before")
    for path in (*ore_set.folder.glob("Input/*"), *ore_set.folder.glob("Output/[nt]*.csv")):
        path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert ore_set.document() == before


def test_an_option_with_its_premium_is_two_trades(ore_set):
    sold = option(["2027-01-15"], premiums(5e5, "USD", "2026-02-02"), LongShort="Short")
    ore_set.hold(trade("shares", "EquityOption", sold, **ACME))
    trades = ore_set.document()["trades"]
    assert [(name, each["type"], "reference_value" in each) for name, each in trades.items()] == [
        ("shares/1", "option", True),
        ("shares/2", "payment", False),
    ]
    assert (trades["shares/1"]["quantity"], trades["shares/2"]["amount"]) == (-1e5, 5e5)


def test_a_reference_value_is_held_against_the_sum_of_its_parts():
    def references(**given):
        payment = {"type": "payment", "netting_set": "S", "expiry": "1y"}
        trades = {f"X/{n}": payment | {"amount": 10.0**n, "reference_value": given.get(f"x{n}")} for n in (1, 2)}
        plan = plan_run(BOOK | {"netting_sets": {"S": {"counterparty": "A"}}, "trades": trades})
        warned = [message.subject for message in plan.messages if message.severity == "warning"]
        return {each.trade_id: (each.value, each.reference_value) for each in plan.references}, warned

    assert references(x1=110) == ({"X": (110, 110)}, [])
    assert references(x1=10) == ({"X": (110, 10)}, ["X"])
    assert references(x1=10, x2=100) == ({"X/1": (10, 10), "X/2": (100, 100)}, [])


def test_the_first_quote_wins_and_todays_fixing_counts_only_if_it_is_not_implied(ore_set):
    before = ore_set.document("before")["market"]
    ore_set.edit("market.txt", "EUR/USD 1.1\n", "EUR/USD 1.1\n2026-01-15 FX/RATE/EUR/USD 2\n")
    ore_set.edit("ore.xml", '"implyTodaysFixings">Y', '"implyTodaysFixings">N')
    after = ore_set.document()["market"]
    assert after["fx"] == before["fx"]
    assert [max(each["fixings"]["EUR-EURIBOR-6M"]) for each in (before, after)] == ["2026-01-14", "2026-01-15"]


def test_a_configuration_falls_back_to_default(ore_set):
    before = ore_set.document("before")["market"]
    block = element(
        "DiscountingCurves",
        '<DiscountingCurve currency="EUR">Yield/EUR/EUR6M</DiscountingCurve>',
        attributes={"id": "bank"},
    )
    chosen = element("Configuration", DiscountingCurvesId="bank", attributes={"id": "other"})
    ore_set.edit("todaysmarket.xml", "</TodaysMarket>", f"{chosen}{block}</TodaysMarket>")
    ore_set.edit("ore.xml", '"pricing">default', '"pricing">other')
    curves = ore_set.document()["market"]["curves"]
    assert curves["EUR"]["discount_factors"] == before["indices"]["EUR-EURIBOR-6M"]["discount_factors"]
    assert curves["USD"] == before["curves"]["USD"]


def test_without_a_simulation_the_book_has_values_alone(ore_set):
    ore_set.edit("ore.xml", '"simulationConfigFile"', '"other"')
    document = ore_set.document()
    assert document["analytics"] == {"value": {"model": "clean"}}
    assert price(document).value("price", "fx") == pytest.approx(document["trades"]["fx"]["reference_value"], abs=0.25)


@pytest.mark.parametrize("speed", [0.03, 0.3, -0.05])
def test_hagans_volatility_keeps_the_variance_of_the_short_rate(speed):
    """In ORE's form that variance is exp(-2at) times the integral of alpha squared."""
    alpha = element(
        "Volatility", VolatilityType="Hagan", ParamType="Piecewise", TimeGrid="2.0", InitialValue="0.01,0.02"
    )
    reversion = element("Reversion", ReversionType="HullWhite", ParamType="Constant", InitialValue=speed)
    rates = element("InterestRateModels", element("LGM", alpha, reversion, attributes={"ccy": "default"}))
    root = fromstring(element("CrossAssetModel", element("Currencies", Currency="EUR"), rates))
    steps = Model(TODAY, root, root).hull_white("EUR", TODAY + 3650)["volatility"]
    ends = np.array([(day_of(datetime.date.fromisoformat(date)) - TODAY) / 365 for date in steps])
    for time in (0.5, 2, 4.4, 10):
        pieces = zip(np.append(0, ends), np.minimum(ends, time), steps.values(), strict=False)
        ours = sum(
            quad(lambda s, sigma=sigma: sigma**2 * np.exp(2 * speed * s), a, b)[0] for a, b, sigma in pieces if a < b
        )
        assert ours == pytest.approx(1e-4 * min(time, 2) + 4e-4 * max(time - 2, 0), rel=0.005)


@given(
    st.lists(st.sampled_from([1, 7, 28, 30, 31, 91, 92, 365]), min_size=1, max_size=12),
    st.sampled_from(["U", "MF", "P"]),
)
def test_the_pieces_of_any_schedule_have_its_dates(lengths, convention):
    dates = [date_of(day) for day in np.cumsum([TODAY + 16, 5, *lengths]).tolist()]
    written = listed_dates(*dates, Calendar="EUR", Convention=convention)
    schedule = read_schedule(fromstring(element("ScheduleData", written)), CALENDARS)
    days = schedule.days(CALENDARS)
    legs = [
        piece.terms | {"side": "pay", "fixed_rate": 0.01}
        for piece in cut_into_pieces(schedule, days, CALENDARS["EUTA"])
    ]
    terms = {"currency": "EUR", "notional": 1, "calendar": "EUTA", "day_count": "act/360", "expiry": legs[-1]["expiry"]}
    book, _ = checked_book(BOOK | {"trades": {"S": {"type": "swap", "counterparty": "A", "legs": legs} | terms}})
    periods = periods_of(book, [leg.schedule for leg in product_of(book, "S").legs])
    assert (periods.start.tolist(), periods.end.tolist()) == (days[:-1].tolist(), days[1:].tolist())
