"""The exact expected loss when default is checked at expiry.

Given S and D, ln(A / L) is normal with some mean h and deviation σ, and the share of the payoff that is lost averages

    N(-h / σ) - kept exp(h + σ² / 2) N(-h / σ - σ)

That is integrated over the part of D that S leaves open, and then over S. Refinement finds the jumps that zero
volatilities and perfect correlations leave in it.
"""

import math
from dataclasses import replace

import numpy as np

from xvafarm_models.analytics.structural.adaptive import integrate
from xvafarm_models.analytics.structural.at_expiry import AtExpiry
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.gaussian import cholesky
from xvafarm_models.numerics.vector_math import exp, log, ndtr
from xvafarm_models.pricers.default_barrier import TIE

_REACH = 8.0
_TOLERANCE = 1e-8
_OPTIONS_AT_ONCE = 32
_PEAK = 1 / math.sqrt(2 * math.pi)


def lost_shares(options: AtExpiry) -> Floats:
    """The expected loss over the expected payoff."""
    return _in_slices(options, by_payoff=True)


def default_probabilities(options: AtExpiry) -> Floats:
    """Risk-neutral."""
    return _in_slices(replace(options, means=options.neutral_means, kept=0 * options.kept), by_payoff=False)


def _in_slices(options: AtExpiry, *, by_payoff: bool) -> Floats:
    starts = range(0, len(options.sign), _OPTIONS_AT_ONCE)
    shares = [_over_spot(options[start : start + _OPTIONS_AT_ONCE], by_payoff) for start in starts]
    return np.clip(np.concatenate(shares), 0, 1)


def _over_spot(options: AtExpiry, by_payoff: bool) -> Floats:
    roots, means, sign, strike = cholesky(options.covariances), options.means, options.sign, options.strike
    count, deviation = len(sign), roots[:, 0, 0]
    low, high = np.full(count, -_REACH), np.full(count, _REACH)
    if by_payoff:
        edge = np.clip((np.log(np.maximum(strike, 1e-300)) - means[:, 0]) / np.maximum(deviation, 1e-300), -30, 30)
        low = np.where(sign > 0, np.maximum(edge, -_REACH), np.minimum(edge, 0) - _REACH)
        high = np.where(sign > 0, np.maximum(edge, deviation) + _REACH, np.minimum(edge, _REACH))
    # With little noise of A's own, default may happen in a narrow window of S, which a coarse start would step over.
    # An integral over D blurs such a window, and makes each piece dear.
    steep = roots[:, 2, 2] <= 0.1 * np.abs(roots[:, :, 0]).sum(axis=1)
    pieces = np.where(steep, np.where(roots[:, 1, 1] > 0.1 * deviation, 4, 32), 2)
    owner = np.repeat(np.arange(count), pieces)
    width = ((high - low) / pieces)[owner]
    starts = low[owner] + width * (np.arange(len(owner)) - (pieces.cumsum() - pieces)[owner])

    def intrinsic(option: Ints, z: Floats) -> Floats:
        spot = np.exp(np.minimum(means[option, :1] + deviation[option, None] * z, 600))
        values: Floats = sign[option, None] * (spot - strike[option, None])
        return values

    def density(option: Ints, z: Floats) -> Floats:
        return np.exp(-z * z / 2) * (np.maximum(intrinsic(option, z), 0) if by_payoff else 1)

    masses = integrate(lambda rows, z: density(owner[rows], z), starts, starts + width, np.inf)
    rough_mass = np.maximum(np.bincount(owner, masses), 1e-300)

    def weight(rows: Ints, z: Floats) -> Floats:
        weights: Floats = density(owner[rows], z) / rough_mass[owner[rows], None]
        return weights

    def loss(rows: Ints, z: Floats) -> Floats:
        option = owner[rows]
        terms = np.empty((*z.shape, 7))
        terms[..., :2] = means[option, None, 1:] + roots[option, None, 1:, 0] * z[..., None]
        terms[..., 2] = options.claim[option, None] * intrinsic(option, z)
        terms[..., 3:5] = roots[option, None, 1:, 1]
        terms[..., 5], terms[..., 6] = np.maximum(roots[option, 2, 2:], 1e-30), options.kept[option, None]
        return weight(rows, z) * _over_liabilities(terms.reshape(-1, 7)).reshape(z.shape)

    lost, mass = (np.bincount(owner, integrate(f, starts, starts + width, _TOLERANCE)) for f in (loss, weight))
    return lost / np.maximum(mass, 1e-300)


def _over_liabilities(terms: Floats) -> Floats:
    """A row of `terms` holds, given S: the means of ln D and ln A, X, their loadings on D's own shock, σ and kept."""
    shares = np.empty(len(terms))
    fixed = terms[:, 3] == 0
    if fixed.any():
        shares[fixed] = _weighted(terms[fixed], np.arange(fixed.sum()), np.zeros((fixed.sum(), 1)))[:, 0] / _PEAK
    if not fixed.all():
        terms = terms[~fixed]
        debts, _, claim, debt_loading, asset_loading, _, _ = terms.T
        # The loss is monotone on each side of this point, so no window of default lies between two nodes.
        with np.errstate(all="ignore"):
            turn = (np.log(asset_loading * claim / (debt_loading - asset_loading)) - debts) / debt_loading
        turn, reach = np.where(np.abs(turn) < _REACH, turn, 0.0), np.full(len(terms), _REACH)
        low, high = np.concatenate([-reach, turn]), np.concatenate([turn, reach])
        halves = integrate(lambda rows, z: _weighted(terms, rows % len(terms), z), low, high, _TOLERANCE / 10)
        shares[~fixed] = halves.reshape(2, -1).sum(axis=0)
    return shares


def _weighted(terms: Floats, rows: Ints, shocks: Floats) -> Floats:
    values = np.empty_like(shocks)
    _fill_weighted(terms, rows, shocks, values)
    return values


@kernel
def _fill_weighted(terms: Floats, rows: Ints, shocks: Floats, values: Floats) -> None:
    """The lost share times the density of D's own shock."""
    for panel in range(len(rows)):
        row, z, out = terms[rows[panel]], shocks[panel], values[panel]
        debts, assets, claim, debt_loading, asset_loading = row[0], row[1], row[2], row[3], row[4]
        deviation, kept = row[5], row[6]
        for node in range(len(out)):
            barrier = exp(debts + debt_loading * z[node]) + claim
            out[node] = assets + asset_loading * z[node] - log(abs(barrier)) + TIE if barrier > 0.0 else 1e6
        for node in range(len(out)):
            h = out[node]
            paid = kept * exp(min(h + deviation * deviation / 2, 700.0)) * ndtr(-h / deviation - deviation)
            out[node] = (ndtr(-h / deviation) - paid) * exp(-z[node] * z[node] / 2) * _PEAK
