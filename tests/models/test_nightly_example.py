from pathlib import Path

from xvafarm._reading import prepare
from xvafarm_models.jobs.registry import MODELS


def test_the_nightly_example_is_mixed_and_uses_every_model():
    plan = prepare(Path(__file__).parents[2] / "examples" / "nightly" / "book.yaml")
    assert {planned.job.model for planned in plan.jobs} == set(MODELS)
    assert {trade.type for trade in plan.trades} == {"swap", "forward", "option"}
    assert {trade.terms["currency"] for trade in plan.trades if trade.type == "swap" and trade.scenario == "base"} == {
        "USD",
        "EUR",
        "GBP",
    }
    assert {message.severity for message in plan.messages} == {"notice"}
