"""`model: bsde`. See docs/models/bsde.md."""

from collections.abc import Mapping, Sequence

import numpy as np

from xvafarm_models.analytics.bsde.baskets import Baskets
from xvafarm_models.analytics.bsde.driver import Hedge, hedge_of
from xvafarm_models.analytics.bsde.perturbation import Series
from xvafarm_models.analytics.bsde.planning import PDE, BsdeSettings, plan
from xvafarm_models.analytics.bsde.results import SIDES, bootstrapped, side_results
from xvafarm_models.jobs.contract import Model, Planner, Work
from xvafarm_models.jobs.records import Outcome, Row, Stage
from xvafarm_models.jobs.rounds import SAMPLE, Samples, chunk_replicates, stream_of
from xvafarm_models.jobs.stages.replication import FIT, Regression, bias_notice, widened
from xvafarm_models.messages import Message
from xvafarm_models.numerics.arrays import Arrays, Floats
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_models.pricers.replication.claim import Claim, claim_of
from xvafarm_models.pricers.replication.clean import Clean
from xvafarm_models.pricers.replication.finite_differences import doubts, solve_on_grid


class Bsde(Model[BsdeSettings]):
    """The cost v of replicating a claim with stock, both parties' bonds, a funding account and collateral.

        -dv = f dt - martingale,    v jumps by each payment,    the stocks drift at r less dividends
        zI = w - LI (w - C)+ - v    zC = w + LC (w - C)- - v    F = v + zI + zC - C
        f = (hI + r) zI + (hC + r) zC - lending F+ + borrowing F- - posted C+ + held C-
            + Σ (-r s + repo_borrowing s+ - repo_lending s-)

    w is the clean value and C = fraction w the collateral. I is ourselves and C the counterparty, each with a hazard
    rate h and a loss L = 1 - recovery; z is the jump in v at that party's default, or 0 where h is. F is the funding
    account and s = S dv/dS the amount held in a stock. With `stock_financing: funding` the stock is paid for out of F,
    and has no repo terms. Each named rate is the curve's rate r plus its spread, and x- = max(-x, 0).

    v is the seller's price. The buyer's is minus the seller's price of the opposite claim.
    Reference: Min (2018), after Bichuch, Capponi and Sturm.
    """

    settings = BsdeSettings
    metrics = (
        *("buyer_price", "seller_price", "clean_price", "buyer_xva", "seller_xva"),
        *(f"{side}_{name}" for side in SIDES for name in ("stock", "cash", "own_bond", "counterparty_bond")),
    )
    warm_up = (
        {
            "own": {"borrowing_spread": 0.01},
            "analytics": {
                "a": {"model": "bsde"},
                "b": {"model": "bsde", "method": "regression", "paths": 64, "steps": 1},
            },
        },
    )

    def plan(self, planner: Planner[BsdeSettings]) -> None:
        plan(planner)

    def compute(self, work: Work[BsdeSettings], stage: Stage, index: int) -> Arrays:
        if stage.name == PDE:
            claims, steps = enumerate(work.prepared(_claims).values()), work.settings.steps
            return {
                str(k): solve_on_grid(claim, hedge.driver, [*SIDES.values()], steps) for k, (claim, hedge) in claims
            }
        if work.prepared(_claims)[work.subject][0].baskets:
            return work.prepared(_baskets).compute(stage, index)
        if work.settings.method != "perturbation":
            return work.prepared(_regression).compute(stage, index)
        replicates, points = chunk_replicates(stage, index)
        series = work.prepared(_series)
        return {"adjustments": np.array([series.sample(stream_of(work, SAMPLE, r), points) for r in replicates])}

    def reduce(self, work: Work[BsdeSettings], stage: Stage, partials: Sequence[Arrays]) -> Stage | Outcome:
        if stage.name == PDE:
            return _grid_outcome(work, partials[0])
        if stage.name == FIT:
            return work.prepared(_regression).first_round(partials)
        return _sampled_outcome(work, Samples.gather(stage, work.settings, partials))


def _claims(work: Work[BsdeSettings]) -> dict[str, tuple[Claim, Hedge]]:
    book, claims = work.book, {}
    subjects = {name: [name] for name in book.trades} if work.settings.scope == "trade" else book.members
    for subject, trade_ids in subjects.items():
        claim = claim_of(book, trade_ids)
        claims[subject] = claim, hedge_of(claim, book.netting_set_of(trade_ids[0]), work.settings.stock_financing)
    return claims


