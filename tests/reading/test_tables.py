"""Each form of a table gives what the clean file gives, or a message that names the cause."""

import datetime
import json

import pytest
from openpyxl.utils.datetime import MAC_EPOCH

from tests.reading.books import CLEAN, HEADER, PARTIES, problems, read, workbook, write
from xvafarm._reading import prepare
from xvafarm_models.jobs.planning import plan_run

OPTION = {"type": "option", "right": "call", "netting_set": "N1", "underlying": "ACME"}
EXPECTED = {
    "007": OPTION | {"strike": 1200.5, "expiry": "2027-01-15", "quantity": -1000},
    "T2": OPTION
    | {
        "right": "put",
        "netting_set": "S1",
        "underlying": "BETA",
        "strike": 47.25,
        "expiry": "2027-03-04",
        "quantity": 25000,
    },
}
SEMICOLONS = CLEAN.replace(",", ";")
ROWS = [
    HEADER.split(","),
    ["007", "option", "N1", "ACME", "call", 1200.5, datetime.datetime(2027, 1, 15), -1000],
    ["T2", "option", "S1", "BETA", "put", 47.25, datetime.date(2027, 3, 4), 25000],
]
SWAPS = "id,type,netting_set,notional,fixed_rate,pay,expiry,fixed_period,floating_period"


def dated(first, second, text=CLEAN):
    return text.replace("2027-01-15", first).replace("2027-03-04", second)


def cell_set(address, value, shown_as="General"):
    def edit(book):
        book.active[address] = value
        book.active[address].number_format = shown_as

    return edit


FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "separator line": "sep=;\n" + SEMICOLONS,
    "thousands": CLEAN.replace("1200.5", '"1,200.50"').replace("25000", '"25,000"'),
    "continental thousands": SEMICOLONS.replace("47.25", "47,25")
    .replace("1200.5", "1.200,5")
    .replace("25000", "25.000"),
    "spaces and apostrophes": CLEAN.replace("1200.5", "1'200.5").replace("25000", "25\u202f000"),
    "brackets": CLEAN.replace("-1000", '"(1,000)"'),
    "signs and symbols": CLEAN.replace("-1000", "\u22121000").replace("47.25", "$47.25").replace("25000", "2.5E+04"),
    "month names": dated("15-Jan-2027", '"March 4, 2027"'),
    "compact dates": dated("20270115", "20270304"),
    "day first": dated("15/01/2027", "4/3/2027"),
    "month first": dated("1/15/27", "3/4/27"),
    "dotted dates": dated("15.01.2027", "04.03.2027"),
    "serials": dated("46402", "46450.0"),
    "times of day": dated("2027-01-15T00:00:00Z", "2027/03/04 12:00 AM"),
    "synonyms": CLEAN.replace(HEADER, "Trade ID,TYPE,Netting Set,Ticker,Call/Put,Strike Price,Maturity,Qty")
    .replace("call,", "C,")
    .replace("put,", "P,"),
    "reordered": "\n".join(",".join(reversed(line.split(","))) for line in CLEAN.splitlines()),
    "buy and sell": CLEAN.replace("quantity", "Quantity,Buy/Sell")
    .replace("-1000", "1000,Sell")
    .replace("25000", "25000,B"),
    "title": f"Trades, as of 15 January\nCounterparty:,all\n\n{CLEAN}",
    "blank rows": CLEAN.replace("\n", "\n\n,,,,,,,\n"),
    "padding": CLEAN.replace(",", " ,\u00a0 ").replace("007", '  "007" '),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "wrapped id": CLEAN.replace("007", '="007"'),
    "joined files": CLEAN.replace("T2", f"\ufeff{HEADER}\nT2"),
    "fences": f"```csv\n{CLEAN}```\n",
    "total": CLEAN + "Total,,,,,,,24000\n",
    "n/a where no value applies": CLEAN.replace("000\n", "000,n/a\n").replace("quantity", "quantity,notional"),
    "workbook": workbook({"Sheet1": [["Nightly extract"], [], *ROWS]}),
    "workbook of text": workbook({"Sheet1": [line.split(",") for line in dated("15/1/2027", "4/3/2027").splitlines()]}),
    "workbook with notes": workbook({"Notes": [["Prepared by the desk"]], "Export": ROWS}),
    "workbook with a serial": workbook({"Sheet1": ROWS}, cell_set("G2", 46402)),
    "workbook with a padded id": workbook({"Sheet1": ROWS}, cell_set("A2", 7, "000")),
    "workbook from 1904": workbook({"Sheet1": ROWS}, lambda book: setattr(book, "epoch", MAC_EPOCH)),
    "merged cells": workbook({"Sheet1": ROWS}, lambda book: book.active.merge_cells("B2:B3")),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_reads_as_the_clean_file(tmp_path, form):
    plan = read(tmp_path, FORMS[form], name="trades.xlsx" if FORMS[form][:2] == b"PK" else "trades.csv")
    assert plan.document["trades"] == EXPECTED
    assert {message.severity for message in plan.messages} <= {"notice"}


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Société Générale", "cp1252"),
        ("Łódź", "cp1250"),
        ("Сбербанк", "cp1251"),
        ("三菱", "cp932"),
        ("工商银行", "gbk"),
    ],
)
def test_the_names_in_the_book_tell_the_code_page(tmp_path, name, encoding):
    parties = f"counterparties: {{X: {{}}}}\nnetting_sets: {{{name}: {{counterparty: X}}, S1: {{counterparty: X}}}}\n"
    plan = read(tmp_path, CLEAN.replace("N1", name).encode(encoding), parties=parties)
    assert plan.document["trades"]["007"]["netting_set"] == name


