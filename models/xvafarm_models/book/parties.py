"""Credit data, and the agreements between the parties."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from xvafarm_models.book.fields import (
    ByTenor,
    FlatOrByName,
    FlatOrByTime,
    Hazard,
    NonNegative,
    Part,
    Positive,
    Rate,
    Share,
    Volatility,
)
from xvafarm_models.book.times import DAYS_A_YEAR, Time

OWN = "own"
"""Our own name in factors such as `assets:own`."""

Threshold = Annotated[float, Field(ge=0, allow_inf_nan=True)]


class BalanceSheet(Part):
    assets: Positive
    liabilities: NonNegative
    asset_volatility: Volatility
    liability_volatility: Volatility = 0.0
    default_cost: Share = 0.0


class Party(Part):
    hazard_rate: FlatOrByTime[Hazard] | None = None
    cds_spreads: ByTenor[Annotated[Rate, Field(ge=0)]] | None = None
    recovery: Share = 0.4
    balance_sheet: BalanceSheet | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.hazard_rate is not None and self.cds_spreads is not None:
            raise ValueError("give hazard_rate or cds_spreads, not both; a scenario removes one with null")
        return self


class Own(Party):
    lending_spread: FlatOrByName[Rate] = 0.0
    borrowing_spread: FlatOrByName[Rate] = 0.0

    def lending(self, currency: str) -> float:
        return _in_currency(self.lending_spread, currency)

    def borrowing(self, currency: str) -> float:
        return _in_currency(self.borrowing_spread, currency)


def _in_currency(spread: float | dict[str, float], currency: str) -> float:
    return spread.get(currency, 0.0) if isinstance(spread, dict) else spread


def _within_a_year(years: float) -> float:
    if years > 366 / DAYS_A_YEAR:
        raise ValueError(f"{years:g} years is too long; write days as in 14d")
    return years


class Csa(Part):
    fraction: Share = 1.0
    their_threshold: Threshold = 0.0
    our_threshold: Threshold = 0.0
    minimum_transfer: NonNegative = 0.0
    independent_amount: float = 0.0
    margin_period: Annotated[Time, Field(ge=0), AfterValidator(_within_a_year)] = 14 / DAYS_A_YEAR
    initial_balance: float | None = None
    """None: what the agreement calls for today."""
    held_spread: Rate = 0.0
    posted_spread: Rate = 0.0
    held_currency: str | None = None
    posted_currency: str | None = None


class NettingSet(Part):
    counterparty: str
    csa: Csa | None = None
