"""An exercise rule, and how paths follow it."""

from dataclasses import dataclass, fields

import numpy as np

from xvafarm_models.numerics.arrays import Arrays, Bools, Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.longstaff_schwartz.claim import Claim
from xvafarm_models.numerics.rows import add_rows


@dataclass(frozen=True)
class Rule:
    """Plain arrays, each with a row for every date."""

    coefficients: Floats
    """(date, 2, 1 + feature): the value of holding on, less the first control; over all paths, and within `band`."""
    band: Floats
    """How near to the payoff the first value must be for the second to take its place."""
    floor: Floats
    """No smaller payoff is exercised, so most paths need no features. Infinite where none is."""
    hedge: Floats
    """(date, control): the weights of the controls' changes from then on that take the most noise from the cash."""
    noise: Floats
    """The standard deviation that is left."""

    def arrays(self, prefix: str) -> Arrays:
        """For a stage's data."""
        return {prefix + field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Arrays, prefix: str) -> "Rule":
        return cls(*(arrays[prefix + field.name] for field in fields(cls)))

    def gain(self, date: int, excess: Floats, features: Floats) -> Floats:
        """The payoff less the value of holding on, from its `excess` over the first control."""
        if features.shape != (self.coefficients.shape[2] - 1, len(excess)):
            raise ValueError(f"features of shape {features.shape} do not fit the rule")
        gain = np.empty(len(excess))
        _fill_gain(self.coefficients[date], self.band[date], excess, features, gain)
        return gain

    def stops(
        self, claim: Claim, date: int, states: Floats, offer: tuple[Floats, Bools | None], alive: Bools | None = None
    ) -> tuple[Ints, Floats]:
        """Which of the living paths stop on this date, and their controls."""
        payoff, ended = offer
        last = date == len(self.floor) - 1
        asked = payoff >= self.floor[date] if not last else np.ones(len(payoff), bool)
        if ended is not None:
            asked |= ended
        paths = (asked if alive is None else asked & alive).nonzero()[0]
        if not len(paths):
            return paths, np.empty((self.hedge.shape[1], 0))
        states = states.take(paths, axis=1)
        controls = claim.controls(date, states)
        if last or self.floor[date] == np.inf:
            return paths, controls
        excess = payoff[paths] - controls[0]
        stop = self.gain(date, excess, claim.features(date, states, controls)) > 0
        if claim.outlives_control:
            stop &= excess > 0
        if ended is not None:
            stop |= ended[paths]
        chosen = stop.nonzero()[0]
        return paths[chosen], controls.take(chosen, axis=1)


class Walk:
    """A block of paths that follows a rule. Call `step` for each date in turn."""

    def __init__(self, claim: Claim, rule: Rule, paths: int) -> None:
        self.claim, self.rule = claim, rule
        self.alive = np.ones(paths, bool)
        self.ever_ended = np.zeros(paths, bool)
        """The paths that the claim would have forced to stop, had the holder never chosen to."""
        self.cut_short = np.zeros(paths, bool)
        """The paths that it did force to stop, while the first control had some value."""
        self.cash = np.zeros(paths)
        self.hedged = np.zeros(paths)
        """The cash less the hedge's gain: the same mean, with less noise."""
        self._hedge_today = 0.0

    def step(self, date: int, states: Floats) -> Ints:
        """Returns the paths that stop now."""
        hedge = self.rule.hedge[0]
        if date == 0:
            self._hedge_today = float(hedge @ self.claim.controls(0, states[:, :1].copy())[:, 0])
        alive, among, floors = self.alive, None, self.rule.floor
        if date < len(floors) - 1 and (asked := self.claim.screen(date, states, floors[date])) is not None:
            among = (asked & alive).nonzero()[0]
            states, alive = states.take(among, axis=1), alive[among]
        payoff, ended = offer = self.claim.offer(date, states)
        paths, controls = self.rule.stops(self.claim, date, states, offer, alive)
        if ended is not None:
            self.ever_ended |= ended
            self.cut_short[paths] = ended[paths] & (controls[0] > 0)
        cash, paths = payoff[paths], paths if among is None else among[paths]
        self.alive[paths], self.cash[paths] = False, cash
        self.hedged[paths] = cash - (hedge @ controls - self._hedge_today)
        return paths


@kernel
def _fill_gain(coefficients: Floats, band: float, excess: Floats, features: Floats, gain: Floats) -> None:
    values = np.zeros((2, len(gain)))
    for fit in range(2 if band > 0.0 else 1):
        add_rows(coefficients[fit, 1:], features, values[fit])
    broad_level, near_level = coefficients[0, 0], coefficients[1, 0]
    for path in range(len(gain)):
        broad, near = excess[path] - broad_level - values[0, path], excess[path] - near_level - values[1, path]
        gain[path] = near if abs(broad) < band else broad