def test_a_code_page_that_nothing_confirms_is_named_with_its_setting(tmp_path):
    data = CLEAN.replace("T2", "Zürich").encode("cp1252")
    plan = read(tmp_path, data)
    assert "Zürich" in plan.document["trades"]
    assert "read as cp1252" in plan.messages[0].text
    assert "tables.trades.encoding" in plan.messages[0].text
    plan = read(tmp_path, CLEAN.replace("T2", "Łódź").encode("cp1250"), extra="tables: {encoding: windows-1250}")
    assert "Łódź" in plan.document["trades"]
    assert not plan.messages


@pytest.mark.parametrize(
    ("text", "question", "setting", "field", "answer"),
    [
        (
            dated("01/02/2027", "03/04/2027"),
            'trades.csv line 2, expiry: "01/02/2027" could be 2027-02-01 or 2027-01-02',
            "date_order: month_first",
            "expiry",
            "2027-01-02",
        ),
        (
            dated("27-01-15", "27-03-14"),
            "could be 2015-01-27 or 2027-01-15",
            "date_order: year_first",
            "expiry",
            "2027-01-15",
        ),
        (
            SEMICOLONS.replace("1200.5", "1.200").replace("47.25", "47"),
            'trades.csv line 2, strike: "1.200" could be 1.2 or 1200',
            "decimal_mark: comma",
            "strike",
            1200,
        ),
        (
            CLEAN.replace("quantity", "quantiy"),
            "trades.csv line 1, quantiy: unknown column that looks like quantity",
            "columns: {quantiy: quantity}",
            "quantity",
            -1000,
        ),
        (
            CLEAN.replace("quantity", "Signed Qty"),
            "looks like quantity",
            "columns: {signed qty: tag}",
            "tags",
            {"Signed Qty": "-1000"},
        ),
        (CLEAN.replace("id,", "Ticket,"), "the header has no id column", "columns: {Ticket: id}", "strike", 1200.5),
        (
            workbook({"Monday": ROWS[:1], "Tuesday": ROWS}),
            "could each hold the trades",
            "sheet: tuesday",
            "strike",
            1200.5,
        ),
    ],
    ids=["dates", "short years", "numbers", "misspelling", "near field", "id", "sheet"],
)
def test_an_ambiguous_file_names_the_setting_that_resolves_it(tmp_path, text, question, setting, field, answer):
    (problem,) = problems(write(tmp_path, text), keep_going=True)
    assert question in problem
    assert f"tables.trades.{setting.partition(':')[0]}" in problem
    assert read(tmp_path, text, extra=f"tables: {{trades: {{{setting}}}}}").document["trades"]["007"][field] == answer


