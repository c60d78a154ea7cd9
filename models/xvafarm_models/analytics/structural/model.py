"""`model: structural`. See docs/models/structural.md."""

from collections.abc import Sequence
from functools import cache, cached_property, partial

import numpy as np

from xvafarm_models.analytics.structural import closed_form, quadrature
from xvafarm_models.analytics.structural.at_expiry import at_expiry
from xvafarm_models.analytics.structural.cost import quadrature_seconds
from xvafarm_models.analytics.structural.sampled import (
    on_path,
    sampled_outcome,
    structural_simulation,
    structural_workload,
)
from xvafarm_models.analytics.structural.settings import StructuralSettings
from xvafarm_models.book.parties import OWN
from xvafarm_models.book.payoffs import Option
from xvafarm_models.jobs.batching import add_batches
from xvafarm_models.jobs.contract import Model, Planner, Work
from xvafarm_models.jobs.records import Outcome, Stage
from xvafarm_models.jobs.stages.clean_option import warn_of_wild_variance
from xvafarm_models.jobs.stages.exercise import add_simulation
from xvafarm_models.messages import Message
from xvafarm_models.numerics.arrays import Arrays
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_models.pricers.default_barrier import counts_claim
from xvafarm_models.pricers.exact import european_prices
from xvafarm_models.products.product import options_of, product_of

_EXACT = "integrate"
_CLOSED_FORM_TOLERANCE = 0.01


class Structural(Model[StructuralSettings]):
    """price = sup over exercise times τ of E[D(τ) payoff(τ) if τ < δ, else D(δ) payoff(δ) (1 - α) A(δ) / L(δ)]

    δ is the first date checked on which the writer's assets A are below the barrier L of `default_barrier.py`; α is
    its default cost, and D the path's discount factor. The underlying, A and the liabilities are correlated lognormals
    that drift at the short rate.

    Reference: Sturn (2018), The valuation of option contracts subject to counterparty risk.
    """

    settings = StructuralSettings
    metrics = ("price", "clean_price", "cva", "default_probability")
    warm_up = (
        {"analytics": {"a": {"model": "structural"}}},
        {
            "trades": {"T": {"exercise": "american"}},
            "analytics": {"a": {"model": "structural", "paths": 64, "fit_paths": 1024, "steps": 2}},
        },
    )

    def plan(self, planner: Planner[StructuralSettings]) -> None:
        book, settings, choice = planner.book, planner.settings, _Choice(planner)
        options = {name: choice.options[name] for name in planner.select_trades(choice.why_not)}
        batched, seconds = {}, cache(partial(quadrature_seconds, book, settings.boundary))
        for trade_id, option in options.items():
            if settings.method == "monte_carlo" or choice.needs_paths(option):
                add_simulation(planner, trade_id, structural_workload(book, settings, trade_id, option))
                warn_of_wild_variance(planner, trade_id, option)
            else:
                batched[trade_id] = seconds(option.underlying[0], book.writer_of(trade_id))
        add_batches(planner, batched, _EXACT)
        if settings.boundary != "none":
            _notice_what_is_ignored(planner, options)

    def compute(self, work: Work[StructuralSettings], stage: Stage, index: int) -> Arrays:
        if stage.name != _EXACT:
            return work.prepared(structural_simulation).compute(stage, index)
        book, settings = work.book, work.settings
        options = options_of(book)
        prices = european_prices(book, options.items())
        clean = np.array([prices[trade_id] for trade_id in options])
        if settings.boundary == "none":
            return {"clean": clean} | dict.fromkeys(("exact_cva", "cva", "probability"), np.zeros(len(clean)))
        terms = at_expiry(book, options, settings.boundary)
        exact = cva = -clean * quadrature.lost_shares(terms)
        if settings.method == "closed_form":
            cva = -terms.scale * closed_form.expected_losses(terms, settings.expansion_point)
            cva = np.clip(cva, np.minimum(-clean, 0), np.maximum(-clean, 0))
        return {"clean": clean, "exact_cva": exact, "cva": cva, "probability": quadrature.default_probabilities(terms)}

    def reduce(self, work: Work[StructuralSettings], stage: Stage, partials: Sequence[Arrays]) -> Stage | Outcome:
        if stage.name != _EXACT:
            result = work.prepared(structural_simulation).reduce(stage, partials)
            return result if isinstance(result, Stage) else sampled_outcome(work, result)
        rows, messages = [], []
        columns = (partials[0][name].tolist() for name in ("clean", "cva", "exact_cva", "probability"))
        for trade_id, clean, cva, exact, probability in zip(work.book.trades, *columns, strict=True):
            values = dict(zip(self.metrics, (clean + cva, clean, cva, probability), strict=True))
            if work.settings.upper_bound:
                values["price_upper"] = clean + cva
            rows += [work.trade_row(trade_id, metric, Estimate(value + 0.0)) for metric, value in values.items()]
            if abs(cva - exact) > _CLOSED_FORM_TOLERANCE * abs(clean + exact) + 1e-9:
                text = f"closed_form gives {clean + cva:.6g}, but the exact price is {clean + exact:.6g}"
                messages.append(Message("warning", trade_id, f"{text}; use method quadrature"))
        return Outcome(rows, messages)


