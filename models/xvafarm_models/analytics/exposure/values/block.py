"""A block of paths, small enough to stay in the cache, and the prices read off it."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from xvafarm_models.analytics.exposure.values.exercises import Exercises
from xvafarm_models.analytics.exposure.values.fixings import Fixings
from xvafarm_models.market.factor_model import Prices
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.log_linear import LogLinear
from xvafarm_models.numerics.streams import Stream

T = TypeVar("T")


class Block:
    """Every array is (time, path), up to the last time that its factors live. It lasts until the next `move_to`."""

    states: Floats
    stream: Stream
    first: int

    def __init__(self, prices: Prices, active: Ints, size: int, replicate_paths: int) -> None:
        self.prices, self._active, self.size, self.replicate_paths = prices, active, size, replicate_paths
        self._ones = np.ones((len(prices.times), size))
        self._forms: dict[object, LogLinear] = {}
        self._arrays: dict[object, Floats] = {}
        self._fresh: set[object] = set()
        self._decisions: dict[object, Any] = {}

    def move_to(self, states: Floats, stream: Stream, first: int) -> None:
        """`states` are the stream's paths from `first`."""
        self.states, self.stream, self.first = states, stream, first
        self._fresh.clear()
        self._decisions.clear()

    def discount(self) -> Floats:
        return self._price("discount", self.prices.discount)

    def log_spot(self, underlying: str) -> Floats:
        """In the underlying's own quote."""
        return self._price(("spot", underlying), lambda: self.prices.forward(underlying), log=True)

    def fx(self, currency: str) -> Floats:
        if currency == self.prices.model.book.currency:
            return self._ones
        return self._price(("fx", currency), lambda: self.prices.forward(currency))

    def balance(self, party: str, side: str) -> Floats:
        return self._price((side, party), lambda: self.prices.balance(party, side) / self.prices.discount())

    def fixings(self, fixings: Fixings) -> Floats:
        """(fixing, path)."""
        return self._array(
            "fixings", len(fixings), lambda out: fixings.sample(self.states, self.stream, self.first, out)
        )

    def gates(self, exercises: Exercises, fixings: Fixings) -> Floats:
        """(gate, path)."""
        return self._array("gates", len(exercises), lambda out: exercises.decide(self.fixings(fixings), fixings, out))

    def decided(self, option: object, decide: Callable[["Block"], T]) -> T:
        """When the paths exercise an option: `decide(self)`, worked out once."""
        if option not in self._decisions:
            self._decisions[option] = decide(self)
        decision: T = self._decisions[option]
        return decision

    def _form(self, name: object, form: Callable[[], LogLinear]) -> LogLinear:
        if name not in self._forms:
            whole = form()
            last_state = np.flatnonzero(whole.loading.any(axis=0)).max(initial=-1)
            self._forms[name] = whole[: np.count_nonzero(self._active > last_state)]
        return self._forms[name]

    def _price(self, name: object, form: Callable[[], LogLinear], log: bool = False) -> Floats:
        price = self._form(name, form)
        evaluate, times = price.logs if log else price.values, len(price.constant)
        return self._array(name, times, lambda out: evaluate(self.states[:times], out))

    def _array(self, name: object, rows: int, fill: Callable[[Floats], object]) -> Floats:
        if name not in self._fresh:
            if name not in self._arrays:
                self._arrays[name] = np.empty((rows, self.size))
            fill(self._arrays[name])
            self._fresh.add(name)
        return self._arrays[name]


class ShiftedBlock(Block):
    """The paths of `base`, with one state a little higher at every time. Fixings and exercise stay as they were."""

    def __init__(self, base: Block, states: int) -> None:
        super().__init__(base.prices, base._active, base.size, base.replicate_paths)
        self._base, self._state, self._is_current = base, 0, False
        self.states = np.zeros((len(base.prices.times), states, base.size))

    def follow(self) -> None:
        """Call when `base` has moved."""
        self._is_current = False

    def shift(self, state: int, step: float) -> None:
        base = self._base
        stale = self._state if self._is_current else slice(None)
        self.states[:, stale] = base.states[:, stale]
        np.add(base.states[:, state], step, out=self.states[:, state])
        self._state, self._is_current = state, True
        self.move_to(self.states, base.stream, base.first)

    def fixings(self, fixings: Fixings) -> Floats:
        return self._base.fixings(fixings)

    def gates(self, exercises: Exercises, fixings: Fixings) -> Floats:
        return self._base.gates(exercises, fixings)

    def decided(self, option: object, decide: Callable[[Block], T]) -> T:
        return self._base.decided(option, decide)

    def _price(self, name: object, form: Callable[[], LogLinear], log: bool = False) -> Floats:
        moves = self._form(name, form).loading[:, self._state].any()
        return super()._price(name, form, log) if moves else self._base._price(name, form, log)
