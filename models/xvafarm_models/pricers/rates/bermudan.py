"""A Bermudan swaption, by backward induction on the short rate's state z.

On exercise date k the holder takes the larger of the swap U and the value H of holding on:

    H_k(z) = P(t_k, t_k+1) × E[max(U_k+1, H_k+1)],    and H = 0 on the last date

U and H are smooth, and are kept as tables of z. The mean is a Gauss-Legendre sum on each side of where they cross, so
the kink costs no accuracy. The price is good to about 5e-5 of itself.
"""

import numpy as np

from xvafarm_models.market.short_rate import ShortRate, Transitions
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.tables import Tables, locate, read, weighted
from xvafarm_models.numerics.vector_math import exp
from xvafarm_models.pricers.rates.entered_swap import EnteredSwap
from xvafarm_models.pricers.rates.european import Region

_REACH = 7.0
"""Of the tables, in standard deviations of z."""
_TAILS = 6.0
"""Of each mean, in those of its step."""
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_NODES_A_DEVIATION = 3.0
_MOST_RISE = 0.25
"""A bond is as smooth as an option with a deviation of this over the bond's slope."""
_FEWEST_NODES, _MOST_NODES = 33, 2049


def nodes_needed(half_widths: Floats, deviations: Floats, slopes: Floats | float) -> Ints:
    """For tables of options that have these deviations of z left, on bonds with slopes up to these."""
    scales = np.maximum(np.minimum(deviations, _MOST_RISE / np.maximum(slopes, 1e-9)), 1e-30)
    nodes: Floats = 2 * half_widths / scales * _NODES_A_DEVIATION + 2
    return np.minimum(np.maximum(nodes, _FEWEST_NODES), _MOST_NODES).astype(np.int64)


class Induction:
    """`swaps` and `holds` have a table for each exercise date, on the same nodes. Values are the holder's."""

    def __init__(self, model: ShortRate, swap: EnteredSwap) -> None:
        self._model, self.times = model, swap.exercise_times
        # Step k leads to date k, so the first is from today.
        times = np.concatenate(([0.0], self.times))
        variances = model.variance(times)
        self._steps = model.transitions(times[:-1], self.times, variances[:-1], variances[1:])
        self.variances, self.slopes = variances[1:], swap.slopes(model, self.times)
        self.amounts = swap.amounts(model, self.slopes, self.variances)
        self._steepest = float(np.abs(self.slopes).max(initial=0.0))
        # Under the measure of its furthest bond, z lies lower by slope × variance.
        half_widths = _REACH * np.sqrt(self.variances) + self._steepest * self.variances
        nodes = nodes_needed(half_widths, np.concatenate((self._steps.deviation[1:], [np.inf])), self._steepest)
        self.swaps = Tables.around(np.zeros(len(nodes)), half_widths, nodes)
        self.holds = self.swaps._replace(values=np.zeros(len(self.swaps.values)))
        self._kinks = np.zeros(len(self.times))
        self._price = _induct(self.amounts, self.slopes, swap.last_entry, self._steps, *self._state)

    def price(self) -> float:
        return self._price

    def regions(self) -> list[Region]:
        """Where the holder exercises, on each date."""
        swaps, holds, regions = self.swaps, self.holds, []
        offsets = swaps.offsets.tolist()
        for first, stop, origin, spacing in zip(offsets, offsets[1:], swaps.origins, swaps.spacings, strict=False):
            swap, hold = swaps.values[first:stop], holds.values[first:stop]
            regions.append(Region(bool(swap[0] > hold[0]), origin + spacing * _crossings(swap, hold)))
        return regions

    def before(self, dates: Ints, times: Floats, variances: Floats, centres: Floats, half_widths: Floats) -> Tables:
        """Its value at each of `times`, where z has these variances and the next exercise date is that of `dates`."""
        steps = self._model.transitions(times, self.times[dates], variances, self.variances[dates])
        tables = Tables.around(
            centres, half_widths, nodes_needed(half_widths, steps.deviation / steps.decay, self._steepest)
        )
        _roll_back_each(*self._state, dates, steps, tables)
        return tables

    @property
    def _state(self) -> tuple[Tables, Tables, Floats]:
        return self.swaps, self.holds, self._kinks


