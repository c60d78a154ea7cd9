import numpy as np
import pytest

from tests.funding import BOOK, RANDOM_RATES, asset, black_scholes, csa, forward, option, said, swap, trades
from tests.pricing import acceptance_faults, price
from xvafarm_models.errors import BookError

FUNDING = {"own": {"borrowing_spread": {"USD": 0.02, "EUR": 0.03}}}
REPO = asset(repo_borrowing_spread=0.005, dividend_yield=0.02)
# Discounted at the curve plus 0.02 + 0.5 (0.004 - 0.03) while held, and plus 0.02 + 0.5 (0.01 - 0.02) while posted.
SIGNED = csa(fraction=0.5, held_spread=0.004, held_currency="EUR", posted_spread=0.01)
HELD, POSTED = 0.007, 0.015


def collateralised(*patches, **settings):
    return price(BOOK, FUNDING, *patches, {"analytics": {"a": {"model": "collateralised", **settings}}})


def clean(*patches, **settings):
    return price(BOOK, *patches, {"analytics": {"a": {"model": "clean", **settings}}})


def test_acceptance():
    assert acceptance_faults("bsde/collateralised") == []


@pytest.mark.parametrize(("quantity", "spread"), [(3, HELD), (-3, POSTED)])
@pytest.mark.parametrize("method", ["auto", "monte_carlo"])
def test_an_option_takes_the_terms_of_its_sign(quantity, spread, method):
    priced = collateralised(trades(option("put", 105, 2, quantity)), REPO, SIGNED, method=method)
    secured, plain = (quantity * black_scholes(-1, 100, 105, 0.04 + s, 0.025, 0.25, 2)[0] for s in (spread, 0.02))
    for metric, value in {"price": secured, "uncollateralised_price": plain, "lva": secured - plain}.items():
        estimate = priced.one(metric)
        assert (estimate.std_error is None) == (method == "auto")
        assert estimate.value == pytest.approx(value, abs=4 * (estimate.std_error or 1e-10))


def test_no_agreement_means_no_adjustment():
    priced = collateralised(trades(forward(100, 2)))
    assert priced.value("lva") == 0
    assert priced.value("price") == pytest.approx(np.exp(-0.04) * (100 - 100 * np.exp(-0.08)))
    assert not priced.messages


def test_foreign_trades_are_funded_in_their_own_currency():
    book = trades(option("call", 100, 2), option("call", 1.3, 2, 100, "EUR"))
    priced = collateralised(book, asset(currency="EUR"), csa(held_currency="EUR", posted_currency="EUR"))
    for metric, abroad, home in (("price", 0.01, 0.03), ("uncollateralised_price", 0.04, 0.06)):
        assert priced.value(metric, "T0") == pytest.approx(1.25 * black_scholes(1, 100, 100, abroad, 0.01, 0.25, 2)[0])
        assert priced.value(metric, "T1") == pytest.approx(100 * black_scholes(1, 1.25, 1.3, home, 0.03, 0.1, 2)[0])


@pytest.mark.parametrize(
    "curve",
    [
        RANDOM_RATES["market"]["curves"]["USD"],
        {"rate": None, "zero_rates": {"6m": 0.01, "1y": 0.03}},
        {"rate": None, "vasicek": {"short_rate": 0.02, "long_run_rate": 0.05, "mean_reversion": 1, "volatility": 0.03}},
    ],
)
def test_one_payment_is_its_clean_price_discounted_at_the_spread(curve):
    book = (trades(option("call", 100, 2)), {"market": {"curves": {"USD": curve}}})
    expected = np.exp(-2 * HELD) * clean(*book).value("price")
    assert collateralised(*book, SIGNED).value("price") == pytest.approx(expected)


def test_early_exercise_on_the_grid_and_by_simulation():
    # The funding rate is 6% and the drift too: the first put of Longstaff and Schwartz (2001), from tests/acceptance.
    put = trades(option("put", 40, 1, exercise="bermudan", exercise_dates=50))
    book = (put, asset(spot=36, volatility=0.2, repo_borrowing_spread=0.02), SIGNED)
    grid, sampled = collateralised(*book), collateralised(*book, method="monte_carlo")
    assert grid.value("uncollateralised_price") == pytest.approx(4.47781, abs=1e-4)
    assert sampled.value("lva") == pytest.approx(grid.value("lva"), abs=2e-3)
    assert 0 < grid.value("lva") < 4.47781 * np.expm1(0.02 - HELD)


