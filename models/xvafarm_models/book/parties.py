"""Credit data, and the agreements between the parties."""

import re
from typing import Annotated, Any, Literal, Self, TypeGuard

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from xvafarm_models.book.fields import (
    ByTenor,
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

_TIME = re.compile(r"[-+]?\d+ ?[dwmy]|\d{4}-\d\d-\d\d|[-+]?[\d.]+(?:e[-+]?\d+)?", re.IGNORECASE)

Threshold = Annotated[float, Field(ge=0, allow_inf_nan=True)]
Sector = Literal[
    "sovereign", "local_government", "financial", "basic_materials", "consumer", "technology", "health_care", "other"
]
MAX_RISK_WEIGHT = 12.5
"""Basel's highest, at which the capital is the whole exposure."""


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


def _a_risk_weight(weight: float) -> float:
    if weight > MAX_RISK_WEIGHT:
        raise ValueError(f"{weight:g} is {weight:,.0%}, above Basel's highest weight; write 100% as 1")
    return weight


class Counterparty(Party):
    risk_weight: Annotated[NonNegative, AfterValidator(_a_risk_weight)] = 1.0
    sector: Sector = "other"
    investment_grade: bool = False


def is_by_currency(spreads: object) -> TypeGuard[dict[str, Any]]:
    """A mapping is by tenor if every key is a time."""
    return isinstance(spreads, dict) and not (spreads and all(_TIME.fullmatch(str(key).strip()) for key in spreads))


Spread = float | dict[float, float]
FundingSpreads = Annotated[
    Annotated[FlatOrByTime[Rate], Tag("<all>")] | Annotated[dict[str, FlatOrByTime[Rate]], Tag("<by currency>")],
    Discriminator(lambda spreads: "<by currency>" if is_by_currency(spreads) else "<all>"),
]


class Own(Party):
    lending_spread: FundingSpreads = 0.0
    borrowing_spread: FundingSpreads = 0.0

    def lending(self, currency: str) -> Spread:
        return _in_currency(self.lending_spread, currency)

    def borrowing(self, currency: str) -> Spread:
        return _in_currency(self.borrowing_spread, currency)


def _in_currency(spreads: Any, currency: str) -> Spread:
    """One number wherever it does not change with time."""
    spread: Spread = spreads.get(currency, 0.0) if is_by_currency(spreads) else spreads
    return next(iter(spread.values())) if isinstance(spread, dict) and len(set(spread.values())) == 1 else spread


def _within_a_year(years: float) -> float:
    if years > 366 / DAYS_A_YEAR:
        raise ValueError(f"{years:g} years is too long; write days as in 14d")
    return years


class InitialMargin(Part):
    quantile: Annotated[float, Field(gt=0.5, lt=1)] = 0.99
    horizon: Annotated[Time, Field(gt=0), AfterValidator(_within_a_year)] = 14 / DAYS_A_YEAR
    threshold: NonNegative = 0.0
    posted: bool = True
    held: bool = True
    today: NonNegative | None = None
    """What the official model calls for now, before the threshold."""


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
    payments: Literal["stop", "continue"] = "stop"
    """Whether the trades go on paying in the margin period."""
    initial_margin: InitialMargin | None = None

    def called_for(self, value: float) -> float:
        """The balance that the agreement asks for when the set has this value."""
        beyond_thresholds = max(value - self.their_threshold, 0.0) - max(-value - self.our_threshold, 0.0)
        return self.fraction * beyond_thresholds + self.independent_amount

    @property
    def spike_length(self) -> float:
        """For how long after a payment the balance has yet to follow it."""
        return self.margin_period if self.payments == "continue" else 0.0


class NettingSet(Part):
    counterparty: str
    csa: Csa | None = None

    @property
    def initial_margin(self) -> InitialMargin | None:
        return self.csa.initial_margin if self.csa else None
