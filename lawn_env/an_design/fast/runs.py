"""Keeps the lanes full: hands each finished run's lanes to the next, and books its answer."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.an_design import common
from lawn_env.an_design.direct.solver import STARTING_SLACK
from lawn_env.an_design.fast import descent
from lawn_env.an_design.fast.descent import NATS
from lawn_env.an_design.fast.directions import Curvature, Points
from lawn_env.an_design.fast.layout import Sizes, cut_up
from lawn_env.an_design.fast.links import Loudness, expect, load_belief
from lawn_env.an_design.fast.objective import TINY, Margins, Reception, evaluate
from lawn_env.compiled.compilation import Given, entry, part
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

    first_frames: Given[NDArray[np.int64]]
    samples: int
    modes: Given[NDArray[np.int8]]
    jammers: Given[NDArray[np.int64]]
    upper_bound: Given[NDArray[np.float64]]
    loudest: Loudness  # A row that hears more gets the status NOT_RUN.
    starts: int
    suspicious_gap: float  # A first start that ends this far below the bound calls for the others.
    stopping: descent.Stopping
    best_score: NDArray[np.float64]  # work space
    best_attempt: NDArray[np.int64]  # work space


@part
def _make_room(curvature: Curvature, points: Points, jammer: int) -> None:
    """Bring in one more jammer, which is a spare one in every running lane."""
    clear(points.x[jammer])
    clear(points.gradient[jammer])
    clear(points.direction[jammer])
    clear(points.trial[jammer])
    for slot in range(curvature.steps.shape[0]):
        clear(curvature.steps[slot, jammer])
        clear(curvature.changes[slot, jammer])


@part
def _begin(
    heard: Reception,
    margins: Margins,
    curvature: Curvature,
    trial: View,
    lane: int,
    jammers: int,
    attempt: int,
) -> None:
    """Forget a lane's last run. Attempt 0 starts with no AN, others with scattered beams."""
    most, rank, antennas = heard.factors.shape
    groups, pairs = margins.multipliers.shape
    for slot in range(curvature.steps.shape[0]):
        curvature.inverses[slot, lane] = 0.0
    for g in range(groups):
        for k in range(pairs):
            margins.multipliers[g, k, lane] = 1.0 / pairs
    for j in range(most):
        heard.present[j, lane] = 1.0 if j < jammers else 0.0
        for i in range(trial.shape[1]):
            trial[j, i, lane] = 0.0
    for j in range(jammers if attempt else 0):
        power = 0.0
        for k in range(max(heard.t.shape[0], rank)):
            for a in range(antennas):
                value = common.scattered_beam(attempt, j, k, a)
                trial[j, k % rank * antennas + a, lane] += value
                power += abs2(value)
        trial[j, rank * antennas, lane] = STARTING_SLACK
        for i in range(rank * antennas):
            trial[j, i, lane] *= 1.0 / math.sqrt(power)


@part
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
            for a in range(antennas):
                for b in range(antennas):
                    covariances[m, a, b] = 0j
            continue
        point, power = x[jammer], TINY
        for i in range(point.shape[0]):
            power += abs2(point[i, lane])
        scale = budgets_w[m] / power
        for a in range(antennas):
            for b in range(a + 1):
                value = 0j
                for c in range(rank):
                    first = c * antennas
                    value += point[first + a, lane] * point[first + b, lane].conjugate()
                covariances[m, b, a] = complex(value.real * scale, 0.0 - value.imag * scale)
                covariances[m, a, b] = complex(value.real * scale, value.imag * scale)
        jammer += 1


@part
def _book(batch: Batch, designs: Designs, state: View, lane: int, row: int, attempt: int) -> bool:
    """Note a finished run. Returns whether it is its row's best, in whatever order runs end."""
    earlier = designs.iterations[row] if attempt else 0
    designs.iterations[row] = earlier + int(state[descent.EVALUATIONS, lane])
    score, best = state[descent.BEST_SCORE, lane] / NATS, batch.best_score[row]
    if attempt and (score < best or (score == best and attempt > batch.best_attempt[row])):
        return False
    batch.best_score[row], batch.best_attempt[row] = score, attempt
    designs.status[row] = int(state[descent.STATUS, lane])
    return True


