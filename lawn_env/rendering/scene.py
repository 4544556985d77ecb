"""What a picture of an episode shows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

RENDER_MODES = ("rgb_array", "human")
RENDER_FPS = 25
HISTORY_SLOTS = 200


class Scene(NamedTuple):
    """The slot last scored and the n slots up to it, oldest first.

    Before an episode's first step there is one position, no rate, and every AP receives.
    """

    slot: int
    modes: NDArray[np.int8]  # (M,)
    covariances: NDArray[np.complex128]  # (M, Na, Na), watts
    uav_positions_m: NDArray[np.float64]  # (n, K, 3)
    eve_positions_m: NDArray[np.float64]  # (n, 3)
    secrecy_rates: NDArray[np.float64]  # (n, K), or (0, K) before the first step
    # Which pairs of nodes have no line of sight: square, over APs, UAVs and then Eve.
    blocked: NDArray[np.bool_] | None = None
