"""Caplets and floorlets, by Black's formula on the index's growth G.

G is lognormal, and its forward has no convexity adjustment, as for a coupon. So a cap less a floor is exactly the swap.
Seen from time t, the log of G has the variance

    (B(end - fixing) - B(start - fixing))² × Var(z(fixing) | z(t))

An overnight rate goes on moving through its period, which adds the variance of the short rate's integral over that.
"""

import numpy as np
import scipy

from xvafarm_models.book.book import Book
from xvafarm_models.market.short_rate import ShortRate
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.groups import groups, take
from xvafarm_models.products.cash_flows import Caplets, CashFlows

LEAST_STRIKE = 1e-100
"""G is positive, so a lower strike is no different."""


def growth_variances(model: ShortRate, caplets: Caplets) -> tuple[Floats, Floats]:
    """Seen from today: the part that the state at the fixing explains, and the part that comes after."""
    slope = model.slope(caplets.end - caplets.fixing) - model.slope(caplets.start - caplets.fixing)
    within = model.integral_variance(caplets.start, caplets.end) * caplets.is_overnight
    return slope**2 * model.variance(caplets.fixing), within


def expected_payoffs(book: Book, table: CashFlows) -> Floats:
    """Of each of `table.caplets`, in its currency at its payment."""
    payoffs = np.empty(len(table.caplets.time))
    for currency, rows in groups(table.names, table.caplets.name):
        caplets, ndtr = take(table.caplets, rows), scipy.special.ndtr
        deviation = np.sqrt(np.maximum(np.add(*growth_variances(ShortRate.of(book, currency), caplets)), 1e-60))
        d2 = np.log(caplets.growth / np.maximum(caplets.strike, LEAST_STRIKE)) / deviation - deviation / 2
        black = caplets.growth * ndtr(caplets.sign * (d2 + deviation)) - caplets.strike * ndtr(caplets.sign * d2)
        payoffs[rows] = caplets.floating * caplets.sign * black
    return payoffs
