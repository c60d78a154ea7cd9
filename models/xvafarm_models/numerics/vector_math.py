"""Elementary functions without branches or library calls, so that a kernel's loop over paths vectorises.

The polynomials are Chebyshev interpolants, lowest power first. Relative errors: `exp` and `log` 1e-14, `ndtr` 2e-12.
"""

import math

import numpy as np

from xvafarm_models.numerics.bits import bits_to_double, double_to_bits
from xvafarm_models.numerics.compiled import inline

# expm1(r) / r for |r| <= ln(2) / 2; and N(-x) exp(x² / 2) / t in t = 4 / (4 + x), for x up to 9.
_EXPM1 = (
    1.0000000000000018, 0.50000000000000755, 0.16666666666600519, 0.041666666665868601,
    0.0083333333748580318, 0.0013888889147769571, 0.00019841179421875818, 2.4801256369012064e-05,
    2.7637660117922064e-06, 2.7721507110037087e-07,
)  # fmt: skip
_TAIL = (
    0.099739059553032722, 0.09964753317304241, 0.094514870811808149, 0.074007828987126212,
    0.096265365375116721, -0.064849410521273493, 0.28195515387760389, -0.4433774865336253,
    0.56113071740791975, -0.49462110869846854, 0.26209212555168127, -0.075844205042739546,
    0.0093395560594154974,
)  # fmt: skip
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_TWO_52 = 2.0**52
NEAR_ZERO = math.log(2) / 2


@inline
def exp_near_zero(r: float) -> float:
    """As good as `exp` within `NEAR_ZERO`, at half its cost. At twice that distance it is good to 1e-9."""
    c, r2 = _EXPM1, r * r
    even = c[0] + r2 * (c[2] + r2 * (c[4] + r2 * (c[6] + r2 * c[8])))
    odd = c[1] + r2 * (c[3] + r2 * (c[5] + r2 * (c[7] + r2 * c[9])))
    return 1.0 + r * (even + r * odd)


@inline
def exp(x: float) -> float:
    """0 below -708.7 and infinite above 709.4."""
    x = -709.0 if x < -709.0 else x
    x = 710.0 if x > 710.0 else x
    power = np.rint(x * (1 / math.log(2)))
    r = x - power * _LN2_HIGH - power * _LN2_LOW
    # Adding 2^52 puts the integer in the low bits, without a conversion that AVX2 lacks.
    result: float = exp_near_zero(r) * bits_to_double(double_to_bits(power + (_TWO_52 + 1023)) << 52)
    return result


@inline
def log(x: float) -> float:
    """For finite x >= 0; about -709 at 0."""
    bits = double_to_bits(x) + 0x00095F619980C433  # Carries into the exponent from sqrt(2) up.
    power = bits_to_double((bits >> 52) & 0x7FF | 0x4330000000000000) - (_TWO_52 + 1023)
    mantissa = bits_to_double((bits & 0x000FFFFFFFFFFFFF) + 0x3FE6A09E667F3BCD)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    series = 1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * (1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17)))))))
    result: float = power * _LN2_HIGH + (2.0 * s * (1.0 + z * series) + power * _LN2_LOW)
    return result


@inline
def _scaled_tail(t: float) -> float:
    c, t2 = _TAIL, t * t
    even = c[0] + t2 * (c[2] + t2 * (c[4] + t2 * (c[6] + t2 * (c[8] + t2 * (c[10] + t2 * c[12])))))
    odd = c[1] + t2 * (c[3] + t2 * (c[5] + t2 * (c[7] + t2 * (c[9] + t2 * c[11]))))
    return t * (even + t * odd)


@inline
def ndtr(x: float) -> float:
    """The standard normal distribution function."""
    tail = exp(-0.5 * x * x) * _scaled_tail(4.0 / (4.0 + abs(x)))
    return 1.0 - tail if x > 0.0 else tail


@inline
def black_legs(forward: float, strike: float, d2: float, deviation: float, sign: float) -> tuple[float, float]:
    """forward N(sign d1) and strike N(sign d2). d2 = ln(forward / strike) / deviation - deviation / 2 is finite."""
    d1 = d2 + deviation
    first, second = 4.0 + abs(d1), 4.0 + abs(d2)
    shared = 4.0 / (first * second)
    # forward φ(d1) = strike φ(d2), so one exponential serves both tails.
    density = strike * exp(-0.5 * d2 * d2)
    asset, cash = density * _scaled_tail(shared * second), density * _scaled_tail(shared * first)
    asset = forward - asset if sign * d1 > 0.0 else asset
    cash = strike - cash if sign * d2 > 0.0 else cash
    return asset, cash


@inline
def black_at(forward: float, strike: float, d2: float, deviation: float, sign: float) -> float:
    """`black` for a caller that has d2."""
    asset, cash = black_legs(forward, strike, d2, deviation, sign)
    return sign * (asset - cash)


@inline
def black(forward: float, strike: float, deviation: float, sign: float) -> float:
    """E[max(sign (S - strike), 0)] for a lognormal S with this mean and this standard deviation of its log.

    The strike and the deviation may be 0. Scale forward and strike by a discount factor to get a present value.
    """
    deviation = max(deviation, 1e-30)
    floored = max(strike, 1e-100 * forward)
    value = black_at(forward, floored, log(forward / floored) / deviation - 0.5 * deviation, deviation, sign)
    return value if strike > 0.0 and forward > 0.0 else max(sign * (forward - strike), 0.0)
