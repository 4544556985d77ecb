"""Block 3's convex problem, by projected Newton steps."""

import math
from typing import NamedTuple

import numpy as np

from lawn_env.compiled.compilation import entry, kernel
from oracles.convex.hermitian import Real
from oracles.convex.outcome import Outcome
from oracles.joint.compiled.algebra import add_multiple, inner, invert, soft_minimum

_TOLERANCE_NATS = 1e-9
_MAX_STEPS = 60
_MAX_HALVINGS = 40
_SUFFICIENT_DECREASE = 1e-4
# A mode this near a bound, and pushed towards it, is moved there and left out of Newton's system.
_NEAR_BOUND = 1e-6
# The search starts well inside the logarithm's domain.
_LEAST_FIRST_RATIO = 0.5


class ModeProblem(NamedTuple):
    """Minimise d H d / 2 + g . d - softmin(margins + log(ratios + slopes d)), with 0 <= x <= 1.

    d is the step in the M modes, followed by the move of each UAV's B-bar.
    """

    x: Real
    hessian: Real
    gradient: Real
    ratios: Real
    """(K,)."""
    slopes: Real
    """(K, M + K)."""
    margins: Real
    """(pairs,), a listener at a time. A UAV's pairs share its ratio."""
    rate_duals: Real
    softness: float


class _Work(NamedTuple):
    """What the latest call of `_cost` found, and scratch arrays."""

    ratios: Real
    margins: Real
    weights: Real
    gradient: Real
    mean_slope: Real
    direction: Real
    trial: Real
    system: Real


def solve_modes(problem: ModeProblem) -> tuple[Real, Outcome]:
    """The best step."""
    (uavs, size), pairs = problem.slopes.shape, len(problem.margins)
    work = _Work._make(map(np.empty, (uavs, pairs, pairs, size, size, size, size, (size, size))))
    step = np.zeros(size)
    promised_nats = _descend(problem, step, work)
    if promised_nats < _TOLERANCE_NATS:
        return step, "solved"
    return step, "inaccurate" if math.isfinite(promised_nats) else "failed"


@kernel
def _cost(problem: ModeProblem, step: Real, work: _Work) -> float:
    uavs, cost = len(problem.ratios), 0.0
    for k in range(uavs):
        work.ratios[k] = problem.ratios[k] + inner(problem.slopes[k], step)
        if not work.ratios[k] > 0:
            return math.inf
    for j in range(len(problem.margins)):
        work.margins[j] = problem.margins[j] + math.log(work.ratios[j % uavs])
    for i in range(len(step)):
        cost += step[i] * (problem.gradient[i] + inner(problem.hessian[i], step) / 2)
    return cost - soft_minimum(work.margins, problem.rate_duals, problem.softness, work.weights)


@kernel
def _differentiate(problem: ModeProblem, step: Real, work: _Work) -> None:
    """The gradient and the Hessian of the cost. Only pairs with some weight bend the minimum."""
    size, uavs, active = len(step), len(problem.ratios), 0
    work.mean_slope.fill(0.0)
    for i in range(size):
        work.gradient[i] = problem.gradient[i] + inner(problem.hessian[i], step)
        for j in range(size):
            work.system[i, j] = problem.hessian[i, j]
    for pair in range(len(work.weights)):
        weight, slopes, ratio = (
            work.weights[pair],
            problem.slopes[pair % uavs],
            work.ratios[pair % uavs],
        )
        if weight > 0:
            active += 1
            add_multiple(work.gradient, -weight / ratio, slopes)
            add_multiple(work.mean_slope, 1 / ratio, slopes)
            bend = (weight + 1 / problem.softness) / ratio**2
            for i in range(size):
                add_multiple(work.system[i], bend * slopes[i], slopes)
    for i in range(size):
        shared = work.mean_slope[i] / (active * problem.softness)
        add_multiple(work.system[i], -shared, work.mean_slope)


@kernel
def _newton_direction(problem: ModeProblem, step: Real, work: _Work) -> float:
    """Set the direction. Returns the decrease that it promises, to first order."""
    for m in range(len(problem.x)):
        x = problem.x[m] + step[m]
        room = x if work.gradient[m] > 0 else 1 - x
        if room < _NEAR_BOUND:
            for i in range(len(step)):
                work.system[m, i] = work.system[i, m] = 0.0
            work.system[m, m] = (abs(work.gradient[m]) + 1e-30) / max(room, 1e-30)
    invert(work.system, 1e-100)
    for i in range(len(step)):
        work.direction[i] = -inner(work.system[i], work.gradient)
    return -inner(work.direction, work.gradient)


@kernel
def _search_line(problem: ModeProblem, step: Real, cost: float, work: _Work) -> float:
    """Halve the clipped step until the cost falls enough. Returns the cost at `work.trial`."""
    for halvings in range(_MAX_HALVINGS):
        expected = 0.0
        for i in range(len(step)):
            work.trial[i] = step[i] + work.direction[i] * 0.5**halvings
            if i < len(problem.x):
                work.trial[i] = min(max(work.trial[i], -problem.x[i]), 1 - problem.x[i])
            expected += work.gradient[i] * (work.trial[i] - step[i])
        trial_cost = _cost(problem, work.trial, work)
        if trial_cost < cost + _SUFFICIENT_DECREASE * min(expected, 0.0):
            return trial_cost
    return math.inf


@entry
def _descend(problem: ModeProblem, step: Real, work: _Work) -> float:
    """Improve `step` from 0. Returns the decrease that the last Newton direction promised."""
    for k in range(len(problem.ratios)):
        if problem.ratios[k] < _LEAST_FIRST_RATIO:
            move = len(problem.x) + k
            step[move] = (_LEAST_FIRST_RATIO - problem.ratios[k]) / problem.slopes[k, move]
    cost, promised = _cost(problem, step, work), math.inf
    for _ in range(_MAX_STEPS):
        if not math.isfinite(cost):
            break
        _differentiate(problem, step, work)
        promised = _newton_direction(problem, step, work)
        if promised < _TOLERANCE_NATS:
            break
        cost = _search_line(problem, step, cost, work)
        if math.isfinite(cost):
            for i in range(len(step)):
                step[i] = work.trial[i]
    return promised
