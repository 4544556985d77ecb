"""The draws of `random`, made many at a time."""

from typing import Any

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from lawn_env.compiled.compilation import inlined, intrinsic, kernel
from lawn_env.compiled.elementary import log, phasor
from lawn_env.compiled.lanes import (
    REAL,
    VECTOR,
    WIDTH,
    Lanes,
    join,
    make_complex,
    split,
    spread,
    sqrt,
)
from lawn_env.compiled.linalg import abs2
from lawn_env.compiled.random import Stream
from lawn_env.compiled.transfers import locate
from lawn_env.compiled.views import View, take

_STRIDE = 0x9E3779B97F4A7C15  # What each draw adds to SplitMix64's state.
_TRY = np.uint64(2 * _STRIDE % 2**64)
_HALF_TRY = np.uint64(_STRIDE)
_WORDS = ir.VectorType(ir.IntType(64), WIDTH)


def _words(value: int) -> Any:
    return _WORDS([value] * WIDTH)


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """0, 1, 2 and so on."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return join(builder, [VECTOR([float(lane) for lane in range(WIDTH)])])

    return REAL(), lower


@intrinsic
def hashed(typing: Any, key: Any, places: Any) -> Any:
    """What `random.uniform` would give after skipping `places` draws of a stream at `key`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        steps = builder.fptosi(split(context, builder, places, args[1])[0], _WORDS)
        (keys,) = split(context, builder, REAL.scalar, builder.bitcast(args[0], VECTOR.element))
        bits = builder.mul(builder.add(steps, _words(1)), _words(_STRIDE))
        bits = builder.add(builder.bitcast(keys, _WORDS), bits)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            bits = builder.mul(builder.xor(bits, builder.lshr(bits, _words(shift))), _words(factor))
        # AVX2 cannot convert 64-bit integers: 52 bits go in as a mantissa, and the 53rd is added.
        one = VECTOR([1.0] * WIDTH)
        upper = builder.or_(builder.lshr(bits, _words(12)), builder.bitcast(one, _WORDS))
        upper = builder.fsub(builder.bitcast(upper, VECTOR), one)
        odd = builder.icmp_unsigned("!=", builder.and_(bits, _words(1 << 11)), _words(0))
        last = builder.select(odd, VECTOR([2.0**-53] * WIDTH), VECTOR(None))
        return join(builder, [builder.fadd(upper, last)])

    return REAL(key, places), lower


@inlined
def uniforms(stream: Stream) -> Lanes:
    """A draw from [0, 1) in each lane."""
    drawn = hashed(stream[0], lane_numbers())
    stream[0] += np.uint64(WIDTH) * np.uint64(_STRIDE)
    return drawn


@inlined
def complex_normals(stream: Stream) -> Lanes:
    """A circular Gaussian of unit power in each lane."""
    return sqrt(0.0 - log(1.0 - uniforms(stream))) * phasor(uniforms(stream))


@kernel
def points_in_disc(scratch: View, stream: Stream, points: View, places: NDArray[np.int64]) -> None:
    """Draw the polar method's point for each of `places`, which count the lanes of `points`."""
    tried, squares = take(scratch, spread(0j), (1,)), take(scratch, spread(0.0), (1,))
    state, found = stream[0], 0
    while found < len(places):
        every_other = 2.0 * lane_numbers()
        x, y = hashed(state, every_other), hashed(state + _HALF_TRY, every_other)
        tried[0] = make_complex(2.0 * x - 1.0, 2.0 * y - 1.0)
        squares[0] = abs2(tried[0])
        for lane in range(WIDTH):
            if found == len(places):
                break
            # The next point overwrites one outside, which saves a branch that is hard to guess.
            block, place = locate(places[np.uintp(found)])
            points[block, place] = tried[0, lane]
            found += (squares[0, lane] > 0.0) & (squares[0, lane] < 1.0)
            state += _TRY
    stream[0] = state


@inlined
def normal_from(point: Lanes) -> Lanes:
    """The circular Gaussian of unit power that the polar method makes of a point in the disc."""
    square = abs2(point)
    return point * sqrt((0.0 - log(square)) / square)
