"""Input that would give a wrong number that looks right is read as meant, warned of, or refused."""

import io
import zipfile

import pytest

from tests.reading import books
from tests.reading.books import problems, workbook
from tests.reading.desk import OPTION, PARTS, PLAIN_SWAP, read, warnings, with_columns, write

SETS = "id,counterparty,their_threshold,our_threshold\nN,NORTH,5e6,0"
ROWS = [line.split(",") for line in books.CLEAN.splitlines()]


@pytest.mark.parametrize(
    ("table", "header", "cell"),
    [
        (PLAIN_SWAP, "Denomination", "JPY"),
        (PLAIN_SWAP, "Notional currency-Leg 1", "JPY"),
        (PLAIN_SWAP, "Zinsmethode", "30E/360"),
        (PLAIN_SWAP, "Reference Curve", "USD-SOFR"),
        (PLAIN_SWAP, "Resets", "Quarterly"),
        (PLAIN_SWAP, "Leg Type", "Receiver"),
        (PLAIN_SWAP, "Profile", "Amortising"),
        (PLAIN_SWAP, "Floor", "0.5%"),
        (PLAIN_SWAP, "Margin", "25bp"),
        (OPTION, "Way", "Sold"),
        (OPTION, "Position", "Short"),
        (OPTION, "Sign", "-1"),
        (OPTION, "Client Way", "Buy"),
        (OPTION, "Payoff", "Power"),
        (OPTION, "Flavour", "Up-and-out call"),
        (OPTION, "Description", "ACME one-touch 2027"),
        (OPTION, "Ausübung", "American"),
        (OPTION, "Multiplier", "100"),
        (OPTION, "Status", "Cancelled"),
    ],
    ids=lambda value: value[-12:],
)
def test_a_tag_that_would_change_the_price_gets_a_warning(tmp_path, table, header, cell):
    (warning,) = warnings(read(tmp_path, trades=with_columns(table, {header: cell})))
    assert header in warning
    assert not warnings(read(tmp_path, trades=with_columns(table, {f"tags.{header}": cell})))


def test_harmless_columns_and_those_that_agree_are_quiet(tmp_path):
    labels = {
        "Desk": "JPY",
        "Region": "Asian",
        "Sector": "Digital",
        "Comment": "Sell",
        "Rating": "B",
        "Trade Date": "2025-06-02",
        "Status": "Live",
        "MTM": "1234",
        "Reporting Ccy": "USD",
        "Account": "77",
        "Notional (USD)": "1e7",
    }
    agreeing = {"Way": "Bought", "Payoff": "Vanilla", "Multiplier": "1", "Denomination": "USD", "Barrier": "None"}
    assert not warnings(read(tmp_path, trades=with_columns(OPTION, {**labels, **agreeing})))
    assert not warnings(read(tmp_path, trades=with_columns(PLAIN_SWAP, labels | {"Zinsmethode": "ACT/365F"})))
    labels = {"Status": "Active", "Credit Limit": "5000000", "Governing Law": "NY", "CSA Currency": "USD"}
    assert not warnings(read(tmp_path, netting_sets=with_columns(SETS, labels | {"Call Frequency": "Daily"})))


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Base Ccy", "JPY"),
        ("Enabled", "N"),
        ("Status", "Suspended"),
        ("CSA Type", "One-way"),
        ("Netting Enforceable", "No"),
        ("Haircut", "2%"),
        ("Freibetrag", "2000000"),
        ("Call Frequency", "Weekly"),
    ],
)
def test_an_ignored_term_of_an_agreement_gets_a_warning(tmp_path, header, cell):
    (warning,) = warnings(read(tmp_path, netting_sets=with_columns(SETS, {header: cell})))
    assert header in warning


@pytest.mark.parametrize(
    ("columns", "csa"),
    [
        ({"ThresholdPay": "1m", "ThresholdReceive": "2m"}, {"our_threshold": 1e6, "their_threshold": 2e6}),
        ({"thres_cpty": "2000000", "MTA (k)": "50"}, {"their_threshold": 2e6, "minimum_transfer": 5e4}),
        ({"ActiveCSAFlag": "false", "their_threshold": "0"}, None),
    ],
)
def test_an_agreement_whose_meaning_is_plain_is_read(tmp_path, columns, csa):
    plan = read(tmp_path, netting_sets=with_columns("id,counterparty\nN,NORTH", columns))
    assert plan.document["netting_sets"]["N"].get("csa") == csa


