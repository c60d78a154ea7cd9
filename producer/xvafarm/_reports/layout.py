"""The parts of which a report is made, and how it writes numbers."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from xvafarm._output.numbers import Amount
from xvafarm._reports.charts import Chart

MAX_ROWS = 2_000
ROUNDING = 1e-7
"""Prices closer than this share of their size do not differ in any digit shown."""

_LABELS = {
    **{metric: metric.upper() for metric in ("cva", "dva", "fca", "fba", "xva", "eepe", "lva", "pfe")},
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


@dataclass(frozen=True)
class Gallery:
    title: str
    note: str
    charts: list[Chart]


@dataclass(frozen=True)
class Tile:
    label: str
    figure: Figure
    change: str = ""


@dataclass
class Section:
    title: str
    subtitle: str = ""
    tiles: list[Tile] = field(default_factory=list)
    parts: list[Table | Gallery | str] = field(default_factory=list)


def label(metric: str) -> str:
    return _LABELS.get(metric) or metric.replace("_", " ").capitalize()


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


def table(title: str, note: str, columns: dict[str, Content], *, left_out: int = 0) -> Table:
    """Drops the columns that hold nothing, and the rows past `MAX_ROWS`."""
    kept = {header: _cells(cells[:MAX_ROWS]) for header, cells in columns.items() if any(cells)}
    length = max(map(len, columns.values()))
    margins = ([len(cell.margin) for cell in cells if isinstance(cell, Figure)] for cells in kept.values())
    rooms = [max(lengths, default=None) for lengths in margins]
    rows: list[Sequence[Cell]] = [*zip(*kept.values(), strict=True)]
    return Table(title, note, list(kept), rooms, rows, left_out + max(0, length - MAX_ROWS))


def _cells(cells: Content) -> list[Cell]:
    scale = max((abs(cell.value) for cell in cells if isinstance(cell, Amount)), default=0.0)
    return [figure(cell, scale) if isinstance(cell, Amount) else cell or "" for cell in cells]
