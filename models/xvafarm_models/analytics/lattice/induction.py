"""The one backward induction. Each rule is a pass over a date's nodes, which stay in the fastest cache."""

from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.compiled import inline, kernel

UPPER, LOWER = 0, 1
DOWN, UP, HELD, DECIDED, PRICE = range(5)
"""The columns of `today`: the two next values; then today's after trading, after exercise and after default."""

TIE = 1e-12
"""Values that differ by a smaller share differ by rounding alone."""
_TINY, _FLUSH_EVERY = 1e-280, 16


@kernel
def roll_back(
    first: Ints,
    count: Ints,
    scale: Floats,
    ladder: Floats,
    sign: float,
    strike: float,
    weights: Floats,
    super_hedged: Bools,
    exercisable: Bools,
    default: Floats,
    recovery: float,
    corners: bool,
    rational: bool,
    collateral: Floats,
    values: Floats,
    payoffs: Floats,
    marks: Bools,
    today: Floats,
    opened: Bools,
) -> None:
    """Fills `today` (sides, 5) and `opened` (sides). `Nodes` and `Rules` describe the inputs.

    The sides are UPPER and LOWER, or UPPER alone, each with its upfront `collateral`. `values` and `marks`
    (sides, N + 2) and `payoffs` (N + 1) are working space, and start as zeros.
    """
    steps, sides = len(weights), len(collateral)
    for date in range(steps, -1, -1):
        start, nodes = first[date], count[date]
        upper, lower = values[UPPER, start:], values[sides - 1, start:]
        if date == 0:
            for side in range(sides):
                today[side, DOWN], today[side, UP] = values[side, 0], values[side, 1]
        if exercisable[date] or default[date, 2] != 0:
            _fill_payoffs(payoffs, nodes, ladder, sign * scale[date], sign * strike)

        watch = date < steps and (super_hedged[date, 0] or super_hedged[date, 1])
        if date < steps and corners:
            _replicate_corners(upper, lower, nodes, weights[date])
        elif date < steps:
            for side in range(sides):
                own, direction = values[side, start:], 1.0 - 2 * side
                if watch and not opened[side]:
                    _mark_super_hedges(marks[side], own, nodes, weights[date], super_hedged[date], direction)
                _hedge(own, nodes, weights[date], direction)

        # The lower bound goes first, as the rational rule reads the upper one before its exercise.
        for side in range(sides - 1, -1, -1):
            own, leader = values[side, start:], UPPER if rational else side
            if watch and not opened[side]:
                for node in range(nodes):
                    held = values[leader, start + node] >= payoffs[node] + collateral[leader]
                    opened[side] |= marks[side, node] and (held or not exercisable[date])
            today[side, HELD] = own[0]
            if exercisable[date] and leader != side and date < steps:
                _exercise_with(own, upper, payoffs, nodes, collateral[side], collateral[UPPER])
            elif exercisable[date]:
                _exercise(own, payoffs, nodes, collateral[side])
            today[side, DECIDED] = own[0]
            if default[date, 2] != 0 or collateral[side] != 0:
                _default(own, payoffs, nodes, default[date], recovery, collateral[side])
            if date % _FLUSH_EVERY == 0:
                _flush(own, nodes)
            today[side, PRICE] = own[0]


@inline
def _fill_payoffs(payoffs: Floats, nodes: int, ladder: Floats, scale: float, strike: float) -> None:
    for node in range(nodes):
        payoffs[node] = _larger(scale * ladder[node] - strike, 0.0)


@inline
def _hedge(values: Floats, nodes: int, weights: Floats, direction: float) -> None:
    """The dearer (`direction` 1) or the cheaper (-1) of the prices at the two cash rates."""
    lend_down, lend_up = direction * weights[0, 0], direction * weights[0, 1]
    borrow_down, borrow_up = direction * weights[1, 0], direction * weights[1, 1]
    for node in range(nodes):
        down, up = values[node], values[node + 1]
        values[node] = direction * _larger(lend_down * down + lend_up * up, borrow_down * down + borrow_up * up)


@inline
def _replicate_corners(upper: Floats, lower: Floats, nodes: int, weights: Floats) -> None:
    """A weight may be negative, so either bound may rest on either end of the next intervals."""
    for node in range(nodes):
        most = least = 0.0
        for rate in range(2):
            high = low = 0.0
            for move in range(2):
                one, other = weights[rate, move] * upper[node + move], weights[rate, move] * lower[node + move]
                high += _larger(one, other)
                low -= _larger(-one, -other)
            most = high if rate == 0 else _larger(most, high)
            least = low if rate == 0 else -_larger(-least, -low)
        upper[node], lower[node] = most, least


@inline
def _mark_super_hedges(
    marks: Bools, values: Floats, nodes: int, weights: Floats, super_hedged: Bools, direction: float
) -> None:
    for node in range(nodes):
        lent = weights[0, 0] * values[node] + weights[0, 1] * values[node + 1]
        borrowed = weights[1, 0] * values[node] + weights[1, 1] * values[node + 1]
        lead = direction * (lent - borrowed)
        marks[node] = abs(lead) > TIE * (lent + borrowed) and super_hedged[0 if lead > 0 else 1]


@inline
def _exercise(values: Floats, payoffs: Floats, nodes: int, collateral: float) -> None:
    """With the sum inside the maximum, LLVM would store under a mask, which is slow on AMD processors."""
    for node in range(nodes):
        values[node] = _larger(payoffs[node], values[node] - collateral) + collateral


@inline
def _exercise_with(
    values: Floats, leader: Floats, payoffs: Floats, nodes: int, collateral: float, leader_collateral: float
) -> None:
    """Exercise where `leader` does, ties included."""
    for node in range(nodes):
        exercised = payoffs[node] + leader_collateral >= leader[node] * (1 - TIE)
        values[node] = payoffs[node] + collateral if exercised else values[node]


@inline
def _default(values: Floats, payoffs: Floats, nodes: int, terms: Floats, recovery: float, collateral: float) -> None:
    kept, fixed, recovered = terms[0], (terms[1] + 2 * terms[2]) * collateral, terms[2] * recovery
    for node in range(nodes):
        values[node] = kept * values[node] + fixed + recovered * _larger(payoffs[node] - collateral, 0.0)


@inline
def _flush(values: Floats, nodes: int) -> None:
    """Denormal numbers are many times slower, so values become 0 before they get that small."""
    for node in range(nodes):
        values[node] = 0.0 if abs(values[node]) < _TINY else values[node]


@inline
def _larger(one: float, other: float) -> float:
    """One machine instruction, which `max` is not."""
    return one if one > other else other
