"""The direct AN solver: L-BFGS on the factors of the covariances.

Each jammer has a point x = (L, s) and sends V = L L^H / |x|^2, so every point is feasible and the
slack s holds the unused power. The loss is a soft minimum of the margins of all pairs of a listener
and a UAV. Its weights get multiplier updates, so its minimiser tends to that of the true minimum.
"""

import math
from typing import NamedTuple

from lawn_env.an_design import common
from lawn_env.an_design.common import outer_products
from lawn_env.an_design.direct.lbfgs import (
    MEMORY,
    History,
    add_scaled,
    first_loop,
    make_history,
    real_inner,
    remember,
    second_loop,
)
from lawn_env.an_design.listening import listen
from lawn_env.an_design.sides import APS, Sides, side_and_uav
from lawn_env.compiled.compilation import part
from lawn_env.compiled.lanes import narrow, sqrt
from lawn_env.compiled.linalg import abs2, cholesky, inner, solve_lower, solve_upper
from lawn_env.compiled.views import Size, View, clear, copy, take
from lawn_env.rates.designs import CONVERGED, ITERATION_LIMIT, OPTIMAL, STALLED

MAX_EVALUATIONS = 600  # For each start.
SHARPNESS = 10.0  # Of the soft minimum, per nat.
LEAST_MULTIPLIER = 1e-3
STARTING_SLACK = 0.3
METRIC_PERIOD = 5
METRIC_FLOOR = 0.01
EVEN_SHARE = 0.1  # Keeps a pair with no weight in the metric.
FIRST_STEP = 0.5
SUFFICIENT_DECREASE = 1e-4
SHORTEST_STEP = 1e-6
PATIENCE = 5  # steps
LEAST_GAIN = 3e-4  # nats
BALANCED_WITHIN = 1e-3  # bit/s/Hz
# Multipliers move at most every few steps, once descent gains less than balancing might.
MULTIPLIER_PERIOD, GAIN_PER_IMBALANCE = 3, 3.0


class Problem(NamedTuple):
    """The sides, and what was last evaluated. The last axis of a point is L, then s."""

    sides: Sides
    factors: View  # (G, rank, Na) lanes: L / |x|
    inverse_norms: View  # (G,) real lanes: 1 / |x|
    margins: View  # (pairs,), in nats. Listener l and UAV k are the pair l K + k.
    multipliers: View  # (pairs,)
    weights: View  # (pairs,): each one's share in the soft minimum
    metric: View  # (G, Na, Na) lanes: Cholesky factor of the preconditioner
    slack_metric: View  # (G,) real lanes
    work: View  # (Na,) lanes
    history: History
    points: View  # (5, G, size) lanes, work space
    recent_losses: View  # (PATIENCE,), a ring
    best: View  # (G, rank, Na) lanes: the best factors of this start


@part
def _evaluate(scratch: View, problem: Problem, x: View) -> float:
    """Let all sides listen to the AN of `x`. Returns the minimum secrecy rate."""
    groups, rank, antennas = problem.factors.shape
    for g in range(groups):
        scale = 1.0 / sqrt(inner(x[g], x[g]).real)
        problem.inverse_norms[g] = scale
        for c in range(rank):
            for a in range(antennas):
                problem.factors[g, c, a] = x[g, c * antennas + a] * scale
    score, t = listen(scratch, problem.sides, problem.factors), problem.sides.t
    for pair in range(problem.margins.shape[0]):
        s, k = side_and_uav(problem.sides, pair)
        problem.margins[pair] = math.log(t[APS, k] / t[s, k])
    return score


@part
def _soft_loss(problem: Problem, score: float) -> float:
    """Minus the soft minimum in nats, at the point last evaluated; also sets the weights."""
    least, summed = score * math.log(2.0), 0.0
    for pair in range(problem.weights.shape[0]):
        excess = problem.margins[pair] - least
        problem.weights[pair] = problem.multipliers[pair] * math.exp(-SHARPNESS * excess)
        summed += problem.weights[pair]
    for pair in range(problem.weights.shape[0]):
        problem.weights[pair] /= summed
    return math.log(summed) / SHARPNESS - least


