import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.models.exposure.books import ADJUSTMENTS, HULL_WHITE, MIXED, assert_near, book, forward, option, swap
from tests.pricing import patched, price
from xvafarm_models.jobs.engine import compute_chunk
from xvafarm_models.jobs.planning import plan_run
from xvafarm_models.numerics.differences import difference

CSA = {"their_threshold": 2, "our_threshold": 4, "minimum_transfer": 1, "held_spread": 0.003, "posted_spread": 0.001}
STRUCTURAL = {
    "counterparties": {
        "CP": {"balance_sheet": {"assets": 300, "liabilities": 250, "asset_volatility": 0.2, "default_cost": 0.3}}
    },
    "analytics": {"xva": {"default_model": "structural"}},
}

quantities, expiries = st.integers(-5, 5).filter(bool), st.sampled_from([0.3, 1, 1.7])
trade = st.one_of(
    st.builds(
        option,
        st.sampled_from("AB"),
        st.sampled_from(["call", "put"]),
        st.integers(70, 130),
        expiries,
        quantity=quantities,
    ),
    st.builds(forward, st.just("E"), st.integers(40, 60), expiries, quantity=quantities),
    st.builds(swap, expiry=st.sampled_from(["14m", "2y"]), quantity=quantities),
)
portfolios = st.lists(trade, min_size=2, max_size=5).map(lambda trades: dict(zip("VWXYZ", trades, strict=False)))
FIXED_GRID = {"grid": [0.2, 0.6, 1.1], "integration": "end_of_period", "paths": 256}


def profile(priced, metric="discounted_epe", **where):
    return np.array([row.estimate.value for row in priced.all(metric, **where)])


@settings(max_examples=15)
@given(portfolios)
def test_netting_never_raises_the_exposure(trades):
    alone = {name: {"trades": {other: None for other in trades if other != name}} for name in trades}
    priced = price(book(trades, HULL_WHITE, {"scenarios": alone}, **FIXED_GRID))
    # Scenarios share their paths, so this holds without allowance for noise, except that of fixings between dates.
    assert (profile(priced) <= sum(profile(priced, scenario=name) for name in trades) * (1 + 1e-3) + 1e-5).all()


@settings(max_examples=15)
@given(portfolios, st.sampled_from(["0d", "10d", "5m"]), st.floats(0, 20), st.floats(0, 5))
def test_received_collateral_never_raises_the_exposure(trades, margin_period, threshold, minimum):
    csa = {
        "our_threshold": "inf",
        "their_threshold": threshold,
        "minimum_transfer": minimum,
        "margin_period": margin_period,
    }
    scenarios = {"scenarios": {"none": {"netting_sets": {"NS": {"csa": None}}}}}
    priced = price(book(trades, HULL_WHITE, scenarios, csa=csa, **FIXED_GRID))
    assert (profile(priced) <= profile(priced, scenario="none") * (1 + 1e-3) + 1e-5).all()


@pytest.mark.parametrize("csa", [None, CSA])
def test_the_other_party_sees_cva_and_dva_swapped(csa):
    ours = price(book(MIXED, HULL_WHITE, csa=csa, grid="3m"))
    theirs = price(
        book(
            {name: terms | {"quantity": -terms.get("quantity", 1)} for name, terms in MIXED.items()},
            HULL_WHITE,
            {
                "own": {"hazard_rate": 0.03, "recovery": 0.4},
                "counterparties": {"CP": {"hazard_rate": 0.01, "recovery": 0.3}},
            },
            csa=csa and csa | {"their_threshold": 4, "our_threshold": 2},
            grid="3m",
        )
    )
    assert ours.value("cva") < 0 < ours.value("dva")
    assert (theirs.value("cva"), theirs.value("dva")) == pytest.approx(
        (-ours.value("dva"), -ours.value("cva")), rel=1e-9
    )


@pytest.mark.parametrize("patch", [{}, HULL_WHITE, STRUCTURAL], ids=["plain", "hull-white", "structural"])
@pytest.mark.parametrize("csa", [None, CSA, CSA | {"independent_amount": 5, "initial_balance": 30}])
def test_allocations_sum_to_the_total(patch, csa):
    trades = MIXED | {"OLD": option(expiry=-1), "CALL2": option(strike=110)}
    priced = price(book(trades, patch, csa=csa, grid="3m", allocate=True, paths=1024))
    for metric in ("clean_price", *ADJUSTMENTS):
        parts = [priced.value(metric, name) for name in trades]
        assert sum(parts) == pytest.approx(
            priced.value(metric, "NS"), rel=1e-6, abs=1e-6 * max(map(abs, parts)) + 1e-12
        )


