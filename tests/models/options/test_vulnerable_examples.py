"""The books in examples/vulnerable against the tables that Sturn (2018) prints."""

import csv
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.pricing import price

EXAMPLES = Path(__file__).parents[3] / "examples" / "vulnerable"


def example(name):
    book = yaml.safe_load((EXAMPLES / f"{name}.yaml").read_text())
    with (EXAMPLES / f"{name}.printed.csv").open(newline="") as file:
        printed = {row.pop("scenario"): {k: float(v) for k, v in row.items()} for row in csv.DictReader(file)}
    assert list(printed) == ["base", *book["scenarios"]]
    return book | {"as_of": str(book["as_of"])}, printed


def general_put_on_a_grid(spot):
    """Dynamic programming in (S, D, A). A cell that the barrier cuts is in default by the share that lies below it."""

    def axis(today, half, step):
        x = np.arange(-half, half + 1) * step
        moves = np.exp(-((x - x[:, None] - (0.05 - 0.25**2 / 2) * 0.01) ** 2) / (2 * 0.025**2))
        return today * np.exp(x), moves / moves.sum(axis=1, keepdims=True)

    (s, by_s), (d, by_d), (a, by_a) = axis(spot, 48, 0.0125), axis(900, 24, 0.025), axis(1000, 96, 0.00625)
    claim = 200 - s[:, None, None]
    cover, payoff = a / (d[:, None] + claim), np.maximum(claim, 0)
    failed = np.clip(0.5 - np.log(cover) / 0.00625, 0, 1)
    recovered, value = failed * payoff * 0.75 * np.minimum(cover, 1), 0 * cover
    for _ in range(51):
        held = np.exp(-0.05 * 0.01) * np.tensordot(by_s, by_d @ value @ by_a.T, 1)
        value = recovered + (1 - failed) * np.maximum(held, payoff)
    return value[48, 24, 96]


def test_table_3_3_holds_except_where_it_ignores_a_correlation():
    book, printed = example("european-calls")
    priced = price(book)
    differing = {
        (scenario, analytic)
        for scenario, row in printed.items()
        for analytic, value in row.items()
        if abs(priced.value("price", scenario=scenario, analytic=analytic) - value) > 0.51e-4
    }
    assert differing == {("spot_liabilities_0.5", "general"), ("spot_liabilities_-0.5", "general")}
    for scenario, _ in differing:
        approximate, exact = (priced.value("price", scenario=scenario, analytic=name) for name in ("general", "exact"))
        assert approximate == pytest.approx(exact, rel=0.003)


def test_table_5_3_holds_within_its_regression_bias():
    """The first column and the first row; the whole table takes five times as long."""
    book, printed = example("american-puts")
    column = price(book | {"analytics": {"general": book["analytics"]["general"]}})
    # The printed figure out of the money is 2.5% too low, so there the yardstick is exact.
    exact, got = general_put_on_a_grid(spot=220), column.one("price", scenario="spot_220")
    assert printed.pop("spot_220")["general"] < 0.98 * exact
    assert got.value == pytest.approx(exact, abs=4 * got.std_error)
    for scenario, row in printed.items():
        assert column.value("price", scenario=scenario) == pytest.approx(row["general"], rel=0.02)
    base = price(book | {"scenarios": {}})
    for analytic, value in printed["base"].items():
        assert base.value("price", analytic=analytic) == pytest.approx(value, rel=0.02)
