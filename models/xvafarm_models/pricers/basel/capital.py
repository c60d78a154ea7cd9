"""The exposure at default (CRE52), and the capital for default and for CVA (MAR50).

With V the set's value, C the collateral that we hold, and NICA the part of it that does not follow V:

    replacement cost = max(V - C, 0),    or if margined    max(V - C, their threshold + minimum transfer - NICA, 0)
    multiplier       = min(1, 0.05 + 0.95 exp((V - C) / (1.9 add-on)))
    EAD              = 1.4 (replacement cost + multiplier × add-on),    and margined at most what it is unmargined
    SCVA             = risk weight / 1.4 × EAD × (1 - exp(-0.05 M)) / 0.05,    M the effective maturity
    CVA capital      = 0.65 √((0.5 Σ SCVA)² + 0.75 Σ SCVA²),    over the counterparties
"""

import math

import numpy as np

from xvafarm_models.book.parties import Counterparty, Csa
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import inline, streaming_kernel
from xvafarm_models.numerics.vector_math import exp
from xvafarm_models.pricers.basel import parameters as basel
from xvafarm_models.pricers.basel.parameters import ALPHA, DISCOUNT_RATE, LEAST_MULTIPLIER


def is_margined(csa: Csa | None) -> bool:
    """Whether they must post to us."""
    return csa is not None and csa.fraction > 0 and math.isfinite(csa.their_threshold)


def uncalled(csa: Csa) -> float:
    """The largest exposure that makes no margin call, before initial margin (CRE52.18)."""
    return csa.their_threshold + csa.minimum_transfer - csa.independent_amount


def default_weight(party: Counterparty) -> float:
    """The capital for each unit of EAD."""
    return basel.CAPITAL_RATIO * party.risk_weight


def cva_weight(party: Counterparty) -> float:
    """SCVA for each unit of EAD and of `discounted_maturity`."""
    investment_grade, other = basel.CVA_RISK_WEIGHTS[party.sector]
    return (investment_grade if party.investment_grade else other) / ALPHA


@inline
def discounted_maturity(maturity: float) -> float:
    return (1.0 - exp(-DISCOUNT_RATE * maturity)) / DISCOUNT_RATE


@inline
def multiplier(surplus: float, add_on: float) -> float:
    """`surplus` is V - C."""
    exponent = min(surplus, 0.0) / (2.0 * (1.0 - LEAST_MULTIPLIER) * max(add_on, 1e-100))
    return LEAST_MULTIPLIER + (1.0 - LEAST_MULTIPLIER) * exp(max(exponent, -100.0))


@inline
def replacement_cost(surplus: float, least: float) -> float:
    """`least` is 0 without margin."""
    return max(surplus, max(least, 0.0))


@inline
def exposure_at_default(surplus: float, least: float, add_on: float) -> float:
    return ALPHA * (replacement_cost(surplus, least) + multiplier(surplus, add_on) * add_on)


@streaming_kernel
def itemised(surplus: Floats, least: Floats, add_on: Floats, maturity: Floats) -> Floats:
    """(4, set): the replacement cost, the multiplier, the EAD and the discounted maturity."""
    items = np.empty((4, len(surplus)))
    for row in range(len(surplus)):
        items[0, row] = replacement_cost(surplus[row], least[row])
        items[1, row] = multiplier(surplus[row], add_on[row])
        items[2, row] = exposure_at_default(surplus[row], least[row], add_on[row])
        items[3, row] = discounted_maturity(maturity[row])
    return items


def shares_of_cva_capital(scva: Floats, counterparty: Ints) -> Floats:
    """Each set's Euler share: its SCVA, times the charge's derivative in it."""
    own, total, shared = np.bincount(counterparty, scva), scva.sum(), basel.CVA_CORRELATION**2
    root = math.sqrt(shared * total**2 + (1 - shared) * own @ own)
    slopes = (shared * total + (1 - shared) * own[counterparty]) / (root or 1.0)
    shares: Floats = basel.CVA_DISCOUNT_SCALAR * scva * slopes
    return shares