@pytest.mark.parametrize(
    ("columns", "party"),
    [
        ({"Hazard": "2%", "LGD": "70%"}, {"hazard_rate": 0.02, "recovery": 0.3}),
        ({"Spread6m": "0.006", "Spread5y": "0.014"}, {"cds_spreads": {"6m": 0.006, "5y": 0.014}}),
        ({"CDS 5Yr (bp)": "120"}, {"cds_spreads": {"5y": 0.012}}),
    ],
)
def test_credit_whose_meaning_is_plain_is_read(tmp_path, columns, party):
    assert read(tmp_path, counterparties=with_columns("id\nNORTH", columns)).document["counterparties"] == {
        "NORTH": party
    }


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"counterparties": "id,PD 1y\nNORTH,0.02"}, "PD 1y is ignored"),
        ({"counterparties": "id,hazard,RR\nNORTH,0.02,0.25"}, "RR is ignored"),
        ({"counterparties": "id,CDS 5y (bp)\nNORTH,0.012"}, "taken as 0.012bp"),
        ({"counterparties": "id,hazard,Recovery (%)\nNORTH,0.02,0.4"}, "taken as 0.4%"),
        ({"netting_sets": SETS.replace("5e6", "")}, "their_threshold is blank on line 2"),
        ({"trades": PLAIN_SWAP.replace("notional", "Notional (m)")}, "taken as 10,000,000,000,000"),
        ({"scenarios": "{up: {market: {curves: {USD: {rate: +100bp}}}}}"}, "for a shift from 0.04 write 0.05"),
        ({"scenarios": "{down: {market: {curves: {USD: {rate: -50bp}}}}}"}, "for a shift from 0.04 write 0.035"),
        ({"scenarios": "{wide: {counterparties: {NORTH: {hazard_rate: +0.01}}}}"}, "does not shift it"),
        (
            {"counterparties": "id,hazard,LGD\nNORTH,2%,60%", "tables": "{counterparties: {columns: {LGD: recovery}}}"},
            "{LGD: lgd}",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_doubtful_number_gets_one_warning(tmp_path, parts, expected):
    (warning,) = warnings(read(tmp_path, **parts))
    assert expected in warning


@pytest.mark.parametrize(
    "trades",
    [
        OPTION.replace("105", "105%"),
        OPTION.replace("strike", "Strike (%)"),
        "{T: {type: forward, netting_set: N, underlying: ACME, strike: 105%, expiry: 1y}}",
    ],
)
def test_a_strike_in_percent_is_refused(tmp_path, trades):
    (problem,) = problems(write(tmp_path, trades=trades))
    assert "105% is the price 1.05, not a share of the spot of 100" in problem


@pytest.mark.parametrize(
    ("parts", "said", "unsaid"),
    [
        ({"netting_sets": "id,counterparty,Threshold B\nN,NORTH,5"}, "does not say whose", "looks like"),
        ({"counterparties": "id,Downturn LGD\nNORTH,0.6"}, "name it LGD", "recovery}"),
        ({"trades": PLAIN_SWAP.replace("notional", "Notional (lakh)")}, "whole units", ": notional}"),
        ({"market": "{curves: {USD: {swap_rates: {1y: 0.04}}}}"}, "par_rates", "zero_rates"),
        ({"counterparties": "{NORTH: {lgd: 0.6}}"}, "1 less", "did you mean"),
        ({"netting_sets": "{N: {counterparty: NORTH, csa: {threshold: 5}}}"}, "their_threshold", "did you mean"),
        ({"netting_sets": "{N-2: {counterparty: NORTH}}"}, "add it to netting_sets", "N-2"),
        (
            {"netting_sets": "{FUND-A: {counterparty: NORTH}}", "trades": PARTS["trades"].replace(" N,", " FUND-B,")},
            "add it to netting_sets",
            "FUND-A",
        ),
        (
            {"netting_sets": "{FUND-A: {counterparty: NORTH}}", "trades": PARTS["trades"].replace(" N,", " fnud a,")},
            "did you mean FUND-A?",
            "add it",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_advice_never_changes_the_meaning(tmp_path, parts, said, unsaid):
    problem = problems(write(tmp_path, **parts))[0]
    assert said in problem
    assert unsaid not in problem


def test_a_total_is_a_counterparty_only_if_something_trades_with_it(tmp_path):
    table = "id,hazard\nNORTH,0.02\nTotal,0.03\nAverage,0.025"
    assert list(read(tmp_path, counterparties=table).document["counterparties"]) == ["NORTH"]
    plan = read(tmp_path, counterparties=table, netting_sets="{N: {counterparty: Total}}")
    assert list(plan.document["counterparties"]) == ["NORTH", "Total"]


def rewritten(data, replacements):
    """A workbook as another program would write its XML."""
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            for old, new in replacements.get(name.rpartition("/")[2], {}).items():
                assert old in text
                text = text.replace(old, new)
            target.writestr(name, text)
    return copy.getvalue()


def with_formula(saved, workbook_xml=None, sheet_xml=None):
    data = workbook({"Trades": [*ROWS[:2], [*ROWS[2][:-1], "=5*5"]]})
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        empty = "<v />" if b"<v />" in archive.read("xl/worksheets/sheet1.xml") else "<v></v>"
    return rewritten(data, {"sheet1.xml": {empty: saved, **(sheet_xml or {})}, "workbook.xml": workbook_xml or {}})


def test_a_formula_counts_only_once_it_has_been_calculated(tmp_path):
    prefixed = {"<": "<x:", "<x:/": "</x:", "xmlns=": "xmlns:x="}
    for data in (with_formula("<v>0</v>"), with_formula("", sheet_xml=prefixed)):
        (problem,) = problems(books.write(tmp_path, data, name="trades.xlsx"))
        assert problem.startswith("trades.xlsx row 3, quantity: the formula has no saved value")
    calculated = with_formula("<v>0</v>", {'fullCalcOnLoad="1"': ""})
    for data, quantity in ((calculated, 0), (with_formula("<v>25</v>", sheet_xml=prefixed), 25)):
        assert books.read(tmp_path, data, name="trades.xlsx").document["trades"]["T2"]["quantity"] == quantity


def test_a_hidden_sheet_does_not_win_over_the_visible_one(tmp_path):
    data = workbook({"Today": ROWS, "Trades": ROWS[:2]}, lambda book: setattr(book["Trades"], "sheet_state", "hidden"))
    plan = books.read(tmp_path, data, name="trades.xlsx")
    assert len(plan.trades) == 2
    assert "the hidden sheet Trades is not read" in plan.messages[0].text
