"""European options whose writer can default only at expiry, reduced to a Gaussian (ln S, ln D, ln A) for each."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.payoffs import Option
from xvafarm_models.market.dynamics import factors_for
from xvafarm_models.market.factor_model import FactorModel
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.log_linear import LogLinear
from xvafarm_models.pricers.default_barrier import Boundary, counts_claim, liabilities


@dataclass(frozen=True)
class AtExpiry:
    """A row for each option. Its barrier is D + claim sign (S - strike), and default pays kept A / L of the payoff."""

    means: Floats
    """(option, 3), under the forward measure of the payment's currency."""
    neutral_means: Floats
    """The same under the book's risk-neutral measure."""
    covariances: Floats
    sign: Floats
    strike: Floats
    claim: Floats
    kept: Floats
    scale: Floats
    """The position's value today for each unit of expected payoff."""

    def __getitem__(self, rows: slice | np.ndarray) -> "AtExpiry":
        return AtExpiry(*(getattr(self, field.name)[rows] for field in fields(self)))


def at_expiry(book: Book, options: Mapping[str, Option], boundary: Boundary) -> AtExpiry:
    """In the order of `options`. Where the boundary counts the claim, that is in the book's currency."""
    groups: dict[tuple[str, str], list[int]] = defaultdict(list)
    for row, (trade_id, option) in enumerate(options.items()):
        groups[option.underlying[0], book.writer_of(trade_id)].append(row)
    terms = np.array([(option.expiry, option.sign, option.strike, option.quantity) for option in options.values()])
    expiry, sign, strike, quantity = terms.T
    (means, neutral), covariances = np.empty((2, len(terms), 3)), np.empty((len(terms), 3, 3))
    kept, bonds = np.empty((2, len(terms)))
    for (name, writer), rows in groups.items():
        at = FactorModel(book, factors_for(book, underlyings=[name], parties=[writer])).at(expiry[rows])
        discount, bond = at.discount(), at.bond(book.quote_currency(name))
        debts, assets = liabilities(at, writer, boundary) / discount, at.balance(writer, "assets") / discount
        if not counts_claim(boundary):
            # Only the ratio matters, which leaves one dimension less to integrate.
            debts, assets = LogLinear(0 * debts.constant, 0 * debts.loading), assets / debts
        logs = (at.forward(name), debts, assets)
        loadings = np.stack([log.loading for log in logs], axis=1)
        covariances[rows] = loadings @ at.covariances @ loadings.transpose(0, 2, 1)
        neutral[rows] = np.stack([log.constant for log in logs], axis=1)
        means[rows] = neutral[rows] + (loadings @ at.covariances @ bond.loading[:, :, None])[:, :, 0]
        bonds[rows] = np.exp(bond.constant + at.covariance(bond, bond) / 2)
        sheet = book.party(writer).balance_sheet
        assert sheet is not None
        kept[rows] = 1 - sheet.default_cost
    claim = np.abs(quantity) * counts_claim(boundary)
    return AtExpiry(means, neutral, covariances, sign, strike, claim, kept, quantity * bonds)
