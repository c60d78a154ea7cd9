"""Why a run's numbers differ from an earlier run's, step by step."""

from collections.abc import Iterable
from dataclasses import dataclass

from sqlalchemy import Connection, select

from xvafarm_store.columns import select_fields
from xvafarm_store.errors import UsageError
from xvafarm_store.status import RunRecord
from xvafarm_store.tables import explanations, runs
from xvafarm_store.work import insert_all


@dataclass(frozen=True)
class Step:
    """One step's part in the change of one netting set's metric. The fields are the keys of the JSON output."""

    analytic: str
    counterparty: str
    netting_set: str
    metric: str
    step: str
    change: float
    std_error: float | None


def explained_against(connection: Connection, run: int) -> list[int]:
    """The earlier runs against which `run` has been explained, the latest first."""
    of_run = select(explanations.c.earlier_run_id).where(explanations.c.run_id == run)
    query = select(runs.c.run_id).where(runs.c.run_id.in_(of_run))
    return list(connection.scalars(query.order_by(runs.c.as_of.desc(), runs.c.run_id.desc())))


def load_explanation(connection: Connection, run: int, earlier: int) -> list[Step]:
    """Empty if the pair has not been explained. Each netting set and metric has every step, in their order."""
    query = select_fields(explanations, Step).filter_by(run_id=run, earlier_run_id=earlier)
    return [Step(*row) for row in connection.execute(query.order_by(explanations.c.position))]


def save_explanation(connection: Connection, run: RunRecord, earlier: RunRecord, steps: Iterable[Step]) -> None:
    """In place of the pair's last."""
    for each in sorted((run, earlier), key=lambda each: each.run_id):  # The locks keep out a pruner, and a twin.
        there = select(runs.c.run_id).filter_by(run_id=each.run_id, token=each.token).with_for_update()
        if connection.scalar(there) is None:
            raise UsageError(f"run {each.run_id} was pruned while it was being explained")
    pair = {"run_id": run.run_id, "earlier_run_id": earlier.run_id}
    connection.execute(explanations.delete().filter_by(**pair))
    insert_all(connection, explanations, (pair | {"position": at, **vars(step)} for at, step in enumerate(steps)))
