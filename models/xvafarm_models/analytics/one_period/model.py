"""`model: one_period`."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from xvafarm_models.analytics.one_period.programmes import Market
from xvafarm_models.book.book import Book
from xvafarm_models.book.fields import NonNegative
from xvafarm_models.book.parties import OWN, Spread
from xvafarm_models.book.payoffs import Payoff
from xvafarm_models.book.settings import CashRates, Settings
from xvafarm_models.jobs.batching import add_batches
from xvafarm_models.jobs.contract import Model, Planner, Work
from xvafarm_models.jobs.records import Outcome, Stage
from xvafarm_models.market.curves import rate_curve
from xvafarm_models.market.funding import average_spread
from xvafarm_models.messages import Message, Notices
from xvafarm_models.numerics.arrays import Arrays, Floats
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_models.products.product import payoff_of, product_of

_SECONDS_A_TRADE = 4e-3
_SECONDS_A_STATE = 2e-5


class OnePeriodSettings(Settings):
    method: Literal["auto"] = "auto"
    steps: Literal[1] | None = None
    states: Annotated[list[Annotated[dict[str, NonNegative], Field(min_length=1)]], Field(min_length=1)]
    per_step: CashRates = CashRates()

    @model_validator(mode="after")
    def _states_are_alike(self) -> Self:
        for number, state in enumerate(self.states, 1):
            if odd := sorted(state.keys() ^ self.states[0].keys()):
                raise ValueError(f"{odd[0]} is in only one of states 1 and {number}; give every price in every state")
        return self

    @property
    def names(self) -> list[str]:
        return sorted(self.states[0])


class OnePeriod(Model[OnePeriodSettings]):
    """The bounds on a claim X(s) when the period can end in more states s than there are assets to hedge with.

    With G(s) the assets' growth, and Rl and Rb that of cash lent and borrowed, the seller's price is

        min Σ a + l - b    over amounts a, l >= 0 and b >= 0 with    G(s) · a + Rl l - Rb b >= X(s) in every state.

    The buyer's price is minus the seller's price of -X.

    Bonner and Campanelli (2016), section 2.4.
    """

    settings = OnePeriodSettings
    metrics = ("buyer_price", "seller_price")
    warm_up = ({"analytics": {"bounds": {"model": "one_period", "states": [{"A": 80}, {"A": 100}, {"A": 120}]}}},)

    def plan(self, planner: Planner[OnePeriodSettings]) -> None:
        book, settings = planner.book, planner.settings
        if unknown := [name for name in settings.names if name not in book.market.assets | book.market.fx]:
            return planner.refuse_setting("states", f"{unknown[0]} is in neither market.assets nor market.fx")
        if len(currencies := sorted({book.quote_currency(name) for name in settings.names})) > 1:
            return planner.refuse_setting("states", f"the prices are in {' and '.join(currencies)}; use one currency")
        chosen = planner.select_trades(lambda trade_id: _why_not(book, settings, trade_id))
        fault_at = cache(lambda lending, borrowing: _arbitrage(book, settings, lending, borrowing))
        for expiry in sorted({payoff_of(book, trade_id).expiry for trade_id in chosen} - {0.0}):
            if fault := fault_at(*_cash_growth(book, settings, expiry)):
                return planner.refuse_setting("states", f"the market allows arbitrage: {fault}")
        for subject, text in dict.fromkeys(_ignored(book, settings, chosen)):
            planner.notice(subject, text)
        seconds = _SECONDS_A_TRADE + _SECONDS_A_STATE * len(settings.states)
        return add_batches(planner, dict.fromkeys(chosen, seconds), keep=settings.names)

    def compute(self, work: Work[OnePeriodSettings], stage: Stage, index: int) -> Arrays:
        return {"values": np.array([_bounds(work.book, work.settings, name) for name in work.book.trades]) + 0.0}

    def reduce(self, work: Work[OnePeriodSettings], stage: Stage, partials: Sequence[Arrays]) -> Outcome:
        rows, messages = [], []
        for trade_id, values in zip(work.book.trades, partials[0]["values"].tolist(), strict=True):
            trade = payoff_of(work.book, trade_id)
            rows += [work.trade_row(trade_id, m, Estimate(v)) for m, v in zip(self.metrics, values, strict=True)]
            if trade.optional and trade.quantity and trade.expiry and not any(values):
                messages.append(Message("notice", trade_id, "both bounds are 0: it pays nothing in any state"))
        return Outcome(rows, messages)


def _why_not(book: Book, settings: OnePeriodSettings, trade_id: str) -> str | None:
    product = product_of(book, trade_id)
    if (trade := product.payoff) is None:
        return f"one_period prices options and forwards, and this is a {product.kind}"
    missing = [name for name in trade.underlying if name not in settings.states[0]]
    return f"the states give no price for {missing[0]}" if missing else None


def _cash_growth(book: Book, settings: OnePeriodSettings, years: float) -> tuple[float, float]:
    """Of cash lent, and of cash borrowed."""
    currency, given = book.quote_currency(settings.names[0]), settings.per_step
    riskless = float(rate_curve(book.market.curves[currency]).integral(years))

    def growth(rate: float | None, spread: Spread) -> float:
        return math.exp(riskless + average_spread(spread, years) * years) if rate is None else 1 + rate

    own = book.own
    return growth(given.lending_rate, own.lending(currency)), growth(given.borrowing_rate, own.borrowing(currency))


def _market(book: Book, settings: OnePeriodSettings, lending: float, borrowing: float) -> Market:
    growth = _prices(settings, settings.names) / [book.spot_of(name) for name in settings.names]
    return Market(growth, lending, borrowing)


def _prices(settings: OnePeriodSettings, names: Sequence[str]) -> Floats:
    return np.array([[state[name] for name in names] for state in settings.states])


def _arbitrage(book: Book, settings: OnePeriodSettings, lending: float, borrowing: float) -> str | None:
    """The inequality that fails, or else a portfolio that shows the arbitrage."""
    if lending > borrowing:
        return f"lending <= borrowing (Rl <= Rb) fails, as the factors are {lending:.12g} and {borrowing:.12g}"
    market = _market(book, settings, lending, borrowing)
    if (portfolio := market.arbitrage()) is None:
        return None
    for name, down, up in zip(settings.names, market.growth.min(axis=0), market.growth.max(axis=0), strict=True):
        if down >= borrowing and up > borrowing:
            return f"down < borrowing (d < Rb) fails for {name}, as the factors are {down:.12g} and {borrowing:.12g}"
        if up <= lending and down < lending:
            return f"lending < up (Rl < u) fails for {name}, as the factors are {lending:.12g} and {up:.12g}"
    amounts = zip([*settings.names, "cash"], [*portfolio[:-2], portfolio[-2] - portfolio[-1]], strict=True)
    holding = ", ".join(f"{amount + 0.0:.6g} in {name}" for name, amount in amounts)
    return f"a portfolio with {holding} costs nothing, loses in no state and gains in some"


def _bounds(book: Book, settings: OnePeriodSettings, trade_id: str) -> list[float]:
    """The buyer's and the seller's price of the whole position, in the book's currency."""
    trade = payoff_of(book, trade_id)
    ends = today = _payoff(trade, np.array([[book.spot_of(name) for name in trade.underlying]] * 2))
    if trade.expiry > 0:
        market = _market(book, settings, *_cash_growth(book, settings, trade.expiry))
        claim = _payoff(trade, _prices(settings, trade.underlying))
        ends = np.array([-market.super_hedge_cost(-claim), market.super_hedge_cost(claim)])
        if trade.optional and trade.exercise_times(1)[0] == 0:
            ends = np.maximum(ends, today)
    return sorted(ends * trade.quantity * book.fx_spot(book.payment_currency(trade)))


