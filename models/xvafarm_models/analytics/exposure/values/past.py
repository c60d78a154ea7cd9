"""What a path's value at a point depends on, beyond its state then: past fixings, and past exercise."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import Points
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.collapsing import Payments
from xvafarm_models.analytics.exposure.values.exercises import ALWAYS, NEVER, Exercises
from xvafarm_models.analytics.exposure.values.fixings import Fixings
from xvafarm_models.numerics.arrays import Bools, Floats, Ints

_NO_GATES = np.empty((0, 0))
_MOST_PAIRS = 2**24


@dataclass(frozen=True)
class Past:
    fixings: Fixings
    exercises: Exercises

    def holdings(
        self, points: Points, payments: Payments, holds: Callable[[Points, Payments], Bools]
    ) -> Iterator[tuple[Ints, Ints, Ints]]:
        """Each pair of a point and a payment that some path may hold, and the gate of the paths that do.

        `holds` gives a mask (point, payment). A dense grid is taken in slices, to bound the memory.
        """
        length = max(_MOST_PAIRS // max(len(payments.time), 1), 1)
        for first in range(0, len(points), length):
            point, payment = np.nonzero(holds(points[first : first + length], payments))
            yield self._gated(point + first, payment, payments)

    def _gated(self, point: Ints, payment: Ints, payments: Payments) -> tuple[Ints, Ints, Ints]:
        if (payments.last_entry == ALWAYS).all():
            return point, payment, np.full(len(point), ALWAYS)
        gate = self.exercises.gates_at(point, payments.last_entry[payment])
        entered = gate != NEVER
        return point[entered], payment[entered], gate[entered]

    def gates(self, block: Block) -> Floats:
        """(gate, path). A set with no swaption has only `ALWAYS`, which needs no row."""
        return block.gates(self.exercises, self.fixings) if self.exercises.swaptions else _NO_GATES
