"""A trade's clean price as a simulation."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.payoffs import Payoff
from xvafarm_models.jobs.contract import Planner, Work
from xvafarm_models.jobs.stages.exercise import Simulation
from xvafarm_models.jobs.stages.exercise_settings import ExerciseSettings, Workload
from xvafarm_models.market.dynamics import factors_for
from xvafarm_models.market.factor_model import FactorModel
from xvafarm_models.market.underlyings import spot_variance
from xvafarm_models.numerics.arrays import Bools, Floats
from xvafarm_models.numerics.paths import Paths
from xvafarm_models.pricers.option_on_paths import OptionOnPaths
from xvafarm_models.products.product import payoff_of

_SAME_TIME = 1e-9
_WILD_VARIANCE = 9.0


def schedule(trade: Payoff, steps: int, extra: Iterable[float] = ()) -> tuple[Floats, Bools]:
    """Today, the exercise dates, the expiry and any `extra` times; and which of them allow exercise."""
    exercise = np.array(trade.exercise_times(steps))
    others = np.array([*extra])
    apart = np.searchsorted(exercise, others - _SAME_TIME) == np.searchsorted(exercise, others + _SAME_TIME)
    times = np.unique([0.0, *exercise, *others[apart]])
    return times, np.isin(times, exercise)


def workload(settings: ExerciseSettings, trade: Payoff, times: Floats, factors: list[str]) -> Workload:
    states = len(factors) + sum(factor.startswith("rate:") for factor in factors)
    return Workload(settings=settings, dates=len(times), states=states, early_exercise=trade.has_early_exercise)


def clean_workload(book: Book, settings: ExerciseSettings, trade: Payoff) -> Workload:
    times, _ = schedule(trade, settings.equal_steps)
    return workload(settings, trade, times, factors_for(book, underlyings=trade.underlying))


def warn_of_wild_variance(planner: Planner[Any], trade_id: str, trade: Payoff) -> None:
    """The mean of a very wide lognormal lies in a tail that no path reaches, and the sample cannot show it."""
    for name in trade.underlying:
        variance = spot_variance(planner.book, name).integral(trade.expiry)
        if variance > _WILD_VARIANCE:
            text = f"{name} has a total variance of {variance:.3g}, so the interval may be too narrow"
            planner.warn(trade_id, text)


class _WithoutOwnValue(OptionOnPaths):
    """A plain European option is simulated to check its closed form, which as a control would leave nothing to do."""

    def controls(self, date: int, states: Floats) -> Floats:
        controls = super().controls(date, states)
        controls[0] = 0.0
        return controls


def clean_simulation(work: Work[Any]) -> Simulation:
    book, trade = work.book, payoff_of(work.book, work.subject)
    times, exercisable = schedule(trade, work.settings.equal_steps)
    model = FactorModel(book, factors_for(book, underlyings=trade.underlying))
    kind = OptionOnPaths if trade.is_basket or trade.has_early_exercise else _WithoutOwnValue
    return Simulation(
        work=work,
        workload=clean_workload(book, work.settings, trade),
        paths=Paths(model, times),
        claims=[kind(trade, model.at(times), exercisable)],
        quantity=trade.quantity,
        signed=not trade.optional,
    )
