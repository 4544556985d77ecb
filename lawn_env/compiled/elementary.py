"""Logarithms and phasors of lanes, good to a few units in the last place.

Rates and the mmWave model need every digit, which the shorter series of `lane_functions` lack.
"""

import math
from typing import Any

from llvmlite import ir

from lawn_env.compiled.compilation import inlined, intrinsic
from lawn_env.compiled.lane_functions import floor, polynomial
from lawn_env.compiled.lanes import (
    COMPLEX,
    REAL,
    VECTOR,
    WIDTH,
    Lanes,
    copysign,
    join,
    make_complex,
)

WORDS = ir.VectorType(ir.IntType(64), WIDTH)
MANTISSA_BITS = 52
ONE_BITS = 1023 << MANTISSA_BITS
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD

# Taylor series in the square of the argument, the constant first.
_LOG2 = tuple(2 / (n * math.log(2)) for n in range(1, 22, 2))
_SINE = tuple((-1) ** (n // 2) * (math.pi / 2) ** n / math.factorial(n) for n in range(1, 18, 2))
_COSINE = tuple((-1) ** (n // 2) * (math.pi / 2) ** n / math.factorial(n) for n in range(0, 17, 2))


def words(value: int) -> Any:
    """A 64-bit constant in every lane."""
    return WORDS([value] * WIDTH)


@intrinsic
def _factorise(typing: Any, x: Any) -> Any:
    """m + e i, where x = m 2^e and m lies between the roots of 1/2 and of 2."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.extract_value(args[0], 0), WORDS)
        bits = builder.add(bits, words(ONE_BITS - _ROOT_HALF_BITS))
        fraction = builder.and_(bits, words((1 << MANTISSA_BITS) - 1))
        mantissa = builder.bitcast(builder.add(fraction, words(_ROOT_HALF_BITS)), VECTOR)
        # AVX2 cannot convert 64-bit integers, so the exponent is read as the low bits of 2^52.
        biased = builder.lshr(bits, words(MANTISSA_BITS))
        large = builder.or_(biased, words(ONE_BITS + (MANTISSA_BITS << MANTISSA_BITS)))
        offset = VECTOR([2.0**MANTISSA_BITS + 1023] * WIDTH)
        return join(builder, [mantissa, builder.fsub(builder.bitcast(large, VECTOR), offset)])

    return COMPLEX(REAL), lower


@inlined
def log2(x: Lanes) -> Lanes:
    """Of positive numbers that are not subnormal. An infinity or a NaN gives a NaN."""
    factors = _factorise(x)
    ratio = (factors.real - 1.0) / (factors.real + 1.0)
    return (factors.imag + 0.0 * x) + ratio * polynomial(ratio * ratio, _LOG2)


@inlined
def phasor(turns: Lanes) -> Lanes:
    """exp(2 pi i turns). Whole turns are taken off exactly."""
    quarters = 4.0 * (turns - floor(turns + 0.5))
    whole = floor(quarters + 0.5)
    rest, size = quarters - whole, copysign(whole, 1.0)
    small = make_complex(polynomial(rest * rest, _COSINE), rest * polynomial(rest * rest, _SINE))
    return small * make_complex(1.0 - size, whole * (2.0 - size))  # i^whole, from -2 to 2