def test_an_allocation_is_the_marginal_effect_of_scaling_the_trade():
    """Euler's theorem: under a CSA without fixed amounts, CVA is homogeneous of degree one in the quantities."""
    trades = {name: MIXED[name] for name in ("CALL", "PUT", "IRS")}
    larger = {"scenarios": {"larger": {"trades": {"PUT": {"quantity": -2.0002}}}}}
    priced = price(book(trades, HULL_WHITE, larger, csa={"fraction": 0.7}, grid="3m", allocate=True))
    marginal = (priced.value("cva", "NS", scenario="larger") - priced.value("cva", "NS")) / 1e-4
    assert priced.value("cva", "PUT") == pytest.approx(marginal, rel=1e-3)


def test_row_order_and_other_netting_sets_change_nothing():
    before = price(book(MIXED, HULL_WHITE, grid="6m"))
    other = {"X": forward("B") | {"netting_set": None, "counterparty": "CP"}}
    after = price(book(other | dict(reversed(MIXED.items())), HULL_WHITE, grid="6m"))
    assert [row for _, row in before.rows] == [row for _, row in after.rows if row.netting_set == "NS"]


@pytest.mark.parametrize("sampling", ["sobol", "pseudo"])
def test_an_added_trade_keeps_the_random_numbers(sampling):
    """The new trade brings a factor that sorts first, a currency and a date. A tiny one must then change little."""
    trades = {"B": forward("B", 90, 2), "IRS": swap(expiry="2y")}
    added = {"trades": {"A": option("A", expiry=0.6, quantity=1e-4), "E": forward("E", 50, 0.9, quantity=1e-4)}}
    priced = price(
        book(
            trades,
            HULL_WHITE,
            {"scenarios": {"added": added}},
            grid="3m",
            integration="end_of_period",
            sampling=sampling,
        )
    )
    base, change = priced.one("cva"), difference(priced.one("cva", scenario="added"), priced.one("cva"))
    assert change.std_error < base.std_error / 100
    assert -1e-4 < change.value < 0


def test_a_scenario_that_drops_a_currency_equals_the_book_without_it():
    document = book({"USD": swap(), "EUR": swap(currency="EUR")}, HULL_WHITE, grid=[0.7, 1.7, 2.7])
    dropped = {"trades": {"EUR": None}}
    change = price(document | {"scenarios": {"dropped": dropped}}).one("cva", scenario="dropped")
    alone = price(document, dropped).one("cva")
    assert abs(change.value - alone.value) < 4 * np.hypot(change.std_error, alone.std_error)


def test_an_american_option_keeps_its_random_numbers_when_an_asset_is_added():
    added = {"scenarios": {"added": {"trades": {"F": forward("A", quantity=0)}}}}
    priced = price(book({"P": option("B", "put", 110, exercise="american")}, added, grid="3m", paths=512))
    assert priced.value("cva", scenario="added") == pytest.approx(priced.value("cva"), rel=1e-12)


@pytest.mark.parametrize("csa", [None, {}])
def test_a_regressed_trade_and_its_opposite_net_to_nothing(csa):
    put = option(["A", "B"], "put", 110, basket="min", exercise="bermudan", exercise_dates=2)
    priced = price(book({"BOUGHT": put, "SOLD": put | {"quantity": -1}}, HULL_WHITE, csa=csa, grid="3m", paths=512))
    assert [priced.value(metric) for metric in ("clean_price", "cva", "dva", "peak_pfe")] == [0, 0, 0, 0]


def test_bought_options_share_a_large_independent_amount_by_value():
    """Expected: with no volatility each trade's discounted value is constant, and so is its share."""
    still = {"market": {"assets": {"A": {"volatility": 0, "dividend_yield": 0}}}}
    trades = {"LOW": option(strike=95), "HIGH": option(strike=103)}
    priced = price(book(trades, still, csa={"independent_amount": 100}, grid="3m", allocate=True, paths=64))
    low, high = 100 - 95 * np.exp(-0.04), 100 - 103 * np.exp(-0.04)
    assert priced.value("dva", "LOW") == pytest.approx(priced.value("dva", "NS") * low / (low + high))


