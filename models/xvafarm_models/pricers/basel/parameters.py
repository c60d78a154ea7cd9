"""The supervisory figures. CRE52 and MAR50 are chapters of the Basel Framework."""

from typing import NamedTuple

from xvafarm_models.book.parties import Sector

ALPHA = 1.4
"""CRE52.1."""
LEAST_MULTIPLIER = 0.05
"""CRE52.23."""
DISCOUNT_RATE = 0.05
"""Of the supervisory duration (CRE52.34), and of the discount factor in CVA capital (MAR50.15)."""
BUSINESS_DAYS_A_YEAR = 250
SHORTEST_TIME = 10 / BUSINESS_DAYS_A_YEAR
"""The floor on a duration, a maturity and a margin period of risk: CRE52.34, 52.48 and 52.50."""
LARGE_SET, LARGE_SET_MARGIN_PERIOD = 5000, 20 / BUSINESS_DAYS_A_YEAR
"""CRE52.51."""
MARGINED_SCALE = 1.5
"""CRE52.52."""
BUCKET_EDGES = (1.0, 5.0)
NEIGHBOURING_BUCKETS, DISTANT_BUCKETS = 1.4, 0.6
"""Twice the correlations between the maturity buckets of a currency: CRE52.57."""
LOWEST_RATE = 0.001
"""An option's rates are shifted up to this. CRE52.40 leaves the size of the shift to the supervisor."""


class AssetClass(NamedTuple):
    """CRE52.72."""

    factor: float
    option_volatility: float
    correlation: float = 0.0
    """With the one common factor of equities. Other hedging sets just add up."""


RATES = AssetClass(0.005, 0.50)
BASIS = RATES._replace(factor=RATES.factor / 2)
"""CRE52.73."""
FX = AssetClass(0.04, 0.15)
SINGLE_NAME = AssetClass(0.32, 1.20, 0.50)
EQUITY_INDEX = AssetClass(0.20, 0.75, 0.80)

CAPITAL_RATIO = 0.08
CVA_DISCOUNT_SCALAR, CVA_CORRELATION = 0.65, 0.5
"""MAR50.14."""
CVA_RISK_WEIGHTS: dict[Sector, tuple[float, float]] = {
    "sovereign": (0.005, 0.02),
    "local_government": (0.01, 0.04),
    "financial": (0.05, 0.12),
    "basic_materials": (0.03, 0.07),
    "consumer": (0.03, 0.085),
    "technology": (0.02, 0.055),
    "health_care": (0.015, 0.05),
    "other": (0.05, 0.12),
}
"""Investment grade; and high yield or not rated. MAR50.16."""
