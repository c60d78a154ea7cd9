"""The types of trade. Each has a module of its name in `products`."""

from typing import Annotated, Literal

from pydantic import Field

from xvafarm_models.book.payoffs import Forward, Option
from xvafarm_models.book.rate_options import Cap, Floor, Swaption
from xvafarm_models.book.swaps import Swap
from xvafarm_models.book.terms import Terms
from xvafarm_models.book.times import Time


class Payment(Terms):
    type: Literal["payment"]
    expiry: Time
    amount: float
    """Positive if received."""


Trade = Annotated[Option | Forward | Swap | Payment | Cap | Floor | Swaption, Field(discriminator="type")]
TRADE_TYPES: dict[str, type[Trade]] = {
    "option": Option,
    "forward": Forward,
    "swap": Swap,
    "payment": Payment,
    "cap": Cap,
    "floor": Floor,
    "swaption": Swaption,
}
