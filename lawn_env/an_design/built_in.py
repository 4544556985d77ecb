"""Runs the built-in AN solvers on the rows of a batch."""

from collections.abc import Callable

import numpy as np

from lawn_env.an_design.direct import solver as direct
from lawn_env.an_design.fast import solver as fast
from lawn_env.an_design.pdd import solver as pdd
from lawn_env.an_design.pdd.state import pairs_doubles
from lawn_env.an_design.sides import sides_doubles
from lawn_env.compiled.threads import Rows
from lawn_env.compiled.views import fixed
from lawn_env.frames import Frames
from lawn_env.rates.designs import FIXED
from lawn_env.rates.scorer import Scorer

# The paper's array gets kernels with the loops over it unrolled; all others share one version.
_UNROLLED_ANTENNAS = 4


def by_pdd(scorer: Scorer, rows: Rows, known: Frames) -> None:
    room = pairs_doubles(scorer.sizes, scorer.eves.groups)
    _row_by_row(pdd.design_rows, pdd.MAX_SWEEPS, room, scorer, rows, known)


def by_direct(scorer: Scorer, rows: Rows, known: Frames) -> None:
    _row_by_row(direct.design_rows, direct.MAX_EVALUATIONS, 0, scorer, rows, known)


def across_lanes(scorer: Scorer, rows: Rows, known: Frames) -> None:
    scorer.bound(rows, known)
    fast.design_rows(scorer, rows, known.channels, known.numbers, 1, scorer.scores.upper_bound)


def isotropic(scorer: Scorer, rows: Rows, known: Frames) -> None:
    picked, antennas = rows.selection(len(scorer.modes)), scorer.sizes[1]
    watts = (1 - scorer.modes[picked]) * (scorer.powers.an_w / antennas)
    scorer.designs.covariances[picked] = watts[..., None, None] * np.eye(antennas)
    scorer.designs.status[picked] = FIXED


def silent(scorer: Scorer, rows: Rows, known: Frames) -> None:
    scorer.designs.status[rows.selection(len(scorer.modes))] = FIXED


def _row_by_row(
    kernel: Callable[..., None],
    most_steps: int,
    room: int,
    scorer: Scorer,
    rows: Rows,
    known: Frames,
) -> None:
    """`room` is the scratch that the solver takes for the listeners, beyond their sides."""
    scorer.bound(rows, known)
    antennas = scorer.sizes[1]
    rows.run(
        kernel,
        known.channels,
        known.numbers,
        *scorer.eves,
        scorer.powers,
        scorer.modes,
        scorer.scores.upper_bound,
        fixed(antennas) if antennas == _UNROLLED_ANTENNAS else antennas,
        most_steps,
        scorer.designs,
        more_doubles=room + sides_doubles(scorer.sizes, scorer.eves.groups),
    )
