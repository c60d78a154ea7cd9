import csv
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import ndtr
from scipy.stats import multivariate_normal

from tests.pricing import ACCEPTANCE, acceptance_book, acceptance_faults, patched, price
from xvafarm_models.analytics.structural import on_paths
from xvafarm_models.analytics.structural.closed_form import bivariate_normal
from xvafarm_models.errors import BookError
from xvafarm_models.jobs.planning import plan_run
from xvafarm_models.jobs.warm_up import warm_up

SHEET = {"assets": 100, "liabilities": 90, "asset_volatility": 0.15, "liability_volatility": 0.1, "default_cost": 0.25}
CALL = {"type": "option", "netting_set": "NS", "underlying": "S", "right": "call", "strike": 40, "expiry": 1}
BOOK = {
    "as_of": "2026-01-15",
    "currency": "USD",
    "market": {
        "curves": {"USD": {"rate": 0.05}, "EUR": {"rate": 0.01}},
        "fx": {"EUR": {"spot": 1.1, "volatility": 0.1}},
        "assets": {"S": {"spot": 40, "volatility": 0.2}, "E": {"spot": 40, "volatility": 0.2, "currency": "EUR"}},
    },
    "counterparties": {"CP": {"balance_sheet": SHEET}},
    "netting_sets": {"NS": {"counterparty": "CP"}},
    "trades": {"T": CALL},
    "analytics": {"a": {"model": "structural"}},
}
BOUNDARIES = ["klein", "klein_inglis", "liu_liu", "general"]
A, D = "assets:CP", "liabilities:CP"


def trade(**terms):
    return {"trades": {"T": terms}}


def analytic(**settings):
    return {"analytics": {"a": settings}}


def sheet(**terms):
    return {"counterparties": {"CP": {"balance_sheet": terms}}}


def market(*correlations, rate=0.05, **asset):
    return {"market": {"correlations": list(correlations), "curves": {"USD": {"rate": rate}}, "assets": {"S": asset}}}


SIMULATED = analytic(method="monte_carlo")
QUICK = analytic(steps=4, paths=4096, fit_paths=4096)


@pytest.mark.parametrize("name", ["european", "european-vasicek", "european-early-default", "american-vasicek"])
def test_acceptance(name):
    assert not acceptance_faults(f"structural/{name}")


def american_ranges():
    with (ACCEPTANCE / "structural/american.expected.csv").open(newline="") as file:
        return {(row["scenario"], row["analytic"], row["subject"]): row for row in csv.DictReader(file)}


@pytest.mark.parametrize(
    ("scenario", "boundary", "subject"),
    [
        ("base", "general", "CALL"),
        ("S_180", "klein", "PUT"),
        ("V_950", "general", "PUT"),
        ("SV_0.5", "klein_inglis", "CALL"),
        ("SD_0.5", "general", "PUT"),
        ("alpha_0.5", "liu_liu", "CALL"),
        ("q_0.05", "klein_inglis", "PUT"),
    ],
)
def test_one_american_acceptance_case_of_each_scenario(scenario, boundary, subject):
    book, want = acceptance_book("structural/american"), american_ranges()[scenario, boundary, subject]
    only = {"analytics": {boundary: book["analytics"][boundary] | {"trades": [subject]}}}
    got = price(book | only, book.pop("scenarios").get(scenario, {}), {"scenarios": None}).one("price")
    assert got.std_error < float(want["max_std_error"])
    assert float(want["low"]) - 4.5 * got.std_error < got.value < float(want["high"]) + 4.5 * got.std_error


@pytest.mark.parametrize(
    ("boundary", "subject", "exact", "fit_paths"),
    [("none", "PUT", 12.032, None), ("liu_liu", "PUT", 8.410, None), ("klein_inglis", "CALL", 12.190, 1024)],
)
def test_the_bounds_enclose_the_exact_value(boundary, subject, exact, fit_paths):
    """The exact 50-date values are by dynamic programming on a grid, to three decimals. One rule is poor on purpose."""
    book = acceptance_book("structural/american") | {"scenarios": {}}
    settings = {"trades": [subject], "upper_bound": True, "paths": 2**17, "fit_paths": fit_paths}
    priced = price(book | {"analytics": {boundary: book["analytics"][boundary] | settings}})
    lower, upper = priced.one("price"), priced.one("price_upper")
    assert lower.value - 4 * lower.std_error - 5e-4 < exact < upper.value + 4 * upper.std_error + 5e-4
    if fit_paths:
        assert lower.value + 8 * lower.std_error < exact
    else:
        assert lower.value < upper.value < 1.01 * lower.value


def test_warm_up_books_are_valid():
    warm_up(["structural"])


def lognormal(today, volatility, z):
    return today * np.exp(0.05 - volatility**2 / 2 + volatility * z)


