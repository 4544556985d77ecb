"""Choices, elementary functions and random numbers on lanes, and lanes that live in NumPy arrays.

The C library takes one value at a time. These are series with no branch, good to about 1e-11.
A mask is real lanes that hold 1 or 0.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from lawn_env.compiled.compilation import inlined, intrinsic
from lawn_env.compiled.lanes import (
    COMPLEX,
    REAL,
    VECTOR,
    WIDTH,
    Lanes,
    copysign,
    join,
    make_complex,
    maximum,
    split,
    sqrt,
)
from lawn_env.compiled.random import Stream
from lawn_env.compiled.views import ViewType

_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_GOLDEN = 0x9E3779B97F4A7C15
_ONE = 0x3FF << 52  # The bits of 1.0.
_LN2, _LN10 = math.log(2), math.log(10)
_LANE_NUMBERS = [float(lane) for lane in range(WIDTH)]

_ATANH = tuple(2 / (2 * k + 1) for k in range(8))
_ATAN = tuple((-1) ** k / (2 * k + 1) for k in range(12))
_EXP2 = tuple(_LN2**k / math.factorial(k) for k in range(11))
_SINE = tuple((-1) ** k * math.tau ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(8))


def _bits(value: int) -> Any:
    return _BITS([value] * WIDTH)


def _llvm(builder: Any, name: str, *vectors: Any) -> Any:
    kind = ir.FunctionType(VECTOR, [VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, vectors)


def _lanewise(emit: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and code of a function from real lanes, or floats, to real lanes."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = zip(signature.args, args, strict=True)
        return join(builder, [emit(builder, *(split(context, builder, *x)[0] for x in operands))])

    return REAL(*kinds), lower


@intrinsic
def below(typing: Any, x: Any, y: Any) -> Any:
    """The mask of x < y."""
    return _lanewise(lambda b, x, y: b.uitofp(b.fcmp_ordered("<", x, y), VECTOR), x, y)


@intrinsic
def where(typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    def emit(builder: Any, mask: Any, yes: Any, no: Any) -> Any:
        return builder.select(builder.fcmp_ordered("!=", mask, VECTOR(None)), yes, no)

    return _lanewise(emit, mask, yes, no)


@intrinsic
def minimum(typing: Any, x: Any, y: Any) -> Any:
    return _lanewise(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y), x, y)


@intrinsic
def floor(typing: Any, x: Any) -> Any:
    return _lanewise(lambda builder, x: _llvm(builder, "floor", x), x)


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """0, 1, 2 and so on."""
    return _lanewise(lambda builder: VECTOR(_LANE_NUMBERS))


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """The coefficients are a tuple of floats, the constant first."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (at,) = split(context, builder, x, args[0])
        scalars = cgutils.unpack_tuple(builder, args[1])
        *terms, value = (split(context, builder, coefficients.dtype, c)[0] for c in scalars)
        for term in reversed(terms):
            value = _llvm(builder, "fmuladd", value, at, term)
        return join(builder, [value])

    return REAL(x, coefficients), lower


@intrinsic
def _exponent(typing: Any, x: Any) -> Any:
    """floor(log2 x), for a positive x."""

    def emit(builder: Any, x: Any) -> Any:
        biased = builder.lshr(builder.bitcast(x, _BITS), _bits(52))
        return builder.sitofp(builder.sub(biased, _bits(1023)), VECTOR)

    return _lanewise(emit, x)


@intrinsic
def _times_power_of_two(typing: Any, x: Any, power: Any) -> Any:
    def emit(builder: Any, x: Any, power: Any) -> Any:
        shift = builder.shl(builder.fptosi(power, _BITS), _bits(52))
        return builder.bitcast(builder.add(builder.bitcast(x, _BITS), shift), VECTOR)

    return _lanewise(emit, x, power)


@inlined
def log(x: Lanes) -> Lanes:
    """For x above 1e-300."""
    power = _exponent(x * math.sqrt(2.0))
    mantissa = _times_power_of_two(x, 0.0 - power)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return power * _LN2 + ratio * polynomial(ratio * ratio, _ATANH)


