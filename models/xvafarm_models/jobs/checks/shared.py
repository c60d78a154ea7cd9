"""One cause is one error, however many trades it touches."""

from xvafarm_models.book.parsing import Draft
from xvafarm_models.book.suggestions import listed
from xvafarm_models.errors import Path


class SharedFaults:
    """Each is reported at the first trade that it touches, with a count of them all."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._touched: dict[str, dict[str, Path]] = {}

    def add(self, trade_id: str, path: Path, text: str) -> None:
        self._touched.setdefault(text, {}).setdefault(trade_id, path)
        self._draft.trades[trade_id] = None

    def report(self) -> None:
        for text, paths in self._touched.items():
            first = next(iter(paths))
            fault = (("trades", first, *paths[first]), f"{text} ({counted([*paths])})" if len(paths) > 1 else text)
            self._draft.faults.append(fault)
            self._draft.touched[fault] = [*paths]


def counted(trade_ids: list[str]) -> str:
    return f"{len(trade_ids):,} trades: {listed(trade_ids, 3)}" if len(trade_ids) > 1 else f"trade {trade_ids[0]}"