def test_commas_between_cells_mean_a_decimal_point(tmp_path):
    text = CLEAN.replace("1200.5", "1.125").replace("47.25", "47")
    assert read(tmp_path, text).document["trades"]["007"]["strike"] == 1.125


BAD_CELLS = {
    'line 2, strike: "1,2O0" is not a number': CLEAN.replace("1200.5", '"1,2O0"'),
    'line 2, strike: "NaN" is not a number': CLEAN.replace("1200.5", "NaN"),
    'line 2, quantity: "n/a" is not a number': CLEAN.replace("-1000", "n/a"),
    "line 2, strike: is required": CLEAN.replace("1200.5", ""),
    'line 2, Maturity: "31/02/2027" is not a date': dated("31/02/2027", "6m").replace("expiry", "Maturity"),
    'line 2, underlying: unknown asset or currency "ACM"; did you mean ACME?': CLEAN.replace("ACME", "ACM"),
    "line 2: the row has 9 cells and the header 8": CLEAN.replace("-1000", "-1,000"),
    "line 2, id: is blank": CLEAN.replace("007", ""),
    'line 2, strike: "12,5" is in doubt': CLEAN.replace("1200.5", '"12,5"') + "T3,option,S1,BETA,put,4.5,1y,1\n",
    'line 2, quantity: "1.125" is in doubt': CLEAN.replace("-1000", "1.125").replace("25000", '"2,5"'),
    "line 2, B/S: says bought, but the quantity -1000 says sold": CLEAN.replace("000\n", "000,B\n").replace(
        "ity", "ity,B/S"
    ),
    "line 2, expiry: Maturity and another column disagree": CLEAN.replace("-1000", "-1000,2y").replace(
        "ity", "ity,Maturity"
    ),
    "line 2, Style (read as exercise; tables.trades.columns can change that)": CLEAN.replace(
        "-1000", "-1000,Growth"
    ).replace("ity", "ity,Style"),
    "row 2, quantity: the formula has no saved value": workbook({"Sheet1": ROWS}, cell_set("H2", "=-10*100")),
    "row 2, strike: the cell shows the error #REF!": workbook({"Sheet1": ROWS}, cell_set("F2", "#REF!")),
}


@pytest.mark.parametrize("expected", BAD_CELLS)
def test_a_bad_cell_is_located_and_withholds_only_its_set(tmp_path, expected):
    book = write(tmp_path, BAD_CELLS[expected])
    (problem,) = problems(book)
    assert problem.startswith(f"trades.csv {expected}")
    plan = prepare(book, keep_going=True)
    (error,) = [message for message in plan.messages if message.severity == "error"]
    assert expected in error.text
    assert "netting set N1 is withheld" in error.text
    again = plan_run(json.loads(json.dumps(plan.document, allow_nan=False)), keep_going=True)
    assert {record.netting_set for record in plan.trades} == {record.netting_set for record in again.trades} == {"S1"}


