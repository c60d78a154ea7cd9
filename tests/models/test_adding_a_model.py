import re
import sys
from pathlib import Path
from types import ModuleType

import pytest
from scipy.special import ndtr

from tests.models.exposure.books import book, forward, option
from tests.pricing import price
from xvafarm_models.jobs import registry


def test_the_manuals_example_runs(monkeypatch):
    """Expected: N(d2) of Black and Scholes (1973)."""
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")
    module = ModuleType("odds")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], vars(module))
    monkeypatch.setitem(sys.modules, "odds", module)
    monkeypatch.setitem(registry.MODELS, "odds", "odds:Odds")
    trades = {"CALL": option(), "OLD": option(expiry=-1), "FORWARD": forward()}
    priced = price(book(trades, model="odds", target_std_error=1e-4))
    assert priced.value("in_the_money", "CALL") == pytest.approx(ndtr(0.03 / 0.25 - 0.125), abs=4e-4)
    assert priced.value("in_the_money", "OLD") == 0
    assert {message.subject for message in priced.messages} == {"OLD", "FORWARD"}
