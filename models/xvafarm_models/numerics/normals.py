"""The kernels that make normal numbers: Owen-scrambled Sobol points, and antithetic pairs."""

import numpy as np
from numpy.typing import NDArray

from xvafarm_models.numerics.arrays import Floats, Ints, Singles
from xvafarm_models.numerics.bits import bits_to_single, reverse_bits, single_to_bits
from xvafarm_models.numerics.compiled import inline, streaming_kernel

f32, i32, u32, u64 = np.float32, np.int32, np.uint32, np.uint64

# The Chebyshev interpolant of N⁻¹(u) / (2u - 1) in sqrt(4 - ln(4u(1 - u))) - 3.5, lowest power first.
_QUANTILE = (
    3.82575266, 1.72128324, -0.0918914805, 0.018024107, 0.0103650133, -0.0168739174,
    0.0130319628, -0.00622135571, -0.00092572606, 0.00399676972, -0.00154303113, -0.000795904109,
    0.000507210204, 5.86224484e-05, -5.19487708e-05,
)  # fmt: skip
_QUANTILE32 = tuple(map(f32, _QUANTILE))
_GOLDEN = u64(0x9E3779B97F4A7C15)
_BATCH = 1024
"""Numbers to a pass: enough to hide the start of a loop, and few enough for the first-level cache."""


@inline
def quantiles(bits: NDArray[np.uint32], scratch: Singles, out: Singles) -> None:
    """N⁻¹((bits + 1/2) / 2³²), within 3e-6 and exactly symmetric.

    Single precision doubles the vector width. Two short loops overlap their steps better than one long one.
    """
    for i in range(len(bits)):
        negative = i32(bits[i]) >= 0
        tail = (f32(i32(bits[i] if negative else ~bits[i])) + f32(0.5)) * f32(2.0**-31)
        shifted = i32(single_to_bits(tail * (f32(2) - tail)) + 0x004AFB0D)  # Carries into the exponent from sqrt(2) up.
        mantissa = bits_to_single(i32((shifted & 0x007FFFFF) + 0x3F3504F3))
        s = (mantissa - f32(1)) / (mantissa + f32(1))
        z = s * s
        series = s * (f32(2) + z * (f32(2 / 3) + z * (f32(2 / 5) + z * f32(2 / 7))))
        scratch[i] = f32(4) - f32(i32((shifted >> 23) - 127)) * f32(0.69314718) - series
        out[i] = tail - f32(1) if negative else f32(1) - tail
    c = _QUANTILE32
    for i in range(len(bits)):
        x = np.sqrt(scratch[i]) - f32(3.5)
        x2 = x * x
        even = c[0] + x2 * (c[2] + x2 * (c[4] + x2 * (c[6] + x2 * (c[8] + x2 * (c[10] + x2 * (c[12] + x2 * c[14]))))))
        odd = c[1] + x2 * (c[3] + x2 * (c[5] + x2 * (c[7] + x2 * (c[9] + x2 * (c[11] + x2 * c[13])))))
        out[i] *= even + x * odd


@inline
def _mix(state: np.uint64) -> np.uint64:
    """SplitMix64's output function (Steele, Lea and Flood 2014)."""
    state = (state ^ (state >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> u64(27))) * u64(0x94D049BB133111EB)
    return state ^ (state >> u64(31))


@inline
def _scramble(digits: np.uint32, shift: np.uint32, factor: np.uint32) -> np.uint32:
    """A nested scrambling by hashing (Laine and Karras 2011), with the leading digit in the lowest bit.

    Each step changes a bit only by the bits below it, so strata stay strata; the uniform shift makes it unbiased.
    """
    digits = u32(digits ^ u32(digits * u32(0x3D20ADEA)))
    digits = u32(u32(digits + shift) * factor)
    digits = u32(digits ^ u32(digits * u32(0x05526C56)))
    return u32(digits ^ u32(digits * u32(0x53A22864)))


@inline
def _seed(key: np.uint64, dimension: int) -> np.uint64:
    return _mix(u64(key) + u64(dimension) * _GOLDEN)


@inline
def _pair_bits(seed: np.uint64, pair: int) -> np.uint32:
    return u32(_mix(seed + u64(pair) * _GOLDEN) >> u64(32))


@streaming_kernel
def fill_normals(sobol: NDArray[np.uint16], key: np.uint64, dimensions: Ints, first: int, out: Floats) -> None:
    """`out[row]` gets points `first`... of `dimensions[row]`. A negative dimension is skipped.

    Dimensions that `sobol` lacks are antithetic pairs.
    """
    count = out.shape[1]
    bits, scratch, normals = np.empty(count, u32), np.empty(count, f32), np.empty(count, f32)
    pairs = bits[: count // 2]
    for row in range(len(dimensions)):
        dimension = dimensions[row]
        if dimension < 0:
            continue
        seed = _seed(key, dimension)
        if dimension < sobol.shape[0]:
            shift, factor = u32(seed), u32(u32(seed >> u64(32)) | u32(1))
            for path in range(count):
                bits[path] = reverse_bits(_scramble(u32(sobol[dimension, u64(first + path)]), shift, factor))
            quantiles(bits, scratch, normals)
            for path in range(count):
                out[row, path] = normals[path]
        else:
            for pair in range(len(pairs)):
                pairs[pair] = _pair_bits(seed, first // 2 + pair)
            quantiles(pairs, scratch, normals)
            for pair in range(len(pairs)):
                out[row, 2 * pair] = normals[pair]
                out[row, 2 * pair + 1] = -normals[pair]


@streaming_kernel
def fill_pairs(key: np.uint64, dimensions: Ints, first_pair: int, out: Singles) -> None:
    """`out[row]` gets the first number of each antithetic pair of `dimensions[row]`, as `fill_normals` has it."""
    rows, pairs = out.shape
    batch, normals = max(_BATCH // pairs, 1), out.reshape(rows * pairs)
    bits, scratch = np.empty(batch * pairs, u32), np.empty(batch * pairs, f32)
    for start in range(0, rows, batch):
        taken = min(batch, rows - start)
        for row in range(taken):
            seed = _seed(key, dimensions[start + row])
            for pair in range(pairs):
                bits[u64(row * pairs + pair)] = _pair_bits(seed, first_pair + pair)
        quantiles(bits[: taken * pairs], scratch, normals[start * pairs :])
