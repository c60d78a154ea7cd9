"""What planning finds out, before any job runs: the market as built, reference values, and what is withheld."""

import math
from collections.abc import Iterable
from dataclasses import fields
from typing import Any, TypeVar

from sqlalchemy import Connection, Table

from xvafarm_models.jobs.records import MarketRecord, ReferenceRecord, RunPlan
from xvafarm_store import tables
from xvafarm_store.columns import real, select_fields
from xvafarm_store.errors import UsageError
from xvafarm_store.work import insert_all

T = TypeVar("T")


def insert_planned(connection: Connection, run: int, plan: RunPlan) -> None:
    _insert(connection, tables.market, run, plan.market)
    _insert(connection, tables.references, run, plan.references)
    withheld = ({"run_id": run, "position": at, **vars(each)} for at, each in enumerate(plan.withheld))
    insert_all(connection, tables.withheld, withheld)


def load_market(connection: Connection, run: int) -> list[MarketRecord]:
    return load_records(connection, tables.market, MarketRecord, run)


def load_references(connection: Connection, run: int) -> list[ReferenceRecord]:
    return load_records(connection, tables.references, ReferenceRecord, run)


def load_records(connection: Connection, table: Table, kind: type[T], run: int) -> list[T]:
    """In the plan's order."""
    query = select_fields(table, kind).where(table.c.run_id == run).order_by(table.c.position)
    return [kind(**row) for row in connection.execute(query).mappings()]


def _insert(connection: Connection, table: Table, run: int, records: Iterable[MarketRecord | ReferenceRecord]) -> None:
    insert_all(connection, table, ({"run_id": run, "position": at, **_cells(each)} for at, each in enumerate(records)))


def _cells(record: MarketRecord | ReferenceRecord) -> dict[str, Any]:
    """SQLite would turn NaN into null, where PostgreSQL keeps it."""
    cells = {field.name: getattr(record, field.name) for field in fields(record)}
    for name, cell in cells.items():
        if isinstance(cell, float):
            if math.isnan(cell):
                subject = record.trade_id if isinstance(record, ReferenceRecord) else f"{record.kind} {record.name}"
                raise UsageError(f"{name} of {subject} is not a number; check its inputs' sizes")
            cells[name] = real(cell)
    return cells
