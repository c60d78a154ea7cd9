"""One cause is one message, with a place and a count."""

import pytest

from tests.models.rates.books import AS_OF, SPOTS, book, discount, history, payment, problems, swap, swap_of
from tests.pricing import patched
from xvafarm._reading import prepare
from xvafarm_models.jobs.planning import plan_run

SEASONED = {"start": "2025-10-20", "expiry": "2028-10-20"}
SETS = {"netting_sets": {name: {"counterparty": "CP"} for name in ("A", "B")}}
LEG = {"side": "pay", "notional": 1e6, "index": "SOFR"}


def many(trade, *patches):
    """Forty such trades in the sets A and B, and a sound one in NS."""
    trades = {f"T{number:02}": trade | {"netting_set": "AB"[number % 2]} for number in range(40)}
    return book(trades | {"SOUND": swap("ESTR")}, SETS, *patches)


def without(index, date):
    return patched(history(index), {"market": {"fixings": {index: {date: None}}}})


@pytest.mark.parametrize(
    ("trade", "patch", "field", "text"),
    [
        (swap("SOFFR"), {}, ("index",), 'unknown index "SOFFR"'),
        (swap(calendar="EUTA+GBL0"), {}, ("calendar",), 'unknown calendar "GBL0"'),
        (swap(**SEASONED), without("SOFR", "2025-12-01"), ("index",), "no SOFR for 2025-12-01,"),
        (swap(**SEASONED), {}, ("index",), "no SOFR for 59 days from 2025-10-20 to 2026-01-14"),
        (swap("EURIBOR6M", **SEASONED), {}, ("index",), "no EURIBOR6M for 2025-10-16,"),
        (swap_of(LEG, LEG | {"index": "LIBOR"}, expiry="2y"), {}, ("legs", 1, "index"), 'unknown index "LIBOR"'),
        (swap("EURIBOR6M", fixing=0.01, **SEASONED), history("EURIBOR6M"), ("fixing",), "but market.fixings has"),
        (swap("TONA"), {"market": {"curves": {"JPY": {"rate": 0.01}}}}, ("currency",), "an FX rate for JPY"),
    ],
)
def test_a_fault_that_many_trades_share(trade, patch, field, text):
    document = many(trade, patch)
    (problem,) = problems(document)
    assert problem.path == ("trades", "T00", *field)
    assert text in problem.text
    assert "40 trades" in problem.text

    plan = plan_run(document, keep_going=True)
    (error,) = (message.text for message in plan.messages if message.severity == "error")
    assert text in error
    assert error.endswith("(netting sets A and B are withheld)")
    assert [trade.trade_id for trade in plan.trades] == ["SOUND"]


@pytest.mark.parametrize("keep_going", [False, True])
@pytest.mark.parametrize(
    ("market", "place", "text"),
    [
        ({"curves": {"GBP": {"par_rates": {"1y": 0.04, "2y": 0.04, "30y": 0.9}}}}, "GBP.par_rates.30y", "no curve"),
        ({"curves": {"GBP": {"par_rates": {"1y": 0.04, "12m": 0.05}}}}, "GBP.par_rates", "12m"),
        ({"curves": {"GBP": {"par_rates": {"1y": 0.04}, "index": "ESTR"}}}, "GBP.index", "a rate in EUR"),
        ({"curves": {"GBP": {"fx_forwards": {"1y": 130}}}}, "GBP.fx_forwards.1y", "outright"),
    ],
)
def test_a_curve_that_cannot_be_built_is_one_fault_and_stops_the_run(market, place, text, keep_going):
    document = many(swap("SONIA"), {"market": {"curves": {"GBP": {"rate": None}}}}, {"market": market})
    (problem,) = problems(document, keep_going=keep_going)
    assert ".".join(problem.path).startswith(f"market.curves.{place}")
    assert text in str(problem)


@pytest.mark.parametrize(
    ("trade", "text"),
    [
        (swap(currency="EUR"), "is EUR, but the trade pays in USD"),
        (swap(fixing=0.04, **SEASONED), "compounds a fixing a day"),
        (swap(start="2027-01-16", expiry="2027-01-17"), "is not a business day before the end"),
        (swap(first_regular_date="2026-03-01", expiry="2028-04-01"), "not a whole number of periods of 1y"),
        (swap(stub="long_front", last_regular_date="2027-01-20"), "not both"),
        (swap(notional={"2027-01-01": 1e6}), "has no entry dated on or before 2026-01-20"),
        (swap_of({"side": "pay", "notional": 1, "fixed_rate": 0.01}, expiry="2y"), "no leg has an index"),
        (swap_of(LEG | {"currency": "EUR"}, expiry="2y"), "SOFR is a rate in USD"),
    ],
)
def test_a_term_that_cannot_be_honoured_is_named(trade, text):
    (problem,) = problems(book({"T": trade}))
    assert problem.path[:2] == ("trades", "T")
    assert text in problem.text


@pytest.mark.parametrize(
    ("other", "text"),
    [
        ({"side": "receive", "index": "ESTR"}, "1,000,000 is taken in both EUR and USD"),
        ({"side": "pay", "fixed_rate": 0.04}, "both are paid"),
        ({"side": "receive", "index": "ESTR", "notional": 9e5}, None),
    ],
)
def test_legs_that_are_valid_but_unlikely_bring_one_warning(other, text):
    plan = plan_run(many(swap_of({"side": "pay", "index": "SOFR"}, other, notional=1e6, expiry="2y")))
    assert [text in each.text and "40 trades" in each.text for each in plan.messages] == [True] * bool(text)


def test_a_fixing_warns_once_if_as_of_is_overridden_and_the_market_cannot_confirm_it():
    document = many(swap("EURIBOR6M", fixing=0.021, **SEASONED))
    confirmed = patched(document, {"market": {"fixings": {"EURIBOR6M": {"2025-10-16": 0.021}}}})

    def warnings(document, **given):
        return [message.text for message in prepare(document, **given).messages if "overridden" in message.text]

    (warning,) = warnings(document, as_of="2026-01-16")
    assert "40 trades" in warning
    assert warnings(document) == warnings(confirmed, as_of="2026-01-16") == []


def test_reference_values_warn_of_the_largest_gap_first_and_change_no_result():
    worth = 1e6 * SPOTS["EUR"] * discount("EUR", AS_OF.replace(year=2027))
    allowed = 0.01 * worth + 0.0001 * 1e6 * SPOTS["EUR"]
    gaps = {"NEAR": 0.999 * allowed, "FAR": -1.001 * allowed, "WRONG": 2 * worth}
    trades = {name: payment(1e6, "EUR", "1y") | {"reference_value": worth - gap} for name, gap in gaps.items()}
    plan = plan_run(book(trades, model="exposure"))
    assert [message.subject for message in plan.messages if "reference_value" in message.text] == ["WRONG", "FAR"]
    assert {row.trade_id: row.value - row.reference_value for row in plan.references} == pytest.approx(gaps)
    tolerant = plan_run(book(trades, {"reference_tolerance": 0.02}))
    assert [message.subject for message in tolerant.messages if "reference_value" in message.text] == ["WRONG"]
