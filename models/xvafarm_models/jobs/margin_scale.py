"""The scale k that brings our initial margin to the official model's: k z s(0) = `initial_margin.today`.

It is solved on `base`, and travels with each job. A scenario keeps it, or else a new trade would add no margin.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from xvafarm_models.book.book import Book
from xvafarm_models.jobs.contract import Planner
from xvafarm_models.jobs.engine import run_aside
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_models.pricers.methods import MONTE_CARLO, fastest_method
from xvafarm_models.products.needs import subset
from xvafarm_models.products.product import live_products

Solved = dict[str, float]
"""`today`, and the `scale` that gives it."""

_NO_RISK = 1e-8
"""Of the notional: below this, s(0) is rounding."""
_PLAUSIBLE = 10.0
_ONE_DAY = {"model": "exposure", "grid": [0], "horizon": "1d", "integration": "end_of_period"}
PATHS_FOR_BASKETS = 4096


def scale_of(solved: Solved | None) -> float:
    return solved["scale"] if solved else 1.0


def solve_scale(planner: Planner[Any], name: str, members: Sequence[str], in_base: Solved | None) -> Solved | None:
    """None where the set's CSA gives no `today`."""
    book, terms = planner.book, planner.book.agreement(name).initial_margin
    if terms is None or terms.today is None:
        return None
    path = ("netting_sets", name, "csa", "initial_margin", "today")
    if in_base and planner.overlay is not None and not _sets(planner.overlay, path):
        return in_base
    if (solve_scale, name) not in book.memo:
        book.memo[solve_scale, name] = unscaled_margin(book, name, members).value
    ours, products = book.memo[solve_scale, name], live_products(book, members).values()
    if ours <= _NO_RISK * sum(product.size(book) for product in products):
        if terms.today and products:
            causes = "its deltas cancel, or its currencies have no hull_white"
            planner.refuse(path, f"the set's value has no risk today, so there is nothing to scale: {causes}")
        return None
    scale = terms.today / ours
    if terms.today and not 1 / _PLAUSIBLE < scale < _PLAUSIBLE:
        text = f"initial_margin.today is {scale:.3g} times the {ours:,.0f} that its deltas call for"
        planner.warn(name, f"{text}, and all later margin is scaled by as much; check the amount")
    return {"today": terms.today, "scale": scale}


def margin_today(book: Book, name: str, solved: Solved | None) -> tuple[float, float]:
    """IM(0) and its standard error."""
    terms, ours = book.agreement(name).initial_margin, unscaled_margin(book, name, book.members[name])
    assert terms is not None
    margin = scale_of(solved) * ours.value - terms.threshold
    # On the book that k was solved on, the error is in k, and the margin is just what the CSA says.
    is_given = solved is not None and math.isclose(scale_of(solved) * ours.value, solved["today"], rel_tol=1e-12)
    return max(margin, 0.0), 0.0 if is_given or margin <= 0 else scale_of(solved) * (ours.std_error or 0.0)


def warn_of_steady_rates(planner: Planner[Any], name: str, members: Sequence[str]) -> None:
    book = planner.book
    paying = {each for product in live_products(book, members).values() if product.legs for each in product.currencies}
    for currency in sorted(each for each in paying if not book.market.curves[each].dynamics):
        planner.warn(name, f"{currency} has no hull_white, so its rates add nothing to initial margin")


def unscaled_margin(book: Book, name: str, members: Sequence[str]) -> Estimate:
    """z s(0), before the threshold. It has a sampling error only where a basket's value has."""
    own, agreement = subset(book, members), book.agreement(name)
    assert agreement.csa is not None
    assert agreement.csa.initial_margin is not None
    terms = agreement.csa.initial_margin.model_copy(update={"today": None, "threshold": 0.0})
    csa = agreement.csa.model_copy(update={"initial_margin": terms, "payments": "stop"})
    own = own.model_copy(update={"netting_sets": {name: agreement.model_copy(update={"csa": csa})}})
    products = live_products(own, members).values()
    has_baskets = any(
        each.payoff and each.payoff.is_basket and fastest_method(own, each) == MONTE_CARLO for each in products
    )
    rows = run_aside(own, "initial margin", _ONE_DAY | {"paths": PATHS_FOR_BASKETS if has_baskets else 64}).rows
    return next(row.estimate for row in rows if row.metric == "expected_initial_margin")


def _sets(overlay: Any, path: Sequence[str]) -> bool:
    return not path or (isinstance(overlay, Mapping) and path[0] in overlay and _sets(overlay[path[0]], path[1:]))
