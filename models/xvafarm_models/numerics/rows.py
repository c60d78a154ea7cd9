"""Linear algebra on rows of paths, for use inside kernels."""

from xvafarm_models.numerics.arrays import Floats, Singles
from xvafarm_models.numerics.compiled import inline


@inline
def add_rows(weights: Floats | Singles, rows: Floats | Singles, total: Floats | Singles) -> None:
    """total += weights @ rows[:len(weights)], four rows to a pass, skipping zeros."""
    whole = len(weights) - len(weights) % 4
    for row in range(0, whole, 4):
        a, b, c, d = weights[row], weights[row + 1], weights[row + 2], weights[row + 3]
        if a != 0.0 or b != 0.0 or c != 0.0 or d != 0.0:
            for path in range(len(total)):
                total[path] += (
                    a * rows[row, path] + b * rows[row + 1, path] + c * rows[row + 2, path] + d * rows[row + 3, path]
                )
    for row in range(whole, len(weights)):
        weight = weights[row]
        if weight != 0.0:
            for path in range(len(total)):
                total[path] += weight * rows[row, path]
