"""The example shows what Zhou (2017) finds in chapter 6."""

from itertools import pairwise
from pathlib import Path

import pytest
import yaml

from tests.pricing import price

BOOK = Path(__file__).parents[3] / "examples" / "bounds" / "book.yaml"


@pytest.fixture(scope="module")
def sweep():
    priced = price(yaml.safe_load(BOOK.read_text()) | {"as_of": "2026-01-15"})
    return lambda analytic, side, names: [
        priced.value(f"{side}_price", analytic=analytic, scenario=name) for name in names.split()
    ]


def rises(values):
    return all(before < after for before, after in pairwise(values))


def test_the_prices_are_those_of_the_acceptance_book(sweep):
    assert sweep("plain", "buyer", "base") + sweep("plain", "seller", "base") == pytest.approx([9.0987002, 10.9857074])
    shares = "collateral_30 base collateral_90"
    assert sweep("upfront", "buyer", shares) == pytest.approx([9.6466597, 10.2841464, 11.0314873])
    assert sweep("upfront", "seller", shares) == pytest.approx([11.8953634, 13.0449219, 14.4866403])


@pytest.mark.parametrize("analytic", ["plain", "upfront"])
def test_the_puts_writer_lends_and_its_holder_borrows(sweep, analytic):
    lending, borrowing = "lending_20 lending_15 base lending_5 lending_0", "borrowing_40 borrowing_30 base"
    assert rises(sweep(analytic, "seller", lending))
    assert rises(sweep(analytic, "buyer", borrowing))
    assert sweep(analytic, "buyer", lending) == pytest.approx(sweep(analytic, "seller", "lending_20") * 5)
    assert sweep(analytic, "seller", borrowing) == pytest.approx(sweep(analytic, "seller", "base") * 3)


@pytest.mark.parametrize("side", ["buyer", "seller"])
def test_a_riskier_bond_lowers_the_price_less_under_collateral_and_more_steps_raise_it(sweep, side):
    plain, upfront = (sweep(analytic, side, "bond_40 base bond_10") for analytic in ("plain", "upfront"))
    assert rises(plain)
    assert abs(upfront[2] - upfront[0]) < plain[2] - plain[0]
    assert rises(sweep("plain", side, "steps_1 steps_3 base steps_10"))
