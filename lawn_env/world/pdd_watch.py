"""Tells the user when the PDD keeps running out of sweeps."""

import warnings

import numpy as np
from numpy.typing import NDArray

from lawn_env.rates.designs import ITERATION_LIMIT

_FEWEST_DESIGNS = 50
_SHARE = 0.25


class PddWatch:
    """Counts the designs of one environment, single or vector, and warns at most once."""

    def __init__(self) -> None:
        self._designs = self._cut_short = 0
        self._warned = False

    def count(self, statuses: NDArray[np.int64]) -> None:
        if self._warned:
            return
        self._designs += len(statuses)
        self._cut_short += statuses.tolist().count(ITERATION_LIMIT)
        if self._designs >= _FEWEST_DESIGNS and self._cut_short >= _SHARE * self._designs:
            self._warned = True
            warnings.warn(
                f"{self._cut_short} of {self._designs} PDD designs ended with iteration_limit, so "
                'the rates here may be too low; use an_solver="direct"',
                stacklevel=2,
            )
