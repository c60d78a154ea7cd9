"""How XVA changes with each input, and with each quote."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection

from xvafarm._output.numbers import Amount
from xvafarm._reports.layout import Content, Table, bars, table, total
from xvafarm_models.book.times import to_years
from xvafarm_store.results import stream
from xvafarm_store.status import RunRecord
from xvafarm_store.tables import rows

_MOVES = {"cds_spread": "CDS spread"}


class Bump(NamedTuple):
    risk: str
    factor: str
    moves: str
    size: str
    bucket: str
    """Empty if every quote moves."""
    years: float


class Sensitivity(NamedTuple):
    counterparty: str
    bump: Bump
    metric: str
    change: Amount


def load_sensitivities(connection: Connection, run: RunRecord, here: ColumnElement[bool]) -> Iterator[Sensitivity]:
    """Those of the netting sets' XVA and KVA."""
    wanted = (here, rows.c.trade_id.is_(None), rows.c.metric.in_(("xva", "kva")))
    for section in ("sensitivities", "bucket_sensitivities"):
        for row in stream(connection, run.run_id, section, *wanted):
            size = f"{100 * row.bump:+g}%" if row.relative else f"{row.bump:+g}"
            moves = _MOVES.get(row.moves) or (row.moves or "").replace("_", " ")
            bucket = row.bucket if section == "bucket_sensitivities" else ""
            bump = Bump(row.risk, row.factor, moves, size, bucket, _years(bucket, run))
            yield Sensitivity(row.counterparty, bump, row.metric, Amount.within(row.value, row.ci_low, row.ci_high))


def hedge_tables(sensitivities: Iterable[Sensitivity], scope: str) -> Iterator[Table]:
    changes: defaultdict[str, defaultdict[Bump, list[Amount]]] = defaultdict(lambda: defaultdict(list))
    for one in sensitivities:
        changes[one.metric][one.bump].append(one.change)
    sums, of_kva = ({bump: total(parts) for bump, parts in changes[metric].items()} for metric in ("xva", "kva"))
    if parallel := sorted((bump for bump in sums if not bump.bucket), key=lambda bump: -abs(sums[bump].value)):
        yield _table("Sensitivities", f"{scope}, largest first.", parallel, sums, of_kva)
    if quotes := [bump for bump in sums if bump.bucket and sums[bump].value]:
        gross: defaultdict[tuple[str, ...], float] = defaultdict(float)
        for bump in quotes:
            gross[bump[:3]] += abs(sums[bump].value)
        quotes.sort(key=lambda bump: (-gross[bump[:3]], bump[:3], bump.years))
        note = f"{scope}: one quote moves at a time. The largest curve comes first; quotes of no effect are left out."
        yield _table("Hedges by tenor", note, quotes, sums, of_kva)


def _table(title: str, note: str, bumps: list[Bump], sums: dict[Bump, Amount], of_kva: dict[Bump, Amount]) -> Table:
    amounts = [sums[bump] for bump in bumps]
    columns: dict[str, Content] = {
        "Risk": [bump.risk for bump in bumps],
        "Factor": [bump.factor for bump in bumps],
        "Tenor": [bump.bucket for bump in bumps],
        "Moves": [bump.moves for bump in bumps],
        "Bump": [bump.size for bump in bumps],
    }
    columns |= {"Change in XVA": amounts, "": bars(amounts), "Change in KVA": [of_kva.get(bump) for bump in bumps]}
    return table(title, note, columns)


def _years(bucket: str, run: RunRecord) -> float:
    """A key that is no time keeps its place, after the others."""
    try:
        return to_years(bucket, run.as_of) if bucket else 0.0
    except ValueError:
        return math.inf
