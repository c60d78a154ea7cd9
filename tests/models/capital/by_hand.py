"""SA-CCR as the Basel Framework prints it, one number at a time."""

from math import exp, log, sqrt
from statistics import NormalDist

FLOOR = 10 / 250


def duration(start, end):
    """CRE52.34."""
    return max((exp(-0.05 * start) - exp(-0.05 * end)) / 0.05, FLOOR)


def maturity_factor(maturity):
    """CRE52.48."""
    return sqrt(min(max(maturity, FLOOR), 1))


def call_delta(price, strike, volatility, expiry):
    """CRE52.40. A put's is this less 1."""
    return NormalDist().cdf((log(price / strike) + volatility**2 * expiry / 2) / (volatility * sqrt(expiry)))


def rates_add_on(positions):
    """CRE52.57, from pairs of an end date and an effective notional. The factor is that of CRE52.72."""
    d1, d2, d3 = (sum(size for end, size in positions if (end >= 1) + (end > 5) == bucket) for bucket in range(3))
    return 0.005 * sqrt(d1**2 + d2**2 + d3**2 + 1.4 * d1 * d2 + 1.4 * d2 * d3 + 0.6 * d1 * d3)


def ead(surplus, add_on, uncalled=0.0):
    """CRE52.1, 52.10, 52.18 and 52.23. `surplus` is V - C, and `uncalled` is TH + MTA - NICA."""
    multiplier = min(1, 0.05 + 0.95 * exp(min(surplus / (1.9 * add_on), 0))) if add_on else 0
    return 1.4 * (max(surplus, uncalled, 0) + multiplier * add_on)


def scva(weight, maturity, exposure):
    """MAR50.15."""
    return weight / 1.4 * maturity * exposure * (1 - exp(-0.05 * maturity)) / (0.05 * maturity)


def capital(exposure, maturity):
    """Of an unrated counterparty with a risk weight of 100%, as a small part of a large book (MAR50.14 and 50.16)."""
    return 0.08 * exposure + 0.65 * 0.5 * scva(0.12, max(maturity, 1), exposure)