class _Choice:
    """Which trades the analytic can price, and how."""

    def __init__(self, planner: Planner[StructuralSettings]) -> None:
        self.book, self.settings = planner.book, planner.settings
        self.options = options_of(self.book)

    def needs_paths(self, option: Option) -> str | None:
        """What only a simulation can price, if anything."""
        if option.has_early_exercise:
            return "early exercise"
        if option.is_basket:
            return "a basket"
        if on_path(self.settings, option):
            return "default on the path"
        if counts_claim(self.settings.boundary) and self.book.payment_currency(option) != self.book.currency:
            return "a claim in a foreign currency that the barrier counts"
        return None

    def why_not(self, trade_id: str) -> str | None:
        if reason := self._why_not_by_its_terms(trade_id):
            return reason
        if self.settings.method == "closed_form" and trade_id in self._without_tangent:
            return "the barrier is not above 0 at the expansion point, so closed_form has no meaning; use quadrature"
        return None

    def _why_not_by_its_terms(self, trade_id: str) -> str | None:
        book, settings = self.book, self.settings
        if (option := self.options.get(trade_id)) is None:
            return f"the structural model prices options, and this is a {product_of(book, trade_id).kind}"
        if settings.boundary != "none" and book.party(writer := book.writer_of(trade_id)).balance_sheet is None:
            return f"{'we sold it, and own' if writer == OWN else f'its writer {writer}'} has no balance_sheet"
        feature = self.needs_paths(option)
        if settings.method in ("quadrature", "closed_form"):
            return feature and f"{settings.method} cannot price {feature}; use method monte_carlo or auto"
        sampled = feature or settings.method == "monte_carlo"
        return structural_workload(book, settings, trade_id, option).why_not() if sampled else None

    @cached_property
    def _without_tangent(self) -> set[str]:
        if not counts_claim(self.settings.boundary):
            return set()
        live = {
            trade_id: option
            for trade_id, option in self.options.items()
            if option.expiry >= 0 and not self._why_not_by_its_terms(trade_id)
        }
        terms = at_expiry(self.book, live, self.settings.boundary)
        _, barriers = closed_form.expansion(terms, self.settings.expansion_point)
        return {trade_id for trade_id, barrier in zip(live, barriers, strict=True) if barrier <= 0}


def _notice_what_is_ignored(planner: Planner[StructuralSettings], options: dict[str, Option]) -> None:
    book, settings = planner.book, planner.settings
    for name in sorted({book.netting_set_of(trade_id) for trade_id in options}):
        if book.agreement(name).csa:
            planner.notice(name, "its csa is ignored: the structural model prices options without collateral")
        # Bought options alone, or sold ones alone, have nothing to net against.
        members = [product_of(book, trade_id).option for trade_id in book.members[name]]
        if len({option and option.quantity < 0 for option in members}) > 1:
            planner.notice(name, "netting is ignored: the structural model prices each option on its own")
    asked = "default_check" in settings.model_fields_set and settings.default_check == "expiry"
    if asked and any(on_path(settings, option) for option in options.values()):
        planner.notice(None, "options with early exercise check default on the path, whatever default_check says")
