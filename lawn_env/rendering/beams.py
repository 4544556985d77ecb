"""Where artificial noise goes."""

import numpy as np
from numpy.typing import NDArray

from lawn_env.channels.arrays import Panel, level_responses
from lawn_env.channels.three_gpp.batch import ap_arrays
from lawn_env.channels.three_gpp.sites import site_of
from lawn_env.scenario import Scenario

_FACING_EAST = (1.0, 0.0, 1.0, 0.0)


def ap_responses(scenario: Scenario, azimuths: NDArray[np.float64]) -> NDArray[np.complex128]:
    """Each AP's array response along the ground, (M, n, Na), anticlockwise from east in radians."""
    if site_of(scenario.channel):
        return level_responses(*ap_arrays(scenario), azimuths)
    poses = np.tile(_FACING_EAST, (scenario.num_aps, 1))
    return level_responses(Panel(1, scenario.ap_antennas, False), poses, azimuths)


def radiated_power_w(
    covariances: NDArray[np.complex128], responses: NDArray[np.complex128]
) -> NDArray[np.float64]:
    """Each AP's AN power times its array gain, (M, n). A path a^T carries a^T V conj(a)."""
    return np.maximum(((responses @ covariances) * responses.conj()).sum(axis=-1).real, 0.0)