@part
def _next_run(queue: Queue, retries: View) -> tuple[int, int]:
    """The (row, attempt) to begin, or row -1. `retries` is a stack that lies on its height."""
    height = int(retries[0, 0])
    if height:
        retries[0, 0] = height - 1
        return int(retries[height, 0]), int(retries[height, 1])
    return claim(queue), 0


@part
def _retry_if_poor(batch: Batch, designs: Designs, row: int, retries: View) -> None:
    """Queue all the further starts at once, so that they run side by side."""
    gap = batch.upper_bound[row] - batch.best_score[row]
    if designs.status[row] == CONVERGED and gap >= batch.suspicious_gap:
        for attempt in range(1, batch.starts):
            retries[0, 0] += 1.0
            retries[int(retries[0, 0]), 0], retries[int(retries[0, 0]), 1] = row, attempt


@part
def _share_out(shares: View, samples: int, span: int) -> None:
    for g in range(shares.shape[0]):
        for lane in range(lane_count(shares)):
            shares[g, lane] = 1.0 / samples if g * span + lane % span < samples else 0.0


@entry
def design_queue(
    queue: Queue,
    space: NDArray[np.float64],
    example: tuple[np.floating, ...],
    sizes: Sizes,
    shape: tuple[int, int, int],
    channels: Given[Channels],
    powers: Given[Powers],
    batch: Batch,
    designs: Designs,
) -> None:
    """Design the AN of each queued row, in lanes of the number and precision of `example`.

    `shape` holds the most jammers of any row, and the groups and the lanes of one belief.
    """
    most, groups, span = shape
    links, heard, margins, curvature, points, state = cut_up(
        space, zero(example), sizes, most, groups, span
    )
    width = lane_count(state)
    jammers: Any = np.intp(0)  # As a literal 0, it would compile each callee twice.
    slot: Any = np.intp(0)
    # The (row, attempt) whose lanes begin at each lane, and those that wait for lanes.
    runs, retries = take(space, 0.0, (width, 2)), take(space, 0.0, (width * batch.starts + 1, 2))
    for lane in range(width):
        runs[lane, 0], runs[lane, 1] = -1.0, 0.0
    retries[0, 0], in_use = 0.0, space[0]
    _share_out(margins.shares, batch.samples, span)
    while True:
        needed = np.intp(0)
        for first in range(0, width, span):
            row, attempt = int(runs[first, 0]), int(runs[first, 1])
            if row >= 0 and state[descent.STATUS, first] != NOT_RUN:
                if _book(batch, designs, state, first, row, attempt):
                    covariances, modes = designs.covariances[row], batch.modes[row]
                    _export(covariances, points.best, heard.factors, first, modes, powers.an_w)
                if attempt == 0:
                    _retry_if_poor(batch, designs, row, retries)
                row = -1
            while row < 0:
                row, attempt = _next_run(queue, retries)
                if row < 0:
                    break
                own, modes = batch.jammers[row], batch.modes[row]
                lanes, frames = (first, span), (batch.first_frames[row], batch.samples)
                loudness = load_belief(space, links, lanes, own, channels, frames, powers, modes)
                following = queue[min(queue[0] + 1, queue.shape[0] - 1)]
                expect(channels, batch.first_frames[following], batch.modes[following])
                if loudness.jammer > batch.loudest.jammer or loudness.uav > batch.loudest.uav:
                    designs.status[row], row = NOT_RUN, -1
                    continue
                while jammers < own:
                    _make_room(curvature, points, jammers)
                    jammers += 1
                goal = (batch.upper_bound[row] - _BOUND_TOLERANCE) * NATS
                for lane in range(first, first + span):
                    descent.reset_lane(state, lane, goal, attempt == 0)
                    _begin(heard, margins, curvature, points.trial, lane, own, attempt)
            runs[first, 0], runs[first, 1] = row, attempt
            if row >= 0:
                needed = max(needed, batch.jammers[row])
        if not needed:
            return
        jammers, slot = needed, (slot + 1) % sizes.memory
        evaluate(space, links, heard, margins.ratios, points.trial, jammers)
        verdict = descent.judge(state, margins, points, batch.stopping, jammers)
        descent.advance(space, state, heard, margins, curvature, points, verdict, slot, jammers)
        space[0] = in_use
