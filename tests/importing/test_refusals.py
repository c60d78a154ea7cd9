"""What is not imported is an error that says where, and each approximation gets a warning."""

import importlib.util

import pytest

from benchmarks.ore.elements import element, listing
from benchmarks.ore.sample_trades import fixed, floating, notionals, option, rules, trade
from tests.importing.sets import swap
from tests.importing.trades import ACME, EURIBOR, EURO_FOR_DOLLARS, HALF_YEARLY, LATER, LATER_YEARLY, YEARLY, amortising
from xvafarm._importing.files import xml
from xvafarm_models.errors import BookError
from xvafarm_store.errors import UsageError

BREAK = element("TradeActions", element("TradeAction", element("Schedule", YEARLY), Type="Break", Owner="Mutual"))
UNDERLYING = fixed(LATER_YEARLY, 0.02), floating(LATER, EURIBOR)


def leg(index=EURIBOR, **coupon):
    children = "".join(element(tag, text) for tag, text in coupon.items())
    return trade("BAD", "Swap", floating(HALF_YEARLY, index, coupon=children))


def swaption(*children, **terms):
    return trade("BAD", "Swaption", option(["2028-03-15"], *children, **terms), *UNDERLYING)


def refusal(ore_set, **options):
    with pytest.raises(BookError) as caught:
        ore_set.imported(**options)
    assert not (ore_set.folder / "book").exists()
    return str(caught.value)


BAD_TRADES = {
    "CreditDefaultSwap": trade("BAD", "CreditDefaultSwap"),
    "SwapData has Barrier": swap("BAD", Barrier=""),
    "Trade has Novel": swap("BAD", beside="<Novel/>"),
    "Tenor has Count": swap("BAD").replace("<Tenor>1Y", "<Tenor><Count/>1Y"),
    "Payer more than once": swap("BAD").replace("<Payer>true", "<Payer>false</Payer><Payer>true"),
    "attribute endDate": swap("BAD").replace("<Rate>", '<Rate endDate="2027-01-01">'),
    'Rate "2,5" is not a number': swap("BAD").replace("0.025", "2,5"),
    'EndDate "2031-02-30"': swap("BAD").replace("2031-07-17", "2031-02-30"),
    "100 years": swap("BAD").replace("2031-07-17", "2190-01-01"),
    'Calendar "Atlantis"': swap("BAD").replace("TARGET", "Atlantis"),
    'DayCounter "ActActISMA"': swap("BAD").replace("A360", "ActActISMA"),
    'LegType "CMS"': swap("BAD").replace(">Floating<", ">CMS<"),
    "FXReset": trade("BAD", "Swap", fixed(YEARLY, 0.02, notional=notionals(1) + element("FXReset", FXIndex="FX-A"))),
    "PaymentDates": trade("BAD", "Swap", fixed(YEARLY, 0.02, listing("PaymentDates", "PaymentDate", ["2027-01-04"]))),
    "Annuity": trade("BAD", "Swap", floating(YEARLY, EURIBOR, amortising("Annuity", Value=1e6))),
    "IsInArrears true": leg(IsInArrears="true"),
    "IsInArrears false": leg("EUR-ESTER", IsInArrears="false"),
    "Lookback": leg("EUR-ESTER", Lookback="5D"),
    "FixingDays 2": leg("EUR-ESTER", FixingDays="2"),
    "IsAveraged": leg("EUR-ESTER", IsAveraged="true"),
    "LocalCapFloor is empty": leg("EUR-ESTER", Floors="<Floor>0</Floor>", LocalCapFloor=""),
    "Gearing": leg(Gearings="<Gearing>-1</Gearing>"),
    '"EUR-NOVEL-3M" is not known': leg("EUR-NOVEL-3M"),
    "no entry for EUR-EURIBOR-1M": leg("EUR-EURIBOR-1M"),
    "no entry for CHF": trade("BAD", "Swap", fixed(YEARLY, 0.02, Currency="CHF")),
    "fixings has no EURIBOR6M for 2024": trade(
        "BAD", "Swap", floating(rules("2024-03-18", "2028-03-18", "2Y"), EURIBOR)
    ),
    'Style "American"': swaption(Style="American"),
    "ExerciseFees": swaption(listing("ExerciseFees", "ExerciseFee", [100])),
    "ExerciseData": swaption(element("ExerciseData", Date="2025-12-01")),
    "quanto": trade("BAD", "EquityOption", option(["2027-01-15"]), **ACME | {"Currency": "EUR"}),
    "SoldAmount": trade("BAD", "FxForward", ValueDate="2027-01-15", **EURO_FOR_DOLLARS | {"SoldAmount": 0}),
    "no entry for WEST": swap("BAD", "WEST"),
    "NORTH is a netting set of NORTH": swap("BAD").replace("<CounterParty>NORTH", "<CounterParty>SOUTH"),
}


