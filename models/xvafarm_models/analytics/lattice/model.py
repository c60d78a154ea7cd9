"""`model: lattice`."""

from collections.abc import Sequence

import numpy as np

from xvafarm_models.analytics.lattice.bounds import Bound, bounds, single_price
from xvafarm_models.analytics.lattice.ignored import ignored_inputs
from xvafarm_models.analytics.lattice.nodes import nodes_that_matter
from xvafarm_models.analytics.lattice.rules import Rules, bound_rules, clean_rules
from xvafarm_models.analytics.lattice.settings import MARKED_WITH_PAYOFF, LatticeSettings
from xvafarm_models.analytics.lattice.tree import Tree, Trees
from xvafarm_models.book.book import Book
from xvafarm_models.book.payoffs import Option
from xvafarm_models.errors import PricingError
from xvafarm_models.jobs.batching import add_batches
from xvafarm_models.jobs.contract import Model, Planner, Work
from xvafarm_models.jobs.records import Outcome, Stage
from xvafarm_models.messages import Message
from xvafarm_models.numerics.arrays import Arrays
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_models.products.product import Product, option_of, product_of

_SECONDS_A_TRADE = 1e-3
_SECONDS_A_NODE = 2e-9
_ROLLS_FOR_UPFRONT = 10


class Lattice(Model[LatticeSettings]):
    """The least that the writer of an option can charge, and the most that its holder can pay, without risk.

    Over a step the stock grows by u or d, cash by Rl when lent and Rb when borrowed, and the share γ of the value that
    is collateral by Rc. Next values (vu, vd) have the price

        H(R) = ((R - d) vu + (u - R) vd) / ((u - d) ((1 - γ) R + γ Rc))

    at the cash rate R. The upper bound is the larger of H(max(Rl, d)) and H(min(Rb, u)), and the lower the smaller.
    Each date then has its exercise decision and, before it in time, its default period.

    Zhou (2017), chapters 3 to 5.
    """

    settings = LatticeSettings
    metrics = (
        *("buyer_price", "seller_price", "clean_price", "buyer_xva", "seller_xva"),
        *(f"{side}_{name}" for side in ("buyer", "seller") for name in ("stock", "cash", "bond", "open")),
    )
    warm_up = ({"analytics": {"tree": {"model": "lattice", "steps": 2}}},)

    def plan(self, planner: Planner[LatticeSettings]) -> None:
        book, settings = planner.book, planner.settings
        trees = Trees(book, settings)
        seconds: dict[str, float] = {}
        notices: dict[tuple[str | None, str], None] = {}
        for trade_id in planner.select_trades(lambda trade_id: _why_not(product_of(book, trade_id))):
            option = option_of(book, trade_id)
            if option.expiry == 0:
                seconds[trade_id] = 0.0
                continue
            try:
                tree = trees.of(trade_id, option)
                rules = _checked_rules(book, settings, trade_id, tree)
                cost = _seconds(tree, rules, option)
            except PricingError as error:
                planner.refuse(("trades", trade_id), f"analytic {planner.analytic} cannot price it: {error}")
                continue
            notices |= dict.fromkeys(ignored_inputs(book, settings, trade_id, option, tree))
            if rules.may_fail:  # A job fails whole, so this trade shares its job with no other.
                add_batches(planner, {trade_id: cost})
            else:
                seconds[trade_id] = cost
        for subject, text in notices:
            planner.notice(subject, text)
        add_batches(planner, seconds)

    def compute(self, work: Work[LatticeSettings], stage: Stage, index: int) -> Arrays:
        trees, rows = Trees(work.book, work.settings), []
        for trade_id in work.book.trades:
            try:
                results = _results(work, trees, trade_id)
            except PricingError as error:
                raise PricingError(f"{trade_id}: {error}") from error
            rows.append([results[metric] for metric in self.metrics])
        return {"values": np.array(rows) + 0.0}  # The sum turns -0 into 0.

    def reduce(self, work: Work[LatticeSettings], stage: Stage, partials: Sequence[Arrays]) -> Outcome:
        rows, messages = [], []
        for (trade_id, trade), values in zip(work.book.trades.items(), partials[0]["values"].tolist(), strict=True):
            results = dict(zip(self.metrics, values, strict=True))
            rows += [work.trade_row(trade_id, metric, Estimate(value)) for metric, value in results.items()]
            if trade.quantity and trade.expiry:
                messages += [Message("notice", trade_id, text) for text in _remarks(results)]
        return Outcome(rows, messages)


