"""The six main calendars against published lists, and a book's changes to them."""

import datetime
import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from dateutil.easter import easter

from tests.models.rates.books import AS_OF, book, history, swap, swap_of, value
from tests.pricing import price
from xvafarm_models.book.times import date_of, day_of
from xvafarm_models.jobs.planning import checked_book, plan_run
from xvafarm_models.market import holidays
from xvafarm_models.market.calendars import calendar_of

PUBLISHED = {
    # Federal Reserve, K.8, "Holidays observed by the Federal Reserve System 2026-2030". A Saturday's is not moved.
    ("USNY", 2026): "01-01 01-19 02-16 05-25 06-19 09-07 10-12 11-11 11-26 12-25",
    ("USNY", 2027): "01-01 01-18 02-15 05-31 07-05 09-06 10-11 11-11 11-25",
    ("USNY", 2028): "01-17 02-21 05-29 06-19 07-04 09-04 10-09 11-23 12-25",
    ("USNY", 2029): "01-01 01-15 02-19 05-28 06-19 07-04 09-03 10-08 11-12 11-22 12-25",
    ("USNY", 2030): "01-01 01-21 02-18 05-27 06-19 07-04 09-02 10-14 11-11 11-28 12-25",
    # SIFMA's full closes, as the package `holidays` 0.108 lists them, and Good Friday even if it only closes early.
    ("USGS", 2023): "01-02 01-16 02-20 04-07 05-29 06-19 07-04 09-04 10-09 11-23 12-25",
    ("USGS", 2026): "01-01 01-19 02-16 04-03 05-25 06-19 07-03 09-07 10-12 11-11 11-26 12-25",
    ("USGS", 2027): "01-01 01-18 02-15 03-26 05-31 06-18 07-05 09-06 10-11 11-11 11-25 12-24",
    # GOV.UK's bank-holidays.json, England and Wales: a jubilee, a state funeral and a coronation among them.
    ("GBLO", 2022): "01-03 04-15 04-18 05-02 06-02 06-03 08-29 09-19 12-26 12-27",
    ("GBLO", 2023): "01-02 04-07 04-10 05-01 05-08 05-29 08-28 12-25 12-26",
    ("GBLO", 2026): "01-01 04-03 04-06 05-04 05-25 08-31 12-25 12-28",
    ("GBLO", 2027): "01-01 03-26 03-29 05-03 05-31 08-30 12-27 12-28",
    # The State Bank of India's Tokyo branch for 2020. For 2026, the Cabinet Office's list and 31 December to 3 January.
    ("JPTO", 2020): "01-01 01-02 01-03 01-13 02-11 02-24 03-20 04-29 05-04 05-05 05-06 07-23 07-24 08-10 09-21 09-22 "
    "11-03 11-23 12-31",
    ("JPTO", 2026): "01-01 01-02 01-12 02-11 02-23 03-20 04-29 05-04 05-05 05-06 07-20 08-11 09-21 09-22 09-23 10-12 "
    "11-03 11-23 12-31",
}
RULES = {
    # ECB, "Long-term calendar for TARGET closing days", 14 December 2000.
    "EUTA": ("01-01 05-01 12-25 12-26", (-2, 1)),
    # The Swiss Exchange's notice of 2001: no CHF value on TARGET's days, 2 January, Ascension, Whit Monday, 1 August.
    "CHZU": ("01-01 01-02 05-01 08-01 12-25 12-26", (-2, 1, 39, 50)),
}
"""The fixed dates, and the days from Easter Sunday."""


def closed_weekdays(code, year):
    calendar = calendar_of(checked_book(book({"T": swap()}))[0], (code,))
    days = np.arange(day_of(datetime.date(year, 1, 1)), day_of(datetime.date(year + 1, 1, 1)))
    return [date for date in map(date_of, days[~calendar.is_open(days)].tolist()) if date.weekday() < 5]


@pytest.mark.parametrize(("code", "year"), PUBLISHED)
def test_a_calendar_has_the_published_holidays(code, year):
    assert [f"{date:%m-%d}" for date in closed_weekdays(code, year)] == PUBLISHED[code, year].split()


@pytest.mark.parametrize("code", RULES)
def test_a_calendar_follows_the_published_rule(code):
    fixed, from_easter = RULES[code]
    for year in range(2020, 2061):
        dates = {datetime.date.fromisoformat(f"{year}-{day}") for day in fixed.split()}
        dates |= {easter(year) + datetime.timedelta(days) for days in from_easter}
        assert closed_weekdays(code, year) == sorted(date for date in dates if date.weekday() < 5)


def test_sofr_has_no_fixing_on_any_good_friday():
    assert all(easter(year) - datetime.timedelta(2) in closed_weekdays("USGS", year) for year in range(2019, 2061))


def test_every_calendar_that_is_named_has_holidays():
    for code in holidays._QUANTLIB:
        assert holidays._library_holidays(code, day_of(AS_OF) - 365, day_of(AS_OF)), code


def one_coupon(end, calendar="London"):
    leg = {"side": "receive", "currency": "USD", "notional": 360, "fixed_rate": 1, "period": "5y"}
    return swap_of(leg, start="2026-06-01", expiry=end, calendar=calendar, day_count="act/360")


@pytest.mark.parametrize(
    ("market", "end", "paid"),
    [
        ({"holidays": {"GBLO": ["2027-06-03"]}}, "2027-06-03", "2027-06-04"),
        ({"business_days": {"london": ["2027-05-03"]}}, "2027-05-03", "2027-05-03"),
        ({"business_days": {"GBLO": ["2027-06-05"]}}, "2027-06-05", "2027-06-05"),
        ({"calendars": {"GBLO": ["2027-05-04"]}}, "2027-05-03", "2027-05-03"),
        ({}, "2027-05-03", "2027-05-04"),
    ],
)
def test_a_book_closes_and_opens_days(market, end, paid):
    assert value(one_coupon(end), {"market": market}) == value(one_coupon(paid, "none"))


def test_a_stored_run_keeps_its_holidays_when_the_library_changes(monkeypatch):
    document = book({"T": one_coupon("2027-05-03")})
    before, stored = price(document).value("price"), json.loads(json.dumps(plan_run(document).document))
    monkeypatch.setattr(holidays, "_library_holidays", lambda *_: ())
    assert price(stored).value("price") == before != price(document).value("price")


def test_a_worker_prices_without_the_holiday_library(tmp_path):
    """The job goes as it would through the ledger, to a process that cannot import QuantLib."""
    document = book({"T": swap(start="2025-11-27"), "U": swap("EURIBOR6M")}, history("SOFR"))
    (planned,) = plan_run(document).jobs
    (tmp_path / "job").write_bytes(pickle.dumps((planned.job, planned.stage)))
    program = """
import pickle, sys
sys.modules["QuantLib"] = None
import xvafarm_workers.app, xvafarm_workers.runner
from xvafarm_models.jobs import engine, registry
for name in registry.MODELS:
    registry.model_named(name)
print([row.estimate.value for row in engine.run_job(*pickle.load(open("job", "rb"))).rows])
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [row.estimate.value for row in price(document).all("price")]