def test_incremental_cva_of_a_second_bought_option():
    """Bought options do not net, so the increment is the new one's own CVA: its price times the expected loss."""
    added = {"scenarios": {"added": {"trades": {"NEW": option("B", "put", 90, 0.6, quantity=0.1)}}}}
    priced = price(book({"OLD": option(expiry=2)}, added, grid="3m"))
    premium = priced.value("clean_price", scenario="added") - priced.value("clean_price")
    change = difference(priced.one("cva", scenario="added"), priced.one("cva"))
    assert_near(change, -0.6 * (1 - np.exp(-0.03 * 0.6)) * premium)
    assert change.std_error < priced.one("cva").std_error / 3


@pytest.mark.parametrize("patch", [{}, STRUCTURAL], ids=["hazard", "structural"])
def test_a_sensitivity_is_the_change_under_the_same_scenario(patch):
    trades = {name: MIXED[name] for name in ("FOREIGN", "IRS", "AMERICAN")}
    scenarios = {
        ("credit", "own"): {"own": {"hazard_rate": 0.0101}},
        ("rates", "rate:EUR"): {"market": {"curves": {"EUR": {"zero_rates": {"1y": 0.0151, "5y": 0.0251}}}}},
        ("spot", "A"): {"market": {"assets": {"A": {"spot": 101}}}},
        ("spot", "fx:EUR"): {"market": {"fx": {"EUR": {"spot": 1.111}}}},
        ("volatility", "E"): {"market": {"assets": {"E": {"volatility": 0.21}}}},
        ("volatility", "rate:USD"): {"market": {"curves": {"USD": {"hull_white": {"volatility": 0.0151}}}}},
    }
    if patch:
        scenarios["credit", "assets:CP"] = {"counterparties": {"CP": {"balance_sheet": {"assets": 303}}}}
    else:
        scenarios["credit", "CP"] = {"counterparties": {"CP": {"hazard_rate": 0.0301}}}
    document = book(trades, HULL_WHITE, patch, csa=CSA, grid="6m", paths=1024, steps=4)
    priced = price(document, {"analytics": {"xva": {"sensitivities": ["credit", "rates", "spot", "volatility"]}}})
    assert not any(row.bump.factor == "B" for _, row in priced.rows if row.bump)
    for bump, scenario in scenarios.items():
        moved = price(document, scenario)
        for metric in ADJUSTMENTS:
            change = moved.value(metric) - priced.value(metric)
            assert priced.value(metric, bump=bump) == pytest.approx(change, rel=1e-5, abs=1e-10), (bump, metric)


@pytest.mark.parametrize(
    ("trades", "csa"),
    [
        ({"F": forward(expiry="10d")}, None),
        ({"F": forward(expiry="100d", strike=101)}, None),
        ({"F": forward(expiry="400d"), "BIG": option(expiry="17d", quantity=50)}, {"margin_period": "10d"}),
        ({"S": swap(expiry="3y", floating_period="3m", start="2025-12-01", fixing=0.04)}, None),
        ({"S": swap(expiry="2y", pay="floating")}, {"margin_period": "14d"}),
        ({"S": swap(start="-2m", expiry="10m", fixing=0.03)}, {"margin_period": "14d"}),
        ({"P": option("A", "put", 110, exercise="bermudan", exercise_dates=3)}, None),
    ],
)
def test_the_default_grid_is_within_one_percent_of_a_daily_one(trades, csa):
    daily = {"scenarios": {"daily": {"analytics": {"xva": {"grid": "1d"}}}}}
    priced = price(book(trades, HULL_WHITE, daily, csa=csa, paths=8192))
    for metric in ("cva", "dva", "fca", "fba"):
        assert priced.value(metric) == pytest.approx(priced.value(metric, scenario="daily"), rel=0.01, abs=1e-12)


def test_a_chunks_memory_does_not_grow_with_the_paths():
    def peak(paths):
        (planned,) = plan_run(patched(book({"S": swap(), "C": option()}, HULL_WHITE, grid="1m", paths=paths))).jobs
        compute_chunk(planned.job, planned.stage, 0)
        tracemalloc.start()
        compute_chunk(planned.job, planned.stage, 0)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(2**22) < 1.2 * peak(2**19) < 20e6
