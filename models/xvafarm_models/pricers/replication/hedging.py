"""The kernel of `regression`: run the hedge along a block of paths, and sum its costs back from the end."""

import math

import numpy as np

from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.rows import add_rows
from xvafarm_models.numerics.vector_math import exp
from xvafarm_models.pricers.replication.clean import add_options

SHARED_FEATURES = 5
STOCK_FEATURES = 5


@kernel
def replicate(
    edges: Floats,
    tables: tuple[Floats, Floats, Floats, Floats, Floats, Floats],
    claim: tuple[Floats, Ints, Ints],
    side: float,
    driver: tuple[Floats, Floats, Floats],
    fitted: Floats,
    featured: Ints,
    logs: Floats,
    features: Floats,
    values: Floats,
) -> float:
    """Fills `values` (step, 1 + stock, path), and `features` (step, feature, path), which may hold one step only.

    The slopes found in one step serve as b and c in the next. Rows of `slopes` and `point` follow the driver's y.
    Returns the paths' total regret: what it would cost to keep each step's rates through the next.
    """
    times, flows, flow_lives, pair_variances, scales, variances_left = tables
    legs, kinds, pairs = claim
    linear, kinks, weights = driver
    steps, rows, paths = logs.shape
    stocks = rows - 1
    now, clean = np.empty(paths), np.empty(paths)
    state, levels = np.empty((rows, paths)), np.empty((rows, paths))
    holdings, lives = np.empty((rows, paths)), np.empty((rows, paths))
    spent, gammas = np.empty((len(pairs), paths)), np.empty((len(pairs), paths))
    point, slopes = np.empty((3 + stocks, paths)), np.empty((3 + stocks, paths))
    # Row 0 is for u, and the others for its derivatives: the fit, the rates b and c in force, and their integrals.
    guess, rates, accrued = np.zeros((rows, paths)), np.zeros((rows, paths)), np.zeros((rows, paths))
    growths, sides, regrets = np.empty((steps, paths)), np.zeros((len(weights), paths)), np.empty(paths)
    regret = 0.0

    for step in range(steps):
        since, length = times[step] - edges[step], edges[step + 1] - edges[step]
        _fill(now, times[step])
        for row in range(rows):
            moved = 1.0 if row < stocks else 0.0
            drift, drifted = rates[(row + 1) % rows], accrued[(row + 1) % rows]
            for path in range(paths):
                state[row, path] = logs[step, row, path] + moved * (drifted[path] + since * drift[path])
            for path in range(paths):
                levels[row, path] = exp(state[row, path])
            _scale(holdings[row], flows[step, row], levels[row])
            _scale(lives[row], flow_lives[step, row], levels[row])
        for pair in range(len(pairs)):
            _fill(spent[pair], pair_variances[step, pair])
            _fill(gammas[pair], 0.0)
        add_options(legs, kinds, pairs, now, spent, state, levels, holdings, gammas, lives)

        known = features[min(step, len(features) - 1)]
        _features(known, since, state, holdings, lives, featured, scales[step], variances_left[step])
        for target in range(fitted.shape[1]):
            _fill(guess[target], fitted[step, target, 0])
            _add_rows(fitted[step, target, 1:], known, guess[target])
        _scale(clean, side, known[0])
        for path in range(paths):
            point[0, path], point[1, path] = max(clean[path], 0.0), max(-clean[path], 0.0)
            point[2, path] = clean[path] + guess[0, path]
        for stock in range(stocks):
            for path in range(paths):
                point[3 + stock, path] = side * holdings[stock, path] + guess[1 + stock, path]
        _slopes(linear[step], kinks[step], weights, point, slopes, sides, regrets)

        costs = values[step]
        _costs(costs, side, point, slopes, guess, rates, holdings, gammas, pairs)
        for path in range(paths):
            growths[step, path] = accrued[0, path] + since * rates[0, path]
            regret += length * exp(growths[step, path]) * regrets[path]
        for row in range(rows):
            for path in range(paths):
                accrued[row, path] += length * rates[row, path]
                rates[row, path] = slopes[2 + row, path]
    _sum_back(edges, times, growths, values)
    return regret


