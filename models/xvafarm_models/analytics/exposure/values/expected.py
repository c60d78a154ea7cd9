"""E[D V] at each node, for the set's linear trades and European options.

A discounted value is a martingale, so this is today's value of the payments after the node's cut. But a coupon that is
paid at a time T other than the end E of its rate's period is valued without a convexity adjustment. Its growth G is a
martingale under the measure of the bond to E, and under that of T its mean is

    G(0) exp((B(u, E) - B(u, T)) Cov(ln G(u), x(u)))

where x is the short rate's state, B the bond's slope in it, and u the node's time or, if earlier, when G stops moving.
"""

import numpy as np

from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.analytics.exposure.trades import snapped
from xvafarm_models.market.dynamics import factors_for
from xvafarm_models.market.factor_model import FactorModel
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.groups import groups, take
from xvafarm_models.pricers.exact import european_prices
from xvafarm_models.products.cash_flows import Flows
from xvafarm_models.products.product import option_of


def expected_values(netting_set: NettingSet, nodes: Ints) -> Floats:
    book, table, line = netting_set.book, netting_set.cash_flows, netting_set.timeline
    at, cuts = line.points.at[line.value_point[nodes]], line.points.cut[line.value_point[nodes]]
    options = {name: option_of(book, name) for name, method in netting_set.methods.items() if method == "black"}
    prices, units = european_prices(book, options.items()), table.unit_values()
    times = np.append(table.flows.time, [option.expiry for option in options.values()])
    today = np.append(table.flows.expected * units, [prices[name] for name in options])
    expected = _sums_after(cuts, snapped(times), today)

    flows = table.flows
    delayed = (flows.floating != 0) & (flows.end != flows.time)
    growths = (flows.floating * flows.growth * units)[delayed]
    for currency, rows in groups(table.names, flows.name[delayed]):
        if book.market.curves[currency].dynamics:
            coupons = _DelayedCoupons(FactorModel(book, factors_for(book, currencies=[currency])), currency)
            expected += coupons.drifts(take(take(flows, delayed), rows), growths[rows], at, cuts)
    return expected


def _sums_after(cuts: Floats, times: Floats, values: Floats) -> Floats:
    order = np.argsort(times, kind="stable")
    still_to_come = np.append(np.cumsum(values[order][::-1])[::-1], 0.0)
    sums: Floats = still_to_come[np.searchsorted(times[order], cuts)]
    return sums


class _DelayedCoupons:
    def __init__(self, model: FactorModel, currency: str) -> None:
        self._model, self._currency, self._x = model, currency, model.index[f"rate:{currency}"]

    def drifts(self, coupons: Flows, growths: Floats, at: Floats, cuts: Floats) -> Floats:
        """(node,): how far the mean has moved from today's value. `growths` are today's values of the coupons' G."""
        settled = np.maximum(np.where(coupons.is_overnight, coupons.end, coupons.fixing), 0.0)
        start, paid = np.maximum(coupons.start, 0.0), snapped(coupons.time)
        times = np.unique(np.concatenate([at, settled, start]))
        variance, with_y = self._model.covariances(times)[:, self._x, self._x : self._x + 2].T
        drifts = np.zeros(len(at))
        for node, (now, cut) in enumerate(zip(at, cuts, strict=True)):
            held = np.flatnonzero(paid > cut)
            u, overnight = np.minimum(now, settled[held]), coupons.is_overnight[held]
            to_end, place = self._slope(coupons.end[held] - u), np.searchsorted(times, u)
            # An overnight rate's G has compounded y(u) - y(start), and only the rest of its period is still a forward.
            began = np.where(overnight, np.minimum(start[held], u), u)
            decay = np.exp(-self._model.rates[self._x].mean_reversion * (u - began))
            compounded = with_y[place] - decay * with_y[np.searchsorted(times, began)]
            forward = (to_end - self._slope(np.where(began < u, 0.0, coupons.start[held] - u))) * variance[place]
            delay = to_end - self._slope(coupons.time[held] - u)
            drifts[node] = growths[held] @ np.expm1(delay * (compounded + forward))
        return drifts

    def _slope(self, terms: Floats) -> Floats:
        return self._model.rate_slope(self._currency, terms)