def signed_tree(steps):
    """A forward at 108 for two years, on a tree that discounts each node by its sign."""
    move, length = 0.25 * np.sqrt(2 / steps), 2 / steps
    up = 1 / (1 + np.exp(move))
    values = 100 * np.exp(0.025 * 2 + move * np.arange(-steps, steps + 1, 2)) - 108
    for _ in range(steps):
        values = up * values[1:] + (1 - up) * values[:-1]
        values *= np.exp(-length * (0.04 + np.where(values > 0, HELD, POSTED)))
    return values[0]


def test_a_forward_whose_sign_changes_matches_a_tree():
    expected = 2 * signed_tree(4000) - signed_tree(2000)
    assert collateralised(trades(forward(108, 2)), REPO, SIGNED).value("price") == pytest.approx(expected, abs=2e-5)
    halves = trades(forward(108, 2, 1, ["S", "U"], basket="sum", weights=[0.5, 0.5]))
    twin = {"market": {"assets": {"U": REPO["market"]["assets"]["S"]}, "correlations": [["S", "U", 1]]}}
    sampled = collateralised(halves, REPO, twin, SIGNED).one("price")
    assert sampled.value == pytest.approx(expected, abs=4 * sampled.std_error)
    assert sampled.std_error < 1e-3


@pytest.mark.parametrize(("fixed_rate", "spread"), [(0.01, HELD), (0.08, POSTED)])
def test_a_swap_is_discounted_payment_by_payment(fixed_rate, spread):
    times = np.array([365, 730, 1096]) / 365
    accruals = np.diff(times, prepend=0)
    payments = 1000 * (np.expm1(0.04 * accruals) - fixed_rate * accruals)
    book = trades(swap(fixed_rate, floating_period="1y"))
    for agreement, rate in ((SIGNED, 0.04 + spread), (csa(), 0.04), (csa(fraction=0.5), 0.05)):
        priced = collateralised(book, agreement)
        assert priced.value("price") == pytest.approx(payments @ np.exp(-rate * times))
        assert priced.value("uncollateralised_price") == pytest.approx(payments @ np.exp(-0.06 * times))


def test_trades_that_expire_today_or_have_expired():
    basket = option("call", 90, 0, 1, ["S", "U"], basket="max")
    priced = collateralised(trades(forward(98, 0), option("put", 103, 0), basket, forward(90, -1)), SIGNED)
    assert [priced.value("price", f"T{number}") for number in range(4)] == pytest.approx([2, 3, 10, 0])
    worst = trades(forward(98, 0, 1, ["S", "U"], basket="min"))
    assert collateralised(worst, asset(spot=95), SIGNED).value("price") == pytest.approx(-3)


@pytest.mark.parametrize(
    ("trade", "method", "text"),
    [
        (forward(100, 1), "closed_form", "value's sign; use method pde"),
        (forward(200, 1, 1, ["S", "U"], basket="sum"), "pde", "basket.*use method monte_carlo"),
        (option("put", 100, 1, 1, ["S", "U"], basket="min"), "closed_form", "a basket; use method monte_carlo"),
        (forward(100, 1, 1, ["S", "U"], basket="max"), "auto", "forward on a max or min"),
        (swap(0.03), "auto", "deterministic rates.*use model exposure"),
    ],
)
def test_what_a_method_cannot_price_is_skipped_or_refused(trade, method, text):
    book = (trades(trade), SIGNED, RANDOM_RATES)
    with pytest.raises(BookError, match=f"every trade is skipped.*{text}"):
        collateralised(*book, method=method)
    with pytest.raises(BookError, match=text):
        collateralised(*book, method=method, trades=["T0"])


def test_rates_that_allow_arbitrage_are_refused():
    with pytest.raises(BookError, match="lending_spread <= borrowing_spread"):
        collateralised(trades(forward(100, 1)), {"own": {"lending_spread": 0.05}})


def test_ignored_inputs_are_named():
    others = {"own": {"lending_spread": 0.01, "hazard_rate": 0.01}} | asset(repo_lending_spread=-0.01)
    priced = collateralised(trades(forward(100, 1), forward(90, 1)), SIGNED, csa(our_threshold=9), RANDOM_RATES, others)
    for words in ("our_threshold", "stochastic rates", "netting", "hazard rates", ": lending_spread", "repo_lending"):
        assert said(priced, words)
