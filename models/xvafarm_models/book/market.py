"""A book's market data."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from xvafarm_models.book.fields import ByTime, FlatOrByTime, Part, Positive, Rate, RateVolatility, Volatility

MeanReversion = Annotated[float, Field(ge=-0.5, le=50)]


def _variance_rises(volatility: float | dict[float, float]) -> float | dict[float, float]:
    if isinstance(volatility, dict):
        for (early, before), (late, after) in pairwise(volatility.items()):
            if after**2 * late < before**2 * early * (1 - 1e-12):
                raise ValueError(
                    f"total variance falls from {before**2 * early:.4g} at {early:.4g} years to "
                    f"{after**2 * late:.4g} at {late:.4g} years, which allows arbitrage"
                )
    return volatility


VolatilityTerms = Annotated[FlatOrByTime[Volatility], AfterValidator(_variance_rises)]


class HullWhite(Part):
    mean_reversion: MeanReversion
    volatility: RateVolatility


class Vasicek(HullWhite):
    short_rate: Rate
    long_run_rate: Rate


class Curve(Part):
    rate: Rate | None = None
    zero_rates: ByTime[Rate] | None = None
    vasicek: Vasicek | None = None
    hull_white: HullWhite | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(source is not None for source in (self.rate, self.zero_rates, self.vasicek)) != 1:
            raise ValueError("give exactly one of rate, zero_rates and vasicek; a scenario removes one with null")
        if self.vasicek and self.hull_white:
            raise ValueError("vasicek has its own dynamics; remove hull_white")
        return self

    @property
    def dynamics(self) -> HullWhite | None:
        """None where the rate is deterministic."""
        dynamics = self.vasicek or self.hull_white
        return dynamics if dynamics and dynamics.volatility > 0 else None


class FxRate(Part):
    spot: Positive
    """Units of the book's currency for one of this."""
    volatility: VolatilityTerms


class Asset(Part):
    spot: Positive
    volatility: VolatilityTerms
    dividend_yield: Rate = 0.0
    currency: str | None = None
    repo_lending_spread: Rate = 0.0
    repo_borrowing_spread: Rate = 0.0


Correlation = tuple[str, str, Annotated[float, Field(ge=-1, le=1)]]


class Market(Part):
    curves: dict[str, Curve]
    fx: dict[str, FxRate] = Field(default_factory=dict)
    assets: dict[str, Asset] = Field(default_factory=dict)
    correlations: list[Correlation] = Field(default_factory=list)
