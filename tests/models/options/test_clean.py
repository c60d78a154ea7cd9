import math
from datetime import date

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import ndtr

from tests.pricing import acceptance_book, acceptance_faults, patched, price
from xvafarm_models.book.book import Book
from xvafarm_models.errors import BookError
from xvafarm_models.jobs.planning import plan_run
from xvafarm_models.jobs.warm_up import warm_up
from xvafarm_models.market.dynamics import factors_for
from xvafarm_models.market.factor_model import FactorModel
from xvafarm_models.numerics.paths import Paths
from xvafarm_models.numerics.streams import Stream
from xvafarm_models.pricers.option_on_paths import OptionOnPaths

PUT = {"type": "option", "counterparty": "CP", "underlying": "A", "right": "put", "strike": 100, "expiry": 2}
BOOK = {
    "as_of": "2026-01-15",
    "currency": "USD",
    "market": {
        "curves": {"USD": {"rate": 0.04}, "EUR": {"rate": 0.02}},
        "fx": {"EUR": {"spot": 1.1, "volatility": 0.1}},
        "assets": {
            "A": {"spot": 100, "volatility": 0.2, "dividend_yield": 0.01},
            "B": {"spot": 90, "volatility": 0.3},
            "E": {"spot": 100, "volatility": 0.25, "currency": "EUR"},
        },
        "correlations": [["A", "B", 0.4], ["E", "fx:EUR", -0.5], ["A", "rate:USD", 0.3], ["fx:EUR", "rate:EUR", 0.2]],
    },
    "counterparties": {"CP": {}},
    "trades": {"T": PUT},
    "analytics": {"a": {"model": "clean"}},
}
HULL_WHITE = {"hull_white": {"mean_reversion": 0.1, "volatility": 0.02}}
RANDOM_RATES = {"market": {"curves": {"USD": HULL_WHITE, "EUR": HULL_WHITE}}}
FORWARD = {"type": "forward", "right": None}


def trade(**terms):
    return {"trades": {"T": terms}}


def analytic(**settings):
    return {"analytics": {"a": settings}}


SIMULATED = analytic(method="monte_carlo")


def parsed(*patches):
    return Book.model_validate(patched(BOOK, *patches, {"analytics": None}), context={"as_of": date(2026, 1, 15)})


def black(forward, strike, variance, sign):
    d = math.log(forward / strike) / math.sqrt(variance) + math.sqrt(variance) / 2
    return sign * (forward * ndtr(sign * d) - strike * ndtr(sign * (d - math.sqrt(variance))))


def assert_within_errors(estimate, expected, *, error_below):
    assert 0 < estimate.std_error < error_below
    assert estimate.value == pytest.approx(expected, abs=4 * estimate.std_error)


@pytest.mark.parametrize("name", ["edges", "longstaff-schwartz", "max-call"])
def test_acceptance(name):
    assert not acceptance_faults(f"clean/{name}")


def test_warm_up_books_are_valid():
    warm_up(["clean"])


def rate_slope(t):
    return 0.02 * (1 - math.exp(-0.1 * (2 - t))) / 0.1


@pytest.mark.parametrize(
    ("patches", "expected"),
    [
        pytest.param([trade(quantity=-3)], -3 * black(100 * math.exp(-0.02), 100 * math.exp(-0.08), 0.08, -1)),
        pytest.param([trade(underlying="E")], 1.1 * black(100, 100 * math.exp(-0.04), 0.125, -1), id="foreign"),
        pytest.param(
            [trade(underlying="EUR", strike=1.2, right="call")],
            black(1.1 * math.exp(-0.04), 1.2 * math.exp(-0.08), 0.02, 1),
            id="Garman-Kohlhagen",
        ),
        pytest.param(
            [RANDOM_RATES],
            black(
                100 * math.exp(-0.02),
                100 * math.exp(-0.08),
                quad(lambda t: 0.04 + 2 * 0.3 * 0.2 * rate_slope(t) + rate_slope(t) ** 2, 0, 2)[0],
                -1,
            ),
            id="Rabinovitch",
        ),
        pytest.param(
            [RANDOM_RATES, trade(underlying="EUR", strike=1.2)],
            black(
                1.1 * math.exp(-0.04),
                1.2 * math.exp(-0.08),
                quad(lambda t: 0.01 - 2 * 0.2 * 0.1 * rate_slope(t) + 2 * rate_slope(t) ** 2, 0, 2)[0],
                -1,
            ),
            id="Amin-Jarrow",
        ),
        pytest.param(
            [
                {"market": {"curves": {"USD": {"rate": None, "zero_rates": {1: 0.02, 3: 0.04}}}}},
                {"market": {"assets": {"A": {"volatility": {1: 0.3, 3: 0.2}}}}},
            ],
            black(100 * math.exp(-0.02), 100 * math.exp(-0.07), 0.105, -1),
            id="term structures",
        ),
    ],
)
def test_european_options_match_blacks_formula(patches, expected):
    exact = price(BOOK, *patches).one("price")
    assert (exact.value, exact.std_error) == (pytest.approx(expected, rel=1e-10), None)
    assert_within_errors(price(BOOK, *patches, SIMULATED).one("price"), expected, error_below=2e-3 * abs(expected))


