"""The netting sets for which a run has no result: withheld, failed, or not yet done."""

from collections.abc import Iterator

from sqlalchemy import Connection, select

from xvafarm_models.jobs.records import UnpricedSet
from xvafarm_store.planned import load_records
from xvafarm_store.submission import load_input
from xvafarm_store.tables import CLOSING, jobs, runs, trades, withheld


def unpriced_sets(connection: Connection, run: int, model: str) -> list[UnpricedSet]:
    """Of the analytics of `model`, which must be one whose jobs are each a netting set."""
    found = [*withheld_sets(connection, run), *_unfinished(connection, run, model)]
    return [one for one in dict.fromkeys(found) if one.model == model]


def withheld_sets(connection: Connection, run: int) -> list[UnpricedSet]:
    # Only a run of the first release has no `libraries`.
    if connection.scalar(select(runs.c.withheld).where(runs.c.run_id == run, runs.c.libraries.is_(None))):
        return [*_unrecorded(connection, run)]
    return load_records(connection, withheld, UnpricedSet, run)


def _unfinished(connection: Connection, run: int, model: str) -> Iterator[UnpricedSet]:
    query = select(*jobs.c["scenario", "analytic", "subject"]).filter_by(run_id=run, model=model).order_by(jobs.c.job)
    if not (unfinished := connection.execute(query.where(jobs.c.status != "done")).all()):
        return
    sets = select(*trades.c["scenario", "netting_set", "counterparty"]).where(trades.c.run_id == run).distinct()
    owners = {(scenario, name): counterparty for scenario, name, counterparty in connection.execute(sets)}
    for scenario, analytic, name in unfinished:
        if owner := owners.get((scenario, name)) or owners.get(("base", name)):
            yield UnpricedSet(scenario, analytic, model, owner, name)


def _unrecorded(connection: Connection, run: int) -> Iterator[UnpricedSet]:
    """Release 0.1.0 did not record what it withheld. It is what the input has, and the priced trades lack."""
    document, _ = load_input(connection, run)
    priced = set(connection.scalars(select(trades.c.trade_id).filter_by(run_id=run, scenario="base")))
    agreements, owners = document.get("netting_sets") or {}, {}
    for trade_id, trade in document["trades"].items():
        if trade_id not in priced and isinstance(trade, dict):
            name = str(trade.get("netting_set") or trade_id)
            owners[name] = str((agreements.get(name) or trade).get("counterparty"))
    analytics = select(*jobs.c["analytic", "model"]).filter_by(run_id=run, scenario="base").where(jobs.c.job != CLOSING)
    for analytic, model in connection.execute(analytics.distinct().order_by(jobs.c.analytic)).all():
        yield from (UnpricedSet("base", analytic, model, owner, name) for name, owner in sorted(owners.items()))