def paid(spot, assets, debts, quantity, sign):
    """The discounted payoff of one unit, and whether the writer defaults, straight from the definition."""
    barrier = debts + quantity * sign * (spot - 40)
    share = np.where(assets < barrier, 0.75 * assets / barrier, 1)
    return math.exp(-0.05) * np.maximum(sign * (spot - 40), 0) * share, assets < barrier


@pytest.mark.parametrize(("right", "sign"), [("call", 1), ("put", -1)])
@pytest.mark.parametrize(("with_assets", "with_debts", "quantity"), [(1, 1, 3), (1, -1, 3), (-1, 1, 1), (-1, -1, 30)])
def test_quadrature_with_perfect_correlations_matches_a_fine_sum(right, sign, with_assets, with_debts, quantity):
    z, step = np.linspace(-8, 8, 1_000_000, retstep=True)
    weights = np.exp(-z * z / 2) * step / math.sqrt(2 * math.pi)
    levels = lognormal(40, 0.2, z), lognormal(100, 0.15, with_assets * z), lognormal(90, 0.1, with_debts * z)
    payoff, defaulted = paid(*levels, quantity, sign)
    links = market(["S", A, with_assets], ["S", D, with_debts], [A, D, with_assets * with_debts])
    priced = price(BOOK, links, trade(right=right, quantity=quantity))
    assert priced.value("price") / quantity == pytest.approx(payoff @ weights, abs=1e-5)
    assert priced.value("default_probability") == pytest.approx(defaulted @ weights, abs=1e-5)


def test_quadrature_with_riskless_assets_matches_nested_integrals():
    assets = 100 * math.exp(0.05)

    def given_spot(z):
        spot = lognormal(40, 0.2, z)
        room = assets - (spot - 40)
        edge = max((math.log(room / 90) - 0.045) / 0.1, -9) if room > 0 else -9
        rest = quad(lambda y: 0.75 * assets / (lognormal(90, 0.1, y) + spot - 40) * math.exp(-y * y / 2), edge, 9)[0]
        return (spot - 40) * (ndtr(edge) + rest / math.sqrt(2 * math.pi)) * math.exp(-z * z / 2)

    expected = math.exp(-0.05) * quad(given_spot, -0.15, 9)[0] / math.sqrt(2 * math.pi)
    assert price(BOOK, sheet(asset_volatility=0)).value("price") == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("correlation", [-1, -0.999, -0.3, 0, 0.8, 1])
def test_bivariate_normal(correlation):
    h, k = np.meshgrid([-3, -0.5, 0, 0.5, 1e9], [-1e9, -0.5, 0, 0.5, 2])
    if abs(correlation) == 1:
        expected = ndtr(np.minimum(h, k)) if correlation > 0 else np.maximum(ndtr(h) - ndtr(-k), 0)
    else:
        expected = multivariate_normal(cov=[[1, correlation], [correlation, 1]], seed=1).cdf(np.dstack([h, k]))
    assert bivariate_normal(h, k, np.array(correlation)) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("underlying", "strike", "boundary"), [("S", 40, "general"), ("EUR", 1.1, "klein_inglis"), ("E", 40, "liu_liu")]
)
def test_simulation_matches_quadrature_with_every_correlation(underlying, strike, boundary):
    random = {"hull_white": {"mean_reversion": 0.2, "volatility": 0.03}}
    links = [["S", A, 0.3], ["S", D, -0.2], [A, D, 0.25], ["S", "rate:USD", 0.2], [A, "rate:USD", -0.4]]
    links += [[D, "rate:USD", 0.1], ["fx:EUR", A, 0.4], ["E", A, -0.3], ["E", "fx:EUR", 0.2]]
    book = patched(
        BOOK,
        {"market": {"curves": {"USD": random, "EUR": random}, "correlations": links}},
        trade(underlying=underlying, strike=strike, expiry=3, quantity=80 / strike),
        analytic(boundary=boundary),
    )
    exact, sampled = price(book), price(book, SIMULATED, analytic(paths=2**18))
    for metric in ("price", "cva", "default_probability"):
        got = sampled.one(metric)
        assert got.std_error < 0.005 * abs(got.value)
        assert got.value == pytest.approx(exact.value(metric), abs=4 * got.std_error)


def test_a_bermudan_with_default_between_its_dates_matches_dynamic_programming():
    """Klein's boundary with a riskless spot: the put pays 20 on either date, so only the writer's assets matter."""
    edges = math.log(0.9) + np.arange(-600, 901) * 0.002
    x = (edges[1:] + edges[:-1]) / 2
    recovered = 20 * 0.75 * np.exp(x) / 0.9

    def move(start):
        return np.diff(ndtr((edges - start + 0.15**2 / 8) / 0.075))

    value = np.where(x < math.log(0.9), recovered, 20)
    for exercisable in (True, False, False):
        held = 20 if exercisable else move(x[:, None]) @ value
        value = np.where(x < math.log(0.9), recovered, held)
    terms = trade(right="put", strike=60, exercise="bermudan", exercise_dates=[0.75])
    got = price(BOOK, market(rate=0, volatility=0), terms, analytic(boundary="klein", steps=4, paths=2**16)).one(
        "price"
    )
    assert got.value == pytest.approx(move(0) @ value, abs=4 * got.std_error)


