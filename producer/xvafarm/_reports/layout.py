"""The parts of which a report is made, and how it writes numbers."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from xvafarm._output.numbers import Amount
from xvafarm._reports.charts import Chart
from xvafarm_models.book.faults import unreadable_cause

MAX_ROWS = 2_000
ROUNDING = 1e-7
"""Prices closer than this share of their size do not differ in any digit shown."""
KVA_APART = "KVA is no part of XVA."

_MAX_ITEMS = 8
_PAGE, _DIGIT, _SMALL_DIGIT, _PADDING, _BAR, _WRAPPED = 1160, 9, 7, 16, 100, 220
"""Widths in pixels, in the widest of the page's fonts."""
_LABELS = {
    **{metric: metric.upper() for metric in ("cva", "dva", "fca", "fba", "xva", "eepe", "lva", "pfe", "fx")},
    **{metric: metric.upper() for metric in ("mva", "kva", "ead")},
    "ccr_capital": "CCR capital",
    "cva_capital": "CVA capital",
    "add_on": "Add-on",
    "colva": "ColVA",
    "peak_pfe": "Peak PFE",
    "buyer_xva": "Buyer's XVA",
    "seller_xva": "Seller's XVA",
    "buyer_price": "Buyer's price",
    "seller_price": "Seller's price",
    "price_upper": "Upper bound",
    "discounted_epe": "Discounted EPE",
    "discounted_ene": "Discounted ENE",
}


@dataclass(frozen=True)
class Figure:
    text: str
    margin: str
    value: float

    def signed(self) -> "Figure":
        return replace(self, text=f"+{self.text}") if self.value > 0 else self


@dataclass(frozen=True)
class Bar:
    """From `start` to `end`, with a mark at `mark` and a whisker round the end. All are percentages of the cell."""

    start: float
    end: float
    mark: float | None
    style: str
    whisker: float = 0.0


Cell = str | Figure | Bar
Content = Sequence[str] | Sequence[Amount | None] | Sequence[Bar]


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    headers: list[str]
    rooms: list[int | None]
    """For each column of numbers, the length of its longest margin."""
    rows: list[Sequence[Cell]]
    left_out: int
    marked: Sequence[bool] = ()
    """For each row, whether it lacks something that was not priced."""
    style: str = ""

    @property
    def is_crowded(self) -> bool:
        """Whether its margins must go under their numbers for it to fit the page."""
        widths = (max(map(_pixels, cells)) for cells in zip(self.headers, *self.rows, strict=True))
        return sum(widths) + _SMALL_DIGIT * sum(room + 2 for room in self.rooms if room) > _PAGE

    def without(self, header: str) -> "Table":
        kept = [at for at, one in enumerate(self.headers) if one != header]
        rows: list[Sequence[Cell]] = [[row[at] for at in kept] for row in self.rows]
        return replace(
            self, headers=[self.headers[at] for at in kept], rooms=[self.rooms[at] for at in kept], rows=rows
        )


@dataclass(frozen=True)
class Choice:
    """Tables of which one shows at a time."""

    tables: dict[str, Table]


@dataclass(frozen=True)
class Gallery:
    title: str
    note: str
    charts: list[Chart]


@dataclass(frozen=True)
class Borrowed:
    """One counterparty's charts from a gallery elsewhere on the page."""

    gallery: Gallery
    owner: str


@dataclass(frozen=True)
class Tile:
    label: str
    figure: Figure
    remark: str = ""


Part = Table | Choice | Gallery | Borrowed | str


@dataclass
class Section:
    title: str
    subtitle: str = ""
    tiles: list[Tile] = field(default_factory=list)
    parts: list[Part] = field(default_factory=list)


@dataclass(frozen=True)
class View:
    """All about one counterparty. The search also finds it by `names`: those of its netting sets and trades."""

    name: str
    names: list[str]
    sections: list[Section]


def _pixels(cell: Cell) -> int:
    if isinstance(cell, Bar):
        return _BAR + _PADDING
    return min(_DIGIT * len(cell if isinstance(cell, str) else cell.text), _WRAPPED) + _PADDING


def label(metric: str) -> str:
    return _LABELS.get(metric) or metric.replace("_", " ").capitalize()


def written(value: object, digits: int = 10) -> str:
    """A part of the input, on one line."""
    if cause := unreadable_cause(value):
        return cause
    if isinstance(value, Mapping):
        parts = {str(key).replace("_", " "): one for key, one in value.items() if one is not None}
        return " · ".join(f"{key} {_bracketed(one)}" for key, one in parts.items())
    if isinstance(value, list):
        rest = len(value) - _MAX_ITEMS
        return ", ".join(map(_bracketed, value[:_MAX_ITEMS])) + f" and {rest:,} more" * (rest > 0)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    decimals = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    text = f"{value:,.{min(max(decimals, 1), 15)}f}" if isinstance(value, float) else f"{value:,}."
    return text.rstrip("0").rstrip(".").replace("-", "−")


def _bracketed(value: object) -> str:
    return f"({written(value)})" if isinstance(value, Mapping) else written(value)


def total(amounts: Iterable[Amount]) -> Amount:
    """Netting sets have independent random numbers, so their margins add in squares."""
    listed = list(amounts)
    return Amount(math.fsum(one.value for one in listed), math.hypot(*(one.margin or 0 for one in listed)) or None)


def figure(amount: Amount, scale: float = 0.0) -> Figure:
    """To the decimals of `scale`, so that a column lines up, unless that would leave little or nothing of it."""
    scale = max(scale, abs(amount.value))
    decimals = min(max(0, (3 if scale >= 100 else 4) - math.floor(math.log10(scale))), 8) if scale else 0
    if 0 < abs(amount.value) < 10.0 ** (1 - decimals):
        decimals = min(1 - math.floor(math.log10(abs(amount.value))), max(decimals, 4))
    # Rounded up where it would vanish, so that a sampled number never looks exact.
    margin = f"{max(amount.margin, 10.0**-decimals):,.{decimals}f}" if amount.margin else ""
    return Figure(f"{amount.value:z,.{decimals}f}".replace("-", "−"), margin, amount.value)


def bars(amounts: Sequence[Amount]) -> list[Bar]:
    """From a common zero, each with its interval."""
    ends = [0.0, *(amount.value + sign * (amount.margin or 0) for amount in amounts for sign in (-1, 1))]
    low = min(ends)
    unit = 100 / ((max(ends) - low) or 1)
    return [
        Bar(-low * unit, (value - low) * unit, -low * unit, "cost" if value < 0 else "gain", (margin or 0) * unit)
        for value, margin in amounts
    ]


def table(
    title: str, note: str, columns: dict[str, Content], *, left_out: int = 0, marked: Sequence[bool] = ()
) -> Table:
    """Drops the columns that hold nothing, and the rows past `MAX_ROWS`."""
    kept = {header: _cells(cells[:MAX_ROWS]) for header, cells in columns.items() if any(cells)}
    length = max(map(len, columns.values()))
    margins = ([len(cell.margin) for cell in cells if isinstance(cell, Figure)] for cells in kept.values())
    rooms = [max(lengths, default=None) for lengths in margins]
    rows: list[Sequence[Cell]] = [*zip(*kept.values(), strict=True)]
    return Table(title, note, list(kept), rooms, rows, left_out + max(0, length - MAX_ROWS), marked)


def _cells(cells: Content) -> list[Cell]:
    scale = max((abs(cell.value) for cell in cells if isinstance(cell, Amount)), default=0.0)
    return [figure(cell, scale) if isinstance(cell, Amount) else cell or "" for cell in cells]
