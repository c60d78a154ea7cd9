"""The forward rate and the strike of caplets and swaptions, on each path.

At a time t, with z the short rate's state and v its variance, whatever is worth `value` today is worth in proportion to
value × exp(-b z - b² v / 2): see `pricers/rates/entered_swap.py`. A forward rate is a ratio of sums of such terms. It
is all but linear in z, so a path reads it off the polynomial through a few values of z.
"""

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.market.curves import discount
from xvafarm_models.market.short_rate import ShortRate
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.groups import groups, run_starts, take
from xvafarm_models.pricers.basel.parameters import LOWEST_RATE
from xvafarm_models.pricers.basel.positions import ON_CAPLET_RATE, Positions
from xvafarm_models.pricers.basel.scene import Scene
from xvafarm_models.products.cash_flows import CashFlows

_REACH = 5.0
"""In standard deviations of z."""
_NODES = np.cos(np.pi * (np.arange(5) + 0.5) / 5)
_MIDDLE = 2
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES)).T


class RateForwards:
    """Of `options`, each seen in its own row. `currency` is each one's place among `names`."""

    def __init__(
        self,
        book: Book,
        names: list[str],
        table: CashFlows,
        options: Positions,
        currency: Ints,
        row: Ints,
        time: Ints,
        at: Floats,
    ) -> None:
        self._where, count = (currency, time), len(row)
        rates, reach, self._strikes = np.empty((count, len(_NODES))), np.empty(count), np.empty(count)
        for name, own in groups(names, currency):
            model = ShortRate.of(book, name)
            reach[own] = _REACH * np.sqrt(model.variance(at[own]))
            if len(caplets := own[options.kind[own] == ON_CAPLET_RATE]):
                found = _caplet_rates(model, table, options.source[caplets], at[caplets], reach[caplets])
                rates[caplets], self._strikes[caplets] = found
            swaptions = own[options.kind[own] != ON_CAPLET_RATE]
            for same in _alike(swaptions, options.product[swaptions] * 2**20 + options.source[swaptions]):
                product, first_day = int(options.product[same[0]]), int(options.source[same[0]])
                rates[same], self._strikes[same] = _swap_rates(model, table, product, first_day, at[same], reach[same])
        self._coefficients = (rates @ _TO_COEFFICIENTS).T[:, :, None]
        self._per_reach = np.divide(1.0, reach, out=np.zeros(count), where=reach > 0)[:, None]
        # The options of one row and currency share a shift.
        keys = row * len(names) + currency
        self._order = np.argsort(keys, kind="stable")
        is_first = run_starts(keys[self._order])
        self._firsts, self._group = np.flatnonzero(is_first), np.empty(count, dtype=np.int64)
        self._group[self._order] = np.cumsum(is_first) - 1

    def on_paths(self, scene: Scene, is_held: Floats | None) -> tuple[Floats, Floats]:
        """The forwards and the strikes (option, path), shifted so that none that is held is below `LOWEST_RATE`."""
        place, strikes = scene.short_rates[self._where] * self._per_reach, self._strikes[:, None]
        forwards = np.zeros_like(place)
        for coefficient in self._coefficients:
            forwards *= place
            forwards += coefficient
        lacking = LOWEST_RATE - np.minimum(forwards, strikes)
        if is_held is not None:
            lacking *= is_held
        shift = np.maximum(np.maximum.reduceat(lacking[self._order], self._firsts), 0.0)[self._group]
        return np.maximum(forwards + shift, LOWEST_RATE), np.maximum(strikes + shift, LOWEST_RATE)


def _alike(rows: Ints, keys: Ints) -> list[Ints]:
    order = np.argsort(keys, kind="stable")
    return np.split(rows[order], np.flatnonzero(run_starts(keys[order]))[1:]) if len(rows) else []


def _moves(slopes: Floats, reach: Floats) -> Floats:
    """exp(-b z - b² v / 2) at each node, on a new last axis. The first axis of `slopes` is that of `reach`."""
    reach, slopes = reach.reshape(-1, *[1] * slopes.ndim), slopes[..., None]
    moves: Floats = np.exp(-slopes * reach * _NODES - (slopes * reach / _REACH) ** 2 / 2)
    return moves


def _caplet_rates(model: ShortRate, table: CashFlows, rows: Ints, at: Floats, reach: Floats) -> tuple[Floats, Floats]:
    """An overnight rate that is under way moves, as a whole, as the forward for the rest of its period does."""
    caplets = take(table.caplets, rows)
    accrual, rest = table.observations.accrual[caplets.coupon], np.clip(at, caplets.start, caplets.end - 1e-6)
    now = np.minimum(at, rest)
    change = _moves(model.slope(rest - now), reach) / _moves(model.slope(caplets.end - now), reach)
    growth = caplets.growth[:, None] * change ** ((caplets.end - caplets.start) / (caplets.end - rest))[:, None]
    return (growth - 1) / accrual[:, None], (caplets.strike - 1) / accrual


def _swap_rates(
    model: ShortRate, table: CashFlows, product: int, first_day: int, at: Floats, reach: Floats
) -> tuple[Floats, Floats]:
    """The index's value, and that of the fixed rates and spreads, each over the fixed leg's annuity."""
    flows = take(table.contingent, slice(*np.searchsorted(table.contingent.product, [product, product + 1])))
    flows = take(flows, table.coupons.start[flows.coupon] >= first_day)
    coupons, bonds = take(table.coupons, flows.coupon), discount(model.curve, flows.time)
    is_fixed = np.array([table.legs[leg].index is None for leg in flows.leg.tolist()])
    paid, start, end = model.slope(np.array([flows.time, flows.start, flows.end])[:, None, :] - at[:, None])
    plain, growing = _moves(paid, reach) * bonds[:, None], _moves(paid + start - end, reach) * bonds[:, None]
    agreed = coupons.notional * coupons.accrual * coupons.rate
    index = (flows.known - agreed - flows.floating) @ plain + (flows.floating * flows.growth) @ growing
    annuity = (coupons.notional * coupons.accrual * is_fixed) @ plain
    annuity = np.where(annuity == 0, np.inf, annuity)  # A swap of no notional.
    return -index / annuity, (agreed @ plain / annuity)[:, _MIDDLE]
