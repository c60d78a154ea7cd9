"""Every expected value here is computed by ORE itself, on the sample market."""

import datetime
import json
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.ore.elements import element, keyed
from benchmarks.ore.sample import Sample, report
from tests.importing.sets import CSAS, OreSet, xva_trades
from tests.importing.trades import EXACT, ON_TERM_RATES
from tests.pricing import price
from xvafarm._importing.files.calendars import SPELLINGS, Calendars
from xvafarm._importing.files.conventions import INDICES, Conventions
from xvafarm._reading import prepare
from xvafarm_models.book.times import day_of

TODAY = day_of(datetime.date(2026, 1, 15))


def gaps(folder, trades, **terms):
    """By trade, our value less ORE's, and ORE's. The import runs ORE itself."""
    Sample(trades=trades, with_xva=False, grid="120,3M", **terms).write(folder)
    plan = prepare(OreSet(folder).imported(results=None).book)
    assert not (folder / "Output").exists()
    assert len(plan.references) == len(trades)
    assert [message for message in plan.messages if message.severity != "notice"] == []
    return {each.trade_id: (each.value - each.reference_value, each.reference_value) for each in plan.references}


def test_fixed_and_overnight_legs_forwards_and_options_have_ores_values(tmp_path):
    found = gaps(tmp_path, EXACT)
    # ORE takes an FX option's forward a spot lag after its expiry: two days' carry on a notional of 1e7.
    carry = 1e7 * 0.015 * 4 / 365
    for name in ("fx call", "fx put sold"):
        assert abs(found.pop(name)[0]) < carry
    # The pound's zero rates are linear, which the book follows month by month.
    for name in ("pounds", "overnight pounds", "cross forward"):
        assert abs(found.pop(name)[0]) < 10
    # ORE reports discount factors to eight decimals.
    assert {name: gap for name, (gap, _) in found.items() if abs(gap) > 0.25} == {}


def test_term_legs_caps_and_swaptions_have_ores_values_without_volatility(tmp_path):
    """The two models then agree, so a gap would be a misread term. Half a basis point covers the rule for coupons."""
    found = gaps(tmp_path, ON_TERM_RATES, rate_volatility=1e-5)
    assert min(abs(value) for _, value in found.values()) > 10_000
    assert {name: gap for name, (gap, _) in found.items() if abs(gap) > 1e7 * 0.5e-4} == {}


@pytest.fixture(scope="module")
def ours(priced):
    return price(priced.document("book"), {"analytics": {"xva": {"paths": 2**13}}})


def test_the_adjustments_are_ores(priced, ours):
    rows = {row["NettingSetId"]: row for row in report(priced.folder, "xva.csv") if not row["#TradeId"]}
    assert rows.keys() == CSAS.keys()
    del rows["NORTH-thresholds"]
    for name, row in rows.items():
        for metric, sign in {"cva": -1, "dva": 1, "fca": -1, "fba": 1, "colva": 1}.items():
            theirs = sign * float(row[metric.upper()])
            assert ours.value(metric, name) == pytest.approx(theirs, rel=0.03, abs=1), (name, metric)


def test_hagans_reversion_and_an_equity_that_is_calibrated_unasked(tmp_path):
    sets = ("SOUTH-equity", "SOUTH-pounds")
    trades = [each for each in xva_trades() if any(name in each for name in sets)]
    Sample(trades=trades, netting_sets=dict.fromkeys(sets), grid="8,6M", samples=1024).write(tmp_path)
    files = OreSet(tmp_path)
    files.edit("simulation.xml", "Type>HullWhite", "Type>Hagan")
    files.edit("simulation.xml", "<InitialValue>0.03<", "<InitialValue>0.8<")
    files.edit("simulation.xml", ">Bootstrap<", ">None<")
    files.run_ore()
    found = price(files.document(), {"analytics": {"xva": {"paths": 2**13}}})
    theirs = {row["NettingSetId"]: -float(row["CVA"]) for row in report(tmp_path, "xva.csv") if not row["#TradeId"]}
    assert {name: found.value("cva", name) for name in sets} == pytest.approx(theirs, rel=0.03)


def test_ore_is_run_so_that_it_reports_each_curve_that_is_needed(ore_set):
    """Even one that `default` lacks, built on one that no trade names, beside an index and a broken curve."""
    before = ore_set.document("before")
    quote = "IR_SWAP/RATE/EUR/2D/6M/5Y"
    swaps = element("Simple", element("Quotes", Quote=quote), Type="Swap", Conventions="EUR-SWAP")
    names = {"CurveId": "OVER", "CurveDescription": "", "Currency": "EUR", "DiscountCurve": "EUR6M"}
    curve = element("YieldCurve", element("Segments", swaps), **names)
    ore_set.edit("curveconfig.xml", "</YieldCurves>", f"{curve}</YieldCurves>")
    ore_set.edit("market.txt", "EUR/USD 1.1\n", f"EUR/USD 1.1\n2026-01-15 {quote} 0.05\n")
    curves = {"EUR-EURIBOR-6M": "EUR6M", "LEND": "OVER", "BROKEN": "NONE"}
    block = element(
        "YieldCurves",
        *keyed("YieldCurve", "name", {name: f"Yield/EUR/{curve}" for name, curve in curves.items()}),
        attributes={"id": "bank"},
    )
    chosen = element("Configuration", YieldCurvesId="bank", attributes={"id": "other"})
    ore_set.edit("todaysmarket.xml", "</TodaysMarket>", f"{chosen}{block}</TodaysMarket>")
    ore_set.edit("ore.xml", '"pricing">default', '"pricing">other')
    ore_set.hold(*(each for each in xva_trades() if "EURIBOR" not in each))
    after = ore_set.document(results=None)
    assert after["market"]["curves"]["USD"]["discount_factors"] == before["market"]["curves"]["USD"]["discount_factors"]
    assert after["counterparties"]["SOUTH"] == before["counterparties"]["SOUTH"]
    assert after["own"]["lending_spread"] != before["own"]["lending_spread"]


