"""A block of paths as the market that Basel's rules read."""

import numpy as np

from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.early_exercise import GridOption
from xvafarm_models.analytics.exposure.values.rate_grid import RateGridOption
from xvafarm_models.analytics.exposure.values.regression import RegressedOption
from xvafarm_models.analytics.exposure.values.valuation import Valuer
from xvafarm_models.pricers.basel.holdings import Trades
from xvafarm_models.pricers.basel.scene import Scene


class Scenes:
    def __init__(self, netting_set: NettingSet, valuer: Valuer, trades: Trades) -> None:
        self._book, self._names, self._past = netting_set.book, trades.names, valuer.past
        self._shape, self._products = (len(trades.names), len(netting_set.times)), len(netting_set.products)
        has_options = trades.portfolio.risks.kind.any()
        currencies = (name for name in trades.names if has_options and name not in self._book.market.assets)
        self._rates = {name: bonds for name in currencies if (bonds := valuer.bonds(name)).state >= 0}
        early = {
            number: valuer.whole_term(name)
            for number, (name, product) in enumerate(netting_set.products.items())
            if product.payoff and product.payoff.has_early_exercise
        }
        self._options = {
            number: term
            for number, term in early.items()
            if isinstance(term, GridOption | RateGridOption | RegressedOption)
        }
        self._scene: Scene | None = None

    def of(self, block: Block) -> Scene:
        """It lasts until the next call."""
        if self._scene is None or self._scene.prices.shape[2] != block.size:
            shape = (*self._shape, block.size)
            self._scene = Scene(np.ones(shape), np.zeros(shape), np.full((self._products, block.size), np.inf))
        self._fill_market(block, self._scene)
        self._fill_exercises(block, self._scene)
        return self._scene

    def _fill_market(self, block: Block, scene: Scene) -> None:
        book = self._book
        for name, prices, rates in zip(self._names, scene.prices, scene.short_rates, strict=True):
            if name in book.market.assets:
                logs, fx = block.log_spot(name), block.fx(book.quote_currency(name))
                times = min(len(logs), len(fx))
                np.multiply(np.exp(logs[:times]), fx[:times], out=prices[:times])
            elif name != book.currency:
                prices[: len(block.fx(name))] = block.fx(name)
            if bonds := self._rates.get(name):
                np.subtract(block.states[:, bonds.state], bonds.drift[:, None], out=rates)

    def _fill_exercises(self, block: Block, scene: Scene) -> None:
        for number, option in self._options.items():
            scene.exercised_at[number] = option.stops(block)
        gates = self._past.gates(block)
        for number, swaption in self._past.exercises.swaptions.items():
            dates_exercised = gates[swaption.first_gate : swaption.first_gate + len(swaption.times)].sum(axis=0)
            scene.exercised_at[number] = np.append(np.inf, swaption.times[::-1])[dates_exercised.astype(np.int64)]
