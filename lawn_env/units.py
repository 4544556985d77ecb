"""Decibels are converted here, once, on the way in."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def watts(dbm: ArrayLike) -> NDArray[np.float64]:
    return 10.0 ** ((np.asarray(dbm, dtype=np.float64) - 30.0) / 10.0)