def test_thresholds_differ_from_ores_only_by_its_deflating(priced, ours):
    """ORE holds a threshold against the deflated value. Its own paths give both its exposure and ours."""
    cube = [float(row["Value"]) for row in report(priced.folder, "netcube.csv") if row["#Id"] == "NORTH"]
    deflated = np.reshape(cube[1:], (8, -1))
    scenarios = np.loadtxt(priced.folder / "Output/scenariodata.csv", delimiter=",")
    numeraire = scenarios[scenarios[:, 2] == scenarios[:, 2].max(), 3].reshape(8, -1)
    profile = report(priced.folder, "exposure_nettingset_NORTH-thresholds.csv")[1:]
    # Each threshold, moved by the independent amount.
    for metric, sign, threshold in (("epe", 1, 1e5), ("ene", -1, 1.5e5)):
        theirs = [float(row[metric.upper()]) for row in profile]
        assert np.clip(sign * deflated, 0, threshold).mean(axis=1) == pytest.approx(theirs, rel=1e-3)
        undeflated = np.clip(sign * deflated, 0, threshold / numeraire).mean(axis=1)
        found = [abs(row.estimate.value) for row in ours.all(f"discounted_{metric}", "NORTH-thresholds") if row.time]
        assert np.mean(found) == pytest.approx(undeflated.mean(), rel=0.02)


def test_a_csa_takes_ores_defaults(ore_set):
    """In ORE it is active unless it says otherwise. ORE writes out what it has understood."""
    details = element("CSADetails", CSACurrency="EUR", Index="EUR-ESTER")
    terse = element("NettingSetDefinitions", element("NettingSet", details, NettingSetId="NORTH"))
    read = "import sys, ORE; sets = ORE.NettingSetManager(); sets.fromXMLString(sys.argv[1])"
    ask = f"{read}; print(sets.get('NORTH').toXMLString())"
    understood = subprocess.run([sys.executable, "-c", ask, terse], text=True, capture_output=True, check=True).stdout
    found = []
    for name, text in (("terse", terse), ("full", element("NettingSetDefinitions", understood))):
        (ore_set.folder / "Input/netting.xml").write_text(text)
        found.append(ore_set.document(name)["netting_sets"]["NORTH"]["csa"])
    assert found[0] == found[1]


def test_the_grid_is_ores(priced, tmp_path):
    dates = [row["Date"] for row in report(priced.folder, "exposure_nettingset_NORTH.csv")]
    assert priced.document(tmp_path / "book")["analytics"]["xva"]["grid"] == dates[1:]


_DECREED = {"HKHK", "INMU", "ITMI", "KRSE", "SGSI", "ZAJO"}
"""Our QuantLib is newer than ORE's, and knows more of their holidays."""
_ASK_ORE = """
import json, sys, ORE
calendars, indices = json.load(sys.stdin)
known = {}
def closed(calendar):
    if calendar.name() not in known:
        known[calendar.name()] = [day for day in range(45000, 47800) if not calendar.isBusinessDay(ORE.Date(day))]
    return known[calendar.name()]
def terms(index):
    year = index.dayCounter().yearFraction(ORE.Date(1, 1, 2028), ORE.Date(1, 1, 2029))
    return [index.fixingDays(), round(366 / year), closed(index.fixingCalendar())]
calendars = {name: closed(ORE.parseCalendar(name)) for name in calendars}
print(json.dumps([calendars, {name: terms(ORE.parseIborIndex(name)) for name in indices}]))
"""


def test_calendars_and_indices_are_ores():
    names = [name for spellings in SPELLINGS.values() for name in spellings.split("|")]
    spelt = {"USD-FEDFUNDS": "USD-FedFunds", "MXN-TIIE-": "MXN-TIIE-28D"}
    indices = [spelt.get(name, f"{name}3M" if name.endswith("-") else name) for name in INDICES]
    asked = json.dumps([names, indices])
    answer = subprocess.run([sys.executable, "-c", _ASK_ORE], input=asked, text=True, capture_output=True)
    assert not answer.stderr
    their_calendars, their_indices = json.loads(answer.stdout)
    calendars, serials = Calendars(TODAY, []), np.arange(45000, 47800)

    def differences(name, theirs):
        ours = set(serials[~calendars[name].is_open(serials - 25_569)].tolist())
        return len(set(theirs) - ours if name in _DECREED else ours ^ set(theirs))

    assert {name: count for name in names if (count := differences(calendars.name(name), their_calendars[name]))} == {}
    for name, (lag, year, closed) in their_indices.items():
        index = Conventions([], calendars).index(name)
        basis = {360: "act/360", 365: "act/365f", 366: "act/act"}[year]
        assert (index.spot_lag, index.day_count, differences(index.calendar, closed)) == (lag, basis, 0), name
