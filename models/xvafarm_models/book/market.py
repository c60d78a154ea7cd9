"""A book's market data: as it is written, and as the models see it once its curves are built."""

from itertools import pairwise
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator

from xvafarm_models.book.conventions import DayCount
from xvafarm_models.book.fields import ByTenor, ByTime, FlatOrByTime, Part, Positive, Rate, RateVolatility, Volatility
from xvafarm_models.book.indices import BUILT_IN, Index
from xvafarm_models.book.pairs import split_pair
from xvafarm_models.book.suggestions import listed
from xvafarm_models.book.times import Date, Period, TenorOrTime, context_as_of, to_years

_SOURCES = ("rate", "zero_rates", "discount_factors", "par_rates", "fx_forwards", "vasicek")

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


def _volatility_is_optional(schema: dict[str, Any]) -> None:
    schema["required"].remove("volatility")


class _Fitted(Part):
    """Its `volatility` may be fitted to the field that `quotes` names. It is 0 until then."""

    model_config = ConfigDict(json_schema_extra=_volatility_is_optional)
    quotes: ClassVar[str] = "implied_volatility"

    @model_validator(mode="before")
    @classmethod
    def _given_or_fitted(cls, raw: Any) -> Any:
        if not isinstance(raw, dict) or raw.get(cls.quotes) is None:
            return raw
        if raw.get("volatility") is not None:
            raise ValueError(f"give volatility or {cls.quotes}, not both; a scenario removes one with null")
        return raw | {"volatility": 0.0}


SwaptionQuote = tuple[TenorOrTime, Period, Annotated[RateVolatility, Field(gt=0)]]
"""An expiry, a swap's tenor, and the normal volatility at the money."""


class HullWhite(_Fitted):
    quotes: ClassVar[str] = "swaptions"

    mean_reversion: MeanReversion
    volatility: FlatOrByTime[RateVolatility]
    """By tenor, each value holds up to its tenor, and the last for ever."""
    swaptions: Annotated[list[SwaptionQuote], Field(min_length=1, max_length=500)] | None = None
    index: str | None = None
    """That of the `swaptions`."""


class Vasicek(Part):
    mean_reversion: MeanReversion
    volatility: RateVolatility
    short_rate: Rate
    long_run_rate: Rate


def _without_today(factors: object, info: ValidationInfo) -> object:
    """Other systems list today's discount factor too."""
    if not isinstance(factors, dict):
        return factors
    return {key: value for key, value in factors.items() if value != 1 or to_years(key, context_as_of(info)) != 0}


class _Rates(Part):
    rate: Rate | None = None
    zero_rates: ByTime[Rate] | None = None
    discount_factors: (
        Annotated[ByTenor[Annotated[float, Field(gt=0, le=5)]], BeforeValidator(_without_today)] | None
    ) = None
    par_rates: ByTenor[Rate] | None = None

    @property
    def sources(self) -> list[str]:
        """The fields that give the curve's rates."""
        return [name for name in _SOURCES if getattr(self, name, None) is not None]


class Curve(_Rates):
    fx_forwards: ByTenor[Positive] | None = None
    vasicek: Vasicek | None = None
    index: str | None = None
    """Whose standard swaps the `par_rates` are."""
    hull_white: HullWhite | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if len(self.sources) != 1:
            raise ValueError(f"give exactly one of {listed(_SOURCES)}; a scenario removes one with null")
        if self.vasicek and self.hull_white:
            raise ValueError("vasicek has its own dynamics; remove hull_white")
        return self

    @property
    def dynamics(self) -> HullWhite | Vasicek | None:
        """None where the rate is deterministic."""
        dynamics = self.vasicek or self.hull_white
        volatility = dynamics and dynamics.volatility
        return dynamics if (any(volatility.values()) if isinstance(volatility, dict) else volatility) else None


class IndexEntry(_Rates):
    """An index's projection curve, and the definition of one that is not built in."""

    currency: str | None = None
    tenor: Period | None = None
    calendar: str | None = None
    day_count: DayCount | None = None
    spot_lag: Annotated[int, Field(ge=0, le=10)] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if len(self.sources) > 1:
            raise ValueError(f"give only one of {listed(self.sources)}; a scenario removes one with null")
        return self


class FxRate(_Fitted):
    spot: Positive
    """Units of the book's currency for one of this; or of a pair's second currency for one of its first."""
    volatility: VolatilityTerms
    implied_volatility: VolatilityTerms | None = None


class Asset(_Fitted):
    spot: Positive
    volatility: VolatilityTerms
    implied_volatility: VolatilityTerms | None = None
    dividend_yield: FlatOrByTime[Rate] = 0.0
    currency: str | None = None
    repo_lending_spread: Rate = 0.0
    repo_borrowing_spread: Rate = 0.0
    equity_index: bool = False


Correlation = tuple[str, str, Annotated[float, Field(ge=-1, le=1)]]


class MarketDates(Part):
    fixings: dict[str, dict[Date, Rate]] = Field(default_factory=dict)
    holidays: dict[str, list[Date]] = Field(default_factory=dict)
    business_days: dict[str, list[Date]] = Field(default_factory=dict)
    calendars: dict[str, list[Date]] = Field(default_factory=dict)
    """Every weekday on which a calendar is closed, in place of the library's."""


class Market(MarketDates):
    """As it is written."""

    curves: dict[str, Curve]
    indices: dict[str, IndexEntry] = Field(default_factory=dict)
    fx: dict[str, FxRate] = Field(default_factory=dict)
    assets: dict[str, Asset] = Field(default_factory=dict)
    correlations: list[Correlation] = Field(default_factory=list)


class Closures(NamedTuple):
    """Where a calendar differs from one that is open from Monday to Friday. In days since 1970."""

    closed: tuple[int, ...] = ()
    opened: tuple[int, ...] = ()


class BuiltMarket(Part):
    """Every curve is a `rate`, `zero_rates` or `vasicek`, and every name has one spelling."""

    curves: dict[str, Curve]
    indices: dict[str, Index] = Field(default_factory=dict)
    """Those that the book defines or changes."""
    projections: dict[str, Curve] = Field(default_factory=dict)
    """By index. One that is not here projects on its currency's curve."""
    fixings: dict[str, dict[int, float]] = Field(default_factory=dict)
    """By index, and days since 1970."""
    closures: dict[str, Closures] = Field(default_factory=dict)
    fx: dict[str, FxRate] = Field(default_factory=dict)
    """By currency, in the book's currency for one of it. The correlations are those of these rates."""
    pairs: dict[str, str] = Field(default_factory=dict)
    """By currency, the pair under which the book wrote its rate."""
    assets: dict[str, Asset] = Field(default_factory=dict)
    correlations: list[Correlation] = Field(default_factory=list)

    def index(self, key: str) -> Index:
        return self.indices.get(key) or BUILT_IN[key]

    def is_inverted(self, currency: str) -> bool:
        """Whether the book wrote the rate as so many of this currency for one of its own."""
        pair = split_pair(self.pairs.get(currency, ""))
        return pair is not None and pair[1] == currency
