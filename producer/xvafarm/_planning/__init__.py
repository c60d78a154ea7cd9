"""Planning a book: whole, or in parts on every core if it is large. Either way gives the same jobs."""

from collections.abc import Callable, Mapping
from typing import Any

from xvafarm_models.errors import Problem
from xvafarm_models.jobs.planning import plan_run
from xvafarm_models.jobs.records import RunPlan

LARGE_BOOK = 50_000
"""Trades. For fewer, starting the processes would take back most of the gain."""


def plan_book(
    document: Mapping[str, Any],
    *,
    trace: Callable[[Problem], Problem] = lambda same: same,
    **options: bool,
) -> RunPlan:
    """As `plan_run`. Faults are always found in the whole book, so that each is reported once, with its place."""
    if isinstance(trades := document.get("trades"), dict) and len(trades) >= LARGE_BOOK:
        from xvafarm._planning.joining import plan_in_parts

        if plan := plan_in_parts(document, options):
            return plan
    return plan_run(document, trace=trace, **options)
