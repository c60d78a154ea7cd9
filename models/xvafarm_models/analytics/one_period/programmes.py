"""The two linear programmes of a one-period market: its cheapest super-hedge, and its arbitrage."""

from dataclasses import dataclass

import numpy as np

from xvafarm_models.errors import PricingError
from xvafarm_models.numerics.arrays import Floats

_TOLERANCE = 1e-10
_LEAST_PROFIT = 1e-9


@dataclass(frozen=True)
class Market:
    """A portfolio is the amount in each asset, then the amount lent and the amount borrowed."""

    growth: Floats
    """(states, assets): each asset's next price over today's."""
    lending: float
    borrowing: float

    def super_hedge_cost(self, claim: Floats) -> float:
        """The least cost of a portfolio worth at least `claim` (states) in every state."""
        scale = float(np.abs(claim).max())  # The solver's tolerances are absolute.
        if scale == 0:
            return 0.0
        return scale * float(self._costs @ self._minimise(self._costs, -self._payoffs, -claim / scale, None))

    def arbitrage(self) -> Floats | None:
        """A portfolio that costs nothing, never loses and sometimes gains, if there is one."""
        gains, rows = self._payoffs.sum(axis=0), np.vstack([-self._payoffs, self._costs])
        portfolio = self._minimise(-gains, rows, np.zeros(len(rows)), 1.0)
        return portfolio if gains @ portfolio > _LEAST_PROFIT else None

    @property
    def _costs(self) -> Floats:
        return np.append(np.ones(self.growth.shape[1]), [1.0, -1.0])

    @property
    def _payoffs(self) -> Floats:
        return np.hstack([self.growth, np.tile([self.lending, -self.borrowing], (len(self.growth), 1))])

    def _minimise(self, objective: Floats, rows: Floats, limits: Floats, largest: float | None) -> Floats:
        from scipy.optimize import linprog  # Slow to import.

        amounts = [(largest and -largest, largest)] * self.growth.shape[1] + [(0, largest)] * 2
        options = dict.fromkeys(("primal_feasibility_tolerance", "dual_feasibility_tolerance"), _TOLERANCE)
        solution = linprog(objective, rows, limits, bounds=amounts, method="highs-ds", options=options)
        if not solution.success:
            raise PricingError(
                f"the linear programme failed; check the sizes of the states' prices. {solution.message}"
            )
        portfolio: Floats = solution.x
        return portfolio
