"""The solver's kernels.

Differences are taken in exp(x), so cash and forwards are exact on any grid. Each step is the two-stage L-stable scheme
of Alexander (1977): it has second order and, unlike Crank-Nicolson, damps the kinks that payments and exercise leave.
"""

import math

import numpy as np

from xvafarm_models.arrays import Bools, Floats, Ints
from xvafarm_models.compiled import kernel

STAGE = 1 - math.sqrt(0.5)
"""The share of a step that the first stage covers, and the weight of the implicit part in both."""


@kernel
def roll_back(
    spots: Floats,
    times: Floats,
    variances: Floats,
    payment_steps: Ints,
    payments: Floats,
    linear: Floats,
    kinks: Floats,
    weights: Floats,
    lines: Floats,
    exercise: Bools,
    always: bool,
    slots: Ints,
    kept: Floats,
) -> None:
    """From the last of `times` to the first; `variances` are the totals at those times.

    `payments` has rows (size, assets, cash, is an option), in the order of `payment_steps`. `linear` is empty without
    a driver. `lines` (time, 4) is the obstacle's (assets, cash) at each time and at the first stage that leads to it;
    it applies where `exercise`, or `always`. `kept[slots[time]]` (2, node) receives w and v just after that time.
    """
    nodes, driven = len(spots), len(linear) > 0
    down, up, slope = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    for i in range(1, nodes - 1):  # The edges are linear in the spot, and so do not diffuse.
        slope[i] = spots[i] / (spots[i + 1] - spots[i - 1])
        down[i] = slope[i] * spots[i] / (spots[i] - spots[i - 1])
        up[i] = slope[i] * spots[i] / (spots[i + 1] - spots[i])
    clean, clean_start = np.zeros(nodes), np.zeros(nodes)
    value, value_start = np.zeros(nodes), np.zeros(nodes)
    gain, source, growth, drift = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    plain, matrix = np.zeros((9, nodes)), np.zeros((9, nodes))
    due = len(payment_steps) - 1

    for now in range(len(times) - 1, -1, -1):
        if slots[now] >= 0:
            for i in range(nodes):
                kept[slots[now], 0, i] = clean[i]
                kept[slots[now], 1, i] = value[i] if driven else clean[i]
        if now == 0:
            break
        while due >= 0 and payment_steps[due] == now:
            size, floored = payments[due, 0], payments[due, 3] > 0
            for i in range(nodes):
                gain[i] = payments[due, 1] * spots[i] + payments[due, 2]
            _add(clean, gain, size, floored, spots, variances[now])
            if driven:
                _add(value, gain, size, floored, spots, variances[now])
            due -= 1
        if exercise[now]:
            for i in range(nodes):
                gain[i] = lines[now, 0] * spots[i] + lines[now, 1] - clean[i]
            _add(clean, gain, 1.0, True, spots, variances[now])

        step = now - 1
        span, diffusion = STAGE * (times[now] - times[step]), STAGE * (variances[now] - variances[step])
        for i in range(nodes):
            plain[0, i], plain[2, i] = diffusion * down[i], diffusion * up[i]
            plain[1, i] = 1 + plain[0, i] + plain[2, i]
            clean_start[i], value_start[i] = clean[i], value[i]
        _factorise(plain)
        for stage in range(2):
            if stage == 1:
                for i in range(nodes):
                    clean_start[i] += (1 / STAGE - 1) * (clean[i] - clean_start[i])
                    value_start[i] += (1 / STAGE - 1) * (value[i] - value_start[i])
            if always:
                for i in range(nodes):
                    gain[i] = lines[step, 2 - 2 * stage] * spots[i] + lines[step, 3 - 2 * stage]
                _solve_above(plain, clean_start, gain, clean)
            else:
                _solve(plain, clean_start, clean)
            # Newton's method. The driver is piecewise linear, so the second pass moves only the nodes at a kink.
            for _ in range(2 if driven else 0):
                _linearise(linear[step], kinks[step], weights, clean, value, spots, source, growth, drift)
                for i in range(1, nodes - 1):
                    # Where the drift outweighs diffusion, add just enough to keep the scheme monotone.
                    push = span * drift[i] * slope[i]
                    spread = max(diffusion, push / down[i], -push / up[i])
                    matrix[0, i], matrix[2, i] = spread * down[i] - push, spread * up[i] + push
                for i in range(nodes):
                    matrix[1, i] = 1 + matrix[0, i] + matrix[2, i] - span * growth[i]
                    source[i] = value_start[i] + span * source[i]
                _factorise(matrix)
                _solve(matrix, source, value)


