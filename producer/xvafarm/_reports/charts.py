"""The geometry of the report's charts. The template turns it into SVG."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

from xvafarm_models.book.times import DAYS_A_YEAR, date_at

WIDTH, HEIGHT = 1000, 520
LEFT, RIGHT, TOP, BOTTOM = 112, 968, 20, 430
_MAX_POINTS = 200
_HEIGHT_OF = attrgetter("y")


class Point(NamedTuple):
    x: float
    y: float
    low: float
    high: float


@dataclass(frozen=True)
class Line:
    label: str
    style: str
    path: str
    band: str
    """Empty where it would be thinner than the line."""
    dots: list[tuple[int, int]]


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    x_label: str
    x_ticks: list[tuple[int, str]]
    y_ticks: list[tuple[int, str]]
    lines: list[Line]
    owner: str = ""
    """The counterparty whose view also shows it."""


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    step: float
    start: int
    end: int

    @classmethod
    def over(cls, values: Sequence[float], start: int, end: int, *, rounded: bool) -> "_Axis":
        low, high = min(values), max(values)
        if high - low <= max(1e-9 * abs(high), 1e-100):
            pad = abs(high) / 10 if abs(high) > 1e-90 else 1.0
            low, high = low - pad, high + pad
        unit = 10.0 ** math.floor(math.log10((high - low) / 5))
        step = next(unit * factor for factor in (1, 2, 5, 10) if (high - low) / (unit * factor) <= 7)
        if rounded:
            # A band that dips just below a gridline does not earn another.
            low, high = math.floor(low / step + 0.02) * step, math.ceil(high / step - 0.02) * step
        return cls(low, high, step, start, end)

    def place(self, value: float) -> int:
        return round(self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start))

    def ticks(self) -> list[tuple[int, str]]:
        size = max(abs(self.low), abs(self.high))
        scale, suffix = next(pair for pair in ((1e9, "bn"), (1e6, "m"), (1e3, "k"), (0, "")) if size >= 2 * pair[0])
        scale = scale or 1
        decimals = max(0, -math.floor(math.log10(self.step / scale) + 1e-9))
        counts = range(math.ceil(self.low / self.step - 1e-9), math.floor(self.high / self.step + 1e-9) + 1)
        form = f",.{decimals}f" if decimals < 7 else ".3g"
        return [(self.place(n * self.step), f"{n * self.step / scale:{form}}{suffix}" if n else "0") for n in counts]

    def date_ticks(self, origin: datetime.date) -> list[tuple[int, str]]:
        """The axis is in years from `origin`. Ticks fall on whole days, months or years."""
        first, last = (date_at(origin, end) for end in (self.low, self.high))
        days = (last - first).days
        if step := next((step for step in (1, 2, 7, 14) if days <= 6 * step), 0):
            dates, form = [last - datetime.timedelta(back) for back in range(0, days + 1, step)][::-1], "%d %b"
        else:
            step = next((step for step in (1, 2, 3, 6, 12, 24, 60, 120) if days <= 6.5 * 30.5 * step), 240)
            months = (month for month in range(first.year * 12, last.year * 12 + 12) if not month % step)
            dates = [datetime.date(month // 12, month % 12 + 1, 1) for month in months]
            form = "%b %Y" if step < 12 else "%Y"
        return [
            (self.place((day - origin).days / DAYS_A_YEAR), f"{day:{form}}") for day in dates if first <= day <= last
        ]


def line_chart(
    title: str,
    caption: str,
    x_label: str,
    series: Sequence[tuple[str, str, Sequence[Point]]],
    *,
    is_sweep: bool = False,
    dated_from: datetime.date | None = None,
) -> Chart:
    """`series` are each a label, a style and points in order. A sweep has dots, and need not reach down to 0.

    With `dated_from`, x is in years from that day, and the axis shows dates.
    """
    series = [(label, style, _thinned(line)) for label, style, line in series]
    points = [point for _, _, line in series for point in line]
    heights = [min(point.low for point in points), max(point.high for point in points), *([] if is_sweep else [0])]
    across = _Axis.over([point.x for point in points], LEFT, RIGHT, rounded=False)
    up = _Axis.over(heights, BOTTOM, TOP, rounded=True)
    lines = []
    for label, style, line in series:
        placed = [(across.place(x), up.place(y), up.place(low), up.place(high)) for x, y, low, high in line]
        band = ""
        if any(low - high > 1 for _, _, low, high in placed):
            band = _path([(x, high) for x, _, _, high in placed] + [(x, low) for x, _, low, _ in reversed(placed)])
        middle = [(x, y) for x, y, _, _ in placed]
        lines.append(Line(label, style, _path(middle), band, middle if is_sweep or len(middle) == 1 else []))
    x_ticks = across.date_ticks(dated_from) if dated_from else across.ticks()
    return Chart(title, caption, x_label, x_ticks, up.ticks(), lines)


def _thinned(points: Sequence[Point]) -> Sequence[Point]:
    """A daily grid has more dates than the chart has room for. Peaks and troughs stay."""
    if len(points) <= _MAX_POINTS:
        return points
    size = math.ceil(2 * len(points) / _MAX_POINTS)
    groups = (points[start : start + size] for start in range(0, len(points), size))
    extremes = {pick(group, key=_HEIGHT_OF) for group in groups for pick in (min, max)}
    return sorted(extremes | {points[0], points[-1]})


def _path(points: Sequence[tuple[int, int]]) -> str:
    return " ".join(f"{x},{y}" for x, y in points)
