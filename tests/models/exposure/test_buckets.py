"""Expected throughout: the central difference of two scenarios that move the one quote, on the same random numbers."""

import copy
import math

import pytest

from tests.models.rate_options.books import bermudan, cap, swap, swaption
from tests.pricing import patched, price
from xvafarm_models.errors import BookError
from xvafarm_models.jobs.planning import plan_run

METRICS = ("clean_price", "cva", "dva", "fca", "fba", "colva", "xva")
BOOK = {
    "as_of": "2026-01-15",
    "currency": "USD",
    "seed": 5,
    "market": {
        "curves": {
            "USD": {
                "par_rates": {"1y": 0.037, "3y": 0.036, "8y": 0.039},
                "hull_white": {"mean_reversion": 0.05, "volatility": 0.01},
            },
            "EUR": {
                "fx_forwards": {"2y": 1.13, "8y": 1.2},
                "hull_white": {"mean_reversion": 0.03, "volatility": 0.008},
            },
        },
        "indices": {"EURIBOR6M": {"par_rates": {"6m": 0.022, "3y": 0.025, "8y": 0.029}}},
        "fx": {"EUR": {"spot": 1.1, "volatility": 0.1}},
        "assets": {"A": {"spot": 100, "volatility": 0.25}},
        "fixings": {"EURIBOR6M": {"2025-11-27": 0.021}},
        "correlations": [["rate:USD", "rate:EUR", 0.4], ["rate:EUR", "fx:EUR", 0.3]],
    },
    "own": {"hazard_rate": {"2y": 0.01, "5y": 0.015}, "borrowing_spread": 0.01, "lending_spread": 0.002},
    "counterparties": {"CP": {"cds_spreads": {"1y": 0.01, "5y": 0.02}}},
    "netting_sets": {"NS": {"counterparty": "CP"}},
    "analytics": {"xva": {"model": "exposure", "paths": 512, "grid": "1y"}},
}
LEGS = [
    {"side": "pay", "currency": "EUR", "notional": 3e5, "fixed_rate": 0.02},
    {"side": "receive", "index": "SOFR", "notional": 3.3e5, "period": "6m"},
]
ON_ASSET = {"netting_set": "NS", "underlying": "A", "strike": 105, "expiry": "2y", "quantity": 500}
LINEAR = {
    "TERM": swap(start="2025-12-01", expiry="2031-12-01", fixed_rate=0.026),
    "OVERNIGHT": swap(index="SOFR", start="3m", expiry="5y", pay="floating", fixed_rate=0.038),
    "CROSS": {"type": "swap", "netting_set": "NS", "expiry": "4y", "exchange_notional": True, "legs": LEGS},
    "PLAIN": swap(index=None, start="1m", expiry="3y", period="1y"),
    "FORWARD": ON_ASSET | {"type": "forward"},
    "FEE": {"type": "payment", "netting_set": "NS", "amount": -20000, "expiry": "30m"},
}
OPTIONS = {
    "CAP": cap(),
    "EUROPEAN": swaption(settlement="cash"),
    "BERMUDAN": bermudan(pay="floating"),
    "CALL": ON_ASSET | {"type": "option", "right": "call"},
}
SOURCES = {
    ("rates", "rate:USD"): ("market", "curves", "USD", "par_rates"),
    ("rates", "rate:EUR"): ("market", "curves", "EUR", "fx_forwards"),
    ("rates", "index:EURIBOR6M"): ("market", "indices", "EURIBOR6M", "par_rates"),
    ("credit", "CP"): ("counterparties", "CP", "cds_spreads"),
    ("credit", "own"): ("own", "hazard_rate"),
    ("volatility", "rate:EUR"): ("market", "curves", "EUR", "hull_white", "swaptions"),
    ("volatility", "rate:USD"): ("market", "curves", "USD", "hull_white", "volatility"),
    ("volatility", "fx:EUR"): ("market", "fx", "EUR", "implied_volatility"),
    ("volatility", "A"): ("market", "assets", "A", "volatility"),
}


def moved(document, bump, size):
    path, quotes = SOURCES[bump.risk, bump.factor], document
    for key in path:
        quotes = copy.copy(quotes[key])
    if path[-1] == "swaptions":
        quotes = [[*quote[:2], quote[2] + size * (quote[0] == bump.bucket)] for quote in quotes]
    elif path[-1] == "fx_forwards":
        quotes[bump.bucket] *= math.exp(-size * {"2y": 730, "8y": 2922}[bump.bucket] / 365)
    else:
        quotes[bump.bucket] += size
    for key in reversed(path):
        quotes = {key: quotes}
    return quotes


def check(document, risks, step, rel, metrics=METRICS):
    """The scenarios move a rate by `step`, and a spot's volatility by 20 times that. Gives the buckets."""
    priced = price(document, {"analytics": {"xva": {"sensitivities": risks, "buckets": True}}})
    found = {(row.bump, row.metric): row.estimate for _, row in priced.rows if row.bump and row.bump.bucket}
    bumps = list(dict.fromkeys(bump for bump, _ in found))
    sizes = [step * (20 if bump.size == 0.01 else 1) for bump in bumps]
    scenarios = {
        f"{row} {sign}": moved(document, bump, sign * sizes[row]) for row, bump in enumerate(bumps) for sign in (1, -1)
    }
    peer = price(document | {"scenarios": scenarios})
    for metric in metrics:
        for risk in risks:
            own = [(row, bump) for row, bump in enumerate(bumps) if bump.risk == risk]
            expected = [
                (peer.value(metric, scenario=f"{row} 1") - peer.value(metric, scenario=f"{row} -1"))
                / 2
                / sizes[row]
                * bump.size
                for row, bump in own
            ]
            allowed = rel * max(map(abs, expected)) + 1e-6
            assert [found[bump, metric].value for _, bump in own] == pytest.approx(expected, abs=allowed), (
                metric,
                risk,
            )
    assert all(found[bump, "cva"].std_error is not None for bump in bumps)
    return [(bump.factor, bump.bucket) for bump in bumps]


