"""What every stage of a job needs to know of its netting set, short of valuing it."""

from functools import cached_property

import numpy as np

from xvafarm_models.analytics.exposure.dates.grid import last_payment
from xvafarm_models.analytics.exposure.dates.layout import Layout
from xvafarm_models.analytics.exposure.dates.timeline import Timeline
from xvafarm_models.analytics.exposure.measures.adjustments import Metrics, adjustment_weights
from xvafarm_models.analytics.exposure.settings import ExposureSettings
from xvafarm_models.analytics.exposure.trades import SAMPLED, jumps, method_of, term_fixings, volatility_steps
from xvafarm_models.jobs.contract import Work
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.products.cash_flows import CashFlows
from xvafarm_models.products.product import live_products


class NettingSet:
    def __init__(self, work: Work[ExposureSettings]) -> None:
        self.work, self.book, self.settings = work, work.book, work.settings
        self.layout = Layout(**work.extra)
        self.agreement = work.book.agreement(work.subject)
        self.products = live_products(work.book, work.book.trades)
        self.cash_flows = CashFlows(work.book, [*self.products.values()])
        self.methods = {name: method_of(work.book, product) for name, product in self.products.items()}
        self.sampled_today = {name for name, method in self.methods.items() if method in SAMPLED}
        self.life = last_payment([*self.products.values()])
        self.times = np.array(self.layout.times)
        self.structural = self.settings.default_model == "structural"
        self.metrics = Metrics.of(self.agreement, self.settings)

        sides = self.settings.integration == "trapezoid" or self.structural
        options = (product.option for product in self.products.values() if product.option)
        fixings = term_fixings(self.book, self.cash_flows)[0] if self.agreement.initial_margin else np.zeros(0)
        self.timeline = Timeline(
            dates=np.array(self.layout.dates),
            times=self.times,
            breaks=np.append(self._breaks(), fixings) if sides else np.zeros(0),
            fixings=fixings,
            life=self.life,
            csa=self.agreement.csa,
            sides=sides,
            split=self.structural,
            exercise_today=any(each.exercise_times(1)[0] == 0 < each.expiry for each in options),
        )

    def _breaks(self) -> Floats:
        products = [*self.products.values()]
        payments, _ = jumps(self.book, products, self.cash_flows)
        return np.append(payments, volatility_steps(self.book, products)) if self.agreement.initial_margin else payments

    @cached_property
    def pfe_nodes(self) -> Ints:
        """Each date's reported node; then, for `peak_pfe`, the nodes just before payments."""
        line = self.timeline
        paying = line.value_point[line.closing] != line.value_point[line.reported]
        paying |= line.lagged_point[line.closing] != line.lagged_point[line.reported]
        return np.append(line.reported, line.closing[paying & (self.settings.integration == "trapezoid")])

    @cached_property
    def sign_of_value(self) -> int:
        """1 if the set's terms show that it is never worth less than 0, -1 if never more, and otherwise 0."""
        table = self.cash_flows
        if table.flows.floating.any():
            return 0
        held = [*table.flows.known, *table.caplets.floating]
        for product in self.products.values():
            if product.option:
                held.append(product.option.quantity)
            elif product.right and not product.right.is_physical:
                held.append(product.right.held)
            elif product.right or (product.payoff and not product.is_linear):
                return 0
        signs = set(np.sign(held).tolist()) - {0}
        return int(signs.pop()) if len(signs) == 1 else 0

    @cached_property
    def weights(self) -> Floats:
        return adjustment_weights(self.book, self.work.subject, self.settings, self.timeline)
