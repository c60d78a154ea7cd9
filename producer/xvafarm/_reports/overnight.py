"""The report's sections on the move since an earlier run."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sqlalchemy import Connection

from xvafarm._output.metrics import ADJUSTMENTS
from xvafarm._reports.comparison import SHARED_SEED, Comparison, Move, compare
from xvafarm._reports.inputs import InputChange, TradeChange, input_changes, inputs_table, trade_changes, trades_table
from xvafarm._reports.layout import Content, Part, Section, Table, Tile, figure, label, table
from xvafarm._reports.prices import is_hedge
from xvafarm._reports.waterfall import Step, load_steps, main_steps, waterfalls
from xvafarm_models.book.suggestions import listed
from xvafarm_store.status import RunRecord

_OTHER_MOVES = 200


@dataclass(frozen=True)
class Night:
    """All that is known of the move between two runs."""

    comparison: Comparison
    steps: list[Step]
    inputs: list[InputChange]
    trades: list[TradeChange]

    @classmethod
    def between(cls, connection: Connection, before: RunRecord, after: RunRecord) -> "Night":
        comparison = compare(connection, before, after)
        steps = load_steps(connection, before, after)
        return cls(comparison, steps, input_changes(*comparison.inputs), [*trade_changes(comparison)])


def move_section(night: Night, is_overnight: bool) -> Section:
    """It opens the report: with the explanation if there is one, and otherwise with what changed."""
    comparison, before = night.comparison, night.comparison.before
    since = f"Since run {before.run_id}, as of {before.as_of}" + ", which is incomplete" * (before.status != "done")
    section = Section("Overnight move" if is_overnight else "Move", since, _tiles(comparison))
    for run, names in zip((before, comparison.after), comparison.unpriced, strict=True):
        if names:
            section.parts.append(f"Not priced in run {run.run_id}, and left out of both sides: {listed(names)}.")
    section.parts += [*waterfalls(night.steps)] if night.steps else _causes(night)
    if adjustments := [move for move in comparison.moves if move.is_xva]:
        adjustments.sort(key=lambda move: not move.is_unpriced)
        section.parts.append(moves_table("XVA that moved", adjustments, night.steps))
        if not night.steps and before.status == comparison.after.status == "done":
            command = f"xvafarm explain {before.run_id} {comparison.after.run_id}"
            section.parts.append(f"To split the move by cause, run {command}, and write this report again.")
    return section


def changes_section(night: Night) -> Section:
    """What the opening had no room for."""
    comparison = night.comparison
    section = Section("Changes", f"Since run {comparison.before.run_id}", parts=_causes(night) if night.steps else [])
    moves = [move for move in comparison.moves if move.key.scenario == "base" and not is_hedge(move.key.metric)]
    if others := [move for move in moves if not move.is_xva]:
        shown = others[:_OTHER_MOVES]
        section.parts.append(moves_table("Other results that moved", shown, left_out=len(others) - len(shown)))
    if comparison.unmatched:
        section.parts.append(f"Not compared, since only one run has them: {', '.join(comparison.unmatched)}.")
    if not moves:
        section.parts.append("No result of the unchanged book moved.")
    return section


def moves_table(title: str, moves: Sequence[Move], steps: Iterable[Step] = (), left_out: int = 0) -> Table:
    causes, is_xva = main_steps(steps), all(move.is_xva for move in moves)
    analytics = [move.key.analytic for move in moves]
    columns: dict[str, Content] = {
        "Netting set" if is_xva else "Set or trade": [move.key.subject for move in moves],
        "Counterparty": [move.key.counterparty for move in moves],
        "Analytic": analytics if len(set(analytics)) > 1 or not is_xva else [],
        "Metric": [] if is_xva else [label(move.key.metric) for move in moves],
        "Before": [move.before for move in moves],
        "Now": [move.after for move in moves],
        "Change": [move.change for move in moves],
        "Largest step": [causes.get((move.key.analytic, move.key.netting_set), "") for move in moves],
        "Remark": [move.remark for move in moves],
    }
    note = "Largest first." + f" {SHARED_SEED}" * any(move.has_unknown_error for move in moves)
    return table(title, note, columns, left_out=left_out, marked=[move.is_unpriced for move in moves])


def _causes(night: Night) -> list[Part]:
    return [inputs_table(night.inputs), trades_table(night.trades)]


def _tiles(comparison: Comparison) -> list[Tile]:
    totals, tiles = comparison.totals(), []
    scope, partial = (", sets priced in both", "partial sum") if any(comparison.unpriced) else ("", "")
    for move in totals:
        if not (move.change and move.before and move.after):
            continue
        name = f" ({move.key.analytic})" * (len(totals) > 1)
        tiles += [
            Tile(f"Change in XVA{name}{scope}", figure(move.change, abs(move.after.value)).signed(), move.remark),
            Tile(f"XVA on {comparison.before.as_of}{name}", figure(move.before), partial),
            Tile(f"XVA on {comparison.after.as_of}{name}", figure(move.after), partial),
        ]
    if len(totals) == 1:
        parts = (move for metric in ADJUSTMENTS[1:] for move in comparison.totals(metric) if move.size)
        scale = abs(totals[0].after.value) if totals[0].after else 0.0
        tiles += [
            Tile(f"{label(move.key.metric)} change", figure(move.change, scale).signed(), partial or move.remark)
            for move in parts
            if move.change
        ]
    return tiles
