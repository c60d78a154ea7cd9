"""A table in place of a mapping by tenor or date gives that mapping, or a message that names its line."""

import datetime

import pytest

from tests.reading.books import problems, workbook
from xvafarm._reading import prepare

BOOK = """\
as_of: 2026-01-15
currency: USD
market: {market}
counterparties: {{NORTH: {{hazard_rate: 0.02}}}}
trades: {{FEE: {{type: payment, counterparty: NORTH, amount: 100, expiry: 1y}}}}
analytics: {{prices: {{model: clean}}}}
"""
ZERO_RATES = "{curves: {USD: {zero_rates: table.csv}}}"
WITH_FIXINGS = "{curves: {USD: {rate: 0.04}}, fixings: table.csv}"
CURVE = {"6m": 0.0431, "2027-03-15": 0.04, "10y": 0.0375}
HISTORY = {"SOFR": {"2026-01-02": 0.0431, "2026-01-13": 0.043}, "ESTR": {"2026-01-02": 0.0193}}


def write(folder, table, market=ZERO_RATES, extra=""):
    (folder / "table.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
    (folder / "book.yaml").write_text(BOOK.format(market=market) + extra)
    return folder / "book.yaml"


def warnings(plan):
    return [message.text for message in plan.messages if message.severity == "warning"]


CURVES = {
    "header": "tenor,rate\n6m,0.0431\n2027-03-15,0.04\n10y,0.0375\n",
    "no header": "6M,4.31%\n2027-03-15,4%\n10Y,375bp\n",
    "any names": "USD curve\nAs of,2026-01-15\n\nLaufzeit;Satz\n6 months;0,0431\n15.03.2027;0,04\n10 Yr;0,0375\n",
    "percent": "Pillar\tZero (%)\n6m\t4.31\n3/15/2027\t4\n10y\t3.75\n",
    "basis points": "term,quote_bps\n6m,431\n46461,400\n10y,375\n10y,375\n# end\n",
    "remarks": "curve,tenor,rate,Comment\nUSD,6m,0.0431,stale\nUSD,2027-03-15,0.04,checked\nUSD,10y,0.0375,\n",
    "swapped": "rate,tenor\n0.0431,6m\n0.04,2027-03-15\n0.0375,10y\n",
    "workbook": workbook(
        {
            "EUR": [["1y", 0.02]],
            "USD": [[], [None, "6m", 0.0431], [None, datetime.date(2027, 3, 15), 0.04], [None, "10y", 0.0375]],
        }
    ),
}


@pytest.mark.parametrize("form", CURVES)
def test_a_curve_reads_the_same_in_every_form(tmp_path, form):
    plan = prepare(write(tmp_path, CURVES[form]))
    assert plan.document["market"]["curves"]["USD"] == {"zero_rates": CURVE}
    assert not warnings(plan)


BAD_CURVES = {
    'table.csv line 1: "4.O%" is not a number': "1y,4.O%\n2y,4%\n",
    'table.csv line 1: "ly" is not a date': "ly,4%\n2y,4%\n",
    "table.csv line 3: the value is blank": "tenor,rate\n1y,4%\n2y,\n",
    "table.csv line 2: the value is blank": "date,rate\n2026-09-04,\n2y,4%\n",
    "table.csv line 3: 1y is 0.05 here, and 0.04 on line 2": "tenor,rate\n1y,4%\n1Y,5%\n",
    "table.csv line 2: 4.1 means 410%; if the column is in percent": "tenor,rate\n1y,4.1\n2y,4.2\n5y,3.9\n",
    "table.csv line 4, market.curves.USD.zero_rates.5y: 3.9 means 390%": "tenor,rate\n1y,0.04\n2y,0.04\n5y,3.9\n",
    'table.csv line 1: "01/02/2027" could be 2027-02-01 or 2027-01-02': "01/02/2027,4%\n03/04/2028,4%\n",
    "table.csv line 2: zero_rates takes two columns": "tenor,bid,ask\n1y,4%,4.1%\n",
    "table.csv, market.curves.USD.zero_rates: 1y and 12m are the same time": "1y,4%\n12m,4%\n",
    "table.csv: holds no quotes": "tenor,rate\n",
}


@pytest.mark.parametrize("expected", BAD_CURVES)
def test_a_bad_curve_is_one_error_with_its_line(tmp_path, expected):
    (problem,) = problems(write(tmp_path, BAD_CURVES[expected]))
    assert problem.startswith(expected)


@pytest.mark.parametrize(
    ("header", "expected"),
    [("Swap rate", "if it holds par_rates"), ("rate (%)", "which is taken as 0.04%"), ("shift", "are not shifts")],
)
def test_a_header_that_contradicts_its_use_gets_a_warning(tmp_path, header, expected):
    (warning,) = warnings(prepare(write(tmp_path, f"tenor,{header}\n1y,0.04\n")))
    assert expected in warning


def test_a_path_is_relative_to_the_file_that_names_it(tmp_path):
    for name, text in {
        "today/market.yaml": "market: {curves: {USD: {zero_rates: usd.csv}}}",
        "today/usd.csv": "1y,3%\n5y,3%\n",
        "stress/market.yaml": "curves: {USD: {zero_rates: usd.csv}}",
        "stress/usd.csv": "1y,5%\n",
        "credit/parties.csv": "id,cds_spreads\nNORTH,north.csv\n",
        "credit/north.csv": "tenor,spread (bp)\n5y,120\n",
    }.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    extra = "own: {borrowing_spread: {USD: table.csv}}\nscenarios: {up: {market: stress/market.yaml}}"
    book = write(tmp_path, "1y,80bp\n", "nothing.yaml", extra)
    book.write_text(book.read_text().replace("{NORTH: {hazard_rate: 0.02}}", "credit/parties.csv"))
    plan = prepare(book, market=tmp_path / "today/market.yaml")
    assert plan.document["market"]["curves"] == {"USD": {"zero_rates": {"1y": 0.03, "5y": 0.03}}}
    assert plan.document["scenarios"]["up"]["market"] == {"curves": {"USD": {"zero_rates": {"1y": 0.05}}}}
    assert plan.document["counterparties"] == {"NORTH": {"cds_spreads": {"5y": 0.012}}}
    assert plan.document["own"] == {"borrowing_spread": {"USD": {"1y": 0.008}}}
    (warning,) = warnings(plan)
    assert warning.endswith("whose quotes at 5y still count")


HISTORIES = {
    "header": "index,date,rate\nSOFR,2026-01-02,0.0431\nSOFR,2026-01-13,0.043\nESTR,2026-01-02,0.0193\n",
    "no header": "20260102,SOFR,4.31%\n20260113,SOFR,4.3%\n20260102,ESTR,1.93%\n20260102,ESTR,1.93%\n",
    "export": "Fixings\nEffective Date;Rate Type;Rate (%);Volume;Source\n"
    "02/01/2026;SOFR;4,31;2100;Fed\n13/01/2026;SOFR;4,3;2200;Fed\n02/01/2026;ESTR;1,93;60;ECB\n",
    "a column for each index": "date,SOFR (%),ESTR (%)\n2026-01-01,.,.\n2026-01-02,4.31,1.93\n2026-01-13,4.3,\n",
}


@pytest.mark.parametrize("form", HISTORIES)
def test_fixings_read_the_same_in_every_form(tmp_path, form):
    assert prepare(write(tmp_path, HISTORIES[form], WITH_FIXINGS)).document["market"]["fixings"] == HISTORY


def test_one_index_may_name_its_own_table(tmp_path):
    book = write(tmp_path, "date,rate\n2026-01-02,4.31%\n", WITH_FIXINGS.replace("table.csv", "{SOFR: table.csv}"))
    assert prepare(book).document["market"]["fixings"] == {"SOFR": {"2026-01-02": 0.0431}}


BAD_HISTORIES = {
    "line 3: the fixing of SOFR on 2026-01-02 is 0.05 here, and 0.04": "SOFR,2026-01-02,4%\nSOFR,2026-01-02,5%",
    "line 2: 4.31 means 431%": "SOFR,2026-01-02,4.31\nSOFR,2026-01-05,4.31",
    'line 2: "02/01/2026" could be': "SOFR,02/01/2026,4%\nSOFR,05/01/2026,4%",
    'line 2: "2026-13-02" is not a date': "SOFR,2026-13-02,4%\nSOFR,2026-01-05,4%\nSOFR,2026-01-06,4%",
    "line 3: the index is blank": "SOFR,2026-01-02,4%\n,2026-01-05,4%",
    "line 2: the row has more cells than the header": "SOFR,2026-01-02,0,04",
}


@pytest.mark.parametrize("expected", BAD_HISTORIES)
def test_a_bad_fixing_is_one_error_with_its_line(tmp_path, expected):
    (problem,) = problems(write(tmp_path, f"index,date,rate\n{BAD_HISTORIES[expected]}\n", WITH_FIXINGS))
    assert problem.startswith(f"table.csv {expected}")


def test_the_setting_for_market_tables_decides_the_order_of_dates(tmp_path):
    book = write(tmp_path, "SOFR,02/01/2026,4%\n", WITH_FIXINGS, "tables: {market: {date_order: day_first}}")
    assert prepare(book).document["market"]["fixings"] == {"SOFR": {"2026-01-02": 0.04}}