def _payoff(trade: Payoff, prices: Floats) -> Floats:
    """`prices` is (states, underlyings)."""
    extreme = {"max": np.max, "min": np.min}.get(trade.basket or "sum")
    gain: Floats = (extreme(prices, axis=1) if extreme else prices @ trade.unit_weights) - trade.strike
    return np.maximum(trade.sign * gain, 0.0) if trade.optional else gain


def _ignored(book: Book, settings: OnePeriodSettings, trade_ids: Sequence[str]) -> Notices:
    if len({payoff_of(book, trade_id).expiry for trade_id in trade_ids} - {0.0}) > 1:
        yield None, "the trades expire on different dates, and the same states are taken to hold at each expiry"
    for name in settings.names if trade_ids else ():
        asset = book.market.assets.get(name)
        if not asset or asset.dividend_yield or asset.repo_lending_spread or asset.repo_borrowing_spread:
            yield name, f"the {'dividend yield and repo spreads' if asset else 'interest'} of {name}: ignored"
    for trade_id in trade_ids:
        yield from _ignored_terms(book, trade_id)


def _ignored_terms(book: Book, trade_id: str) -> Iterator[tuple[str, str]]:
    trade, name = payoff_of(book, trade_id), book.netting_set_of(trade_id)
    if trade.optional and any(0 < time < trade.expiry for time in trade.exercise_times(2)):
        yield trade_id, "exercise between today and the expiry is ignored"
    if book.csa_of(trade_id):
        yield name, f"the csa of {name} is ignored"
    for party in (book.writer_of(trade_id),) if trade.optional else (OWN, book.agreement(name).counterparty):
        if book.party(party).hazard_rate or book.party(party).cds_spreads:
            yield party, f"the default of {party} is ignored"
