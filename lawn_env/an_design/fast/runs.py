"""Keeps the lanes full: hands each finished run's lanes to the next, and books its answer."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.an_design import common
from lawn_env.an_design.direct.solver import STARTING_SLACK
from lawn_env.an_design.fast import descent
from lawn_env.an_design.fast.descent import NATS, Points
from lawn_env.an_design.fast.directions import MEMORY, Curvature
from lawn_env.an_design.fast.layout import Sizes, cut_up
from lawn_env.an_design.fast.links import load_aps, load_eve, stack_receivers
from lawn_env.an_design.fast.objective import TINY, Heard, Margins, evaluate
from lawn_env.compiled.compilation import entry, kernel
from lawn_env.compiled.linalg import abs2
from lawn_env.compiled.lockstep import lane_count, zero
from lawn_env.compiled.views import View, clear, take
from lawn_env.compiled.work_queue import Queue, claim
from lawn_env.rates.designs import CONVERGED, NOT_RUN, Designs
from lawn_env.snapshot import Channels, Powers

# A little inside the tolerance, so that "optimal" still holds when scored in double precision.
_BOUND_TOLERANCE = 0.98 * common.BOUND_TOLERANCE


class Batch(NamedTuple):
    """The problems. The arrays are by row; a row's samples are consecutive frames."""

    first_frames: NDArray[np.int64]
    samples: int
    modes: NDArray[np.int8]
    jammers: NDArray[np.int64]
    upper_bound: NDArray[np.float64]
    starts: int
    max_evaluations: int
    best_score: NDArray[np.float64]  # work space
    best_attempt: NDArray[np.int64]  # work space


@kernel
def _make_room(curvature: Curvature, points: Points, jammer: int) -> None:
    """Bring in one more jammer, which is a spare one in every running lane."""
    for view in points:
        clear(view[jammer])
    for slot in range(MEMORY):
        clear(curvature.steps[slot, jammer])
        clear(curvature.changes[slot, jammer])


@kernel
def _begin(
    heard: Heard,
    margins: Margins,
    curvature: Curvature,
    trial: View,
    lane: int,
    jammers: int,
    attempt: int,
) -> None:
    """Forget a lane's last run. Attempt 0 starts with no AN, others with scattered beams."""
    most, rank, antennas = heard.factors.shape
    groups, uavs = margins.multipliers.shape
    for slot in range(MEMORY):
        curvature.inverses[slot, lane] = 0.0
    for g in range(groups):
        for k in range(uavs):
            margins.multipliers[g, k, lane] = 1.0 / uavs
    for j in range(most):
        heard.present[j, lane] = 1.0 if j < jammers else 0.0
        for i in range(trial.shape[1]):
            trial[j, i, lane] = 0.0
    for j in range(jammers if attempt else 0):
        power = 0.0
        for k in range(uavs):
            for a in range(antennas):
                value = common.scattered_beam(attempt, j, k, a)
                trial[j, k % rank * antennas + a, lane] += value
                power += abs2(value)
        trial[j, rank * antennas, lane] = STARTING_SLACK
        for i in range(rank * antennas):
            trial[j, i, lane] *= 1.0 / math.sqrt(power)


@kernel
def _export(
    covariances: NDArray[np.complex128],
    x: View,
    factors: View,
    lane: int,
    modes: NDArray[np.int8],
    budgets_w: NDArray[np.float64],
) -> None:
    """Write one lane's AN into (M, Na, Na), in watts. Double precision makes it feasible."""
    _, rank, antennas = factors.shape
    jammer = 0
    for m in range(modes.shape[0]):
        if modes[m]:
            continue
        point, power = x[jammer], TINY
        for i in range(point.shape[0]):
            power += abs2(point[i, lane])
        scale = budgets_w[m] / power
        for a in range(antennas):
            for b in range(a + 1):
                value = 0j
                for first in range(0, rank * antennas, antennas):
                    value += point[first + a, lane] * point[first + b, lane].conjugate()
                covariances[m, b, a] = complex(value.real * scale, 0.0 - value.imag * scale)
                covariances[m, a, b] = complex(value.real * scale, value.imag * scale)
        jammer += 1


