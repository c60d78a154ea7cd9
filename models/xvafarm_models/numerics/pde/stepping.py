"""The solver's kernels.

Differences are taken in exp(x), so cash and forwards are exact on any grid. Each step is the two-stage L-stable scheme
of Alexander (1977): it has second order and, unlike Crank-Nicolson, damps the kinks that payments and exercise leave.
"""

import math

import numpy as np

from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.compiled import kernel

STAGE = 1 - math.sqrt(0.5)
"""The share of a step that the first stage covers, and the weight of the implicit part in both."""
_PASSES = 2


@kernel
def roll_back(
    spots: Floats,
    times: Floats,
    variances: Floats,
    schedule: tuple[Ints, Floats],
    driver: tuple[Floats, Floats, Floats, Floats],
    obstacle: tuple[Floats, Bools, bool],
    slots: Ints,
    kept: Floats,
) -> None:
    """From the last of `times` to the first; `variances` are the totals at those times.

    `payments` has rows (size, assets, cash, is an option), in the order of `payment_steps`. `lines` (time, 4) is the
    obstacle's (assets, cash) at each time and at the first stage that leads to it; it applies where `exercise`, or
    `always`. `kept[slots[time]]` (layer, node) receives w and each side's v just after that time.
    """
    payment_steps, payments = schedule
    linear, kinks, weights, sides = driver
    lines, exercise, always = obstacle
    nodes, layers = len(spots), 1 + len(sides)
    down, up, slope = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    for i in range(1, nodes - 1):  # The edges are linear in the spot, and so do not diffuse.
        slope[i] = spots[i] / (spots[i + 1] - spots[i - 1])
        down[i] = slope[i] * spots[i] / (spots[i] - spots[i - 1])
        up[i] = slope[i] * spots[i] / (spots[i + 1] - spots[i])
    values, starts = np.zeros((layers, nodes)), np.zeros((layers, nodes))
    clean = values[0]
    gain, source, growth, drift = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    plain, matrix = np.zeros((9, nodes)), np.zeros((9, nodes))
    due = len(payment_steps) - 1

    for now in range(len(times) - 1, -1, -1):
        for layer in range(layers if slots[now] >= 0 else 0):
            for i in range(nodes):
                kept[slots[now], layer, i] = values[layer, i]
        if now == 0:
            break
        while due >= 0 and payment_steps[due] == now:
            size, floored = payments[due, 0], payments[due, 3] > 0
            for i in range(nodes):
                gain[i] = payments[due, 1] * spots[i] + payments[due, 2]
            for layer in range(layers):
                _add(values[layer], gain, size * (sides[layer - 1] if layer else 1.0), floored, spots, variances[now])
            due -= 1
        if exercise[now]:
            for i in range(nodes):
                gain[i] = lines[now, 0] * spots[i] + lines[now, 1] - clean[i]
            _add(clean, gain, 1.0, exercise[now], spots, variances[now])

        step = now - 1
        span, diffusion = STAGE * (times[now] - times[step]), STAGE * (variances[now] - variances[step])
        for i in range(nodes):
            plain[0, i], plain[2, i] = diffusion * down[i], diffusion * up[i]
            plain[1, i] = 1 + plain[0, i] + plain[2, i]
        _factorise(plain)
        for stage in range(2):
            for layer in range(layers):
                for i in range(nodes):
                    now_at, before = values[layer, i], starts[layer, i]
                    starts[layer, i] = before + (1 / STAGE - 1) * (now_at - before) if stage else now_at
            if always:
                for i in range(nodes):
                    gain[i] = lines[step, 2 - 2 * stage] * spots[i] + lines[step, 3 - 2 * stage]
                _solve_above(plain, starts[0], gain, clean)
            else:
                _solve(plain, starts[0], clean)
            # Newton's method. The driver is piecewise linear, so the second pass moves only the nodes at a kink.
            for turn in range(_PASSES * len(sides)):
                layer = 1 + turn // _PASSES
                value, side = values[layer], sides[layer - 1]
                _linearise(linear[step], kinks[step], weights, side, clean, value, slope, source, growth, drift)
                for i in range(1, nodes - 1):
                    # Where the drift outweighs diffusion, add just enough to keep the scheme monotone.
                    push = span * drift[i] * slope[i]
                    spread = max(diffusion, push / down[i], -push / up[i])
                    matrix[0, i], matrix[2, i] = spread * down[i] - push, spread * up[i] + push
                for i in range(nodes):
                    matrix[1, i] = 1 + matrix[0, i] + matrix[2, i] - span * growth[i]
                    source[i] = starts[layer, i] + span * source[i]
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
    side: float,
    clean: Floats,
    value: Floats,
    slope: Floats,
    source: Floats,
    growth: Floats,
    drift: Floats,
) -> None:
    """Near `value`, the driver is source + growth v + drift v_x."""
    nodes = len(value)
    owed, owing, own, held = linear[0], linear[1], linear[2], linear[3]
    for i in range(nodes):
        w = side * clean[i]
        source[i], growth[i], drift[i] = (owed if w > 0 else -owing) * w, own, held
    for k in range(len(weights)):
        owed, owing, own, held, weight = kinks[k, 0], kinks[k, 1], kinks[k, 2], kinks[k, 3], weights[k]
        for i in range(nodes):
            w, stock = side * clean[i], slope[i] * (value[min(i + 1, nodes - 1)] - value[max(i - 1, 0)])
            known = (owed if w > 0 else -owing) * w
            if known + own * value[i] + held * stock > 0:
                source[i] += weight * known
                growth[i] += weight * own
                drift[i] += weight * held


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
