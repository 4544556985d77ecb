"""Tells the user when the AN solver keeps running out of iterations, and another would not."""

import warnings

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.threads import Rows
from lawn_env.rates.designs import ITERATION_LIMIT
from lawn_env.scenario import Scenario

_FEWEST_DESIGNS = 50
_SHARE = 0.25


class SolverWatch:
    """Counts the designs of one environment, single or vector, and warns at most once."""

    def __init__(self, scenario: Scenario) -> None:
        self._designs = self._cut_short = 0
        self._solver, self._advice = scenario.an_solver, scenario.designer.fallback

    def count(self, statuses: NDArray[np.int64], rows: Rows) -> None:
        if self._advice is None:
            return
        self._designs += len(rows.indices)
        self._cut_short += statuses[rows.indices].tolist().count(ITERATION_LIMIT)
        if self._designs >= _FEWEST_DESIGNS and self._cut_short >= _SHARE * self._designs:
            advice, self._advice = self._advice, None
            warnings.warn(
                f"{self._cut_short} of {self._designs} {str(self._solver).upper()} designs ended "
                f'with iteration_limit, so the rates here may be too low; use an_solver="{advice}"',
                stacklevel=2,
            )
