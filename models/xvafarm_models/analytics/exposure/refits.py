"""A bump to a curve or a quote changes the calibrated volatilities. The producer fits them again, once for all jobs."""

from collections.abc import Iterable, Mapping
from typing import Any

from xvafarm_models.analytics.exposure.sensitivities import bumped
from xvafarm_models.book.book import Book
from xvafarm_models.jobs.contract import Planner
from xvafarm_models.jobs.records import Bump
from xvafarm_models.pricers.volatilities import Calibration

Volatilities = dict[str, Any]
"""By factor: one volatility, or pairs of a time and one."""


def refits(planner: Planner[Any], bumps: Iterable[Bump], factors: Iterable[str]) -> dict[str, Volatilities]:
    """By bump, the volatilities that it gives those of `factors` that are calibrated."""
    found: dict[str, Volatilities] = {}
    for bump in bumps:
        calibration: Calibration = planner.book.memo[Calibration]
        if calibration.steps and bump.risk in ("rates", "volatility"):
            if bump not in planner.book.memo:
                planner.book.memo[bump] = _refit(planner, calibration, bump)
            found[_key(bump)] = {
                factor: planner.book.memo[bump][factor] for factor in factors if factor in planner.book.memo[bump]
            }
    return found


def refitted(book: Book, bump: Bump, known: Mapping[str, Volatilities]) -> Book:
    """`book` under the bump, with the volatilities that `refits` gave."""
    book = bumped(book, bump)
    market = book.market
    curves, fx, assets = dict(market.curves), dict(market.fx), dict(market.assets)
    for factor, steps in known.get(_key(bump), {}).items():
        volatility, (kind, _, name) = (
            {"volatility": dict(steps) if isinstance(steps, list) else steps},
            factor.partition(":"),
        )
        if factor in assets:
            assets[factor] = assets[factor].model_copy(update=volatility)
        elif kind == "fx":
            fx[name] = fx[name].model_copy(update=volatility)
        elif terms := curves[name].hull_white:
            curves[name] = curves[name].model_copy(update={"hull_white": terms.model_copy(update=volatility)})
    return book.model_copy(update={"market": market.model_copy(update={"curves": curves, "fx": fx, "assets": assets})})


def _refit(planner: Planner[Any], calibration: Calibration, bump: Bump) -> Volatilities:
    again = calibration.again(bumped(calibration.quoted, bump))
    for _, text in again.faults:
        planner.refuse_setting("sensitivities", f"under the bump to the {bump.risk} of {bump.factor}, {text}")
    before, after = _volatilities(calibration.fitted), _volatilities(again.fitted)
    return {factor: _as_json(volatility) for factor, volatility in after.items() if volatility != before[factor]}


def _volatilities(book: Book) -> dict[str, float | dict[float, float]]:
    market = book.market
    return {
        **{f"rate:{name}": curve.hull_white.volatility for name, curve in market.curves.items() if curve.hull_white},
        **{f"fx:{name}": rate.volatility for name, rate in market.fx.items()},
        **{name: asset.volatility for name, asset in market.assets.items()},
    }


def _as_json(volatility: float | dict[float, float]) -> Any:
    return [*volatility.items()] if isinstance(volatility, dict) else volatility


def _key(bump: Bump) -> str:
    return f"{bump.risk} {bump.factor}"