@kernel
def _add(value: Floats, gain: Floats, size: float, floored: bool, spots: Floats, variance: float) -> None:
    """Adds `size` times the gain, or its positive part.

    Nodes miss the area of a kink by an amount that depends on where it falls between them, which would spoil
    extrapolation. The Euler-Maclaurin term puts it back, provided that the paths spread over more than one cell.
    """
    for i in range(len(value)):
        value[i] += size * (max(gain[i], 0.0) if floored else gain[i])
    for i in range(1, len(value) - 2 if floored else 0):
        if (gain[i] > 0) != (gain[i + 1] > 0) and (spots[i + 1] / spots[i] - 1) ** 2 < variance:
            place = gain[i] / (gain[i] - gain[i + 1])
            missed = size * abs(gain[i + 1] - gain[i]) * (place * place - place + 1 / 6) / 2
            value[i] += (1 - place) * missed
            value[i + 1] += place * missed


@kernel
def _linearise(
    linear: Floats,
    kinks: Floats,
    weights: Floats,
    clean: Floats,
    value: Floats,
    spots: Floats,
    source: Floats,
    growth: Floats,
    drift: Floats,
) -> None:
    """Near `value`, the driver is source + growth v + drift v_x."""
    last = len(spots) - 1
    for i in range(last + 1):
        below, above = max(i - 1, 0), min(i + 1, last)
        held = spots[i] * (value[above] - value[below]) / (spots[above] - spots[below])
        asset, debt = max(clean[i], 0.0), max(-clean[i], 0.0)
        source[i], growth[i], drift[i] = linear[0] * asset + linear[1] * debt, linear[2], linear[3]
        for k in range(len(weights)):
            known = kinks[k, 0] * asset + kinks[k, 1] * debt
            if known + kinks[k, 2] * value[i] + kinks[k, 3] * held > 0:
                source[i] += weights[k] * known
                growth[i] += weights[k] * kinks[k, 2]
                drift[i] += weights[k] * kinks[k, 3]


@kernel
def _factorise(matrix: Floats) -> None:
    """Rows 0 to 2 are (-lower, diagonal, -upper). Eliminating upwards fills rows 3 to 5 with those of the lower
    diagonal, 1 and the upper diagonal over the pivots; eliminating downwards, rows 6 to 8.

    Each direction is one chain of divisions, and the processor runs the two at once.
    """
    last = matrix.shape[1] - 1
    rising = falling = 0.0
    for i in range(last + 1):
        j = last - i
        first = 1 / (matrix[1, i] - matrix[0, i] * rising)
        second = 1 / (matrix[1, j] - matrix[2, j] * falling)
        rising, falling = matrix[2, i] * first, matrix[0, j] * second
        matrix[3, i], matrix[4, i], matrix[5, i] = matrix[0, i] * first, first, rising
        matrix[6, j], matrix[7, j], matrix[8, j] = falling, second, matrix[2, j] * second


@kernel
def _solve(matrix: Floats, known: Floats, solution: Floats) -> None:
    last = len(known) - 1
    carried = 0.0
    for i in range(last + 1):
        solution[i] = carried = matrix[4, i] * known[i] + matrix[3, i] * carried
    for i in range(last - 1, -1, -1):
        solution[i] = carried = solution[i] + matrix[5, i] * carried


@kernel
def _solve_above(matrix: Floats, known: Floats, floor: Floats, solution: Floats) -> None:
    """The solution that stays above `floor`, which it may touch on one interval.

    Brennan and Schwartz's (1977) sweep is exact beyond the interval and too low before it. So the larger of the two
    directions is exact, also with the two exercise boundaries of negative rates.
    """
    last = len(known) - 1
    other = np.empty(last + 1)
    rising = falling = 0.0
    for i in range(last + 1):
        j = last - i
        solution[i] = rising = matrix[4, i] * known[i] + matrix[3, i] * rising
        other[j] = falling = matrix[7, j] * known[j] + matrix[8, j] * falling
    for i in range(last + 1):
        j = last - i
        solution[j] = rising = max(solution[j] + matrix[5, j] * rising, floor[j])
        other[i] = falling = max(other[i] + matrix[6, i] * falling, floor[i])
    for i in range(last + 1):
        solution[i] = max(solution[i], other[i])


@kernel
def resample(spots: Floats, values: Floats, origins: Floats, spacings: Floats, result: Floats) -> None:
    """Row k of `values` on `spots`, at x = origins[k] + j spacings[k]: cubic in the spot, so a payoff stays exact."""
    for row in range(len(values)):
        i, spot, ratio = 1, math.exp(origins[row]), math.exp(spacings[row])
        for j in range(result.shape[1]):
            while i < len(spots) - 3 and spots[i + 1] < spot:
                i += 1
            a, b, c, d = spots[i - 1], spots[i], spots[i + 1], spots[i + 2]
            left = (values[row, i] - values[row, i - 1]) / (b - a)
            middle = (values[row, i + 1] - values[row, i]) / (c - b)
            right = (values[row, i + 2] - values[row, i + 1]) / (d - c)
            bend = (middle - left) / (c - a)
            twist = ((right - middle) / (d - b) - bend) / (d - a)
            result[row, j] = values[row, i] + (spot - b) * (middle + (spot - c) * (bend + (spot - a) * twist))
            spot *= ratio
