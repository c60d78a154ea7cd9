"""One plan from the plans of a book's parts: the one that the whole book would give, but for its messages.

Those come part by part, and a warning that counts trades counts those of its part.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from xvafarm._planning.cutting import Document, cut
from xvafarm._planning.planners import planning
from xvafarm_models.book.outline import Outline
from xvafarm_models.book.parties import OWN
from xvafarm_models.jobs.records import MarketRecord, RunPlan
from xvafarm_store.packing import PackedJobs, PackedTrades, packed_jobs


def plan_in_parts(document: Document, options: Mapping[str, bool]) -> RunPlan | None:
    """None if the book must be planned whole."""
    if len(parts := cut(document)) < 2:
        return None
    plans: list[RunPlan] = []
    with planning(parts, options) as answers:
        for plan in answers:
            # Volatilities are calibrated only as far as the trades reach, which may differ between parts.
            if plan is None or (plans and _shared_market(plan) != _shared_market(plans[0])):
                return None
            plans.append(plan)
    return _joined(document, plans)


def _joined(document: Document, plans: Sequence[RunPlan]) -> RunPlan:
    outline = Outline(document)
    scenarios, analytics = (
        {name: position for position, name in enumerate(names)}
        for names in (outline.overlays, outline.base["analytics"])
    )
    jobs = [job for plan in plans for job in packed_jobs(plan.jobs)]
    jobs.sort(key=lambda job: (scenarios[job.scenario], analytics[job.analytic], job.subject))
    trades = [plan.trades for plan in plans if isinstance(plan.trades, PackedTrades)]
    credit = [record for plan in plans for record in plan.market if _is_a_counterpartys(record)]
    references = [record for plan in plans for record in plan.references]
    return replace(
        plans[0],
        document=_with_calendars(document, plans),
        jobs=PackedJobs(jobs),
        trades=PackedTrades([*scenarios], [part for each in trades for part in each.parts], sum(map(len, trades))),
        messages=[*dict.fromkeys(message for plan in plans for message in plan.messages)],
        market=sorted([*_shared_market(plans[0]), *credit], key=lambda record: scenarios[record.scenario]),
        references=sorted(references, key=lambda each: (-abs(each.value - each.reference_value), each.trade_id)),
    )


def _is_a_counterpartys(record: MarketRecord) -> bool:
    return record.kind == "hazard_rate" and record.name != OWN


def _shared_market(plan: RunPlan) -> list[MarketRecord]:
    return [record for record in plan.market if not _is_a_counterpartys(record)]


def _with_calendars(document: Document, plans: Sequence[RunPlan]) -> Document:
    """With the holidays that any part looked up."""
    found: dict[str, Any] = {}
    for plan in plans:
        found |= plan.document["market"].get("calendars") or {}
    if not found:
        return document
    calendars = (document["market"].get("calendars") or {}) | dict(sorted(found.items()))
    return {**document, "market": document["market"] | {"calendars": calendars}}
