"""Properties of the parsers of numbers, dates and delimited text."""

import csv
import datetime
import io
import math
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.reading.books import CLEAN, HEAD, PARTIES, write
from xvafarm._reading import prepare
from xvafarm._reading.columns import Headers
from xvafarm._reading.conventions import Ballot
from xvafarm._reading.dates import DATE_ORDERS, date_readings, serial_date
from xvafarm._reading.delimited import read_delimited
from xvafarm._reading.numbers import number_readings
from xvafarm_models.errors import BookError

DATES = st.dates(datetime.date(2000, 1, 1), datetime.date(2099, 12, 31))
MANY = settings(max_examples=200)


@MANY
@given(
    st.decimals(-(10**12), 10**12, places=4),
    st.integers(0, 4),
    st.sampled_from([(".", ","), (".", ""), (".", "'"), (",", "."), (",", "\u00a0"), (",", "")]),
    st.sampled_from(["-{}", "({})", "{}-", "\u2212{}", "-${}", "({} €)"]),
)
def test_a_written_number_reads_back(number, places, marks, negative):
    number = round(number, places)
    text = f"{abs(number):,f}".translate({ord("."): marks[0], ord(","): marks[1]})
    readings = number_readings(negative.format(text) if number < 0 else text)
    assert readings["point" if marks[0] == "." else "comma"] == float(number)


@given(st.decimals(-100, 100, places=3))
def test_a_percentage_is_the_same_float_as_its_decimal(percent):
    assert number_readings(f"{percent}%") == {"point": float(percent / Decimal(100))}


@pytest.mark.parametrize(
    "text", ["1,2O0", "1,00,0", "12 34", "--1", "(1", "(-1)", ".", "1.2.3", "1e999", "5²", "nan", "1k"]
)
def test_what_is_no_number_has_no_reading(text):
    assert number_readings(text) == {}


@MANY
@given(
    DATES, st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%d-%b-%Y", "%d%b%y", "%B %d, %Y", "%a, %d %b %Y", "%Y/%m/%d %H:%M"])
)
def test_a_clear_date_reads_alike_in_every_order(date, form):
    assert date_readings(date.strftime(form)) == dict.fromkeys(DATE_ORDERS, date)


@given(DATES)
def test_a_serial_counts_days_as_excel_does(date):
    # Excel's documentation gives 39448 for 1 January 2008.
    assert serial_date(39448 + (date - datetime.date(2008, 1, 1)).days, datetime.date(1899, 12, 30)) == date


@MANY
@given(st.lists(DATES, min_size=1, max_size=3), st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%y-%m-%d"]))
def test_a_column_of_dates_is_read_rightly_or_not_at_all(dates, form):
    ballot = Ballot("date_order", DATE_ORDERS)
    for text in (date.strftime(form) for date in dates):
        ballot.readings[text] = {order: str(date) for order, date in date_readings(text).items()}
    assert ballot.fitting
    if ballot.open_cell(ballot.fitting) is None:
        assert ballot.under(min(ballot.fitting)) == {date.strftime(form): str(date) for date in dates}


@MANY
@given(st.text("0123456789.,-+()e%/ :'janT²٣", max_size=14) | st.text(max_size=8))
def test_any_text_gives_finite_readings_or_none(text):
    assert all(math.isfinite(number) for number in number_readings(text).values())
    assert set(date_readings(text)) <= set(DATE_ORDERS)


@given(
    st.lists(st.lists(st.text('ab7 ,;|"é', min_size=1).map("<{}>".format), min_size=3, max_size=3), max_size=5),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_written_rows_read_back(rows, delimiter, line_end):
    rows = [["id", "type", "strike"], *rows]
    csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator=line_end).writerows(rows)
    assert read_delimited(text.getvalue(), "trades.csv", Headers("trades", {}).score).rows == [*enumerate(rows, 1)]


@MANY
@given(st.booleans(), st.data())
def test_a_damaged_file_gives_a_plan_or_located_problems(tmp_path_factory, in_table, data):
    book = write(tmp_path_factory.mktemp("damaged"))
    text = CLEAN if in_table else HEAD + PARTIES + "scenarios: {up: {own: {recovery: 0.5}}}\ntrades: trades.csv"
    start = data.draw(st.integers(0, len(text)))
    patch = data.draw(st.sampled_from(["", "null", "[]", "{}", "true", *",;:\"'\n\t|*&-0é"]))
    damaged = text[:start] + patch + text[start + data.draw(st.integers(0, 12)) :]
    (book.with_name("trades.csv") if in_table else book).write_text(damaged, encoding="utf-8")
    try:
        outcome = prepare(book).trades
    except BookError as error:
        outcome = error.problems and all(problem.location for problem in error.problems)
    assert outcome