def test_forwards_are_their_discounted_legs():
    spread = trade(**FORWARD, underlying=["A", "B"], basket="sum", weights=[1, -2], strike=-70, quantity=5)
    assert price(BOOK, spread).value("price") == pytest.approx(5 * (100 * math.exp(-0.02) - 180 + 70 * math.exp(-0.08)))
    fx = price(BOOK, RANDOM_RATES, trade(**FORWARD, underlying="EUR", strike=1.2))
    assert fx.value("price") == pytest.approx(1.1 * math.exp(-0.04) - 1.2 * math.exp(-0.08))


def test_a_foreign_swap_is_its_discounted_coupons():
    swap = {"type": "swap", "counterparty": "CP", "currency": "EUR", "notional": 1e6, "fixed_rate": 0.03}
    swap |= {"pay": "fixed", "expiry": "2y", "fixed_period": "1y", "floating_period": "6m", "quantity": 2}
    expected = 2.2e6 * (1 - math.exp(-0.04) - 0.03 * (math.exp(-0.02) + math.exp(-0.04)))
    assert price(BOOK | {"trades": {"T": swap}}, SIMULATED).value("price") == pytest.approx(expected)


def two_asset_peer(payoff, engine):
    today = ql.Settings.instance().evaluationDate = ql.Date(15, 1, 2026)

    def curve(rate):
        return ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))

    def process(spot, dividend, volatility):
        surface = ql.BlackConstantVol(today, ql.NullCalendar(), volatility, ql.Actual365Fixed())
        quote = ql.QuoteHandle(ql.SimpleQuote(spot))
        return ql.BlackScholesMertonProcess(
            quote, curve(dividend), curve(0.04), ql.BlackVolTermStructureHandle(surface)
        )

    option = ql.BasketOption(payoff, ql.EuropeanExercise(today + 730))
    option.setPricingEngine(engine(process(100, 0.01, 0.2), process(90, 0, 0.3), 0.4))
    return option.NPV()


@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize("basket", ["max", "min"])
def test_max_and_min_options_match_stulz(basket, right):
    vanilla = ql.PlainVanillaPayoff(ql.Option.Call if right == "call" else ql.Option.Put, 100)
    expected = two_asset_peer((ql.MaxBasketPayoff if basket == "max" else ql.MinBasketPayoff)(vanilla), ql.StulzEngine)
    got = price(BOOK, trade(underlying=["A", "B"], basket=basket, right=right)).one("price")
    assert_within_errors(got, expected, error_below=0.02)


@pytest.mark.parametrize(("weights", "strike"), [((0.5, 0.7), 110), ((1, -1), 5), ((1, -1), -20)])
def test_sum_options_match_an_integral_over_one_asset(weights, strike):
    def given_b(z):
        b = 90 * math.exp(0.08 - 0.09 + math.sqrt(0.18) * z)
        a, rest = weights[0] * 100 * math.exp(0.06 - 0.0064 + 0.4 * math.sqrt(0.08) * z), strike - weights[1] * b
        value = black(a, rest, 0.08 * 0.84, 1) if rest > 0 else a - rest
        return value * math.exp(-0.08 - z * z / 2) / math.sqrt(2 * math.pi)

    terms = trade(underlying=["A", "B"], basket="sum", weights=weights, strike=strike, right="call")
    assert_within_errors(price(BOOK, terms).one("price"), quad(given_b, -9, 9)[0], error_below=0.005)


