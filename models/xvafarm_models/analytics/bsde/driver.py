"""The seller's hedge, and the driver that its costs give. `Bsde` has the equation and the symbols.

Each position is linear in y = (w+, w-, v, s). In discounted values r cancels from the driver, and only spreads remain.
"""

from dataclasses import dataclass

import numpy as np

from xvafarm_models.book.parties import OWN, Csa
from xvafarm_models.market.credit import hazard_curve
from xvafarm_models.market.funding import spread_curve
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.pde.equation import Driver
from xvafarm_models.pricers.replication.claim import Claim

_NO_CSA = Csa(fraction=0)


@dataclass(frozen=True)
class Hedge:
    driver: Driver
    positions: dict[str, Floats]
    """Today's amounts of cash and bonds, as their coefficients on y."""


def hedge_of(claim: Claim, netting_set: str, stock_financing: str) -> Hedge:
    """Raises `PricingError` where no hazard curve fits a party's spreads."""
    book, agreement = claim.book, claim.book.agreement(netting_set)
    csa = agreement.csa or _NO_CSA
    curves = [hazard_curve(book, party) for party in (OWN, agreement.counterparty)]
    curves += [spread_curve(spread(claim.currency)) for spread in (book.own.lending, book.own.borrowing)]
    starts = np.array(sorted({0.0, *(start for curve in curves for start in curve.starts if start < claim.horizon)}))
    ours, theirs, lending, borrowing = (curve.rate(starts)[:, None] for curve in curves)
    our_loss, their_loss = (1 - book.party(party).recovery for party in (OWN, agreement.counterparty))

    unit = np.eye(3 + len(claim.stocks))
    owed, owing, value, stocks = unit[0], unit[1], unit[2], unit[3:]
    clean, unsecured = owed - owing, 1 - csa.fraction
    our_jump = (ours > 0) * (clean - our_loss * unsecured * owed - value)
    their_jump = (theirs > 0) * (clean + their_loss * unsecured * owing - value)
    cash = value + our_jump + their_jump - csa.fraction * clean

    # a x+ - b x- is b x + (a - b) x+, so each pair of rates makes one kink.
    linear = ours * our_jump + theirs * their_jump + csa.fraction * (csa.held_spread * owing - csa.posted_spread * owed)
    kinks: list[tuple[float, Floats]] = []
    for name, stock in zip(claim.stocks, stocks, strict=True):
        if stock_financing == "funding" and name in claim.underlyings:
            cash = cash - stock
        elif asset := book.market.assets.get(name):
            linear = linear + asset.repo_lending_spread * stock
            kinks.append((asset.repo_borrowing_spread - asset.repo_lending_spread, np.broadcast_to(stock, cash.shape)))
    # A kink has one weight, so a gap between the funding spreads that changes with time scales its form.
    gap = borrowing - lending
    if widest := float(gap.max()):
        kinks.append((widest, cash * (gap / widest)))
    kinks = [kink for kink in kinks if kink[0]]
    forms = np.array([form for _, form in kinks]).reshape(len(kinks), *cash.shape).transpose(1, 0, 2).copy()
    driver = Driver(starts, linear - borrowing * cash, forms, np.array([weight for weight, _ in kinks]))
    return Hedge(driver, {"cash": cash[0], "own_bond": -our_jump[0], "counterparty_bond": -their_jump[0]})


def depends_on_stocks(driver: Driver) -> bool:
    return bool(driver.bounds[3:].any())
