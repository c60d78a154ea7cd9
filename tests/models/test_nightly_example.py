from pathlib import Path

from xvafarm._reading import prepare
from xvafarm_models.jobs.registry import MODELS

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_nightly_example_is_a_real_book_and_raises_no_doubt():
    plan = prepare(EXAMPLES / "nightly" / "book.yaml")
    assert plan.messages == []
    assert {planned.job.model for planned in plan.jobs} == {"exposure"}
    assert {trade.type for trade in plan.trades} == {"swap", "forward", "option", "cap", "floor", "swaption"}
    swaps = [trade.terms for trade in plan.trades if trade.type == "swap"]
    assert {terms.get("index") for terms in swaps} == {"SOFR", "ESTR", "EURIBOR3M", "EURIBOR6M", None}
    assert any(terms.get("exchange_notional") and terms["start"] < 0 for terms in swaps)
    assert {row.name for row in plan.market if row.quote_type == "par_rate"} == {"USD", "EUR", "EURIBOR3M", "EURIBOR6M"}


def test_the_models_example_uses_every_model():
    plan = prepare(EXAMPLES / "models" / "book.yaml")
    assert {planned.job.model for planned in plan.jobs} == set(MODELS)
    assert {message.severity for message in plan.messages} == {"notice"}