@kernel
def _book(batch: Batch, designs: Designs, state: View, lane: int, row: int, attempt: int) -> bool:
    """Note a finished run. Returns whether it is its row's best, in whatever order runs end."""
    designs.iterations[row] += int(state[descent.EVALUATIONS, lane])
    score, best = state[descent.BEST_SCORE, lane] / NATS, batch.best_score[row]
    if attempt and (score < best or (score == best and attempt > batch.best_attempt[row])):
        return False
    batch.best_score[row], batch.best_attempt[row] = score, attempt
    designs.status[row] = int(state[descent.STATUS, lane])
    return True


@entry
def design_queue(
    queue: Queue,
    space: NDArray[np.float64],
    precision: np.floating,
    sizes: Sizes,
    shape: tuple[int, int, int],
    channels: Channels,
    powers: Powers,
    batch: Batch,
    designs: Designs,
) -> None:
    """Design the AN of each queued row, in the precision of the example `precision`.

    `shape` holds the most jammers of any row, and the groups and the lanes of one belief.
    """
    most, groups, span = shape
    links, heard, margins, curvature, points, state = cut_up(
        space, zero(precision), sizes, most, groups, span
    )
    width = lane_count(state)
    # The (row, attempt) that begins at each lane, or row -1; and those waiting for a lane.
    runs, retries = take(space, 0.0, (width, 2)), take(space, 0.0, (width * batch.starts, 2))
    for lane in range(width):
        runs[lane, 0] = -1
        _begin(heard, margins, curvature, points.trial, lane, np.intp(0), np.intp(0))
        for g in range(groups):
            counts = g * span + lane % span < batch.samples
            margins.shares[g, lane] = 1.0 / batch.samples if counts else 0.0
    in_use, waiting, jammers, slot, drained = space[0], 0, np.intp(0), np.intp(0), False
    while True:
        needed = 0
        for first in range(0, width, span):
            row, attempt = int(runs[first, 0]), int(runs[first, 1])
            if row >= 0 and state[descent.STATUS, first] != NOT_RUN:
                if _book(batch, designs, state, first, row, attempt):
                    covariances, modes = designs.covariances[row], batch.modes[row]
                    _export(covariances, points.best, heard.factors, first, modes, powers.an_w)
                gap = batch.upper_bound[row] - batch.best_score[row]
                if (
                    not attempt
                    and designs.status[row] == CONVERGED
                    and gap >= common.SUSPICIOUS_GAP
                ):
                    for retry in range(1, batch.starts):
                        retries[waiting, 0], retries[waiting, 1] = row, retry
                        waiting += 1
                row = runs[first, 0] = -1
            if row < 0 and (waiting or not drained):
                if waiting:
                    waiting -= 1
                    row, attempt = int(retries[waiting, 0]), int(retries[waiting, 1])
                else:
                    row, attempt = claim(queue), 0
                    drained = row < 0
                    if drained:
                        continue
                runs[first, 0], runs[first, 1] = row, attempt
                own, modes = batch.jammers[row], batch.modes[row]
                while jammers < own:
                    _make_room(curvature, points, jammers)
                    jammers += 1
                goal = (batch.upper_bound[row] - _BOUND_TOLERANCE) * NATS
                for lane in range(first, first + span):
                    descent.reset_lane(state, lane, goal, attempt == 0)
                    _begin(heard, margins, curvature, points.trial, lane, own, attempt)
                for sample in range(batch.samples):
                    frame, space[0] = batch.first_frames[row] + sample, in_use
                    group, lane = sample // span, first + sample % span
                    load_eve(links, group, lane, channels, frame, powers, modes)
                    stacked = stack_receivers(space, links, own, channels, frame, powers, modes)
                    load_aps(space, links, group, lane, own, stacked)
            if row >= 0:
                needed = max(needed, batch.jammers[row])
        if not needed:
            return
        jammers, slot, space[0] = needed, (slot + 1) % MEMORY, in_use
        evaluate(space, links, heard, margins.ratios, points.trial, jammers)
        verdict = descent.judge(state, margins, points, batch.max_evaluations, jammers)
        descent.advance(space, state, heard, margins, curvature, points, verdict, slot, jammers)
