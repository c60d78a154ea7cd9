"""One scenario of a book, parsed."""

import datetime
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field

from xvafarm_models.book.fields import NonNegative, Part
from xvafarm_models.book.market import BuiltMarket
from xvafarm_models.book.pairs import exchanged
from xvafarm_models.book.parties import OWN, Counterparty, Csa, NettingSet, Own, Party
from xvafarm_models.book.payoffs import Payoff
from xvafarm_models.book.times import day_of
from xvafarm_models.book.trades import Trade


class Tolerance(Part):
    """How far a value may lie from its `reference_value`: shares of the value and the notional, and an amount."""

    value: NonNegative = 0.01
    notional: NonNegative = 0.0001
    amount: NonNegative = 0.0


class Head(Part):
    name: str = "book"
    currency: str
    seed: int = 0
    reference_tolerance: Annotated[
        Tolerance, BeforeValidator(lambda given: given if isinstance(given, dict) else {"value": given})
    ] = Tolerance()


class Book(Head):
    """Validate with `context={"as_of": date}`. The methods rely on the checks of `jobs.checks` having passed."""

    as_of: datetime.date
    market: BuiltMarket
    own: Own = Own()
    counterparties: dict[str, Counterparty] = Field(default_factory=dict)
    netting_sets: dict[str, NettingSet] = Field(default_factory=dict)
    trades: dict[str, Trade]

    @cached_property
    def today(self) -> int:
        """`as_of`, in days since 1970."""
        return day_of(self.as_of)

    @cached_property
    def memo(self) -> dict[object, Any]:
        """What other modules have derived from this book. A copy starts without it."""
        return {}

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        for derived in vars(copy).keys() - Book.model_fields.keys():
            del vars(copy)[derived]
        return copy

    def netting_set_of(self, trade_id: str) -> str:
        """A trade that names only a counterparty is a netting set of its own, named after it."""
        return self.trades[trade_id].netting_set or trade_id

    def agreement(self, netting_set: str) -> NettingSet:
        return self.netting_sets.get(netting_set) or NettingSet(counterparty=str(self.trades[netting_set].counterparty))

    def csa_of(self, trade_id: str) -> Csa | None:
        return self.agreement(self.netting_set_of(trade_id)).csa

    @cached_property
    def members(self) -> dict[str, list[str]]:
        """The ids of each netting set's trades. Sorted, so that no result depends on the order of rows."""
        members: dict[str, list[str]] = {}
        for trade_id in sorted(self.trades):
            members.setdefault(self.netting_set_of(trade_id), []).append(trade_id)
        return dict(sorted(members.items()))

    def party(self, name: str) -> Party:
        return self.own if name == OWN else self.counterparties[name]

    def writer_of(self, trade_id: str) -> str:
        """Who owes an option's payoff: the counterparty if we bought it, and `own` if we sold it."""
        return OWN if self.trades[trade_id].quantity < 0 else self.agreement(self.netting_set_of(trade_id)).counterparty

    def delivered(self, underlying: str) -> str:
        """What one unit of an underlying is: the asset, or a pair's first currency."""
        return underlying if underlying in self.market.assets else self._pair(underlying)[0]

    def quote_currency(self, underlying: str) -> str:
        """The currency of an underlying's price. A lone currency is quoted in the book's."""
        asset = self.market.assets.get(underlying)
        return (asset.currency or self.currency) if asset else self._pair(underlying)[1]

    def currencies_of(self, underlying: str) -> tuple[str, ...]:
        """Those whose rates set its forward price: its quote's, and then a pair's first."""
        return (self.quote_currency(underlying),) if underlying in self.market.assets else self._pair(underlying)[::-1]

    def payment_currency(self, payoff: Payoff) -> str:
        return self.quote_currency(payoff.underlying[0])

    def spot_of(self, underlying: str) -> float:
        """In its own quote."""
        if asset := self.market.assets.get(underlying):
            return asset.spot
        base, quote = self._pair(underlying)
        return self.fx_spot(base) / self.fx_spot(quote)

    def fx_spot(self, currency: str) -> float:
        return 1.0 if currency == self.currency else self.market.fx[currency].spot

    def _pair(self, underlying: str) -> tuple[str, str]:
        pair = exchanged(underlying, self.market.curves, self.currency)
        assert pair is not None, underlying
        return pair