@part
def _gradient(problem: Problem, x: View, gradient: View) -> None:
    """The loss's gradient at `x`, which was the point last evaluated."""
    groups, rank, antennas = problem.factors.shape
    gains, t = problem.sides.gains, problem.sides.t
    clear(gradient)
    for g in range(groups):
        radial, scale = narrow(0.0), problem.inverse_norms[g]
        for pair in range(problem.weights.shape[0]):
            s, k = side_and_uav(problem.sides, pair)
            harm, use = problem.weights[pair] / t[APS, k], problem.weights[pair] / t[s, k]
            for c in range(rank):
                at_cpu = inner(gains[APS, k, g], problem.factors[g, c])
                at_eve = inner(gains[s, k, g], problem.factors[g, c])
                radial += abs2(at_cpu) * harm - abs2(at_eve) * use
                at_cpu, at_eve = at_cpu * harm, at_eve * use
                for a in range(antennas):
                    gradient[g, c * antennas + a] += (
                        gains[APS, k, g, a] * at_cpu - gains[s, k, g, a] * at_eve
                    )
        for i in range(x.shape[1]):
            gradient[g, i] = (gradient[g, i] - x[g, i] * (radial * scale)) * (2.0 * scale)


@part
def _refresh_metric(problem: Problem) -> None:
    """Estimate each jammer's curvature: steep where AN leaks into the APs' filters."""
    groups, _, antennas = problem.factors.shape
    gains, t, pairs = problem.sides.gains, problem.sides.t, problem.weights.shape[0]
    for g in range(groups):
        metric, reach = problem.metric[g], narrow(METRIC_FLOOR)
        clear(metric)
        for pair in range(pairs):
            s, k = side_and_uav(problem.sides, pair)
            weight = problem.weights[pair] + EVEN_SHARE / pairs
            reach += inner(gains[s, k, g], gains[s, k, g]).real * (weight / t[s, k])
            for a in range(antennas):
                for b in range(a + 1):
                    leak = gains[APS, k, g, a] * gains[APS, k, g, b].conjugate()
                    metric[a, b] += leak * (weight / t[APS, k])
        for a in range(antennas):
            metric[a, a] += reach
        cholesky(metric, reach)
        problem.slack_metric[g] = 1.0 / reach


@part
def _precondition(problem: Problem, vector: View, scale: float) -> None:
    groups, rank, antennas = problem.factors.shape
    for g in range(groups):
        for c in range(rank):
            for a in range(antennas):
                problem.work[a] = vector[g, c * antennas + a] * scale
            solve_lower(problem.metric[g], problem.work)
            solve_upper(problem.metric[g], problem.work)
            for a in range(antennas):
                vector[g, c * antennas + a] = problem.work[a]
        vector[g, rank * antennas] *= problem.slack_metric[g] * scale


@part
def _ascent_direction(problem: Problem, count: int, gradient: View, direction: View) -> None:
    """direction = (estimate of the inverse Hessian) gradient, after `count` remembered steps."""
    history, scale = problem.history, FIRST_STEP
    if count > 0:
        newest = (count - 1) % MEMORY
        copy(direction, history.changes[newest])
        _precondition(problem, direction, 1.0)
        scale = history.curvatures[newest] / real_inner(history.changes[newest], direction)
    copy(direction, gradient)
    first_loop(history, count, direction)
    _precondition(problem, direction, scale)
    second_loop(history, count, direction)


@part
def _start(problem: Problem, x: View, beams: View) -> None:
    """Turn beams into a point; more beams than antennas share columns."""
    groups, rank, antennas = problem.factors.shape
    clear(x)
    for g in range(groups):
        for pair in range(beams.shape[1]):
            for a in range(antennas):
                x[g, pair % rank * antennas + a] += beams[g, pair, a]
        x[g, rank * antennas] = STARTING_SLACK
    for pair in range(beams.shape[1]):
        problem.multipliers[pair] = 1.0 / beams.shape[1]


@part
def _update_multipliers(problem: Problem) -> None:
    """Take the weights as multipliers. The floor lets a pair that was ahead come back."""
    for pair in range(problem.weights.shape[0]):
        problem.multipliers[pair] = max(problem.weights[pair], LEAST_MULTIPLIER)


