"""One round of the descent of `direct`, in every lane at once.

Each round takes one evaluation. A lane whose step fails just tries a shorter one in the next.
"""

import math
from typing import NamedTuple

from lawn_env.an_design.direct import solver as direct
from lawn_env.an_design.fast import directions
from lawn_env.an_design.fast.directions import Curvature, Points
from lawn_env.an_design.fast.objective import (
    Margins,
    Reception,
    loss_gradient,
    soft_loss,
    update_multipliers,
)
from lawn_env.compiled.compilation import inlined, part
from lawn_env.compiled.lanes import Lanes, maximum, minimum
from lawn_env.compiled.lockstep import Mask, any_lane, where, zero
from lawn_env.compiled.views import View
from lawn_env.rates.designs import CONVERGED, ITERATION_LIMIT, NOT_RUN, OPTIMAL, STALLED

NATS = math.log(2.0)  # in a bit
# A step that promises less than this, and loses less than LEAST_GAIN, is lost in rounding: take it.
ROUNDING = 1e-5  # nats
# The clip at zero starts soft, so that samples with no secrecy pull too, and hardens in stages.
FIRST_SOFTNESS, HARDENING = 0.25, 0.25  # nats, and a factor

# The rows of a run's state. STEPS is -1 while a lane listens to no AN, to aim its first beams.
STATUS, EVALUATIONS, STEPS, UNBALANCED_STEPS, GOAL, BEST_SCORE = range(6)
LENGTH, SLOPE, SCALE, SOFTNESS, LOSS = range(6, 11)
STATE_ROWS = LOSS + direct.PATIENCE  # The latest losses, from LOSS back.


class Stopping(NamedTuple):
    max_evaluations: int
    patience: int  # steps, at most direct.PATIENCE
    least_gain: float  # nats, over those steps


@part
def reset_lane(state: View, lane: int, goal: float, silent: bool) -> None:
    """Begin a run that ends early at a score of `goal` nats."""
    for row in range(LOSS):
        state[row, lane] = 0.0
    for row in range(LOSS, STATE_ROWS):
        state[row, lane] = math.inf
    state[STATUS, lane], state[STEPS, lane] = NOT_RUN, -1.0 if silent else 0.0
    state[GOAL, lane], state[BEST_SCORE, lane] = goal, -math.inf
    state[SCALE, lane], state[SOFTNESS, lane] = direct.FIRST_STEP, FIRST_SOFTNESS


@part
def _keep(target: View, source: View, lanes: Mask, jammers: int) -> None:
    for j in range(jammers):
        for i in range(target.shape[1]):
            target[j, i] = where(lanes, source[j, i], target[j, i])


@inlined
def _shortened(length: Lanes, slope: Lanes, rise: Lanes) -> Lanes:
    """The minimum of the parabola through a failed step, kept between a tenth and a half of it."""
    return length * minimum(maximum(0.5 * slope * length / (rise + slope * length), 0.1), 0.5)


@part
def judge(
    state: View, margins: Margins, points: Points, stopping: Stopping, jammers: int
) -> tuple[Mask, Mask]:
    """Book the trial just evaluated, and end the runs that are over.

    Returns the lanes that accept it, and those of them that should now move their multipliers.
    """
    score, loss, imbalance = soft_loss(margins, state[SOFTNESS])
    running, steps, length = state[STATUS] >= NOT_RUN, state[STEPS], state[LENGTH]
    better = running & (score > state[BEST_SCORE])
    state[BEST_SCORE] = where(better, score, state[BEST_SCORE])
    _keep(points.best, points.trial, better, jammers)

    descending, rise, promise = running & (steps >= 0.0), loss - state[LOSS], length * state[SLOPE]
    negligible = (promise < ROUNDING) & (rise < direct.LEAST_GAIN)
    accepted = descending & ((rise <= promise * -direct.SUFFICIENT_DECREASE) | negligible)
    gained = state[LOSS + stopping.patience - 1] - loss
    settled = (gained < stopping.least_gain) & (imbalance < direct.BALANCED_WITHIN * NATS)
    state[EVALUATIONS] += where(descending, 1.0, 0.0)

    status = where(
        descending & (state[EVALUATIONS] >= stopping.max_evaluations),
        ITERATION_LIMIT,
        state[STATUS],
    )
    status = where(descending & ~accepted & (length < direct.SHORTEST_STEP), STALLED, status)
    status = where(accepted & settled, CONVERGED, status)
    state[STATUS] = where(better & (score >= state[GOAL]), OPTIMAL, status)

    state[LENGTH] = where(accepted, 1.0, _shortened(length, state[SLOPE], rise))
    for row in range(STATE_ROWS - 1, LOSS, -1):
        state[row] = where(accepted, state[row - 1], state[row])
    state[LOSS] = where(accepted, loss, state[LOSS])
    waited = state[UNBALANCED_STEPS] >= direct.MULTIPLIER_PERIOD
    unbalanced = accepted & waited & (gained < imbalance * (direct.GAIN_PER_IMBALANCE / NATS))
    state[UNBALANCED_STEPS] = where(unbalanced, 0.0, state[UNBALANCED_STEPS])
    state[UNBALANCED_STEPS] += where(accepted, 1.0, 0.0)
    return accepted, unbalanced


@part
def _rebalance(state: View, margins: Margins, lanes: Mask) -> None:
    """Move the multipliers and harden the clip. That changes the loss, so shift its record."""
    update_multipliers(margins, lanes)
    state[SOFTNESS] = where(lanes, maximum(state[SOFTNESS] * HARDENING, ROUNDING), state[SOFTNESS])
    shift = where(lanes, soft_loss(margins, state[SOFTNESS])[1] - state[LOSS], 0.0)
    for row in range(LOSS, STATE_ROWS):
        state[row] += shift


@part
def advance(
    space: View,
    state: View,
    heard: Reception,
    margins: Margins,
    curvature: Curvature,
    points: Points,
    verdict: tuple[Mask, Mask],
    slot: int,
    jammers: int,
) -> None:
    """Choose each lane's next trial, after `judge`. `slot` is this round's place in the ring."""
    x, gradient, direction, trial, _, work = points
    (accepted, unbalanced), silent = verdict, state[STEPS] < 0.0
    loss_gradient(space, heard, margins, trial, jammers, work)
    product = directions.remember(curvature, slot, points, accepted, state[STEPS] < 1.0, jammers)
    if any_lane(unbalanced):
        _rebalance(state, margins, unbalanced)
        loss_gradient(space, heard, margins, trial, jammers, work)
        _keep(gradient, work, unbalanced, jammers)
    state[STEPS] += where(accepted | silent, 1.0, 0.0)

    directions.refresh_metric(curvature, heard, margins, silent, jammers)
    fitted = product / directions.squared_length(space, curvature, curvature.changes[slot], jammers)
    state[SCALE] = where(product > 0.0, fitted, state[SCALE])
    slope = directions.ascent_direction(space, curvature, slot, points, state[SCALE], jammers)
    state[SLOPE] = where(accepted, slope, state[SLOPE])

    length = where(state[STATUS] >= NOT_RUN, state[LENGTH], 0.0)
    for j in range(jammers):
        for i in range(x.shape[1]):
            direction[j, i] = where(accepted, work[j, i], direction[j, i])
            trial[j, i] = x[j, i] - direction[j, i] * length
    if any_lane(silent):
        directions.toward_eve(heard, margins.shares, jammers, work)
        directions.precondition(space, curvature, work, zero(x).real + 1.0, jammers)
        directions.start_from(work, silent, jammers, trial)
