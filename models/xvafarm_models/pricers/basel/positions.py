"""A *position* is what SA-CCR sees of a trade, or of one part of it: a signed notional in one hedging set."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.pricers.basel.parameters import AssetClass

LINEAR, ON_PRICE, ON_CAPLET_RATE, ON_SWAP_RATE = range(4)
"""What a position's delta turns on."""
ALWAYS, UNEXERCISED, EXERCISED = range(3)
"""On which paths it is held."""
NONE = -1


class HedgingSet(NamedTuple):
    price: str
    """The currency or asset whose units its notionals are in."""
    asset_class: AssetClass
    has_buckets: bool = False
    """True of interest rates, where notionals are also weighed by their duration."""
    against: tuple[str, ...] = ()
    """A pair's other currency, or a basis swap's two indices."""


class Position(NamedTuple):
    """Times are in years from today."""

    product: int
    hedging_set: int
    notional: float
    """Positive if we gain when the hedging set's rate or price rises. With a `schedule`, it is just that sign."""
    until: float
    maturity: float
    start: float = 0.0
    end: float = 0.0
    """With `start`: the period that an interest rate position refers to."""
    schedule: int = NONE
    other_leg: float = 0.0
    """Between two foreign currencies: the units of the second for each unit of the first."""
    since: float = -np.inf
    held: int = ALWAYS
    kind: int = LINEAR
    expiry: float = 0.0
    call: float = 0.0
    """1 if its holder gains from a rise in the forward, and -1 from a fall."""
    source: int = NONE
    """A caplet's row in its table; or the first day, since 1970, on which a swaption's periods may start."""


@dataclass(frozen=True)
class Positions:
    """The same, as columns."""

    product: Ints
    hedging_set: Ints
    notional: Floats
    until: Floats
    maturity: Floats
    start: Floats
    end: Floats
    schedule: Ints
    other_leg: Floats
    since: Floats
    held: Ints
    kind: Ints
    expiry: Floats
    call: Floats
    source: Ints

    @classmethod
    def of(cls, rows: Sequence[Position]) -> "Positions":
        columns = np.array(rows, dtype=float).reshape(-1, len(Position._fields)).T
        kinds = Position.__annotations__.values()
        return cls(*(column.astype(kind) for column, kind in zip(columns, kinds, strict=True)))


class Schedule(NamedTuple):
    """A notional that changes: `sizes[i]` holds from `edges[i]` to the next."""

    edges: Floats
    sizes: Floats

    def average_after(self, times: Floats) -> Floats:
        """Over what is left of its life (CRE52.37)."""
        since = np.clip(times, self.edges[0], self.edges[-1] - 1e-6)
        to_come = np.append(np.cumsum((self.sizes * np.diff(self.edges))[::-1])[::-1], 0.0)
        averages: Floats = np.interp(since, self.edges, to_come) / (self.edges[-1] - since)
        return averages


@dataclass
class Portfolio:
    hedging_sets: list[HedgingSet] = field(default_factory=list)
    schedules: list[Schedule] = field(default_factory=list)
    risks: Positions = field(default_factory=lambda: Positions.of([]))
    """For the add-on."""
    sizes: Positions = field(default_factory=lambda: Positions.of([]))
    """The trades' notionals, which weigh their maturities. Of a hedging set, only its price counts here."""

    def notionals(self, positions: Positions, times: Floats) -> Floats:
        """Of each position, at its time."""
        notionals, changing = positions.notional.copy(), np.flatnonzero(positions.schedule != NONE)
        changing = changing[np.argsort(positions.schedule[changing], kind="stable")]
        schedules, firsts = np.unique(positions.schedule[changing], return_index=True)
        for schedule, rows in zip(schedules.tolist(), np.split(changing, firsts[1:]), strict=False):
            notionals[rows] *= self.schedules[schedule].average_after(times[rows])
        return notionals