@inlined
def log10(x: Lanes) -> Lanes:
    return log(x) * (1.0 / _LN10)


@inlined
def exp(x: Lanes) -> Lanes:
    """For x up to 700. It never falls below 1e-301."""
    octaves = maximum(x * (1.0 / _LN2), -1000.0)
    whole = floor(octaves + 0.5)
    return _times_power_of_two(polynomial(octaves - whole, _EXP2), whole)


@inlined
def cosine(turns: Lanes) -> Lanes:
    """cos(2 pi turns)."""
    rest = 0.25 - copysign(turns - floor(turns + 0.5), 1.0)
    return rest * polynomial(rest * rest, _SINE)


@inlined
def phasor(turns: Lanes) -> Lanes:
    """exp(2 pi j turns)."""
    return make_complex(cosine(turns), cosine(turns - 0.25))


@inlined
def angle_from_axis(along: Lanes, across: Lanes) -> Lanes:
    """|atan2(across, along)|, in radians."""
    x, y = copysign(along, 1.0), copysign(across, 1.0)
    small, large = minimum(x, y), maximum(maximum(x, y), 1e-300)
    wide = below(large * (math.sqrt(2.0) - 1.0), small)
    tangent = where(wide, small - large, small) / where(wide, small + large, large)
    angle = wide * (math.pi / 4.0) + tangent * polynomial(tangent * tangent, _ATAN)
    angle = where(below(x, y), math.pi / 2.0 - angle, angle)
    return where(below(along, 0.0), math.pi - angle, angle)


@inlined
def normal_quantile(chance: Lanes) -> Lanes:
    """Good to 4.5e-4 (Abramowitz and Stegun, 26.2.23). It is about -37 at 0, and 37 at 1."""
    root = sqrt(-2.0 * log(maximum(minimum(chance, 1.0 - chance), 1e-300)))
    above = polynomial(root, (2.515517, 0.802853, 0.010328))
    size = root - above / polynomial(root, (1.0, 1.432788, 0.189269, 0.001308))
    return copysign(size, chance - 0.5)


@intrinsic
def hashed(typing: Any, key: Any, places: Any) -> Any:
    """What `random.uniform` would give after skipping `places` draws of a stream at `key`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        steps = builder.fptosi(split(context, builder, places, args[1])[0], _BITS)
        (keys,) = split(context, builder, REAL.scalar, builder.bitcast(args[0], VECTOR.element))
        bits = builder.mul(builder.add(steps, _bits(1)), _bits(_GOLDEN))
        bits = builder.add(builder.bitcast(keys, _BITS), bits)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            bits = builder.mul(builder.xor(bits, builder.lshr(bits, _bits(shift))), _bits(factor))
        from_one = builder.or_(builder.lshr(bits, _bits(12)), _bits(_ONE))
        return join(builder, [builder.fsub(builder.bitcast(from_one, VECTOR), VECTOR(1.0))])

    return REAL(key, places), lower


@inlined
def uniforms(stream: Stream) -> Lanes:
    """A draw from [0, 1) in each lane."""
    drawn = hashed(stream[0], lane_numbers())
    stream[0] += np.uint64(WIDTH) * np.uint64(_GOLDEN)
    return drawn


@inlined
def complex_normals(stream: Stream) -> Lanes:
    """A circular Gaussian of unit power in each lane."""
    return sqrt(0.0 - log(1.0 - uniforms(stream))) * phasor(uniforms(stream))


def _view_of(array: Any, item: Any) -> Any:
    axes = array.ndim - item.parts

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = context.make_array(array)(context, builder, args[0])
        shape = cgutils.unpack_tuple(builder, given.shape)[:axes]
        return cgutils.make_anonymous_struct(builder, [given.data, *shape])

    return (ViewType(item, (None,) * axes)(array), lower) if array.layout == "C" else None


@intrinsic
def real_view(typing: Any, array: Any) -> Any:
    """An array of doubles (..., WIDTH) as a view of real lanes."""
    return _view_of(array, REAL)


@intrinsic
def complex_view(typing: Any, array: Any) -> Any:
    """An array of doubles (..., 2, WIDTH) as a view of complex lanes."""
    return _view_of(array, COMPLEX)
