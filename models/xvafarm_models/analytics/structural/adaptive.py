"""Many one-dimensional integrals at once, each refined only where it needs to be."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from xvafarm_models.numerics.arrays import Floats, Ints

_POINTS = 32
_MAX_HALVINGS = 48

# Lobatto's rule includes both ends, so a jump cannot hide between a panel's edge and its first node.
_NODES = np.concatenate([[-1.0], legendre.Legendre.basis(_POINTS - 1).deriv().roots().real, [1.0]])
# From values to the Legendre coefficients: the first gives the integral, and the last two the size of what is missed.
_RULES = np.linalg.inv(legendre.legvander(_NODES, _POINTS - 1))[[0, -2, -1]].T.copy()


def integrate(integrand: Callable[[Ints, Floats], Floats], low: Floats, high: Floats, tolerance: float) -> Floats:
    """`integrand(rows, points)` gets an integral's index for each panel, and points (panel, node) inside it."""
    totals, rows = np.zeros(len(low)), np.arange(len(low))
    for halvings in range(_MAX_HALVINGS + 1):
        middle, width = (low + high) / 2, high - low
        parts = integrand(rows, middle[:, None] + width[:, None] / 2 * _NODES) @ _RULES * width[:, None]
        rough = (np.abs(parts[:, 1]) + np.abs(parts[:, 2]) > tolerance) & (halvings < _MAX_HALVINGS)
        totals += np.bincount(rows, np.where(rough, 0.0, parts[:, 0]), len(totals))
        if not rough.any():
            break
        rows = np.tile(rows[rough], 2)
        low, high = np.concatenate([low[rough], middle[rough]]), np.concatenate([middle[rough], high[rough]])
    return totals
