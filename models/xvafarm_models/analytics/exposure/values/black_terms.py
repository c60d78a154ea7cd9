"""A European option at a point, as an exchange of two legs whose logs are linear in the path's states.

    ln asset  = ln S + asset_level - asset_slope x_foreign      the underlying, for delivery at expiry
    ln strike =       strike_level - strike_slope x_quote       the strike, paid then
    value     = quantity sign (asset N(sign d₁) - strike N(sign d₂))
    d₁, d₂    = ln(asset / strike) / deviation ± deviation / 2

x_quote and x_foreign are the states of the short rates of the strike's currency and of an FX underlying. A slope is 0
where there is no such state.
"""

from typing import Any, NamedTuple

from xvafarm_models.numerics.arrays import Bools, Floats, Ints


class BlackTerms(NamedTuple):
    """Arrays (term,), in the order of `point`. A term is one option at one point."""

    point: Ints
    quantity: Floats
    sign: Floats
    """1 for a call, and -1 for a put."""
    deviation: Floats
    """Of ln(asset / strike), from the point to expiry."""
    asset_level: Floats
    asset_slope: Floats
    strike_level: Floats
    strike_slope: Floats

    def select(self, chosen: Bools) -> "BlackTerms":
        columns: list[Any] = [column[chosen] for column in self]
        return BlackTerms(*columns)
