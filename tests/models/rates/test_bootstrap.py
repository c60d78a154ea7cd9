"""Curves from quotes, and the rows that they give the view `market`."""

import datetime
import math

import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

from tests.models.rates.books import AS_OF, RATES, SPOTS, book, history, payment, swap, value
from tests.models.rates.peer import theirs
from tests.pricing import price
from xvafarm_models.jobs.planning import plan_run

TENORS = ("1y", "18m", "2y", "5y", "10y", "30y")
QUOTES = dict(zip(TENORS, (0.021, 0.0215, 0.023, 0.026, 0.029, 0.027), strict=True))
INDICES = {"SOFR": "USD", "FEDFUNDS": "USD", "ESTR": "EUR", "SONIA": "GBP", "EURIBOR3M": "EUR", "EURIBOR12M": "EUR"}


def nodes(document, name, scenario="base"):
    return [row for row in plan_run(document).market if (row.name, row.scenario) == (name, scenario)]


@given(
    st.sampled_from([*INDICES]),
    st.dates(datetime.date(2026, 3, 25), datetime.date(2026, 5, 5)),
    st.floats(-0.01, 0.15),
    st.floats(-0.001, 0.001),
    st.booleans(),
    st.booleans(),
)
def test_every_quoted_swap_is_worth_nothing(index, as_of, level, slope, discounts, with_todays):
    quotes = {tenor: level + slope * place for place, tenor in enumerate(TENORS) if tenor != "1y" or "12M" not in index}
    curve = {"rate": None, "par_rates": quotes}
    market = {"curves": {INDICES[index]: curve | {"index": index}}, "indices": {index: None}}
    patches = [{"as_of": str(as_of), "market": market if discounts else {"indices": {index: curve}}}]
    patches += [{"market": {"fixings": {index: {str(as_of): level + 0.001}}}}] * with_todays
    trades = {tenor: swap(index, expiry=tenor, fixed_rate=rate) for tenor, rate in quotes.items()}
    values = [row.estimate.value for row in price(book(trades, *patches)).all("price")]
    assert values == pytest.approx([0] * len(quotes), abs=1e6 * 30 * 1e-10)


@pytest.mark.parametrize("as_of", [AS_OF, datetime.date(2026, 1, 17), datetime.date(2026, 4, 3)], ids=str)
def test_estr_and_euribor_curves_are_quantlibs(as_of):
    ql.Settings.instance().evaluationDate = today = theirs(as_of)
    rules = {"paymentLag": 1, "paymentCalendar": ql.TARGET(), "endOfMonth": False}
    helpers = [ql.OISRateHelper(2, ql.Period(tenor), rate, ql.Estr(), **rules) for tenor, rate in QUOTES.items()]
    estr = ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed())
    term_quotes = {tenor: rate + 0.002 for tenor, rate in QUOTES.items() if tenor != "18m"}
    fixed_leg = (ql.TARGET(), ql.Annual, ql.ModifiedFollowing, ql.Thirty360(ql.Thirty360.BondBasis))
    rest = (ql.QuoteHandle(), ql.Period("0d"), ql.YieldTermStructureHandle(estr), ql.nullInt(), ql.Pillar.MaturityDate)
    helpers = [ql.DepositRateHelper(ql.makeQuoteHandle(0.022), ql.TARGET().adjust(today), ql.Euribor6M())] + [
        ql.SwapRateHelper(rate, ql.Period(tenor), *fixed_leg, ql.Euribor6M(), *rest, ql.Date(), False, True)
        for tenor, rate in term_quotes.items()
    ]
    euribor = ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed())
    market = {
        "curves": {"EUR": {"rate": None, "par_rates": QUOTES}},
        "indices": {"ESTR": None, "EURIBOR6M": {"rate": None, "par_rates": {"6m": 0.022} | term_quotes}},
    }
    document = book({"T": swap()}, {"as_of": str(as_of), "market": market})
    # The last term fixing may end after the last node, where QuantLib keeps the forward rate, and we the zero rate.
    for name, curve, compared in (("EUR", estr, slice(None)), ("EURIBOR6M", euribor, slice(-1))):
        rows = nodes(document, name)
        assert [theirs(row.date) for row in rows] == [*curve.dates()][1:]
        expected = [curve.discount(theirs(row.date)) for row in rows[compared]]
        assert [row.discount_factor for row in rows[compared]] == pytest.approx(expected, abs=1e-9)
        assert max(abs(row.repricing_error) for row in rows) < 1e-10


@pytest.mark.parametrize(("name", "power"), [("EUR", 1), ("EURUSD", 1), ("USD/EUR", -1)])
def test_fx_forwards_give_a_curve_by_interest_parity(name, power):
    forwards = {"6m": 1.11**power, "2027-01-15": 1.125**power}
    fx = {"EUR": None} | {name: {"spot": 1.1**power, "volatility": 0.1}}
    market = {"market": {"curves": {"EUR": {"rate": None, "fx_forwards": forwards}}, "fx": fx}}
    assert value(payment(1, "EUR", "1y"), market) == pytest.approx(1.125 * math.exp(-RATES["USD"]), rel=1e-12)


def test_discount_factors_are_log_linear():
    curve = {"rate": None, "discount_factors": {"2026-01-15": 1, "100d": 0.99, "300d": 0.96}}
    ours = value(payment(1, "GBP", "200d"), {"market": {"curves": {"GBP": curve}}})
    assert ours == pytest.approx(SPOTS["GBP"] * math.sqrt(0.99 * 0.96), rel=1e-12)


def test_a_scenario_rebuilds_what_depends_on_its_quote_and_records_only_that():
    market = {
        "curves": {"EUR": {"rate": None, "par_rates": QUOTES}},
        "indices": {"ESTR": None, "EURIBOR6M": {"rate": None, "par_rates": QUOTES}},
    }
    move = {"market": {"curves": {"EUR": {"par_rates": {"5y": 0.03}}}}}
    trades = {"T": swap("EURIBOR6M", start="2025-06-10", expiry="7y")}
    base = book(trades, {"market": market}, history("EURIBOR6M"))
    document = base | {"scenarios": {"up": move}}
    assert price(document).value("price", scenario="up") == price(base, move).value("price")
    assert {row.name for row in plan_run(document).market if row.scenario == "up"} == {"EUR", "EURIBOR6M"}
    rows = nodes(document, "EUR", "up")
    assert {row.tenor: row.quote for row in rows} == QUOTES | {"5y": 0.03}
    assert [row.discount_factor for row in rows] == pytest.approx([math.exp(-row.value * row.time) for row in rows])