def test_a_forward_on_the_smaller_asset_matches_margrabe_and_may_be_negative():
    expected = 90 - black(90, 100 * math.exp(-0.02), 2 * (0.13 - 0.048), 1) - 100 * math.exp(-0.08)
    got = price(BOOK, trade(**FORWARD, underlying=["A", "B"], basket="min")).one("price")
    assert_within_errors(got, expected, error_below=0.02)
    assert got.value < 0


@pytest.mark.parametrize("terms", [{"underlying": "E"}, {"underlying": "EUR", "strike": 1.2}, {"quantity": -2}])
def test_the_bounds_enclose_the_grids_price(terms):
    bermudan = trade(exercise="bermudan", exercise_dates=[0.3, 0.35, 1, 1.7], **terms)
    exact = price(BOOK, bermudan).value("price")
    priced = price(BOOK, bermudan, SIMULATED, analytic(upper_bound=True))
    lower, upper = priced.one("price"), priced.one("price_upper")
    assert abs(lower.value) - 4 * lower.std_error < abs(exact) < abs(upper.value) + 4 * upper.std_error
    assert 1 <= upper.value / lower.value < 1.001


@pytest.mark.parametrize(
    "terms",
    [{}, {"underlying": "EUR", "strike": 1.2}, {"underlying": ["A", "B"], "basket": "sum", "strike": 200}],
    ids=["asset", "fx", "sum"],
)
def test_early_exercise_under_random_rates_is_simulated_with_tight_bounds(terms):
    european = price(BOOK, RANDOM_RATES, trade(**terms)).value("price")
    priced = price(BOOK, RANDOM_RATES, trade(exercise="american", **terms), analytic(steps=8, upper_bound=True))
    assert 1.02 * european < priced.value("price") <= priced.value("price_upper") < 1.003 * priced.value("price")


def test_the_max_calls_bounds_meet_those_of_andersen_and_broadie():
    book = acceptance_book("clean/max-call") | {"scenarios": {}}
    priced = price(book, {"analytics": {"lsm": {"upper_bound": True, "trades": ["MAX2"]}}})
    lower, upper = priced.one("price"), priced.one("price_upper")
    assert lower.value < upper.value
    assert 13.892 - 4 * upper.std_error < upper.value < 13.934


@given(
    spot=st.floats(40, 200),
    volatility=st.sampled_from([0, 1e-6, 0.05, 0.6]),
    rate=st.floats(-0.03, 0.1),
    right=st.sampled_from(["call", "put"]),
)
def test_an_american_option_is_worth_its_european_and_its_payoff(spot, volatility, rate, right):
    market = {"curves": {"USD": {"rate": rate}}, "assets": {"A": {"spot": spot, "volatility": volatility}}}
    book = patched(BOOK, {"market": market}, trade(right=right))
    payoff = max((spot - 100) * (1 if right == "call" else -1), 0)
    got = price(book, trade(exercise="american"), SIMULATED, analytic(steps=5, paths=2048)).one("price")
    assert got.value >= max(price(book).value("price") - 5 * got.std_error, payoff) - 1e-9


@pytest.mark.parametrize("basket", [None, "sum", "max"])
def test_controls_are_martingales_in_a_larger_model(basket):
    terms = trade(underlying=["A", "B"], basket=basket, right="call") if basket else {}
    book = parsed(RANDOM_RATES, terms)
    model, times = FactorModel(book, factors_for(book, underlyings=["A", "B", "E"])), np.array([0, 0.7, 2])
    states = Paths(model, times).states(Stream(np.random.SeedSequence(1), True), 0, 8192)
    option = OptionOnPaths(book.trades["T"], model.at(times))
    means = [option.controls(step, now).mean(axis=1) for step, now in enumerate(states)]
    assert_allclose(means[1:], [means[0]] * 2, atol=0.1)
    a, b = (model.at(times).forward(name).values(states)[1] for name in "AB")
    level = {None: 100 - a, "sum": a + b - 100, "max": np.maximum(a, b) - 100}[basket]
    expected = model.at(times).discount().values(states)[1] * np.maximum(level, 0)
    assert_allclose(option.offer(1, states[1])[0], expected, atol=1e-9)


