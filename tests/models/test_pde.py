import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.funding import black_scholes
from xvafarm_models.market.curves import variance_curve
from xvafarm_models.numerics.pde.equation import Equation, Payments
from xvafarm_models.numerics.pde.grids import Clock
from xvafarm_models.numerics.pde.solver import Mesh, Solver, extrapolate
from xvafarm_models.numerics.pde.stepping import _factorise, _solve, _solve_above


def system(seed, nodes=40):
    """A diffusion's matrix, factorised and dense."""
    lower, upper = np.random.default_rng(seed).uniform(0, 5, (2, nodes))
    lower[0] = upper[-1] = 0
    matrix = np.zeros((9, nodes))
    matrix[:3] = lower, 1 + lower + upper, upper
    _factorise(matrix)
    return matrix, np.diag(matrix[1]) - np.diag(lower[1:], -1) - np.diag(upper[:-1], 1)


def test_the_tridiagonal_solve_matches_a_dense_one():
    (matrix, dense), known, solution = system(1), np.random.default_rng(2).normal(size=40), np.empty(40)
    _solve(matrix, known, solution)
    np.testing.assert_allclose(solution, np.linalg.solve(dense, known), atol=1e-13)


@pytest.mark.parametrize("peak", [0, 17, 39])
def test_the_two_sweeps_match_projected_iteration(peak):
    (matrix, dense), known, solution = system(3), np.full(40, 0.1), np.empty(40)
    floor = 1 - np.abs(np.arange(40) - peak) ** 2 / 400
    _solve_above(matrix, known, floor, solution)
    slow = floor.copy()
    for _ in range(1000):
        slow = np.maximum(slow + (known - dense @ slow) / np.diag(dense), floor)
    np.testing.assert_allclose(solution, slow, atol=1e-12)
    assert (solution > floor).any()


@pytest.mark.parametrize("strike", [0.93, 1.0, 1.217])
def test_the_error_is_second_order_wherever_the_strike_falls(strike):
    # A call in half a year, less two puts and a forward in two.
    times, sizes = np.array([2, 0.5, 2]), np.array([-2.0, 1, -1])
    payments = Payments(times, sizes, np.array([-1.0, 1, 1]), strike * np.array([1, -1, -1]), np.array([1, 1, 0], bool))
    solver = Solver(Equation(variance_curve({0.5: 0.4, 2: 0.3}), payments), Mesh(steps=10, density=10))
    call, put = (
        np.array(black_scholes(1, 1, strike, 0, 0, 0.4, 0.5)),
        np.array(black_scholes(-1, 1, strike, 0, 0, 0.3, 2)),
    )
    errors = [solver.solve(refinement).at_spot()[0] - (call - 2 * put - [1 - strike, 1]) for refinement in (4, 8)]
    np.testing.assert_allclose(errors[0] / errors[1], 4, rtol=0.15)
    np.testing.assert_allclose(extrapolate(*errors), 0, atol=2e-7)


@given(
    jumps=st.lists(st.floats(1e-3, 50), min_size=1, max_size=8),
    marks=st.lists(st.floats(0, 50), max_size=8),
    steps=st.integers(1, 30),
)
def test_a_finer_clock_splits_every_step_and_keeps_every_date(jumps, marks, steps):
    clock = Clock(jumps=np.array(jumps), marks=np.array(marks), steps=steps)
    coarse, fine = clock.times(1), clock.times(2)
    np.testing.assert_array_equal(fine[::2], coarse)
    assert (np.diff(fine) >= 0).all()
    for date in (0, *jumps, *(mark for mark in marks if mark < max(jumps))):
        assert np.abs(coarse - date).min() < 1e-9
