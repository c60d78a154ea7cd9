"""What every stage of a job needs to know of its netting set, short of valuing it."""

from functools import cached_property

import numpy as np

from xvafarm_models.analytics.exposure.dates.grid import last_payment
from xvafarm_models.analytics.exposure.dates.layout import Layout
from xvafarm_models.analytics.exposure.dates.timeline import Timeline
from xvafarm_models.analytics.exposure.measures.adjustments import adjustment_weights
from xvafarm_models.analytics.exposure.settings import ExposureSettings
from xvafarm_models.analytics.exposure.trades import exercise_checks, jumps, method_of
from xvafarm_models.jobs.contract import Work
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.products.cash_flows import CashFlows
from xvafarm_models.products.product import live_products, payoff_of


class NettingSet:
    def __init__(self, work: Work[ExposureSettings]) -> None:
        self.work, self.book, self.settings = work, work.book, work.settings
        self.layout = Layout(**work.extra)
        self.agreement = work.book.agreement(work.subject)
        self.products = live_products(work.book, work.book.trades)
        self.cash_flows = CashFlows(work.book, [*self.products.values()])
        self.methods = {name: method_of(work.book, product) for name, product in self.products.items()}
        self.regressed = [name for name, method in self.methods.items() if method == "regression"]
        self.life = last_payment([*self.products.values()])
        self.times = np.array(self.layout.times)
        self.structural = self.settings.default_model == "structural"

        sides = self.settings.integration == "trapezoid" or self.structural
        self.timeline = Timeline(
            dates=np.array(self.layout.dates),
            times=self.times,
            payments=self._payment_times() if sides else np.zeros(0),
            life=self.life,
            margin_period=self.agreement.csa.margin_period if self.agreement.csa else None,
            sides=sides,
            split=self.structural,
        )

    def _payment_times(self) -> Floats:
        times, _ = jumps(self.book, [*self.products.values()], self.cash_flows)
        checks = (exercise_checks(payoff_of(self.book, name), self.settings.steps) for name in self.regressed)
        return np.concatenate([times, *checks])

    @cached_property
    def weights(self) -> Floats:
        return adjustment_weights(self.book, self.work.subject, self.settings, self.timeline)
