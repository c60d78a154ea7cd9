"""The settings of `model: lattice`."""

from typing import Literal, Self

from pydantic import model_validator

from xvafarm_models.book.fields import Positive
from xvafarm_models.book.settings import CashRates, Settings, SimpleRate

DefaultRule = Literal["market_value", "payoff", "none"]
CollateralRule = Literal["marked", "upfront", "none"]


class PerStep(CashRates):
    up: Positive | None = None
    down: Positive | None = None
    bond_return: SimpleRate | None = None
    collateral_rate: SimpleRate | None = None

    @model_validator(mode="after")
    def _moves_are_paired(self) -> Self:
        if (self.up is None) != (self.down is None):
            raise ValueError("give both up and down, or neither")
        return self


class LatticeSettings(Settings):
    method: Literal["auto"] = "auto"
    default: DefaultRule = "market_value"
    collateral: CollateralRule | None = None
    """None: `marked` under a CSA, and otherwise `none`."""
    super_hedging: bool = True
    exercise_rule: Literal["worst_case", "rational"] = "worst_case"
    per_step: PerStep = PerStep()

    @model_validator(mode="after")
    def _rules_fit_together(self) -> Self:
        if self.steps is None and self.per_step != PerStep():
            raise ValueError("per_step gives the factors of one step, so it needs steps")
        if self.collateral == "marked" and self.default == "payoff":
            raise ValueError(MARKED_WITH_PAYOFF)
        if self.collateral == "upfront" and self.default != "payoff":
            raise ValueError(f"collateral: upfront has no meaning with default: {self.default}; set default: payoff")
        if self.collateral == "upfront" and not self.super_hedging:
            raise ValueError(
                "collateral: upfront has no meaning with super_hedging: false, which mixes two bounds that hold "
                "different collateral; remove one of them"
            )
        return self


MARKED_WITH_PAYOFF = (
    "collateral: marked has no meaning with default: payoff; set collateral: upfront or none, or default: market_value"
)
