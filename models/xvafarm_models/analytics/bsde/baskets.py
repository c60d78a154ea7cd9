"""Options with no closed form, where the adjustment u is a share of the clean value w.

The driver is homogeneous. If it is free of the stock holding, and the claim is one payment whose sign is known, then
u = k(t) w on every path. k is the adjustment of one unit of cash paid at that time, so only w today needs sampling.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from xvafarm_models.analytics.bsde.driver import hedge_of
from xvafarm_models.analytics.bsde.perturbation import Series
from xvafarm_models.analytics.bsde.results import SIDES
from xvafarm_models.jobs.contract import Work
from xvafarm_models.jobs.records import Stage
from xvafarm_models.jobs.rounds import SAMPLE, chunk_replicates, stream_of
from xvafarm_models.numerics.arrays import Arrays, Floats
from xvafarm_models.numerics.paths import Paths
from xvafarm_models.numerics.streams import Stream
from xvafarm_models.pricers.replication.claim import Claim, Flows, claim_of
from xvafarm_models.pricers.replication.clean import Clean
from xvafarm_models.pricers.replication.finite_differences import solve_on_grid
from xvafarm_models.products.product import Product


def why_not(claim: Claim, products: Iterable[Product], stock_financing: str) -> str | None:
    """`products` are those of the claim that expire after today."""
    own, assets = claim.book.own, claim.book.market.assets
    kinds = {(product.end, product.option and product.option.quantity < 0) for product in products}
    start = "this basket has no closed form, so bsde prices it only"
    if len(kinds) > 1:
        return f"{start} among options of one expiry, all bought or all sold; use scope trade or model exposure"
    if stock_financing == "funding":
        spreads = own.lending(claim.currency) or own.borrowing(claim.currency)
        return f"{start} with stock_financing: repo; use that or model exposure" if spreads else None
    stocks = [assets[name] for name in claim.stocks if name in assets]
    if any(stock.repo_lending_spread or stock.repo_borrowing_spread for stock in stocks):
        return f"{start} with no repo spreads; use model collateralised or exposure"
    return None


def seconds_per_path(claim: Claim) -> float:
    return 1e-7 * (len(claim.stocks) + sum(len(basket.stocks) for basket in claim.baskets))


class Baskets:
    """With an `order`, k is the series of that order; otherwise it is solved in full."""

    def __init__(self, work: Work[Any], claim: Claim, order: int | None) -> None:
        self.work, self.claim, self.clean = work, claim, Clean(claim)
        self.sign = -1.0 if claim.baskets[0].option.quantity < 0 else 1.0
        cash = Flows(claim.dates, np.zeros(1, np.int64), np.array([self.sign]))
        unit = replace(claim_of(claim.book, []), currency=claim.currency, flows=cash)
        driver = hedge_of(unit, work.book.netting_set_of(next(iter(work.book.trades))), "repo").driver
        self.series = Series(unit, driver, order) if order else None
        self.solved = solve_on_grid(unit, driver, [*SIDES.values()], None)[:, :1]
        self.paths = Paths(claim.dynamics, cash.times)

    def compute(self, stage: Stage, index: int) -> Arrays:
        """`holdings` (replicate, stock or cash) replicate w; `adjustments` (replicate, side, 1 + stock) go with it."""
        replicates, points = chunk_replicates(stage, index)
        holdings = np.array([self._holdings(stream_of(self.work, SAMPLE, r), points) for r in replicates])
        shares = self.sign * np.array([self._unit_adjustments(r, points) for r in replicates])
        clean = np.column_stack([holdings.sum(axis=1), holdings[:, :-1]])
        return {"holdings": holdings, "adjustments": shares * clean[:, None]}

    def _unit_adjustments(self, replicate: int, points: int) -> Floats:
        return self.series.sample(stream_of(self.work, "series", replicate), points) if self.series else self.solved

    def _holdings(self, stream: Stream, points: int) -> Floats:
        """The mean of each leg on the paths that receive it, which is the derivative of w in that ln M."""
        logs = self.claim.loadings @ self.paths.states(stream, 0, points)[0]
        levels, holdings = np.exp(logs - self.clean.variances(self.paths.times).T / 2), self.clean.today()
        for basket in self.claim.baskets:
            option, legs = basket.option, basket.amounts[:, None] * levels[basket.stocks]
            if option.basket != "sum":
                chosen = legs[:-1].argmax(axis=0) if option.basket == "max" else legs[:-1].argmin(axis=0)
                legs[:-1] *= np.arange(len(legs) - 1)[:, None] == chosen
            exercised = option.sign * legs.sum(axis=0) > 0
            np.add.at(holdings, basket.stocks, option.quantity * option.sign * (legs * exercised).mean(axis=1))
        return holdings
