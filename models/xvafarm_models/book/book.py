"""One scenario of a book, parsed."""

import datetime
from collections.abc import Iterable
from functools import cached_property

from pydantic import Field

from xvafarm_models.book.fields import Part
from xvafarm_models.book.market import Market
from xvafarm_models.book.parties import OWN, Csa, NettingSet, Own, Party
from xvafarm_models.book.trades import Swap, Trade


class Book(Part):
    """Validate with `context={"as_of": date}`. The methods rely on the checks of `references` having passed."""

    name: str = "book"
    as_of: datetime.date
    currency: str
    seed: int = 0
    market: Market
    own: Own = Own()
    counterparties: dict[str, Party] = Field(default_factory=dict)
    netting_sets: dict[str, NettingSet] = Field(default_factory=dict)
    trades: dict[str, Trade]

    def netting_set_of(self, trade_id: str) -> str:
        """A trade that names only a counterparty is a netting set of its own, named after it."""
        return self.trades[trade_id].netting_set or trade_id

    def agreement(self, netting_set: str) -> NettingSet:
        return self.netting_sets.get(netting_set) or NettingSet(counterparty=str(self.trades[netting_set].counterparty))

    @cached_property
    def members(self) -> dict[str, list[str]]:
        """The ids of each netting set's trades. Sorted, so that no result depends on the order of rows."""
        members: dict[str, list[str]] = {}
        for trade_id in sorted(self.trades):
            members.setdefault(self.netting_set_of(trade_id), []).append(trade_id)
        return dict(sorted(members.items()))

    @cached_property
    def _correlation_rows(self) -> dict[str, list[int]]:
        """By first factor, so that a subset's cost does not grow with the whole list."""
        rows: dict[str, list[int]] = {}
        for row, (first, _, _) in enumerate(self.market.correlations):
            rows.setdefault(first, []).append(row)
        return rows

    def party(self, name: str) -> Party:
        return self.own if name == OWN else self.counterparties[name]

    def writer_of(self, trade_id: str) -> str:
        """Who owes an option's payoff: the counterparty if we bought it, and `own` if we sold it."""
        return OWN if self.trades[trade_id].quantity < 0 else self.agreement(self.netting_set_of(trade_id)).counterparty

    def csa_of(self, trade_id: str) -> Csa | None:
        return self.agreement(self.netting_set_of(trade_id)).csa

    def spot_of(self, underlying: str) -> float:
        return (self.market.assets.get(underlying) or self.market.fx[underlying]).spot

    def quote_currency(self, underlying: str) -> str:
        """The currency of an asset's price. An FX rate is quoted in the book's."""
        asset = self.market.assets.get(underlying)
        return (asset and asset.currency) or self.currency

    def payment_currency(self, trade: Trade) -> str:
        return (
            (trade.currency or self.currency) if isinstance(trade, Swap) else self.quote_currency(trade.underlying[0])
        )

    def fx_spot(self, currency: str) -> float:
        return 1.0 if currency == self.currency else self.market.fx[currency].spot

    def subset(self, trade_ids: Iterable[str], keep: Iterable[str] = ()) -> "Book":
        """These trades, and only the parties and assets that they need or `keep` names."""
        trades = {trade_id: self.trades[trade_id] for trade_id in sorted(trade_ids)}
        sets = sorted({self.netting_set_of(trade_id) for trade_id in trades})
        parties = sorted({self.agreement(name).counterparty for name in sets})
        names = {
            *keep,
            *(name for trade in trades.values() if not isinstance(trade, Swap) for name in trade.underlying),
        }
        assets = {name: self.market.assets[name] for name in sorted(names) if name in self.market.assets}
        factors = {
            *assets,
            *(f"{kind}:{currency}" for kind in ("rate", "fx") for currency in self.market.curves),
            *(f"{kind}:{party}" for kind in ("assets", "liabilities") for party in (OWN, *parties)),
        }
        rows = sorted(row for factor in factors for row in self._correlation_rows.get(factor, ()))
        correlations = [entry for row in rows if (entry := self.market.correlations[row])[1] in factors]
        return Book.model_construct(
            name=self.name,
            as_of=self.as_of,
            currency=self.currency,
            seed=self.seed,
            market=self.market.model_copy(update={"assets": assets, "correlations": correlations}),
            own=self.own,
            counterparties={name: self.counterparties[name] for name in parties},
            netting_sets={name: self.netting_sets[name] for name in sets if name in self.netting_sets},
            trades=trades,
        )
