"""Amounts with separators, and no more digits than their interval supports."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from xvafarm._output.text import column

_MAX_DECIMALS = 8


class Amount(NamedTuple):
    value: float
    margin: float | None = None
    """Half the width of the confidence interval."""

    @classmethod
    def within(cls, value: float, low: float | None, high: float | None) -> "Amount":
        return cls(value, None if low is None or high is None else (high - low) / 2)

    def parts(self) -> tuple[str, str]:
        """A margin has two significant digits or all its whole units; a number without one has six, or all of those."""
        size = abs(self.value)
        decimals = min(5 - math.floor(math.log10(size)), 6) if size else 0
        if self.margin:
            decimals = min(1 - math.floor(math.log10(self.margin)), max(decimals, 2) + 2 if size else _MAX_DECIMALS)
        decimals = max(0, min(decimals, _MAX_DECIMALS))
        scale = 10.0**decimals
        # Rounded up where it would vanish, so that a sampled number never looks exact.
        margin = f"{max(self.margin, 1 / scale):,.{decimals}f}" if self.margin else ""
        return f"{self.value:z,.{decimals}f}", margin


def as_precise_as(value: float, peer: Amount | None) -> Amount | str:
    """For a sampled number whose own margin is unknown: `peer`'s decimals, or enough for two significant digits."""
    if not value or not (peer and peer.margin):
        return Amount(value)
    decimals = max(len(peer.parts()[0].partition(".")[2]), 1 - math.floor(math.log10(abs(value))))
    return f"{value:z,.{min(decimals, _MAX_DECIMALS)}f}"


def amounts_column(header: str, amounts: Sequence[Amount | str]) -> list[str]:
    """The values line up on the decimal point, and the margins on their sign."""
    parts = [(amount, "") if isinstance(amount, str) else amount.parts() for amount in amounts]
    split = [(*value.partition("."), f" ± {margin}" if margin else "") for value, margin in parts]
    fraction = max(len(point + digits) for _, point, digits, _ in split)
    tail = max(len(margin) for *_, margin in split)
    cells = (f"{whole}{point + digits:<{fraction}}{margin:<{tail}}" for whole, point, digits, margin in split)
    return column(header, cells, right=True)