def test_features_are_powers_of_moneyness():
    book = parsed()
    option = OptionOnPaths(book.trades["T"], FactorModel(book, ["A"]).at([1.0]))
    states = np.linspace(-1, 1, 11)[None]
    spot, strike = 100 * np.exp(states[0] - 0.03), 100 * math.exp(-0.04)
    european = np.array([black(s * math.exp(-0.01), 100 * math.exp(-0.08), 0.04, -1) for s in spot])
    x = (spot - strike) / (spot + strike)
    expected = [*((spot + strike) * x**power for power in range(5)), european, european * x]
    assert_allclose(option.features(0, states, option.controls(0, states)), expected, atol=1e-9)


def test_target_std_error_adds_paths_before_the_upper_bound():
    book = patched(BOOK, trade(exercise="american"), SIMULATED, analytic(steps=4, paths=1024, upper_bound=True))
    target = price(book).one("price").std_error / 3
    priced = price(book, analytic(target_std_error=target))
    assert priced.one("price").std_error <= target
    assert priced.one("price_upper").paths == priced.one("price").paths > 1024
    assert "raise max_paths" in price(book, analytic(target_std_error=1e-9, max_paths=2048)).messages[0].text


def test_scenarios_share_their_random_numbers():
    bumped = {"scenarios": {"up": {"market": {"assets": {"A": {"spot": 100.01}}}}}}
    priced = price(BOOK, trade(underlying=["A", "B"], basket="max"), bumped)
    base, up = priced.one("price"), priced.one("price", scenario="up")
    assert np.std(up.replicates - base.replicates) < 0.01 * np.std(base.replicates)


def test_a_method_that_cannot_price_a_trade_names_one_that_can():
    book = patched(BOOK, RANDOM_RATES, trade(exercise="american"), analytic(method="grid"))
    with pytest.raises(BookError, match=r"skipped.*stochastic rates; use method monte_carlo"):
        price(book)
    with pytest.raises(BookError, match="use method monte_carlo"):
        price(book, analytic(trades=["T"]))


def test_ten_thousand_closed_forms_are_a_few_chunks():
    trades = {f"T{number}": PUT | {"strike": 50 + number / 100} for number in range(10_000)}
    assert sum(planned.stage.chunks for planned in plan_run(BOOK | {"trades": trades}).jobs) <= 20


def tree_put(strike, dates, steps):
    """A Bermudan put on A by a binomial tree (Cox, Ross and Rubinstein 1979)."""
    dt = 2 / steps
    up = math.exp(0.2 * math.sqrt(dt))
    chance = (math.exp(0.03 * dt) - 1 / up) / (up - 1 / up)
    values = np.zeros(steps + 1)
    for step in range(steps, 0, -1):
        if step % (steps // dates) == 0:
            values = np.maximum(values, strike - 100 * up ** np.arange(-step, step + 1, 2))
        values = math.exp(-0.04 * dt) * (chance * values[1:] + (1 - chance) * values[:-1])
    return values[0]


def test_a_remote_strike_keeps_its_gain_from_early_exercise():
    """One path in 50 ends in the money, and early exercise is 3% of the price."""
    priced = price(BOOK, trade(strike=57, exercise="bermudan", exercise_dates=20), SIMULATED, analytic(paths=2**17))
    assert priced.value("price") == pytest.approx(tree_put(57, 20, 6000), rel=0.003)
    assert not priced.messages


@pytest.mark.parametrize(
    ("patches", "words"),
    [
        ([trade(strike=20)], "only 0 of 16,384 paths pay anything"),
        ([trade(strike=57, exercise="american"), analytic(steps=4, fit_paths=1024)], "raise fit_paths"),
    ],
)
def test_too_few_paths_in_the_money_get_a_warning(patches, words):
    (warning,) = price(BOOK, SIMULATED, *patches).messages
    assert words in warning.text


@pytest.mark.parametrize("patch", [trade(expiry=0), {"market": {"assets": {"A": {"volatility": 0}}}}])
def test_an_option_that_is_certain_to_pay_nothing_gets_no_warning(patch):
    priced = price(BOOK, SIMULATED, trade(strike=90), patch)
    assert (priced.value("price"), priced.messages) == (0, [])