def _why_not(product: Product) -> str | None:
    if (option := product.option) is None:
        return f"the lattice prices options, and this is a {product.kind}"
    return "the lattice prices options on one underlying, and this is a basket" if option.is_basket else None


def _rules(book: Book, settings: LatticeSettings, trade_id: str, tree: Tree) -> Rules:
    csa = book.csa_of(trade_id)
    if csa and settings.collateral is None and settings.default == "payoff":
        raise PricingError(f"its csa makes the collateral marked, and {MARKED_WITH_PAYOFF}")
    return bound_rules(tree, option_of(book, trade_id), settings, csa.fraction if csa else 0.0)


def _checked_rules(book: Book, settings: LatticeSettings, trade_id: str, tree: Tree) -> Rules:
    """Raises `PricingError` where the tree cannot be used."""
    if fault := tree.arbitrage():
        inputs = "per_step" if settings.per_step.model_fields_set else "the volatility and the funding spreads"
        raise PricingError(f"the tree allows arbitrage: {fault}; check {inputs}")
    return _rules(book, settings, trade_id, tree)


def _seconds(tree: Tree, rules: Rules, option: Option) -> float:
    """A rough cost. Raises `PricingError` where the tree's prices overflow."""
    nodes = int(nodes_that_matter(tree, rules, option.strike).count.sum())
    return _SECONDS_A_TRADE + _SECONDS_A_NODE * nodes * (_ROLLS_FOR_UPFRONT if rules.upfront else 1)


def _results(work: Work[LatticeSettings], trees: Trees, trade_id: str) -> dict[str, float]:
    """For the whole position, in the book's currency."""
    book, option = work.book, option_of(work.book, trade_id)
    if option.expiry == 0:
        clean = max(option.sign * (book.spot_of(option.underlying[0]) - option.strike), 0.0)
        lower = upper = Bound(price=clean, cash=clean)
    else:
        tree = trees.of(trade_id, option)
        clean = single_price(tree, option, clean_rules(tree, option))
        lower, upper = bounds(tree, option, _rules(book, work.settings, trade_id, tree))
    amount = option.quantity * book.fx_spot(book.payment_currency(option))
    results = {"clean_price": amount * clean}
    # To buy a sold position is to write the option.
    buyer, seller = (upper, lower) if option.quantity < 0 else (lower, upper)
    for side, bound, held in (("buyer", buyer, -1), ("seller", seller, 1)):
        results |= {
            f"{side}_price": amount * bound.price,
            f"{side}_xva": amount * (bound.price - clean),
            f"{side}_stock": held * option.quantity * bound.stock,
            f"{side}_cash": held * amount * bound.cash,
            f"{side}_bond": held * amount * bound.bond,
            f"{side}_open": float(bound.is_open),
        }
    return results


def _remarks(results: dict[str, float]) -> list[str]:
    remarks = [
        f"the interval is open at {side}_price: a super-hedge sets it, so that price itself allows arbitrage"
        for side in ("buyer", "seller")
        if results[f"{side}_open"]
    ]
    if results["buyer_price"] == results["seller_price"] == 0:
        remarks.append("both bounds are 0: no path of the tree pays anything, or too few for a float to show")
    elif zero := [side for side in ("buyer", "seller") if results[f"{side}_price"] == 0]:
        remarks.append(f"{zero[0]}_price is 0: at that side's cash rate, no hedge can lock in any of the payoff")
    return remarks