def test_both_rows_of_a_repeated_id_are_at_fault(tmp_path):
    book = write(tmp_path, CLEAN.replace("T2", "007"))
    assert problems(book) == [
        'trades.csv line 2, id: the id "007" is repeated on line 3',
        'trades.csv line 3, id: the id "007" is a duplicate of the one on line 2',
    ]
    assert not prepare(book, keep_going=True).jobs


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"", "is empty"),
        (HEADER, "there are no trades"),
        (CLEAN.replace("-1000", '-1000,"5 inch').replace("ity", "ity,note"), "line 2: a quote opens here"),
        (b"\xd0\xcf\x11\xe0 old", "save it as a plain .xlsx"),
        (workbook({"Sheet1": ROWS})[:900], "is damaged"),
        (bytes(range(256)), "not text"),
        (CLEAN.replace("007", "Škoda Société").encode().replace(b"T2", b"T\xff"), "line 3: the byte 0xff is not UTF-8"),
    ],
    ids=["empty", "header", "quote", "xls", "cut", "binary", "stray byte"],
)
def test_a_file_that_cannot_be_read_hides_no_other_problem(tmp_path, data, expected):
    found = problems(write(tmp_path, data, extra="own: {recovery: 40}"), keep_going=True)
    assert len(found) == 2
    assert found[0].startswith("trades.csv")
    assert expected in found[0]
    assert found[1].startswith("book.yaml line 12, own.recovery")


def test_unknown_columns_become_tags_and_blank_quantities_are_flagged(tmp_path):
    text = CLEAN.replace("quantity", "quantity,Trader,tags.book").replace("-1000", ',"0,5\n=1",007')
    plan = read(tmp_path, text)
    assert plan.trades[0].tags == {"Trader": "0,5\n=1", "book": "007"}
    assert [message.text.partition(": ")[2] for message in plan.messages] == [
        "quantity is blank on line 2, so it is taken as 1",
        "columns that are not fields are kept as tags: Trader",
    ]


def with_column(header, cell, text=CLEAN):
    first, *rows = text.splitlines()
    return "\n".join([f"{first},{header}", *(f"{row},{cell}" for row in rows)])


@pytest.mark.parametrize("header", ["Counterparty LEI", "underlying_id", "Site", "Size", "Rate", "basis", "Spread"])
def test_a_column_that_is_only_near_a_field_is_a_tag(tmp_path, header):
    text = with_column(header, "x1", with_column("counterparty", ""))
    assert read(tmp_path, text).trades[0].tags == {header: "x1"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (CLEAN.replace("quantity", "Lots"), "Lots is only a tag, so every quantity is 1"),
        (with_column("Contract Size", 100), "Contract Size is only a tag, and the trades are priced without it"),
    ],
    ids=["lots", "multiplier"],
)
def test_a_tag_that_sounds_like_a_term_gets_a_warning(tmp_path, text, expected):
    (warning,) = [message.text for message in read(tmp_path, text).messages if message.severity == "warning"]
    assert expected in warning


def test_a_threshold_must_say_whose_it_is(tmp_path):
    (tmp_path / "sets.csv").write_text("id,counterparty,Threshold\nN1,NORTH,5\nS1,NORTH,5\n")
    (problem,) = problems(write(tmp_path, parties="counterparties: {NORTH: {}}\nnetting_sets: sets.csv\n"))
    assert problem.endswith("does not say whose it is; give a column each for their_threshold and our_threshold")


def test_lists_percentages_and_the_words_of_booking_systems(tmp_path):
    text = f"""{SWAPS},day_count,floating_spread,underlying,basket,weights,right,strike,exercise,exercise_dates
S,IRS,N1,1e7,3.125%,Receive,5 years,Annual,3M,Actual/360,12.5bp,-,,,,n/a
B,Option,N1,,,,1y,,,,,ACME | BETA,Sum,1|-0.5,Put,0,Bermudan,15/06/2026|1/9/2026
C,Call,N1,,,,0.5,,,,,ACME,,,,90,B,4
"""
    swap, basket, counted = read(tmp_path, text).document["trades"].values()
    assert list(swap.values()) == ["swap", "N1", 1e7, 0.03125, "floating", "5y", "1y", "3m", "act/360", 0.00125]
    assert (basket["underlying"], basket["weights"]) == (["ACME", "BETA"], [1, -0.5])
    assert basket["exercise_dates"] == ["2026-06-15", "2026-09-01"]
    assert (counted["right"], counted["expiry"], counted["exercise_dates"]) == ("call", 0.5, 4)


