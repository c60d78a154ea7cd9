"""What a path's value at a point depends on, beyond its state then: past fixings, and past exercise."""

from dataclasses import dataclass

import numpy as np

from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.collapsing import Payments
from xvafarm_models.analytics.exposure.values.exercises import ALWAYS, NEVER, Exercises
from xvafarm_models.analytics.exposure.values.fixings import Fixings
from xvafarm_models.numerics.arrays import Bools, Floats, Ints

_NO_GATES = np.empty((0, 0))


@dataclass(frozen=True)
class Past:
    fixings: Fixings
    exercises: Exercises

    def holdings(self, held: Bools, payments: Payments) -> tuple[Ints, Ints, Ints]:
        """From a mask (point, payment): each pair that some path may hold, and the gate of the paths that do."""
        point, payment = np.nonzero(held)
        if (payments.last_entry == ALWAYS).all():
            return point, payment, np.full(len(point), ALWAYS)
        gate = self.exercises.gates_at(point, payments.last_entry[payment])
        entered = gate != NEVER
        return point[entered], payment[entered], gate[entered]

    def gates(self, block: Block) -> Floats:
        """(gate, path). A set with no swaption has only `ALWAYS`, which needs no row."""
        return block.gates(self.exercises, self.fixings) if self.exercises.swaptions else _NO_GATES
