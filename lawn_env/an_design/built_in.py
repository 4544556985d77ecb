"""Runs the built-in AN solvers on the rows of a batch."""

import numpy as np
from numpy.typing import NDArray

from lawn_env import limits
from lawn_env.an_design.beliefs import design_for_beliefs as design_for_beliefs
from lawn_env.an_design.direct import solver as direct
from lawn_env.an_design.fast import solver as fast
from lawn_env.an_design.pdd import solver as pdd
from lawn_env.compiled.threads import Rows
from lawn_env.compiled.views import fixed
from lawn_env.rates.designs import FIXED
from lawn_env.rates.scorer import Scorer

# These gain from a batch. One frame is a belief of one, for which the two coincide.
LANE_SOLVERS = ("fast", "robust")
OPTIMISERS = ("pdd", "direct", *LANE_SOLVERS)
BUILT_IN_SOLVERS = (*OPTIMISERS, "isotropic", "none")

# The paper's array gets kernels with the loops over it unrolled; all others share one version.
_UNROLLED_ANTENNAS = 4


def check_solver_fits(solver: object, num_aps: int, ap_antennas: int) -> None:
    for name, size, most in (
        ("ap_antennas", ap_antennas, limits.MAX_PDD_ANTENNAS),
        ("num_aps * ap_antennas", num_aps * ap_antennas, limits.MAX_PDD_TOTAL_ANTENNAS),
    ):
        if solver == "pdd" and size > most:
            raise ValueError(
                f"{name} is {size}, but the 'pdd' solver takes at most {most}; use 'direct'"
            )


def design_rows(scorer: Scorer, rows: Rows, frames: NDArray[np.int64], solver: str) -> None:
    """Fill in the AN of a built-in solver. An optimiser's must then pass `score(vet=True)`."""
    if solver not in OPTIMISERS:
        _fix_an(scorer, rows.selection(len(scorer.modes)), solver)
        return
    scorer.bound(rows, frames)
    if solver in LANE_SOLVERS:
        fast.design_rows(scorer, rows, scorer.channels, frames, 1, scorer.scores.upper_bound)
        return
    antennas = scorer.sizes[1]
    sizes = antennas, antennas**2
    rows.run(
        pdd.design_rows if solver == "pdd" else direct.design_rows,
        scorer.channels,
        frames,
        scorer.powers,
        scorer.modes,
        scorer.scores.upper_bound,
        tuple(map(fixed, sizes)) if antennas == _UNROLLED_ANTENNAS else sizes,
        pdd.MAX_SWEEPS if solver == "pdd" else direct.MAX_EVALUATIONS,
        scorer.designs,
    )


def _fix_an(scorer: Scorer, rows: NDArray[np.int64] | slice, solver: str) -> None:
    scorer.designs.status[rows] = FIXED
    if solver == "isotropic":
        antennas = scorer.sizes[1]
        watts = (1 - scorer.modes[rows]) * (scorer.powers.an_w / antennas)
        scorer.designs.covariances[rows] = watts[..., None, None] * np.eye(antennas)