@pytest.mark.parametrize(
    ("csa", "integration"),
    [
        (None, "trapezoid"),
        (None, "end_of_period"),
        ({"held_spread": 0.002, "posted_spread": 0.001}, "trapezoid"),
        (
            {
                "their_threshold": 9000,
                "our_threshold": "inf",
                "fraction": 0.8,
                "initial_balance": 4000,
                "held_spread": 0.002,
            },
            "trapezoid",
        ),
    ],
)
def test_the_adjoint_of_linear_trades(csa, integration):
    document = patched(
        BOOK,
        {"trades": LINEAR, "netting_sets": {"NS": {"csa": csa}}, "analytics": {"xva": {"integration": integration}}},
    )
    buckets = check(document, ["rates", "credit"], step=1e-7, rel=1e-3)
    assert len(buckets) == 12
    assert ("index:EURIBOR6M", "6m") in buckets


def test_the_adjoint_where_no_rate_is_random():
    still = {"market": {"curves": {"USD": {"hull_white": None}, "EUR": {"hull_white": None}}}}
    check(patched(BOOK, {"trades": LINEAR}, still), ["rates"], step=1e-7, rel=1e-3)


@pytest.mark.parametrize("csa", [None, {"their_threshold": 9000}])
def test_options_and_calibrated_volatilities(csa):
    fitted = {
        "curves": {
            "EUR": {"hull_white": {"volatility": None, "swaptions": [["1y", "5y", 0.007], ["4y", "2y", 0.0075]]}},
            "USD": {"hull_white": {"volatility": {"1y": 0.009, "4y": 0.01}}},
        },
        "fx": {"EUR": {"volatility": None, "implied_volatility": {"2y": 0.1, "7y": 0.11}}},
        "assets": {"A": {"volatility": {"1y": 0.25, "3y": 0.24}}},
    }
    document = patched(BOOK, {"trades": OPTIONS, "market": fitted, "netting_sets": {"NS": {"csa": csa}}})
    document = patched(document, {"analytics": {"xva": {"paths": 1024, "grid": ["1y", "18m"], "horizon": "18m"}}})
    assert len(check(document, ["rates", "volatility"], step=1e-4, rel=0.02)) == 16


@pytest.mark.parametrize("csa", [None, {"their_threshold": 3000}])
def test_floors_fx_options_american_options_and_baskets(csa):
    put = ON_ASSET | {"type": "option", "right": "put", "expiry": "1y"}
    trades = {
        "FLOOR": cap(type="floor"),
        "FX": put | {"underlying": "EUR", "strike": 1.12, "quantity": 1e5},
        "AMERICAN": put | {"exercise": "american"},
        "BASKET": put | {"underlying": ["A", "B"], "basket": "max"},
    }
    market = {"assets": {"B": {"spot": 95, "volatility": 0.2}}}
    document = patched(BOOK, {"trades": trades, "market": market, "netting_sets": {"NS": {"csa": csa}}})
    check(patched(document, {"analytics": {"xva": {"horizon": "1y"}}}), ["rates"], step=1e-4, rel=0.02)


def test_mva_and_kva():
    csa = {"initial_margin": {"today": 20000, "threshold": 10000}}
    asked = {"netting_sets": {"NS": {"csa": csa}}, "analytics": {"xva": {"kva": {"cost_of_capital": 0.1}}}}
    document = patched(BOOK, {"trades": LINEAR}, asked)
    check(document, ["rates", "credit"], step=1e-4, rel=0.02, metrics=(*METRICS, "mva", "kva"))


def test_the_jumps_of_a_minimum_transfer_are_within_the_error():
    """The scenarios move by 10 bp, so that many more paths jump than under the bump, and their noise is small."""
    document = patched(BOOK, {"trades": LINEAR, "netting_sets": {"NS": {"csa": {"minimum_transfer": 3000}}}})
    priced = price(document, {"analytics": {"xva": {"sensitivities": ["rates"], "buckets": True}}})
    rows = [row for _, row in priced.rows if row.bump and row.bump.bucket and row.metric == "cva"]
    scenarios = {f"{at} {sign}": moved(document, x.bump, sign * 1e-3) for at, x in enumerate(rows) for sign in (1, -1)}
    peer = price(document | {"scenarios": scenarios})
    assert len(rows) == 8
    for at, row in enumerate(rows):
        expected = (peer.value("cva", scenario=f"{at} 1") - peer.value("cva", scenario=f"{at} -1")) / 20
        assert row.estimate.value == pytest.approx(expected, abs=4 * row.estimate.std_error)


def test_the_other_results_do_not_change():
    document = patched(BOOK, {"trades": LINEAR, "analytics": {"xva": {"sensitivities": ["rates", "credit"]}}})
    without, with_buckets = price(document), price(document, {"analytics": {"xva": {"buckets": True}}})
    assert [row for _, row in with_buckets.rows if not (row.bump and row.bump.bucket)] == [
        row for _, row in without.rows
    ]
    assert {row.bump.factor: row.bump.moves for _, row in without.rows if row.bump and row.bump.risk == "credit"} == {
        "CP": "cds_spread",
        "own": "hazard_rate",
    }


def test_buckets_need_a_risk():
    with pytest.raises(BookError, match="buckets needs sensitivities"):
        plan_run(patched(BOOK, {"trades": LINEAR, "analytics": {"xva": {"buckets": True}}}))
