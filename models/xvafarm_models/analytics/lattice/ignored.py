"""Notices of the inputs that would change a price, and that the tree leaves out."""

import numpy as np

from xvafarm_models.analytics.lattice.rules import nearest_dates
from xvafarm_models.analytics.lattice.settings import LatticeSettings
from xvafarm_models.analytics.lattice.tree import Tree
from xvafarm_models.book.book import Book
from xvafarm_models.book.parties import Csa
from xvafarm_models.book.payoffs import Option
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.messages import Notices

_UNEVEN = 20


def ignored_inputs(book: Book, settings: LatticeSettings, trade_id: str, option: Option, tree: Tree) -> Notices:
    yield from _market(book, settings, option)
    yield from _credit(book, settings, trade_id)
    yield from _dates(trade_id, option, tree)
    if not tree.clean_is_curve:
        yield None, "under per_step, clean_price is at the middle of the cash rates that allow no arbitrage"


def _market(book: Book, settings: LatticeSettings, option: Option) -> Notices:
    name, given = book.delivered(option.underlying[0]), settings.per_step
    asset = book.market.assets.get(name)
    for currency in (book.payment_currency(option), *(() if asset else (name,))):
        if book.market.curves[currency].dynamics:
            yield currency, f"stochastic rates in {currency} are ignored; the tree uses today's forward rates"
    if asset and (asset.repo_lending_spread or asset.repo_borrowing_spread):
        yield name, f"the repo spreads of {name} are ignored; stock is funded at the lending and borrowing rates"
    if not asset and (book.own.lending(name) or book.own.borrowing(name)):
        yield name, f"the funding spreads in {name} are ignored; a holding of {name} earns its curve's rate"
    if given.up and (not asset or asset.dividend_yield):
        yield name, f"the {'dividend yield' if asset else 'interest rate'} of {name} is ignored under per_step's moves"


def _credit(book: Book, settings: LatticeSettings, trade_id: str) -> Notices:
    name, writer = book.netting_set_of(trade_id), book.writer_of(trade_id)
    if settings.default != "none":
        party = book.party(writer)
        if settings.per_step.bond_return is None and party.hazard_rate is None and party.cds_spreads is None:
            yield writer, f"{writer} has no hazard_rate or cds_spreads, so it never defaults as a writer"
        if len(book.members[name]) > 1:
            yield None, "netting is ignored; each option is priced and hedged alone"
    csa = book.csa_of(trade_id)
    if csa is None:
        if settings.collateral in ("marked", "upfront"):
            yield name, f"{name} has no csa, so collateral: {settings.collateral} does not apply to it"
    elif settings.collateral == "none":
        yield name, f"the csa of {name} is ignored, as collateral is none"
    elif terms := _other_terms(csa):
        yield name, f"the csa's {', '.join(terms)}: ignored in {name}; the tree takes only its fraction and spreads"


def _other_terms(csa: Csa) -> list[str]:
    amounts = ("their_threshold", "our_threshold", "minimum_transfer", "independent_amount", "margin_period")
    return [term for term in (*amounts, "initial_margin") if getattr(csa, term)] + ["initial_balance"] * (
        csa.initial_balance is not None
    )


def _dates(trade_id: str, option: Option, tree: Tree) -> Notices:
    if option.exercise == "bermudan":
        times = np.array(option.exercise_times(1))
        days = np.abs(tree.times[nearest_dates(tree, times)] - times).max() * DAYS_A_YEAR
        if days > 1e-6:
            yield trade_id, f"exercise dates move to the tree's nearest dates, by at most {days:.2g} days"
    elif option.exercise == "american" and (years := np.diff(tree.times)).max() > _UNEVEN * years.mean():
        days = years.max() * DAYS_A_YEAR
        yield trade_id, f"where the forward volatility is low, the tree allows no exercise for {days:.3g} days"
