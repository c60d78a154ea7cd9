"""A vulnerable option's price as a simulation."""

from collections.abc import Iterator

import numpy as np

from xvafarm_models.analytics.structural.on_paths import VulnerableOnPaths
from xvafarm_models.analytics.structural.settings import StructuralSettings
from xvafarm_models.book.book import Book
from xvafarm_models.book.payoffs import Option
from xvafarm_models.jobs.contract import Work
from xvafarm_models.jobs.records import Outcome
from xvafarm_models.jobs.stages.clean_option import schedule, workload
from xvafarm_models.jobs.stages.exercise import Result, Simulation
from xvafarm_models.jobs.stages.exercise_settings import FEW_PATHS, Workload
from xvafarm_models.market.dynamics import factors_for
from xvafarm_models.market.factor_model import FactorModel
from xvafarm_models.messages import Message
from xvafarm_models.numerics.arrays import Bools, Floats
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_models.numerics.longstaff_schwartz.claim import Claim
from xvafarm_models.numerics.paths import Paths
from xvafarm_models.pricers.exact import european_prices
from xvafarm_models.pricers.option_on_paths import OptionOnPaths
from xvafarm_models.products.product import option_of


def on_path(settings: StructuralSettings, option: Option) -> bool:
    """A Bermudan option with only its last date left is still checked on the path, or its price would jump."""
    return settings.boundary != "none" and (
        settings.default_check == "path" or (option.exercise != "european" and option.expiry > 0)
    )


def structural_workload(book: Book, settings: StructuralSettings, trade_id: str, option: Option) -> Workload:
    return workload(settings, option, _schedule(settings, option)[0], _factors(book, settings, trade_id, option))


def structural_simulation(work: Work[StructuralSettings]) -> Simulation:
    """The clean option is priced on the same paths unless it has a closed form, so that `cva` has a small error."""
    book, settings, option = work.book, work.settings, option_of(work.book, work.subject)
    times, exercisable = _schedule(settings, option)
    model = FactorModel(book, _factors(book, settings, work.subject, option))
    prices = model.at(times)
    clean = OptionOnPaths(option, prices, exercisable)
    claims: list[Claim] = [clean]
    if settings.boundary != "none":
        vulnerable = VulnerableOnPaths(
            clean,
            prices,
            writer=book.writer_of(work.subject),
            boundary=settings.boundary,
            quantity=option.quantity,
            on_path=on_path(settings, option),
        )
        claims = [vulnerable] if _is_plain(option) else [vulnerable, clean]
    load = structural_workload(book, settings, work.subject, option)
    return Simulation(work=work, workload=load, paths=Paths(model, times), claims=claims, quantity=option.quantity)


def sampled_outcome(work: Work[StructuralSettings], result: Result) -> Outcome:
    option, samples = option_of(work.book, work.subject), result.samples
    price, clean = option.quantity * result.values[0], option.quantity * result.values[-1]
    if plain := _is_plain(option):
        clean = np.full_like(price, european_prices(work.book, [(work.subject, option)])[work.subject])
    # Default cannot add value, and takes none where it never happens. Any such difference is the noise of two fits.
    defaults = round(float(result.ended.mean()) * samples.paths)
    if not defaults:
        price = clean
    elif abs(price.mean()) > abs(clean.mean()):
        price = price - (price.mean() - clean.mean())
    estimates = {
        "price": samples.estimate(price),
        "clean_price": Estimate(float(clean[0])) if plain else samples.estimate(clean),
        "cva": samples.estimate(price - clean),
        "default_probability": samples.estimate(result.ended),
    }
    if result.upper:
        reaches = abs(result.upper.value) > abs(estimates["price"].value)
        estimates["price_upper"] = result.upper if reaches and option.has_early_exercise else estimates["price"]
    messages = list(result.messages)
    if work.settings.boundary != "none" and option.expiry > 0:
        messages += [Message("warning", work.subject, text) for text in _rare_defaults(option, result, defaults)]
    return Outcome([work.trade_row(work.subject, *entry) for entry in estimates.items()], messages)


def _rare_defaults(option: Option, result: Result, defaults: int) -> Iterator[str]:
    paths, doubt = f"of {result.samples.paths:,} paths default", "too few to trust the intervals of"
    if defaults < FEW_PATHS:
        yield f"only {defaults} {paths}, {doubt} cva and default_probability; raise paths"
    # A holder who exercises to escape default loses value on paths that are never cut short.
    elif result.cut_short < FEW_PATHS and not option.has_early_exercise:
        yield f"only {result.cut_short} {paths} while the option has value, {doubt} price and cva; raise paths"


def _is_plain(option: Option) -> bool:
    return not option.is_basket and not option.has_early_exercise


def _schedule(settings: StructuralSettings, option: Option) -> tuple[Floats, Bools]:
    steps = settings.equal_steps
    return schedule(option, steps, np.linspace(0, option.expiry, steps + 1) if on_path(settings, option) else ())


def _factors(book: Book, settings: StructuralSettings, trade_id: str, option: Option) -> list[str]:
    writers = [] if settings.boundary == "none" else [book.writer_of(trade_id)]
    return factors_for(book, underlyings=option.underlying, parties=writers)
