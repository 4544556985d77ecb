"""The draws of `random.complex_normal`, made many at a time."""

import math
from typing import Any

import numpy as np
from numba.core import types
from numpy.typing import NDArray

from lawn_env.compiled.compilation import inlined, intrinsic, kernel
from lawn_env.compiled.elementary import MANTISSA_BITS, ONE_BITS, WORDS, log2, words
from lawn_env.compiled.lanes import REAL, VECTOR, WIDTH, Lanes, join, make_complex, spread, sqrt
from lawn_env.compiled.linalg import abs2
from lawn_env.compiled.random import Stream
from lawn_env.compiled.transfers import locate
from lawn_env.compiled.views import View, take

_STRIDE = 0x9E3779B97F4A7C15  # What each draw adds to SplitMix64's state.
_TRY = np.uint64(2 * _STRIDE % 2**64)
_HALF_TRY = np.uint64(_STRIDE)


@intrinsic
def _every_other_uniform(typing: Any, state: Any) -> Any:
    """Draws 1, 3, 5 and so on of `random.uniform` from this state."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        states = WORDS(None)
        for lane in range(WIDTH):
            states = builder.insert_element(states, args[0], args[0].type(lane))
        bits = builder.add(states, WORDS([(2 * n + 1) * _STRIDE % 2**64 for n in range(WIDTH)]))
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            bits = builder.mul(builder.xor(bits, builder.lshr(bits, words(shift))), words(factor))
        # AVX2 cannot convert 64-bit integers: 52 bits go in as a mantissa, and the 53rd is added.
        upper = builder.or_(builder.lshr(bits, words(64 - MANTISSA_BITS)), words(ONE_BITS))
        upper = builder.fsub(builder.bitcast(upper, VECTOR), VECTOR([1.0] * WIDTH))
        odd = builder.icmp_unsigned("!=", builder.and_(bits, words(1 << 11)), words(0))
        last = builder.select(odd, VECTOR([2.0**-53] * WIDTH), VECTOR(None))
        return join(builder, [builder.fadd(upper, last)])

    return REAL(types.uint64), lower


@kernel
def points_in_disc(scratch: View, stream: Stream, points: View, places: NDArray[np.int64]) -> None:
    """Draw the polar method's point for each of `places`, which count the lanes of `points`."""
    tried, squares = take(scratch, spread(0j), (1,)), take(scratch, spread(0.0), (1,))
    state, found = stream[0], 0
    while found < len(places):
        x, y = _every_other_uniform(state), _every_other_uniform(state + _HALF_TRY)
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
    return point * sqrt(log2(square) * -math.log(2.0) / square)