@pytest.mark.parametrize("term", BAD_TRADES)
def test_a_refusal_names_the_trade_and_the_term(ore_set, term):
    ore_set.hold(swap("GOOD"), BAD_TRADES[term])
    (line,) = refusal(ore_set).splitlines()
    assert line.startswith("portfolio.xml, trade BAD: ")
    assert term in line


def test_a_term_that_is_switched_off_is_no_refusal(ore_set):
    ore_set.hold(leg("EUR-ESTER", Lookback="0D", RateCutoff="0", IsAveraged="false", HasSubPeriods="false"))
    assert ore_set.document()["trades"]["BAD"]["legs"][0]["index"] == "EUR-ESTER"


def test_keeping_going_leaves_out_whole_netting_sets(ore_set):
    lacking = BAD_TRADES["fixings has no EURIBOR6M for 2024"]
    in_sets = (lacking.replace("BAD", name).replace(">NORTH</N", f">NORTH-{name}</N") for name in ("a", "b"))
    ore_set.hold(swap("SIBLING"), leg(IsInArrears="true"), swap("KEPT", "SOUTH-fx"), *in_sets)
    imported = ore_set.imported(keep_going=True)
    assert imported.trades == 1
    outcomes = [text.rpartition("(")[2] for text in imported.errors]
    assert outcomes == [f"netting set {name} is left out)" for name in ("NORTH", "NORTH-a", "NORTH-b")]
    assert "# error: portfolio.xml, trade BAD" in imported.book.read_text()
    assert [*ore_set.document("again", keep_going=True)["trades"]] == ["KEPT"]


def test_keeping_going_with_nothing_left_is_an_error(ore_set):
    ore_set.hold(leg(IsInArrears="true"))
    assert "trade BAD" in refusal(ore_set, keep_going=True)


def test_a_break_is_a_warning_unless_ore_would_exercise_it(ore_set):
    ore_set.hold(swap("in NORTH", beside=BREAK))
    assert any(text.startswith("in NORTH: the break clause") for text in ore_set.imported("first").warnings)
    ore_set.edit(
        "ore.xml", '<Parameter name="cva">', '<Parameter name="exerciseNextBreak">Y</Parameter><Parameter name="cva">'
    )
    assert "trade in NORTH: a Break" in refusal(ore_set)


@pytest.mark.parametrize(
    ("file", "old", "new", "warning"),
    [
        (
            "ore.xml",
            "</Analytics>",
            '<Analytic type="stress"><Parameter name="active">Y</Parameter></Analytic></Analytics>',
            "stress: ",
        ),
        ("ore.xml", '"colva">Y', '"mva">Y', "mva: "),
        ("ore.xml", '"colva">Y', '"mporCashFlowMode">WePay', "mporCashFlowMode: a setting of ORE's that is skipped"),
        ("calibration.xml", "<Scaling>1<", "<Scaling>3<", "USD: Scaling is not applied"),
        ("portfolio.xml", "<Tenor>6M", "<Tenor>1Y", "Tenor is not that of the Index"),
        ("portfolio.xml", "<Tenor>6M", "<Rule>Zero</Rule><Tenor>6M", "Tenor is not that of the Index"),
        (
            "todaysmarket.xml",
            "</YieldCurves>",
            '<YieldCurve name="__XCCY__-USD">Yield/USD/USD1D</YieldCurve></YieldCurves>',
            "USD: ORE has a curve __XCCY__",
        ),
        ("ore.xml", "Symmetric", "AsymmetricCVA", "taken as Symmetric"),
        ("simulation.xml", "<Grid>", "<CloseOutLag>2W</CloseOutLag><Grid>", "close-out grid"),
        ("netting.xml", ">0D<", ">2W<", "coarser than the margin period"),
        ("netting.xml", "<CallFrequency>1D", "<CallFrequency>1W", "MarginingFrequency"),
        ("netting.xml", "<MinimumTransferAmountPay>0", "<MinimumTransferAmountPay>5", "serves for payments too"),
        ("netting.xml", ">SOUTH-fx<", ">other<", "SOUTH-fx: the netting set is not defined"),
        ("curveconfig.xml", "<InterpolationMethod>Linear", "<InterpolationMethod>Hermite", "GBP1D: Hermite"),
        ("npv.csv", "fx,FxForward", "fx,Failed", "fx: ORE's results have no value"),
        ("portfolio.xml", "</Portfolio>", f"{swaption(Settlement='Cash')}</Portfolio>", "BAD: par-yield"),
    ],
)
def test_an_approximation_gets_a_warning(ore_set, file, old, new, warning):
    before = ore_set.imported("before").warnings
    ore_set.edit(file, old, new)
    assert [warning in text for text in before] == [False]
    assert any(warning in text for text in ore_set.imported().warnings)