def test_one_workbook_holds_all_three_tables(tmp_path):
    counterparties = [
        [
            "Counterparty",
            "Name",
            "Hazard rate",
            "CDS 1Y (bp)",
            "5y CDS (bp)",
            "Recovery (%)",
            "Assets",
            "Liabilities",
            "Asset vol",
        ],
        ["NO", "Norge", 0.02, None, None, 40, 100, 90, "15%"],
        ["南", "South", None, 100, 150, 0.25],
    ]
    sets = [
        ["Netting set", "Counterparty", "CSA", "csa.their_threshold", "Our threshold", "MTA", "MPOR (days)"],
        ["N1", "NO", "Yes", 5e4, "unlimited", "1,000.00", 10],
        ["S1", "南", "No", 0, 0, 0, 0],
        ["S2", "南", "Y"],
    ]
    data = workbook(
        {"Counterparties": counterparties, "Netting sets": sets, "Trades": ROWS}, cell_set("F3", 0.25, "0%")
    )
    document = read(
        tmp_path, data, name="all.xlsx", parties="counterparties: all.xlsx\nnetting_sets: all.xlsx\n"
    ).document
    sheet = {"assets": 100, "liabilities": 90, "asset_volatility": 0.15}
    assert document["counterparties"] == {
        "NO": {"hazard_rate": 0.02, "recovery": 0.4, "balance_sheet": sheet},
        "南": {"cds_spreads": {"1y": 0.01, "5y": 0.015}, "recovery": 0.25},
    }
    terms = {"their_threshold": 5e4, "our_threshold": "inf", "minimum_transfer": 1000, "margin_period": "10d"}
    assert document["netting_sets"] == {
        "N1": {"counterparty": "NO", "csa": terms},
        "S1": {"counterparty": "南"},
        "S2": {"counterparty": "南", "csa": {}},
    }
    assert document["trades"] == EXPECTED


def test_a_nested_field_is_located_by_its_header(tmp_path):
    (tmp_path / "parties.csv").write_text("id,Hazard 1y,Hazard 5y\nNORTH,0.02,7\n")
    (tmp_path / "sets.csv").write_text("id,counterparty,MPOR\nN1,NORTH,14\nS1,NROTH,\n")
    found = problems(write(tmp_path, parties="counterparties: parties.csv\nnetting_sets: sets.csv\n"))
    assert [text.partition(": ")[0] for text in found] == [
        "parties.csv line 2, Hazard 5y",
        "sets.csv line 2, MPOR",
        "sets.csv line 3, counterparty",
    ]


def test_dates_that_excel_may_have_swapped_are_flagged(tmp_path):
    plan = read(tmp_path, workbook({"Sheet1": ROWS}, cell_set("G2", "15/01/2027")))
    assert "swapped days and months" in plan.messages[0].text


def test_a_second_block_or_sheet_of_trades_is_never_lost_in_silence(tmp_path):
    swaps = [SWAPS, "S,swap,N1,1e6,0.03,fixed,5y,1y,6m"]
    assert problems(write(tmp_path, CLEAN + "\n".join(swaps)))[0].startswith("trades.csv line 4")
    plan = read(tmp_path, workbook({"Trades": ROWS, "Swaps": [line.split(",") for line in swaps], "Notes": [["x"]]}))
    (warning,) = plan.messages
    assert "no other sheet is read, but Swaps may hold trades too" in warning.text


def test_in_a_scenarios_table_a_blank_changes_nothing(tmp_path):
    (tmp_path / "more.csv").write_text("id,strike,quantity\nT2,60,\n")
    (tmp_path / "sets.csv").write_text("id,csa\nN1,no\n")
    parties = PARTIES.replace("NORTH}", "NORTH, csa: {}}")
    plan = read(tmp_path, parties=parties, extra="scenarios: {a: {trades: more.csv, netting_sets: sets.csv}}")
    assert plan.document["scenarios"]["a"] == {"trades": {"T2": {"strike": 60}}, "netting_sets": {"N1": {"csa": None}}}
    assert not plan.messages