@kernel
def _features(
    features: Floats,
    since: float,
    state: Floats,
    holdings: Floats,
    lives: Floats,
    featured: Ints,
    scales: Floats,
    variances_left: Floats,
) -> None:
    """The clean value; the same weighted by life; its size, blurred by the risk to come; the hedge; the time; and for
    each featured stock its own hedge and weighted value, and a cubic in its log.
    """
    rows, paths = state.shape
    for feature in range(4):
        _fill(features[feature], 0.0)
    _fill(features[4], since)
    for row in range(rows):
        risk, held = variances_left[row] / 4, 1.0 if row < rows - 1 else 0.0
        for path in range(paths):
            amount = holdings[row, path]
            features[0, path] += amount
            features[1, path] += lives[row, path]
            features[2, path] += risk * amount * amount
            features[3, path] += held * amount
    for path in range(paths):
        features[2, path] = math.sqrt(max(features[2, path], 0.0) + features[0, path] * features[0, path])
    for place in range(len(featured)):
        first, stock = SHARED_FEATURES + STOCK_FEATURES * place, featured[place]
        _scale(features[first], 1.0, holdings[stock])
        _scale(features[first + 1], 1.0, lives[stock])
        scale = scales[stock]
        for path in range(paths):
            z = min(max(state[stock, path] * scale, -4.0), 4.0)
            features[first + 2, path], features[first + 3, path], features[first + 4, path] = z, z * z, z * z * z


@kernel
def _slopes(
    linear: Floats, kinks: Floats, weights: Floats, point: Floats, slopes: Floats, sides: Floats, regrets: Floats
) -> None:
    """The driver's gradient in y, whose product with y is the driver. `sides` keeps where each kink last stood."""
    size, paths = point.shape
    level = np.empty(paths)
    _fill(regrets, 0.0)
    for row in range(size):
        _fill(slopes[row], linear[row])
    for kink in range(len(weights)):
        _fill(level, 0.0)
        _add_rows(kinks[kink], point, level)
        weight = abs(weights[kink])
        for path in range(paths):
            regrets[path] += weight * abs(level[path]) if level[path] * sides[kink, path] < 0 else 0.0
            sides[kink, path] = level[path]
        for row in range(size):
            slope = weights[kink] * kinks[kink, row]
            for path in range(paths if slope else 0):
                slopes[row, path] += slope if level[path] > 0 else 0.0


@kernel
def _costs(
    costs: Floats,
    side: float,
    point: Floats,
    slopes: Floats,
    guess: Floats,
    rates: Floats,
    holdings: Floats,
    gammas: Floats,
    pairs: Ints,
) -> None:
    """The integrand for u, and its derivative in the log of each stock."""
    rows, paths = costs.shape
    stocks, passed = rows - 1, np.empty(paths)
    for path in range(paths):
        costs[0, path] = slopes[0, path] * point[0, path] + slopes[1, path] * point[1, path]
    for path in range(paths):
        owed, owing = slopes[0, path], slopes[1, path]
        passed[path] = slopes[2, path] + (owed if point[0, path] > 0 else -owing)
    for row in range(rows):
        for path in range(paths):
            costs[0, path] += slopes[2 + row, path] * point[2 + row, path] - rates[row, path] * guess[row, path]
    for stock in range(stocks):
        for path in range(paths):
            direct = side * (passed[path] + slopes[3 + stock, path]) * holdings[stock, path]
            costs[1 + stock, path] = direct + (slopes[2, path] - rates[0, path]) * guess[1 + stock, path]
    for pair in range(len(pairs)):
        for end in range(2):
            own, other = pairs[pair, end], pairs[pair, 1 - end]
            weight, opposed = (1.0, 3 + other) if other < stocks else (0.0, 0)
            for path in range(paths if own < stocks else 0):
                gap = slopes[3 + own, path] - weight * slopes[opposed, path]
                costs[1 + own, path] += side * gap * gammas[pair, path]


@kernel
def _sum_back(edges: Floats, times: Floats, growths: Floats, values: Floats) -> None:
    """Turns the integrands into their integrals from each time on. `growths` are the integrals of b."""
    steps, rows, paths = values.shape
    later, factor = np.zeros((rows, paths)), np.empty(paths)
    for step in range(steps - 1, -1, -1):
        after, left, length = min(step + 1, steps - 1), edges[step + 1] - times[step], edges[step + 1] - edges[step]
        for path in range(paths):
            factor[path] = exp(growths[after, path] - growths[step, path])
        for row in range(rows):
            for path in range(paths):
                cost, rest = values[step, row, path], factor[path] * later[row, path]
                values[step, row, path], later[row, path] = rest + left * cost, rest + length * cost


@kernel
def _add_rows(weights: Floats, rows: Floats, total: Floats) -> None:
    add_rows(weights, rows, total)


@kernel
def _fill(row: Floats, value: float) -> None:
    for path in range(len(row)):
        row[path] = value


@kernel
def _scale(row: Floats, factor: float, source: Floats) -> None:
    for path in range(len(row)):
        row[path] = factor * source[path]