cases = st.builds(
    lambda spot, volatility, rate, right, strike, quantity, assets, asset_volatility, correlation: patched(
        BOOK,
        market(["S", A, correlation], spot=spot, volatility=volatility, rate=rate),
        trade(right=right, strike=strike, quantity=quantity),
        sheet(assets=assets, asset_volatility=asset_volatility),
    ),
    st.floats(10, 80),
    st.sampled_from([0.2, 0, 1e-7, 1.0]),
    st.sampled_from([0.05, 0, -0.02]),
    st.sampled_from(["call", "put"]),
    st.sampled_from([40, 0, 45]),
    st.sampled_from([1, 1e-3, 50]),
    st.floats(50, 200),
    st.sampled_from([0.15, 0, 0.6]),
    st.sampled_from([0, -1, 0.5, 1]),
)


@given(cases, st.sampled_from(BOUNDARIES), st.sampled_from(["european", "american"]))
def test_a_vulnerable_price_is_at_most_the_clean_one(book, boundary, exercise):
    priced = price(book, analytic(boundary=boundary), trade(exercise=exercise), QUICK)
    assert -1e-12 <= priced.value("price") <= priced.value("clean_price") * (1 + 1e-12)
    assert priced.value("cva") == pytest.approx(priced.value("price") - priced.value("clean_price"), abs=1e-9)
    assert 0 <= priced.value("default_probability") <= 1


@given(cases, st.sampled_from(BOUNDARIES))
def test_american_is_at_least_european_under_the_same_default_check(book, boundary):
    book = patched(book, analytic(boundary=boundary, default_check="path"), QUICK)
    european, american = price(book).one("price"), price(book, trade(exercise="american")).one("price")
    assert american.value >= european.value - 5 * math.hypot(european.std_error, american.std_error) - 1e-9


@given(cases)
def test_the_general_boundary_tends_to_each_special_case(book):
    def unit_price(*patches, quantity=1):
        return price(book, trade(quantity=quantity), *patches).value("price") / quantity

    def special(boundary, *patches):
        return pytest.approx(unit_price(analytic(boundary=boundary), *patches), rel=1e-5, abs=1e-9)

    # Riskless liabilities grow at the short rate, where Klein's stay as they are. The odd level avoids a tie.
    book = patched(book, sheet(liabilities=90.01))
    still = sheet(liability_volatility=0, liabilities=90.01 * math.exp(-book["market"]["curves"]["USD"]["rate"]))
    assert unit_price(still) == special("klein_inglis")
    assert unit_price(quantity=1e-9) == special("liu_liu")
    assert unit_price(still, quantity=1e-9) == special("klein")
    assert unit_price(sheet(assets=1e12)) == special("none")


