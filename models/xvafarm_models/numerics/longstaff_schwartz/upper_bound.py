"""The dual upper bound: how much more than a rule's value a claim can be worth.

With h the payoff and C the value of following the rule from the next date on, the bound exceeds the rule's value by

    gap = E[max over k of (h_k - C_k if the rule holds at k, else 0) - Σ (h_j - C_j) over j < k where it exercises]

Inner paths estimate C without bias, so their noise can only raise the bound. Dates on which exercise is certainly wrong
are left out. Reference: Andersen and Broadie (2004), Primal-dual simulation algorithm for pricing multidimensional
American options.
"""

import numpy as np

from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.longstaff_schwartz.claim import Claim
from xvafarm_models.numerics.longstaff_schwartz.rule import Rule

_LEAST_INNER_PATHS = 32
_RESOLUTION = 5.0
"""A node gets enough inner paths for its gain from exercise, as the rule sees it, to be this many errors from 0."""


def duality_gaps(claim: Claim, rule: Rule, *, outer: Floats, inner: Floats, transitions: Floats) -> Floats:
    """The gap on each outer path.

    `outer` and `inner` are independent paths (date, state, path), with a power of two of the latter. `transitions`
    (date, state, state) give each date's expected states from those before. The dynamics are linear, so the moves of
    the same inner paths can start from any node.
    """
    dates, _, count = outer.shape
    gains = np.zeros((dates, count))
    exercised, open_ = np.zeros((2, dates, count), bool)
    alive = np.ones(count, bool)
    pool = _InnerPaths(claim, rule, inner, gains.ravel())
    for date, states in enumerate(outer):
        pool.step(date, transitions[date])
        payoff, ended = offer = claim.offer(date, states)
        if ended is not None:
            alive &= ~ended
        if date == dates - 1 or not claim.exercisable[date]:
            continue
        exercised[date, rule.stops(claim, date, states, offer, alive)[0]] = True
        controls = claim.controls(date, states)
        excess = payoff - controls[0]
        open_[date] = alive & (payoff > 0) & ((excess > 0) | (not claim.outlives_control))
        paths = open_[date].nonzero()[0]
        gains[date, paths] = (payoff - rule.hedge[date] @ controls)[paths]
        clearance = np.abs(rule.gain(date, excess, claim.features(date, states, controls)))[paths]
        sizes = _inner_sizes(rule.noise[date], clearance, inner.shape[2])
        pool.add(date, date * count + paths, states.take(paths, axis=1), sizes)
    return _largest_shortfall(gains, exercised)


def _inner_sizes(noise: float, clearance: Floats, most: int) -> Ints:
    """Powers of two. They depend on the outer path alone, which keeps the inner means unbiased."""
    wanted = (_RESOLUTION * noise / np.maximum(clearance, 1e-100)) ** 2 if noise else np.full(len(clearance), most / 8)
    return 1 << np.ceil(np.log2(np.clip(wanted, _LEAST_INNER_PATHS, most))).astype(np.int64)


def _largest_shortfall(gains: Floats, exercised: Bools) -> Floats:
    """`gains` are h - C at the nodes and 0 elsewhere, the last date included, where a path's final stop stands."""
    taken = np.where(exercised, gains, 0.0)
    gaps: Floats = (gains - taken.cumsum(axis=0)).max(axis=0)
    return gaps


class _InnerPaths:
    """The living inner paths of all nodes, moved together. Each takes its hedged cash off its node's gain."""

    def __init__(self, claim: Claim, rule: Rule, inner: Floats, gains: Floats) -> None:
        self.claim, self.rule, self.inner, self.gains = claim, rule, inner, gains
        self.states = np.empty((inner.shape[1], 0))
        self.nodes, self.columns = np.empty((2, 0), np.int64)
        self.starts, self.sizes = np.zeros((2, len(gains)), np.int64)

    def add(self, date: int, nodes: Ints, states: Floats, sizes: Ints) -> None:
        self.starts[nodes], self.sizes[nodes] = date, sizes
        # An aligned run of 2^k Sobol points is as even as the first 2^k. Nodes take turns, to share less noise.
        firsts = (nodes + date) * sizes % self.inner.shape[2]
        columns = np.arange(sizes.sum()) + np.repeat(firsts - (sizes.cumsum() - sizes), sizes)
        self.states = np.concatenate([self.states, np.repeat(states, sizes, axis=1)], axis=1)
        self.nodes = np.concatenate([self.nodes, np.repeat(nodes, sizes)])
        self.columns = np.concatenate([self.columns, columns])

    def step(self, date: int, transition: Floats) -> None:
        if not len(self.nodes):
            return
        moves = self.inner[date] - transition @ self.inner[date - 1]
        states = transition @ self.states + moves.take(self.columns, axis=1)
        offer = self.claim.offer(date, states)
        paths, controls = self.rule.stops(self.claim, date, states, offer)
        nodes = self.nodes[paths]
        hedged = offer[0][paths] - (self.rule.hedge[self.starts[nodes]].T * controls).sum(axis=0)
        np.subtract.at(self.gains, nodes, hedged / self.sizes[nodes])
        living = np.ones(len(self.nodes), bool)
        living[paths] = False
        kept = living.nonzero()[0]
        self.states, self.nodes, self.columns = states.take(kept, axis=1), self.nodes[kept], self.columns[kept]
