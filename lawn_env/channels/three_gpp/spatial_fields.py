"""Seeded fields over the positions of a link's ends, with unit variance and a near-normal law.

A field is a sum of plane waves with random phases. Their wave vectors come from the spectrum of
exp(-s), so that is the correlation over a move of s correlation distances, in any direction.
An episode's fields share the vectors; each has its own phases, and its own turn about the vertical.
"""

import math

import numpy as np

from lawn_env.compiled.compilation import inlined, kernel
from lawn_env.compiled.elementary import cosine, exp, log, phasor
from lawn_env.compiled.lanes import WIDTH, Lanes, make_complex, maximum, spread, sqrt
from lawn_env.compiled.random import Stream
from lawn_env.compiled.random_lanes import hashed, lane_numbers, uniforms
from lawn_env.compiled.views import View

_BUNDLES = 2
WAVES = _BUNDLES * WIDTH
WAVES_SHAPE = (_BUNDLES, 2, 3)  # Of lanes, by end and axis, in turns per correlation distance.


@inlined
def _wavenumbers(share: Lanes) -> Lanes:
    """The spectrum's quantiles: tan(t / 2), where t - sin t = pi share. By Newton's method."""
    target = math.pi * maximum(share, 1e-9)
    t = exp(log(6.0 * target) * (1.0 / 3.0))
    for _ in range(4):
        turned = phasor(t * (1.0 / math.tau))
        t -= (t - turned.imag - target) / (1.0 - turned.real)
    half = phasor(t * (0.5 / math.tau))
    return half.imag / maximum(half.real, 1e-6)


@kernel
def draw_waves(waves: View, stream: Stream) -> None:
    """One wave from each equal share of the spectrum, which keeps every episode near the mean."""
    for bundle in range(_BUNDLES):
        for end in range(2):
            share = (lane_numbers() + bundle * WIDTH + uniforms(stream)) * (1.0 / WAVES)
            size, up = _wavenumbers(share) * (1.0 / math.tau), 2.0 * uniforms(stream) - 1.0
            level = size * sqrt(1.0 - up * up) * phasor(uniforms(stream))
            waves[bundle, end, 0], waves[bundle, end, 1] = level.real, level.imag
            waves[bundle, end, 2] = size * up


@kernel
def field_values(waves: View, key: np.uint64, fields: Lanes, ends: View, scale: Lanes) -> Lanes:
    """The fields with these whole numbers, where `ends[end, :3]` are. `scale` is 1 / distance."""
    first = fields * (WAVES + 1.0)
    turn = scale * phasor(hashed(key, first + WAVES))
    a, b = turn * make_complex(ends[0, 0], ends[0, 1]), turn * make_complex(ends[1, 0], ends[1, 1])
    a_up, b_up, value = scale * ends[0, 2], scale * ends[1, 2], spread(0.0)
    for bundle in range(_BUNDLES):
        k, q = waves[bundle, 0], waves[bundle, 1]
        for n in range(WIDTH):
            turns = (k[0, n] * a.real + k[1, n] * a.imag + k[2, n] * a_up) + (
                q[0, n] * b.real + q[1, n] * b.imag + q[2, n] * b_up
            )
            value += cosine(turns + hashed(key, first + (bundle * WIDTH + n)))
    return value * math.sqrt(2.0 / WAVES)
