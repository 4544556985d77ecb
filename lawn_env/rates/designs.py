"""The AN that the scorer is handed, and how its solver ended."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

STATUSES = ("optimal", "converged", "iteration_limit", "stalled", "fixed", "not_run")
OPTIMAL, CONVERGED, ITERATION_LIMIT, STALLED, FIXED, NOT_RUN = range(len(STATUSES))


class Designs(NamedTuple):
    """A solver's answer for each row of a batch."""

    covariances: NDArray[np.complex128]
    status: NDArray[np.int64]
    iterations: NDArray[np.int64]
