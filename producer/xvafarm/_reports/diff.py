"""A comparison of two runs, as text or JSON."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from xvafarm._output.metrics import ADJUSTMENTS, CAPITAL
from xvafarm._output.numbers import Amount, amounts_column, as_precise_as
from xvafarm._output.printing import run_fields
from xvafarm._output.text import column, count, printable, side_by_side
from xvafarm._reports.comparison import SHARED_SEED, Comparison, Move
from xvafarm_models.book.suggestions import listed

DEFAULT_LIMIT = 20


def diff_text(comparison: Comparison, limit: int) -> str:
    return "\n\n".join(_paragraphs(comparison, limit))


def _paragraphs(comparison: Comparison, limit: int) -> Iterator[str]:
    before, after = (f"run {run.run_id} ({run.book}, {run.as_of})" for run in (comparison.before, comparison.after))
    yield printable(f"From {before} to {after}. Amounts in {comparison.after.currency}.")
    for run, names in zip((comparison.before, comparison.after), comparison.unpriced, strict=True):
        if names:
            yield printable(f"Not priced in run {run.run_id}, and left out of the totals: {listed(names, limit)}.")
    totals = [move for metric in (*ADJUSTMENTS, *CAPITAL) for move in comparison.totals(metric)]
    if totals := [move for move in totals if move.is_xva or move.size]:
        yield _table(totals, "total of")
    # XVA leads, though a clean price or a PFE is far larger. The sort is stable.
    ordered = sorted(comparison.moves, key=lambda move: (not move.is_xva, move.key.scenario != "base"))
    if ordered:
        yield _table(ordered[:limit], "set or trade")
    yield _summary(comparison, limit)
    if comparison.unmatched:
        yield printable(f"Not compared, since only one run has them: {', '.join(comparison.unmatched)}")
    amended = [f"{name} ({', '.join(fields)})" for name, fields in comparison.amended_trades.items()]
    for title, names in {
        "New": comparison.new_trades,
        "Vanished": comparison.vanished_trades,
        "Amended": amended,
    }.items():
        if names:
            rest = f" and {len(names) - limit:,} more" if len(names) > limit else ""
            yield printable(f"{title} trades ({len(names):,}): {', '.join(names[:limit])}{rest}")


def _table(moves: Sequence[Move], subject: str) -> str:
    scenarios, remarks = [move.key.scenario for move in moves], [move.remark for move in moves]
    return side_by_side(
        [
            *([column("scenario", scenarios)] if set(scenarios) != {"base"} else []),
            column("analytic", (move.key.analytic for move in moves)),
            column(subject, (move.key.subject for move in moves)),
            column("metric", (move.key.metric for move in moves)),
            amounts_column("before", [move.before or "" for move in moves]),
            amounts_column("after", [move.after or "" for move in moves]),
            amounts_column("change", [*map(_change, moves)]),
            *([column("remark", remarks)] if any(remarks) else []),
        ]
    )


def _change(move: Move) -> Amount | str:
    if move.change and move.has_unknown_error:
        return as_precise_as(move.change.value, move.after)
    return move.change or ""


def _summary(comparison: Comparison, limit: int) -> str:
    if not (moves := [move for move in comparison.moves if not move.is_unpriced]):
        return "No result moved." if not comparison.moves else "No result that both runs priced moved."
    noise = sum(move.is_noise for move in moves)
    text = count(len(moves), "result") + " moved" + (f", {noise:,} of them within sampling error" if noise else "")
    text += f"; {len(comparison.unchanged):,} did not."
    if len(comparison.moves) > limit:
        text += f" The {limit:,} largest are shown, XVA first; --all shows the rest."
    return f"{text}\n{SHARED_SEED}" if any(move.has_unknown_error for move in moves) else text


def diff_json(comparison: Comparison, limit: int | None) -> str:
    return json.dumps(
        {
            "before": run_fields(comparison.before),
            "after": run_fields(comparison.after),
            "moves": [_move_fields(move) for move in comparison.moves[:limit]],
            "not_compared": comparison.unmatched,
            "new_trades": comparison.new_trades,
            "vanished_trades": comparison.vanished_trades,
            "amended_trades": comparison.amended_trades,
        }
    )


def _move_fields(move: Move) -> dict[str, Any]:
    return move.key._asdict() | {
        "before": move.before and move.before.value,
        "after": move.after and move.after.value,
        "change": move.change and move.change.value,
        "margin": move.change and move.change.margin,
        "within_sampling_error": move.is_noise,
    }
