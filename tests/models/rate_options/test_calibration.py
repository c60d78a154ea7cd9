import math

import pytest
from scipy.stats import norm

from tests.models.rate_options.books import clean, exposure, hull_white, swap, swaption
from tests.pricing import patched, price
from xvafarm_models.errors import BookError
from xvafarm_models.jobs.flow_listing import list_flows
from xvafarm_models.jobs.planning import plan_run
from xvafarm_models.pricers import volatilities

QUOTES = [["1y", "9y", 0.0075], ["3y", "7y", 0.008], ["5y", "5y", 0.0078]]
CALIBRATED = hull_white("EUR", volatility=None, swaptions=QUOTES)
IMPLIED = {"market": {"fx": {"EUR": {"volatility": None, "implied_volatility": 0.11}}}}
FX_CALL = {"type": "option", "netting_set": "NS", "underlying": "EUR", "right": "call", "strike": 1.2, "expiry": "7y"}


def test_a_quoted_swaption_is_worth_bacheliers_premium():
    flows, _ = list_flows(clean({"S": swap(start="2029-01-17", expiry="2036-01-17", fixed_rate=1)}))
    annuity = -sum(row.value for row in flows if row.kind == "fixed")
    forward = sum(row.value for row in flows if row.kind == "floating") / annuity
    trade = swaption(expiry="3y", start=None, swap_end=None, tenor="7y", fixed_rate=forward)
    premium = annuity * 0.008 * math.sqrt(1096 / 365 / (2 * math.pi))
    assert price(clean({"O": trade}, CALIBRATED)).value("price") == pytest.approx(premium, rel=1e-8)


def test_an_option_at_an_implied_volatility_is_worth_blacks_price():
    time = 2557 / 365
    dollar, euro = (
        math.exp(-(near + (far * 3652 / 365 - near) * (time - 1) / (3652 / 365 - 1)))
        for near, far in ((0.035, 0.04), (0.02, 0.03))
    )
    deviation = 0.11 * math.sqrt(time)
    d1 = math.log(1.1 * euro / (1.2 * dollar)) / deviation + deviation / 2
    black = 1.1 * euro * norm.cdf(d1) - 1.2 * dollar * norm.cdf(d1 - deviation)
    assert price(clean({"T": FX_CALL}, CALIBRATED, IMPLIED)).value("price") == pytest.approx(black, rel=1e-9)


def test_the_market_shows_the_fitted_steps_of_each_scenario_that_changes_them():
    scenarios = {"up": {"market": {"indices": {"EURIBOR6M": {"zero_rates": {"10y": 0.04}}}}}, "same": {"seed": 1}}
    plan = plan_run(clean({"T": FX_CALL}, CALIBRATED, IMPLIED) | {"scenarios": scenarios})
    fitted = [row for row in plan.market if row.kind == "volatility" and row.quote]
    assert {row.scenario for row in fitted} == {"base", "up"}
    assert [row.tenor for row in fitted if row.scenario == "base"] == [
        "1y into 9y",
        "3y into 7y",
        "5y into 5y",
        "1y",
        "2y",
        "3y",
        "5y",
        "7y",
    ]
    assert max(abs(row.repricing_error / row.quote) for row in fitted) < 1e-8


def test_a_scenario_is_calibrated_once_however_many_jobs_it_has(monkeypatch):
    fits, fit = [], volatilities.fit_swaptions
    monkeypatch.setattr(volatilities, "fit_swaptions", lambda *given: fits.append(given) or fit(*given))
    trades = {f"S{row}": swap(netting_set=None, counterparty="CP") for row in range(3)}
    price(
        exposure(trades, CALIBRATED, paths=64, grid="2y")
        | {"scenarios": {"slow": hull_white("EUR", mean_reversion=0.01)}}
    )
    assert len(fits) == 2


@pytest.mark.parametrize(
    ("patch", "text"),
    [
        (
            hull_white("EUR", swaptions=[["1y", "9y", 0.015], ["2y", "8y", 0.005]]),
            "swaptions.1: no volatility reaches 50bp",
        ),
        (hull_white("EUR", swaptions=[["1y", "9y", 0.01], ["12m", "5y", 0.01]]), "keep one quote for each expiry"),
        (hull_white("EUR", swaptions=[["10y", "30y", 0.3]]), "swaptions.0: no volatility up to 40% reaches 3000bp"),
        (hull_white("EUR", index="SOFR"), 'index: "SOFR" is not an index in EUR'),
        (hull_white("EUR", volatility=0.01), "give volatility or swaptions, not both"),
        (
            {"market": {"fx": {"EUR": {"implied_volatility": 0.02}}}},
            "implied_volatility: no volatility reaches 0.02 at",
        ),
    ],
)
def test_a_quote_out_of_reach_is_named(patch, text):
    with pytest.raises(BookError) as caught:
        plan_run(clean({"T": FX_CALL}, CALIBRATED, IMPLIED, patch))
    (problem,) = caught.value.problems
    assert text in str(problem)


def test_a_sensitivity_moves_the_quotes_and_calibrates_again():
    """Expected: the scenario that makes the same change."""
    scenarios = {
        "rate:EUR": hull_white("EUR", swaptions=[[*quote[:2], quote[2] + 1e-4] for quote in QUOTES]),
        "fx:EUR": {"market": {"fx": {"EUR": {"implied_volatility": 0.12}}}},
        "rate:USD": hull_white("USD", volatility=0.0101),
    }
    trades = {"O": swaption(), "T": FX_CALL | {"quantity": 1e5}}
    document = exposure(trades, CALIBRATED, IMPLIED, paths=256, grid="1y")
    bumped = price(patched(document, {"analytics": {"xva": {"sensitivities": ["volatility"]}}}))
    moved = price(document | {"scenarios": scenarios})
    for factor in scenarios:
        change = moved.value("cva", scenario=factor) - moved.value("cva")
        assert bumped.value("cva", bump=("volatility", factor)) == pytest.approx(change, rel=1e-6)
