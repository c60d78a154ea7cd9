"""What every stage of a job needs to know of its netting set, short of valuing it."""

from functools import cached_property

import numpy as np

from xvafarm_models.analytics.exposure.dates.grid import last_payment
from xvafarm_models.analytics.exposure.dates.layout import Layout
from xvafarm_models.analytics.exposure.dates.timeline import Timeline
from xvafarm_models.analytics.exposure.measures.adjustments import adjustment_weights
from xvafarm_models.analytics.exposure.settings import ExposureSettings
from xvafarm_models.analytics.exposure.trades import exercise_checks, method_of, payments
from xvafarm_models.book.trades import Swap
from xvafarm_models.jobs.contract import Work
from xvafarm_models.numerics.arrays import Floats


class NettingSet:
    def __init__(self, work: Work[ExposureSettings]) -> None:
        self.work, self.book, self.settings = work, work.book, work.settings
        self.layout = Layout(**work.extra)
        self.agreement = work.book.agreement(work.subject)
        self.trades = {name: trade for name, trade in work.book.trades.items() if trade.expiry >= 0}
        self.methods = {name: method_of(work.book, trade) for name, trade in self.trades.items()}
        self.regressed = [name for name, method in self.methods.items() if method == "regression"]
        self.life = last_payment([*self.trades.values()])
        self.times = np.array(self.layout.times)
        self.structural = self.settings.default_model == "structural"

        sides, jumps = self.settings.integration == "trapezoid" or self.structural, [np.zeros(0)]
        for name, trade in self.trades.items() if sides else ():
            if self.methods[name] == "regression" and not isinstance(trade, Swap):
                jumps.append(exercise_checks(trade, self.settings.steps))
            else:
                jumps.append(payments(work.book, trade)[0])
        self.timeline = Timeline(
            dates=np.array(self.layout.dates),
            times=self.times,
            payments=np.concatenate(jumps),
            life=self.life,
            margin_period=self.agreement.csa.margin_period if self.agreement.csa else None,
            sides=sides,
            split=self.structural,
        )

    @cached_property
    def weights(self) -> Floats:
        return adjustment_weights(self.book, self.work.subject, self.settings, self.timeline)
