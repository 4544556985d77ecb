"""Elementary functions of lanes, as series with no branch. The C library takes one value at a time.

Logarithms and phasors are good to a few units in the last place, and the rest to about 1e-11.
Only the logarithms take single precision.
"""

import math
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from lawn_env.compiled.compilation import inlined, intrinsic
from lawn_env.compiled.lanes import (
    REAL,
    VECTOR,
    WIDTH,
    Lanes,
    call_llvm,
    copysign,
    floor,
    join,
    make_complex,
    maximum,
    minimum,
    split,
    sqrt,
)
from lawn_env.compiled.lockstep import where

_LN2 = math.log(2)

# Taylor series, the constant first. All but the last are in the square of the argument.
_LOG2 = tuple(2 / (n * _LN2) for n in range(1, 22, 2))
_SINE = tuple((-1) ** (n // 2) * (math.pi / 2) ** n / math.factorial(n) for n in range(1, 18, 2))
_COSINE = tuple((-1) ** (n // 2) * (math.pi / 2) ** n / math.factorial(n) for n in range(0, 17, 2))
_ATAN = tuple((-1) ** k / (2 * k + 1) for k in range(12))
_EXP2 = tuple(_LN2**k / math.factorial(k) for k in range(11))


def _horner(builder: Any, at: Any, terms: list[Any]) -> Any:
    value = terms[-1]
    for term in reversed(terms[:-1]):
        value = call_llvm(builder, "fmuladd", [value, at, term])
    return value


@intrinsic
def _polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """The coefficients are a tuple of floats, the constant first."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        scalars = cgutils.unpack_tuple(builder, args[1])
        terms = [split(context, builder, coefficients.dtype, c)[0] for c in scalars]
        return join(builder, [_horner(builder, split(context, builder, x, args[0])[0], terms)])

    return REAL(x, coefficients), lower


@intrinsic
def log2(typing: Any, lanes: Any) -> Any:
    """Of positive numbers that are not subnormal. An infinity or a NaN gives a NaN.

    With x = 2^n m and m near 1, it sums the series of ln m = 2 artanh((m - 1) / (m + 1)).
    """
    vector = lanes.vector
    bits, fraction_bits, terms = (32, 23, 5) if lanes.is_single else (64, 52, len(_LOG2))
    words = ir.VectorType(ir.IntType(bits), vector.count)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def real(value: float) -> Any:
            return vector([value] * vector.count)

        (x,) = split(context, builder, lanes, args[0])
        pattern, shift = builder.bitcast(x, words), words([fraction_bits] * vector.count)
        lowest, one = (builder.bitcast(real(each), words) for each in (math.sqrt(0.5), 1.0))
        biased = builder.lshr(builder.add(pattern, builder.sub(one, lowest)), shift)
        m = builder.sub(builder.add(pattern, one), builder.shl(biased, shift))
        m = builder.bitcast(m, vector)
        # AVX2 cannot convert 64-bit integers, so n is read as the low bits of a large number.
        large = builder.bitcast(real(2.0**fraction_bits), words)
        n, bias = (
            builder.bitcast(builder.or_(each, large), vector)
            for each in (biased, builder.lshr(one, shift))
        )
        n = builder.fadd(builder.fsub(n, bias), builder.fsub(x, x))
        ratio = builder.fdiv(builder.fsub(m, real(1.0)), builder.fadd(m, real(1.0)))
        series = _horner(builder, builder.fmul(ratio, ratio), [*map(real, _LOG2[:terms])])
        return join(builder, [builder.fadd(n, builder.fmul(ratio, series))])

    return lanes(lanes), lower


@inlined
def log(x: Lanes) -> Lanes:
    return log2(x) * _LN2


@inlined
def log10(x: Lanes) -> Lanes:
    return log2(x) * math.log10(2.0)


@intrinsic
def _times_power_of_two(typing: Any, x: Any, power: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), WIDTH)
        value, exponent = (split(context, builder, REAL, arg)[0] for arg in args)
        shift = builder.shl(builder.fptosi(exponent, words), words([52] * WIDTH))
        scaled = builder.add(builder.bitcast(value, words), shift)
        return join(builder, [builder.bitcast(scaled, VECTOR)])

    return REAL(REAL, REAL), lower


@inlined
def exp(x: Lanes) -> Lanes:
    """For x up to 700. It never falls below 1e-301."""
    octaves = maximum(x * (1.0 / _LN2), -1000.0)
    whole = floor(octaves + 0.5)
    return _times_power_of_two(_polynomial(octaves - whole, _EXP2), whole)


@inlined
def phasor(turns: Lanes) -> Lanes:
    """exp(2 pi i turns). Whole turns are taken off exactly."""
    quarters = 4.0 * (turns - floor(turns + 0.5))
    whole = floor(quarters + 0.5)
    rest, size = quarters - whole, copysign(whole, 1.0)
    small = make_complex(_polynomial(rest * rest, _COSINE), rest * _polynomial(rest * rest, _SINE))
    return small * make_complex(1.0 - size, whole * (2.0 - size))  # i^whole, from -2 to 2


@inlined
def cosine(turns: Lanes) -> Lanes:
    """cos(2 pi turns), for half the work of a phasor. It is good to 1e-13."""
    quarters = 1.0 - 4.0 * copysign(turns - floor(turns + 0.5), 1.0)
    return quarters * _polynomial(quarters * quarters, _SINE)


@inlined
def angle_from_axis(along: Lanes, across: Lanes) -> Lanes:
    """|atan2(across, along)|, in radians."""
    x, y = copysign(along, 1.0), copysign(across, 1.0)
    small, large = minimum(x, y), maximum(maximum(x, y), 1e-300)
    wide = small > large * (math.sqrt(2.0) - 1.0)
    tangent = where(wide, small - large, small) / where(wide, small + large, large)
    angle = where(wide, math.pi / 4.0, 0.0) + tangent * _polynomial(tangent * tangent, _ATAN)
    angle = where(x < y, math.pi / 2.0 - angle, angle)
    return where(along < 0.0, math.pi - angle, angle)


@inlined
def normal_quantile(chance: Lanes) -> Lanes:
    """Good to 4.5e-4 (Abramowitz and Stegun, 26.2.23). It is about -37 at 0, and 37 at 1."""
    root = sqrt(-2.0 * log(maximum(minimum(chance, 1.0 - chance), 1e-300)))
    above = _polynomial(root, (2.515517, 0.802853, 0.010328))
    size = root - above / _polynomial(root, (1.0, 1.432788, 0.189269, 0.001308))
    return copysign(size, chance - 0.5)