@given(cases, st.sampled_from(["klein", "liu_liu"]))
def test_the_closed_form_is_exact_where_the_barrier_omits_the_claim(book, boundary):
    book = patched(book, analytic(boundary=boundary))
    expected = price(book).value("price")
    assert price(book, analytic(method="closed_form")).value("price") == pytest.approx(expected, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("exercise", ["european", "american"])
def test_a_sold_option_uses_our_own_balance_sheet(exercise):
    book = patched(BOOK, trade(exercise=exercise), QUICK)
    bought = price(book, market(["S", A, 0.4]), trade(quantity=2))
    ours = {"own": {"balance_sheet": SHEET}}
    sold = price(book, market(["S", "assets:own", 0.4]), trade(quantity=-2), ours, sheet(assets=1))
    for metric, sign in (("price", -1), ("cva", -1), ("default_probability", 1)):
        assert sold.value(metric) == pytest.approx(sign * bought.value(metric))
    with pytest.raises(BookError, match="own has no balance_sheet"):
        price(book, trade(quantity=-2))


@pytest.mark.parametrize(
    "patches",
    [
        [trade(exercise="american")],
        [analytic(default_check="path")],
        [trade(expiry=0)],
        [trade(expiry=0), analytic(method="closed_form")],
        [trade(expiry=0), SIMULATED],
        [trade(expiry=0, exercise="american"), analytic(upper_bound=True)],
    ],
)
def test_a_writer_already_in_default_pays_its_share_today(patches):
    priced = price(BOOK, market(spot=50), sheet(assets=80), QUICK, *patches)
    assert priced.value("price") == pytest.approx(10 * 0.75 * 80 / 100)
    assert priced.value("default_probability") == pytest.approx(1)


@pytest.mark.parametrize("method", ["quadrature", "closed_form", "monte_carlo"])
def test_assets_that_equal_the_barrier_are_solvent(method):
    priced = price(BOOK, market(spot=50), trade(expiry=0), analytic(method=method))
    assert (priced.value("price"), priced.value("default_probability")) == (pytest.approx(10), 0)


def test_a_basket_of_twins_is_priced_as_one_asset():
    twins = {"market": {"assets": {"E": {"currency": None}}, "correlations": [["S", "E", 1]]}}
    got = price(BOOK, twins, trade(underlying=["S", "E"], basket="sum", weights=[0.5, 0.5])).one("price")
    assert got.value == pytest.approx(price(BOOK).value("price"), abs=4 * got.std_error)


def test_a_closed_form_without_meaning_or_far_off_names_quadrature():
    book = patched(BOOK, trade(quantity=100), analytic(method="closed_form", expansion_point=-1.5))
    with pytest.raises(BookError, match=r"skipped.*no meaning; use quadrature"):
        price(book)
    with pytest.raises(BookError, match="use quadrature"):
        price(book, analytic(trades=["T"]))
    (warning,) = price(book, analytic(expansion_point=0)).messages
    assert "use method quadrature" in warning.text


def test_what_is_ignored_or_barely_sampled_is_said():
    csa = {"netting_sets": {"NS": {"csa": {}}}, "trades": {"F": CALL | {"type": "forward", "right": None}}}
    texts = " ".join(message.text for message in price(BOOK, csa, sheet(assets=400), SIMULATED).messages)
    for part in ("csa is ignored", "netting is ignored", "this is a forward", "only 0 of 16,384 paths default"):
        assert part in texts


def test_features_of_the_distance_to_default():
    random = np.random.default_rng(1)
    balance, clean, european = random.uniform(90, 130, (2, 9)), random.uniform(1, 9, (7, 9)), random.random(9)
    moves, decays, out = np.cov(random.normal(0, 0.1, (3, 20))), random.random(4), np.empty((16, 9))
    on_paths._near_default(balance, -2.0, moves, decays, clean, european, out)
    barrier = balance[1] - 2 * clean[1]
    slopes = np.stack([np.ones(9), -balance[1] / barrier, (clean[0] + clean[1]) / barrier])
    distance = np.maximum(np.log(balance[0] / barrier), 0) / np.sqrt((slopes * (moves @ slopes)).sum(axis=0))
    expected = [np.exp(-decay * distance) * stake for decay in decays for stake in (*clean[:3], european)]
    assert out == pytest.approx(np.array(expected))


def test_ten_thousand_quadratures_are_a_few_chunks():
    trades = {f"T{number}": CALL | {"strike": 20 + number / 250} for number in range(10_000)}
    assert sum(planned.stage.chunks for planned in plan_run(BOOK | {"trades": trades}).jobs) <= 20


@pytest.mark.parametrize(("terms", "seconds"), [({"asset_volatility": 0}, 0.02), ({"asset_volatility": 0.01}, 0.003)])
def test_quadratures_that_must_find_a_jump_get_smaller_batches(terms, seconds):
    trades = {"trades": {f"T{number}": CALL for number in range(500)}}
    for patch in (sheet(**terms), market([A, D, math.sqrt(1 - (terms["asset_volatility"] / 0.15) ** 2)])):
        assert len(plan_run(patched(BOOK, trades, patch)).jobs) >= 500 * seconds / 0.5


def test_an_option_that_no_path_pays_is_not_all_lost_to_default():
    """Under `liu_liu` with no correlation, default is independent of the payoff, which bounds the loss."""
    book = patched(BOOK, trade(right="put", strike=17, exercise="american"), analytic(boundary="liu_liu", steps=8))
    priced = price(book)
    d = (math.log(40 / 17) + 0.07) / 0.2
    european = 17 * math.exp(-0.05) * ndtr(0.2 - d) - 40 * ndtr(-d)
    error = 4 * priced.one("price").std_error
    assert european * (1 - priced.value("default_probability")) - error < priced.value("price") < 1.05 * european
    assert "paths pay anything" in priced.messages[0].text


def test_defaults_that_miss_the_money_get_a_warning():
    wrong_way = market(["S", A, 0.95])
    (warning,) = price(BOOK, wrong_way, trade(strike=60), analytic(boundary="klein"), SIMULATED).messages
    assert "default while the option has value" in warning.text


def test_a_bermudan_on_its_last_date_is_still_checked_on_the_path():
    """The writer is in default today, with nothing owed, so there is nothing to recover."""
    terms = trade(exercise="bermudan", exercise_dates=[-0.5, 1])
    assert price(BOOK, terms, sheet(assets=80), QUICK).value("price") == pytest.approx(0, abs=1e-12)
