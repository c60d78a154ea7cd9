"""The code in docs/architecture.md runs as it is printed."""

import json
import math
import re
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest
from scipy.special import ndtr

from tests.models.exposure.books import book, forward, option
from tests.pricing import price
from xvafarm_models.jobs import registry

ROOT = Path(__file__).parents[2]


def code_under(heading):
    section = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").partition(f"## {heading}\n")[2]
    return re.findall(r"```python\n(.*?)```", section.partition("\n## ")[0], re.DOTALL)


def test_adding_a_model(monkeypatch):
    """Expected: N(d2) of Black and Scholes (1973)."""
    module = ModuleType("odds")
    exec(code_under("Add a model")[0], vars(module))
    monkeypatch.setitem(sys.modules, "odds", module)
    monkeypatch.setitem(registry.MODELS, "odds", "odds:Odds")
    trades = {"CALL": option(), "OLD": option(expiry=-1), "FORWARD": forward()}
    priced = price(book(trades, model="odds", target_std_error=1e-4))
    assert priced.value("in_the_money", "CALL") == pytest.approx(ndtr(0.03 / 0.25 - 0.125), abs=4e-4)
    assert priced.value("in_the_money", "OLD") == 0
    assert {message.subject for message in priced.messages} == {"OLD", "FORWARD"}


WITH_DEPOSITS = """
import json, sys, types, typing
from xvafarm_models.book import trades

terms, builder, document = json.load(sys.stdin)
exec(terms, vars(trades))
others, discriminator = typing.get_args(trades.Trade)
trades.Trade, trades.TRADE_TYPES["deposit"] = typing.Annotated[others | trades.Deposit, discriminator], trades.Deposit
exec(builder, vars(sys.modules.setdefault("xvafarm_models.products.deposit", types.ModuleType("deposit"))))

from tests.pricing import price

priced = price(document)
values = {f"{job.model} {row.metric}": row.estimate.value for job, row in priced.rows}
print(json.dumps([values, [message.text for message in priced.messages if message.subject == "D"]]))
"""


def test_adding_a_product():
    """In a new process, whose `Book` knows the type. Expected: two discounted amounts, and their expected loss."""
    deposit = {"type": "deposit", "netting_set": "NS", "start": 0.5, "expiry": 2, "amount": 100, "fixed_rate": 0.05}
    analytics = {name: {"model": name} for name in ("clean", "bsde", "collateralised", "lattice")}
    document = book({"D": deposit}, {"analytics": analytics, "own": None}, grid=[0.5, 2])
    given = json.dumps([*code_under("Add a product"), document])
    done = subprocess.run([sys.executable, "-c", WITH_DEPOSITS], input=given, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    values, (skipped,) = json.loads(done.stdout)
    repaid = 107.5 * math.exp(-0.04 * 2)
    worth = repaid - 100 * math.exp(-0.04 * 0.5)
    for name in ("clean price", "exposure clean_price", "bsde clean_price", "collateralised price"):
        assert values[name] == pytest.approx(worth)
    early, late = math.exp(-0.03 * 0.5), math.exp(-0.03 * 2)
    assert values["exposure cva"] == pytest.approx(-0.6 * (worth * (1 - early) + repaid * (early - late)))
    assert skipped.startswith("lattice: skipped")