@part
def _imbalance(problem: Problem, score: float) -> float:
    """How far the weighted mean of the margins lies above their minimum, in bit/s/Hz."""
    mean = 0.0
    for pair in range(problem.weights.shape[0]):
        mean += problem.weights[pair] * problem.margins[pair]
    return mean / math.log(2.0) - score


@part
def _shortened(length: float, slope: float, rise: float) -> float:
    """The minimum of the parabola through a failed step, kept between a tenth and a half of it."""
    fitted = 0.5 * slope * length / (rise + slope * length)
    return length * (min(0.5, fitted) if fitted > 0.1 else 0.1)


@part
def _descend(
    scratch: View, problem: Problem, beams: View, bound: float, limit: int
) -> tuple[float, int, int]:
    """Descend from `beams`. Returns the score of `problem.best`, the status and the evaluations."""
    points, recent_losses = problem.points, problem.recent_losses
    x, trial, gradient, new_gradient, direction = (
        points[0],
        points[1],
        points[2],
        points[3],
        points[4],
    )
    _start(problem, trial, beams)
    steps, count, last_balanced = 0, 0, 0
    best, loss, length, slope = -math.inf, math.inf, 1.0, 0.0
    for evaluations in range(1, limit + 1):
        score = _evaluate(scratch, problem, trial)
        if score > best:
            best = score
            copy(problem.best, problem.factors)
        if best >= bound - common.BOUND_TOLERANCE:
            return best, OPTIMAL, evaluations
        new_loss = _soft_loss(problem, score)
        if not new_loss <= loss - SUFFICIENT_DECREASE * length * slope:
            if length < SHORTEST_STEP or steps == 0:
                return best, STALLED, evaluations
            length = _shortened(length, slope, new_loss - loss)
            add_scaled(trial, x, -length, direction)
            continue

        _gradient(problem, trial, new_gradient)
        if steps > 0:
            add_scaled(x, trial, -1.0, x)
            add_scaled(gradient, new_gradient, -1.0, gradient)
            count = remember(problem.history, count, x, gradient)
        copy(x, trial)
        copy(gradient, new_gradient)
        gained = recent_losses[steps % PATIENCE] - new_loss if steps >= PATIENCE else math.inf
        recent_losses[steps % PATIENCE] = loss = new_loss
        imbalance = _imbalance(problem, score)
        if gained < LEAST_GAIN and imbalance < BALANCED_WITHIN:
            return best, CONVERGED, evaluations
        if steps >= last_balanced + MULTIPLIER_PERIOD and gained < GAIN_PER_IMBALANCE * imbalance:
            _update_multipliers(problem)
            last_balanced, loss = steps, _soft_loss(problem, score)
            for i in range(PATIENCE):
                recent_losses[i] += loss - new_loss
            _gradient(problem, x, gradient)
        if steps % METRIC_PERIOD == 0:
            _refresh_metric(problem)
        _ascent_direction(problem, count, gradient, direction)
        steps, length, slope = steps + 1, 1.0, real_inner(gradient, direction)
        add_scaled(trial, x, -length, direction)
    return best, ITERATION_LIMIT, limit


@part
def _make_problem(scratch: View, sides: Sides, antennas: Size, beams: View) -> Problem:
    (groups, pairs, width), lanes = beams.shape, narrow(0j)
    rank = min(pairs, width)
    size = rank * width + 1
    return Problem(
        sides,
        take(scratch, lanes, (groups, rank, antennas)),
        take(scratch, narrow(0.0), (groups,)),
        take(scratch, 0.0, (pairs,)),
        take(scratch, 0.0, (pairs,)),
        take(scratch, 0.0, (pairs,)),
        take(scratch, lanes, (groups, antennas, antennas)),
        take(scratch, narrow(0.0), (groups,)),
        take(scratch, lanes, (antennas,)),
        make_history(scratch, groups, size),
        take(scratch, lanes, (5, groups, size)),
        take(scratch, 0.0, (PATIENCE,)),
        take(scratch, lanes, (groups, rank, antennas)),
    )


@part
def _run(
    scratch: View, sides: Sides, antennas: Size, beams: View, bound: float, limit: int, found: View
) -> tuple[float, int, int]:
    problem = _make_problem(scratch, sides, antennas, beams)
    outcome = _descend(scratch, problem, beams, bound, limit)
    outer_products(found, problem.best)
    return outcome


design_rows = common.row_designer(_run)