def _regression(work: Work[BsdeSettings]) -> Regression:
    claim, hedge = work.prepared(_claims)[work.subject]
    return Regression(work, claim, hedge.driver, [*SIDES.values()])


def _baskets(work: Work[BsdeSettings]) -> Baskets:
    claim, _ = work.prepared(_claims)[work.subject]
    return Baskets(work, claim, work.settings.order if work.settings.method == "perturbation" else None)


def _series(work: Work[BsdeSettings]) -> Series:
    claim, hedge = work.prepared(_claims)[work.subject]
    return Series(claim, hedge.driver, work.settings.order)


def _grid_outcome(work: Work[BsdeSettings], arrays: Arrays) -> Outcome:
    rows, messages = [], []
    for number, (subject, (claim, hedge)) in enumerate(work.prepared(_claims).items()):
        solved = arrays[str(number)]
        clean, results = _results(claim, hedge, solved[None, :, :-1])
        rows += _rows(work, subject, clean | {metric: Estimate(float(value)) for metric, (value,) in results.items()})
        messages += doubts(subject, claim, solved) + _crossed(subject, claim, results, float(solved[:, -1].sum()))
    return Outcome(rows, messages)


def _sampled_outcome(work: Work[BsdeSettings], samples: Samples) -> Stage | Outcome:
    settings, (claim, hedge) = work.settings, work.prepared(_claims)[work.subject]
    if claim.baskets:
        holdings = samples.arrays["holdings"].T
        clean = {"clean_price": samples.estimate(claim.due + holdings.sum(axis=0))}
        results = side_results(claim, hedge, holdings, samples.arrays["adjustments"])
    else:
        clean, results = _results(claim, hedge, samples.arrays["adjustments"])
    estimates = {metric: samples.estimate(values) for metric, values in results.items()}
    headline = max((estimates[f"{side}_xva"] for side in SIDES), key=lambda estimate: estimate.std_error or 0.0)
    if more := samples.next_round(headline):
        return more
    if settings.interval == "bootstrap":
        stream = stream_of(work, "bootstrap", 0)
        estimates = {
            name: bootstrapped(one, stream.generator(), settings.confidence) for name, one in estimates.items()
        }
    error = samples.estimate(results["buyer_xva"] - results["seller_xva"]).std_error or 0.0
    messages = samples.missed_target(work.subject, headline)
    if "regrets" in samples.arrays:
        allowances = work.prepared(_regression).allowances(samples.arrays["regrets"])
        moves = side_results(claim, hedge, np.zeros((allowances.shape[1], 1)), np.array([allowances, 0 * allowances]))
        estimates = {name: widened(one, float(np.ptp(moves[name]))) for name, one in estimates.items()}
        error += float(allowances[:, 0].sum())
        for side, allowance in zip(SIDES, allowances[:, 0], strict=True):
            messages += bias_notice(work.subject, f"{side}_xva", estimates[f"{side}_xva"], allowance)
    messages += _crossed(work.subject, claim, results, error)
    return Outcome(_rows(work, work.subject, clean | estimates), messages)


def _results(claim: Claim, hedge: Hedge, adjustments: Floats) -> tuple[dict[str, Estimate], dict[str, Floats]]:
    holdings = Clean(claim).today()
    clean = {"clean_price": Estimate(claim.due + float(holdings.sum()) + 0.0)}
    return clean, side_results(claim, hedge, holdings[:, None], adjustments)


def _rows(work: Work[BsdeSettings], subject: str, estimates: Mapping[str, Estimate]) -> list[Row]:
    row = work.trade_row if work.settings.scope == "trade" else work.set_row
    return [row(subject, metric, estimate) for metric, estimate in estimates.items()]


def _crossed(subject: str, claim: Claim, results: Mapping[str, Floats], error: float) -> list[Message]:
    gap = float(np.mean(results["buyer_xva"] - results["seller_xva"]))
    if gap <= 3 * error + 1e-12 * claim.gross:
        return []
    text = f"buyer_price exceeds seller_price by {gap:.3g}, so no price is free of arbitrage"
    return [Message("notice", subject, text)]