@pytest.mark.parametrize(
    ("file", "old", "new", "error"),
    [
        ("portfolio.xml", "<Portfolio>", '<!DOCTYPE p [<!ENTITY a "b">]><Portfolio>', "portfolio.xml: has a DOCTYPE"),
        (
            "netting.xml",
            "<NettingSetDefinitions>",
            "<NettingSetDefinitions>" + "<a>" * 40 + "</a>" * 40,
            "limit of 32 levels",
        ),
        ("portfolio.xml", "</Portfolio>", "", "not valid XML: no element found: line 1"),
        ("portfolio.xml", 'id="fx"', 'id="shares"', 'two trades have the id "shares"'),
        ("ore.xml", ">portfolio.xml", ">netting.xml", "where Portfolio is expected"),
        ("ore.xml", ">portfolio.xml", ">portfolo.xml", "did you mean portfolio.xml?"),
        ("ore.xml", ">Input<", ">Elsewhere<", "import from where you run ORE"),
        ("ore.xml", "2026-01-15", "2026-01-16", "results are of 2026-01-15, and asofDate is 2026-01-16"),
        ("ore.xml", '"colva">Y', '"flipViewXVA">Y', "flipViewXVA"),
        ("market.txt", "EUR/USD 1.1", "EUR/USD 1,1", "market.txt line 1: expected a date, a key and a number"),
        (
            "netting.xml",
            "<Bilateral>PostOnly",
            "<Haircut/><Bilateral>PostOnly",
            "NORTH-posting: CSADetails has Haircut",
        ),
        (
            "simulation.xml",
            "</ForeignExchangeModels>",
            '<LocalVol foreignCcy="default"/></ForeignExchangeModels>',
            "the model LocalVol of USD is not supported",
        ),
        ("simulation.xml", "8,6M", "999999999,1D", "over 20,000 dates"),
        ("simulation.xml", "<Equity>ACME</Equity>", "", "trade shares: ACME is not among the Equities"),
    ],
)
def test_a_faulty_file_is_named(ore_set, file, old, new, error):
    ore_set.edit(file, old, new)
    assert error in refusal(ore_set)


def test_the_limits_of_size(ore_set, monkeypatch):
    monkeypatch.setattr(xml, "MAX_ELEMENTS", 5_000)
    ore_set.hold(*(swap(f"S{number}") for number in range(200)))
    assert ore_set.imported("many small trades").trades == 200
    ore_set.hold(swap("S", beside="<a/>" * 50_000))
    assert "5,000 elements in one trade" in refusal(ore_set)
    with (ore_set.folder / "Input/portfolio.xml").open("r+b") as file:
        file.truncate(xml.MAX_BYTES + 1)
    assert "larger than the limit of 256 MB" in refusal(ore_set)


def test_it_says_what_to_switch_on(ore_set, monkeypatch):
    (ore_set.folder / "Output/calibration.xml").unlink()
    assert "has no calibration.xml; in ore.xml, switch on the analytic calibration" in refusal(ore_set)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(UsageError, match=r"(?s)xvafarm\[ore\].*outputTodaysMarketCalibration"):
        ore_set.imported(results=None)


def test_a_failure_of_ores_is_passed_on(ore_set):
    ore_set.edit("conventions.xml", "<Id>EUR-OIS<", "<Id>other<")
    with pytest.raises(UsageError, match=r"(?s)ORE wrote no .*EUR1D"):
        ore_set.imported(results=None)


def test_a_curve_that_ore_cannot_build_is_named_with_its_cause(ore_set):
    ore_set.edit("market.txt", "HAZARD_RATE/RATE/SOUTH", "HAZARD_RATE/RATE/OTHER")
    imported = ore_set.imported(results=None, keep_going=True)
    assert imported.netting_sets == 3
    assert all("ORE says" in text and "HAZARD_RATE/RATE/SOUTH" in text for text in imported.errors)
    assert imported.warnings[-1].startswith("AllowModelFallbacks: ")


def test_a_price_in_pence_is_refused(ore_set):
    for file in ("market.txt", "curveconfig.xml"):
        ore_set.edit(file, "EQUITY/PRICE/ACME/USD", "EQUITY/PRICE/ACME/GBp")
    assert "trade shares: EQUITY/PRICE/ACME/GBp is not quoted in USD" in refusal(ore_set)


def test_no_book_is_replaced(ore_set):
    ore_set.imported().book.write_text("edited")
    with pytest.raises(UsageError, match="exists already"):
        ore_set.imported()
    assert (ore_set.folder / "book/book.yaml").read_text() == "edited"
