"""Under deterministic rates, the options on one underlying are summed once on a grid of its log, and interpolated.

A point's table is a row of equal pieces in ln S. On each, with u running from 0 to 1 across it,

    value = c₀ + c₁ u + c₂ u² + c₃ u³

is the cubic through Black's values and slopes at the two knots. There are `_KNOTS_A_DEVIATION` knots to the least
deviation that any of the options has left, which keeps the error under 1e-7 of the notional. An option too near its
expiry for that is left out, and valued exactly on each path.
"""

from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.values.black_terms import BlackTerms
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.vector_math import exp, ndtr

_REACH = 7.0
"""A table spans this many standard deviations of ln S either side of its mean."""
_KNOTS_A_DEVIATION = 10
_MAX_SPACING = 0.04
_MAX_PIECES = 1024
_FEWEST_OPTIONS = 2


class _Tables(NamedTuple):
    """The first three are (table,)."""

    point: Ints
    origin: Floats
    """ln S at the first knot."""
    spacing: Floats
    first_piece: Ints
    """(table + 1,): where each starts in `cubics`."""
    cubics: Floats
    """(piece, 4)."""


class OptionTables:
    """`centre` and `spread` (point,) are the mean and the standard deviation of ln S."""

    def __init__(self, terms: BlackTerms, centre: Floats, spread: Floats) -> None:
        wanted_spacing = np.minimum(terms.deviation / _KNOTS_A_DEVIATION, _MAX_SPACING)
        smooth = (2 * _REACH * spread[terms.point] <= _MAX_PIECES * wanted_spacing) & (spread[terms.point] > 0)
        self.covered = smooth & (np.bincount(terms.point, smooth)[terms.point] >= _FEWEST_OPTIONS)
        """Which of the terms are in a table."""
        terms = terms.select(self.covered)
        point, first_term = np.unique(terms.point, return_index=True)
        self._tables = None
        if len(point):
            spacing = np.minimum.reduceat(wanted_spacing[self.covered], first_term)
            pieces = np.ceil(2 * _REACH * spread[point] / spacing).astype(np.int64)
            origin, first_piece = centre[point] - pieces * spacing / 2, np.append(0, np.cumsum(pieces))
            self._tables = _Tables(point, origin, spacing, first_piece, np.empty((first_piece[-1], 4)))
            _tabulate(terms, np.append(first_term, len(terms.point)), self._tables)

    def add(self, time: Ints, log_spots: Floats, fx: Floats, values: Floats) -> None:
        """Add to `values` (point, path). `time` is (point,); `log_spots` and `fx` are (time, path)."""
        if self._tables:
            _interpolate(self._tables, time, log_spots, fx, values)


@kernel
def _tabulate(terms: BlackTerms, first_term: Ints, tables: _Tables) -> None:
    for table in range(len(tables.point)):
        origin, spacing = tables.origin[table], tables.spacing[table]
        cubics = tables.cubics[tables.first_piece[table] : tables.first_piece[table + 1]]
        value, slope = np.zeros(len(cubics) + 1), np.zeros(len(cubics) + 1)  # The slope is in u.
        for term in range(first_term[table], first_term[table + 1]):
            sign, deviation = terms.sign[term], terms.deviation[term]
            asset_level, strike_level = terms.asset_level[term], terms.strike_level[term]
            units, strike = terms.quantity[term] * sign, exp(strike_level)
            for knot in range(len(value)):
                log_asset = origin + spacing * knot + asset_level
                d2 = (log_asset - strike_level) / deviation - 0.5 * deviation
                asset_leg = exp(log_asset) * ndtr(sign * (d2 + deviation))
                value[knot] += units * (asset_leg - strike * ndtr(sign * d2))
                slope[knot] += units * asset_leg * spacing
        _fit_cubics(value, slope, cubics)


@kernel
def _fit_cubics(value: Floats, slope: Floats, cubics: Floats) -> None:
    for piece in range(len(cubics)):
        rise, cubic = value[piece + 1] - value[piece], cubics[piece]
        cubic[0], cubic[1] = value[piece], slope[piece]
        cubic[2] = 3.0 * rise - 2.0 * slope[piece] - slope[piece + 1]
        cubic[3] = slope[piece] + slope[piece + 1] - 2.0 * rise


@kernel
def _interpolate(tables: _Tables, time: Ints, log_spots: Floats, fx: Floats, values: Floats) -> None:
    paths = values.shape[1]
    starts, across = np.empty(paths, np.int32), np.empty(paths)
    for table in range(len(tables.point)):
        point, origin, inverse = tables.point[table], tables.origin[table], 1.0 / tables.spacing[table]
        log_spot, rate, out = log_spots[time[point]], fx[time[point]], values[point]
        c = tables.cubics[tables.first_piece[table] : tables.first_piece[table + 1]].ravel()
        last = len(c) // 4 - 1.0
        for path in range(paths):
            position = (log_spot[path] - origin) * inverse
            piece = np.floor(position if position < last else last)
            piece = piece if piece > 0.0 else 0.0
            starts[path], across[path] = 4 * np.int32(piece), position - piece
        for path in range(paths):
            # An unsigned index spares Numba's test for a negative one.
            at, u, one = np.uint64(np.uint32(starts[path])), across[path], np.uint64(1)
            upper = c[at + one + one] + u * c[at + one + one + one]
            out[path] += rate[path] * (c[at] + u * (c[at + one] + u * upper))
