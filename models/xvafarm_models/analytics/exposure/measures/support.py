"""How many paths an adjustment rests on. An interval cannot show the error from a region that the paths hardly reach.

With Y a path's contribution, N paths are worth N E[Y]² / E[Y²] that contribute equally: the *support*. Only each node's
mean square is kept. An exposure is taken to be carried by the same paths at all nodes, which gives the least support.
But what initial margin leaves uncovered comes from one margin period's move, and so from other paths at each node.
"""

from collections.abc import Iterator

import numpy as np

from xvafarm_models.analytics.exposure.measures.adjustments import CVA, DVA, FBA, FCA, adjustments, credit_measures
from xvafarm_models.analytics.exposure.measures.sums import LOSS, NEGATIVE, POSITIVE, STRUCTURAL_MEASURES, SURVIVING
from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.jobs.stages.exercise_settings import FEW_PATHS
from xvafarm_models.numerics.arrays import Bools, Floats

_RARE_SHARE = 1 / 20
"""With very few paths, only an exposure that is on less than this share of them is rare."""
_NEGLIGIBLE = 1e-3
"""Of the set's adjustments together."""
_UNSEEN_PATHS = 3
"""An event that no path shows has, with 95% confidence, a chance below this many in N."""
_OUT_OF_REACH = 7.0
"""Standard deviations."""
_SIDES = ((POSITIVE, NEGATIVE, {CVA: "cva", FCA: "fca"}), (NEGATIVE, POSITIVE, {DVA: "dva", FBA: "fba"}))


class Support:
    """`means` and `squares` are (measure, node), over all `paths`. `slopes` are those of `control.py`."""

    def __init__(self, netting_set: NettingSet, means: Floats, squares: Floats, slopes: Floats, paths: int) -> None:
        self._set, self._means, self._squares, self._paths = netting_set, means, squares, paths
        self._controlled, self._roots = np.abs(slopes), np.sqrt(squares)
        self._all_adjustments = np.abs(adjustments(netting_set.weights, means[None])).sum()
        self._few = min(FEW_PATHS, _RARE_SHARE * paths)

    def doubts(self) -> Iterator[str]:
        if self._set.structural and self._set.settings.boundary != "none" and self._means[POSITIVE].any():
            # A path defaults at one node only, so the squares add.
            support = self._support(self._means[LOSS].sum(), self._squares[LOSS].sum() ** 0.5)
            if support < self._few:
                yield self._doubt(support, "default with a loss", ["cva"])
        for side, other, names in _SIDES:
            supports = {name: self._thin_support(adjustment, side, other) for adjustment, name in names.items()}
            if thin := {name: support for name, support in supports.items() if support is not None}:
                what = "carry the exposure to " + ("the counterparty" if side == POSITIVE else "us")
                yield self._doubt(min(thin.values()), what, [*thin])
        for adjustment, name, side, measure in zip(
            (CVA, DVA), ("cva", "dva"), (POSITIVE, NEGATIVE), credit_measures(self._set.agreement), strict=True
        ):
            if measure != side and (uncovered := self._uncovered_support(adjustment, side, measure)) is not None:
                yield self._doubt(uncovered, "go beyond the initial margin", [name])

    def _uncovered_support(self, adjustment: int, side: int, measure: int) -> float | None:
        weights = np.abs(self._set.weights[adjustment, measure])
        size = weights @ self._means[measure]
        support = self._support(size, np.sqrt(size**2 + weights**2 @ self._squares[measure]))
        at_stake = size + weights @ self._means[side] * _UNSEEN_PATHS / self._paths
        return support if support < self._few and at_stake > _NEGLIGIBLE * self._all_adjustments else None

    def _thin_support(self, adjustment: int, side: int, other: int) -> float | None:
        """The support, if it is too small and the adjustment could matter."""
        weights = np.abs(self._set.weights[adjustment, side:STRUCTURAL_MEASURES:SURVIVING].sum(axis=0))
        size, other_size = weights @ self._means[side], weights @ self._means[other]
        if size == 0 and not self._within_reach(side, other, weights > 0):
            return None
        # Where the control is at work, a side rests on the paths that carry the other.
        share, means, roots = self._controlled[side], self._means, self._roots
        unevenness = np.divide(roots[other], means[other], out=np.ones(len(share)), where=means[other] > 0)
        support = self._support(size, weights @ ((1 - share) * roots[side] + share * means[side] * unevenness))
        at_stake = size + other_size * _UNSEEN_PATHS / self._paths
        return support if support < self._few and at_stake > _NEGLIGIBLE * self._all_adjustments else None

    def _within_reach(self, side: int, other: int, nodes: Bools) -> bool:
        """Whether more paths might find exposure on a side that has none."""
        if self._set.sign_of_value == (-1 if side == POSITIVE else 1) and self._set.agreement.csa is None:
            return False
        mean = self._means[other, nodes]
        deviation = np.sqrt(np.maximum(self._squares[other, nodes] - mean**2, 0.0))
        return bool((mean < _OUT_OF_REACH * deviation).any())

    def _support(self, mean: float, root_mean_square: float) -> float:
        if mean == 0:
            return 0.0
        return float(self._paths * (mean / root_mean_square) ** 2) if root_mean_square else np.inf

    def _doubt(self, support: float, what: str, metrics: list[str]) -> str:
        count = f"only about {support:.0f}" if support >= 0.5 else "none"
        return f"{count} of {self._paths:,} paths {what}, too few to trust {' and '.join(metrics)}; raise paths"
