"""A comparison of two runs, as text or JSON."""

import json
from collections.abc import Iterator
from typing import Any

from xvafarm._output.numbers import amounts_column
from xvafarm._output.printing import run_fields
from xvafarm._output.text import column, count, printable, side_by_side
from xvafarm._reports.comparison import Comparison, Move

DEFAULT_LIMIT = 40


def diff_text(comparison: Comparison, limit: int) -> str:
    return "\n\n".join(_paragraphs(comparison, limit))


def _paragraphs(comparison: Comparison, limit: int) -> Iterator[str]:
    before, after = (f"run {run.run_id} ({run.book}, {run.as_of})" for run in (comparison.before, comparison.after))
    yield printable(f"From {before} to {after}. Amounts in {comparison.after.currency}.")
    moves, shown = comparison.moves, comparison.moves[:limit]
    if shown:
        scenarios = [move.key.scenario for move in shown]
        yield side_by_side(
            [
                *([column("scenario", scenarios)] if set(scenarios) != {"base"} else []),
                column("analytic", (move.key.analytic for move in shown)),
                column("set or trade", (move.key.subject for move in shown)),
                column("metric", (move.key.metric for move in shown)),
                amounts_column("before", [move.before or "" for move in shown]),
                amounts_column("after", [move.after or "" for move in shown]),
                amounts_column("change", [move.change for move in shown]),
                column("remark", (move.remark for move in shown)),
            ]
        )
    summary = (
        f"{count(len(moves), 'result')} moved, {sum(move.is_noise for move in moves):,} of them within sampling error"
    )
    more = f" The {limit:,} largest are shown; --limit shows more." if len(moves) > limit else ""
    yield f"{summary}; {comparison.unchanged:,} did not.{more}" if moves else "No result moved."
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
        "change": move.change.value,
        "margin": move.change.margin,
        "within_sampling_error": move.is_noise,
    }