@kernel
def _induct(
    amounts: Floats, slopes: Floats, last_entry: Ints, steps: Transitions, swaps: Tables, holds: Tables, kinks: Floats
) -> float:
    """Fills the tables, and gives today's value. U on date k is Σ amounts[k] exp(-slopes[k] z)."""
    for date in range(len(amounts) - 1, -1, -1):
        first, stop, origin, spacing = (
            swaps.offsets[date],
            swaps.offsets[date + 1],
            swaps.origins[date],
            swaps.spacings[date],
        )
        swap, hold = swaps.values[first:stop], holds.values[first:stop]
        for term in range(amounts.shape[1]):
            amount, slope = amounts[date, term], slopes[date, term]
            for node in range(len(swap) if amount != 0.0 else 0):
                swap[node] += amount * exp(-slope * (origin + spacing * node))
        if date < len(amounts) - 1:
            _roll_back(swaps, holds, date + 1, kinks[date + 1], steps, date + 1, origin, spacing, hold)
            if not (last_entry == date).any():
                # The next date enters the same swap, so waiting is never worse. H still bends sharply at its kink.
                swap[:], kinks[date] = hold - 1.0, kinks[date + 1]
                continue
        kinks[date] = np.inf
        for crossing in origin + spacing * _crossings(swap, hold):  # Of several, the likeliest.
            kinks[date] = crossing if abs(crossing) < abs(kinks[date]) else kinks[date]
    today = np.zeros(1)
    _roll_back(swaps, holds, 0, kinks[0], steps, 0, 0.0, 0.0, today)
    return float(today[0])


@kernel
def _roll_back_each(swaps: Tables, holds: Tables, kinks: Floats, dates: Ints, steps: Transitions, out: Tables) -> None:
    for row in range(len(dates)):
        values = out.values[out.offsets[row] : out.offsets[row + 1]]
        _roll_back(swaps, holds, dates[row], kinks[dates[row]], steps, row, out.origins[row], out.spacings[row], values)


@kernel
def _roll_back(
    swaps: Tables,
    holds: Tables,
    date: int,
    kink: float,
    steps: Transitions,
    step: int,
    origin: float,
    spacing: float,
    out: Floats,
) -> None:
    """Adds to `out` the value of max(U, H) on `date`, seen one step earlier from its nodes."""
    first, stop = swaps.offsets[date], swaps.offsets[date + 1]
    swap, hold, inverse = swaps.values[first:stop], holds.values[first:stop], 1.0 / swaps.spacings[date]
    deviation, decay = max(steps.deviation[step], 1e-30), steps.decay[step]
    means, splits, mass = np.empty(len(out)), np.empty(len(out)), np.zeros(len(out))
    for node in range(len(out)):
        mean = decay * (origin + spacing * node) + steps.shift[step]
        split = (kink - mean) / deviation
        means[node], splits[node] = (mean - swaps.origins[date]) * inverse, split if abs(split) < 0.75 * _TAILS else 0.0
    positions, densities = np.empty(len(out)), np.empty(len(out))
    firsts, weights = np.empty(len(out), np.uint32), np.empty((4, len(out)))
    for tail in (-_TAILS, _TAILS):
        for point in range(len(_POINTS)):
            share, weight = (1.0 + _POINTS[point]) / 2, _WEIGHTS[point]
            for node in range(len(out)):
                shock = splits[node] + share * (tail - splits[node])
                positions[node] = means[node] + shock * deviation * inverse
                densities[node] = weight * abs(tail - splits[node]) * exp(-0.5 * shock * shock)
                mass[node] += densities[node]
            locate(len(swap), positions, firsts, weights)
            for node in range(len(out)):
                entered, held = weighted(swap, firsts, weights, node), weighted(hold, firsts, weights, node)
                out[node] += densities[node] * (entered if entered > held else held)
    level, slope = steps.bond_level[step], steps.bond_slope[step]
    for node in range(len(out)):
        out[node] *= exp(level - slope * (origin + spacing * node)) / mass[node]


@kernel
def _crossings(swap: Floats, hold: Floats) -> Floats:
    """Where U meets H, in nodes."""
    gains = swap - hold
    found, count = np.empty(len(swap)), 0
    for node in range(len(swap) - 1):
        low, high = gains[node], gains[node + 1]
        if (low > 0.0) != (high > 0.0):
            found[count] = guess = node + low / (low - high)
            miss = read(gains, found[count : count + 1])[0]
            found[count] = min(max(guess - miss / (high - low), node), node + 1.0)
            count += 1
    return found[:count]
