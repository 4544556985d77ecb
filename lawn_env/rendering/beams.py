"""Where artificial noise goes."""

import numpy as np
from numpy.typing import NDArray


def radiated_power_w(
    covariances: NDArray[np.complex128], azimuths: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return each AP's AN power times its array gain, (M, n), toward n azimuths along the ground.

    An azimuth is in radians, anticlockwise from east. The arrays lie along y, so a path leaves
    with a(u)^T, where a(u)_i = exp(j pi i u) and u = sin(azimuth), and carries a^T V conj(a).
    """
    steering = np.exp(1j * np.pi * np.outer(np.sin(azimuths), np.arange(covariances.shape[-1])))
    return np.maximum(((steering @ covariances) * steering.conj()).sum(axis=-1).real, 0.0)
