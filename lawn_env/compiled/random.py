"""Random numbers for compiled code: SplitMix64, whose whole state is one integer per episode.

A batch of NumPy generators cannot be handed to a kernel, and this stream will never change.
"""

import math

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import inlined

Stream = NDArray[np.uint64]  # Of length one.


@inlined
def uniform(stream: Stream) -> float:
    """A draw from [0, 1)."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inlined
def complex_normal(stream: Stream) -> complex:
    """A circular Gaussian of unit power, by the polar method."""
    for _ in range(64):  # Each try fails with probability 0.21.
        x, y = 2.0 * uniform(stream) - 1.0, 2.0 * uniform(stream) - 1.0
        square = x * x + y * y
        if 0.0 < square < 1.0:
            scale = math.sqrt(-math.log(square) / square)
            return complex(x * scale, y * scale)
    return 0j
