"""Where each lane goes next: the leakage metric, the first beams, and the L-BFGS recursion."""

from typing import NamedTuple

from lawn_env.an_design.direct.solver import EVEN_SHARE, METRIC_FLOOR, STARTING_SLACK
from lawn_env.an_design.fast.objective import TINY, Margins, Reception, pool
from lawn_env.compiled.compilation import part
from lawn_env.compiled.lanes import Lanes, sqrt
from lawn_env.compiled.linalg import abs2, cholesky, inner, solve_lower, solve_upper
from lawn_env.compiled.lockstep import Mask, any_lane, pooled, where, zero
from lawn_env.compiled.views import View, clear, take_like


class Points(NamedTuple):
    """Each is (T, size)."""

    x: View
    gradient: View
    direction: View
    trial: View
    best: View
    work: View


class Curvature(NamedTuple):
    """The metric, and a ring with one entry for each round. A lane with no step leaves it blank."""

    metric: View  # (T, Na, Na): a Cholesky factor
    slack_metric: View  # (T,) real
    steps: View  # (memory, T, size), always finite
    changes: View  # (memory, T, size) of the gradient, always finite
    inverses: View  # (memory,) real: 1 / (step . change), or 0 for a blank
    shares: View  # (memory,) real, work space


@part
def refresh_metric(
    curvature: Curvature, heard: Reception, margins: Margins, silent: Mask, jammers: int
) -> None:
    """Estimate each jammer's curvature: steep where AN leaks into the APs' filters.

    The `silent` lanes, which have listened to no AN, get the metric that steers the first beams.
    """
    groups, listeners, _, uavs, antennas = heard.at_eve.shape
    even, alike = EVEN_SHARE / (listeners * uavs), 1.0 / listeners
    for j in range(jammers):
        metric, reach = curvature.metric[j], zero(heard.at_aps).real
        clear(metric)
        for g in range(groups):
            for k in range(uavs):
                leak, weight = heard.at_aps[g, j, k], zero(heard.at_aps).real
                for listener in range(listeners):
                    own = (margins.weights[g, listener * uavs + k] + even) * margins.pulls[g]
                    own = where(silent, margins.shares[g] * alike, own)
                    gains = heard.at_eve[g, listener, j, k]
                    reach += inner(gains, gains).real * own
                    weight += own
                for a in range(antennas):
                    weighted = leak[a] * weight
                    for b in range(a + 1):
                        metric[a, b] += weighted * leak[b].conjugate()
        reach = where(silent, 1.0, pooled(reach, heard.span) + METRIC_FLOOR)
        for a in range(antennas):
            pool(metric[a], heard.span)
            metric[a, a] += reach
        cholesky(metric, reach)
        curvature.slack_metric[j] = 1.0 / reach


@part
def precondition(
    space: View, curvature: Curvature, vector: View, scale: Lanes, jammers: int
) -> None:
    antennas, slack = curvature.metric.shape[1], vector.shape[1] - 1
    column = take_like(space, curvature.metric[0, 0])
    for j in range(jammers):
        for first in range(0, slack, antennas):
            for a in range(antennas):
                column[a] = vector[j, first + a] * scale
            solve_lower(curvature.metric[j], column)
            solve_upper(curvature.metric[j], column)
            for a in range(antennas):
                vector[j, first + a] = column[a]
        vector[j, slack] *= curvature.slack_metric[j] * scale


@part
def toward_eve(heard: Reception, shares: View, jammers: int, beams: View) -> None:
    """A beam at each pair's filter, summed over the belief. Surplus beams share columns."""
    groups, listeners, _, uavs, antennas = heard.at_eve.shape
    rank = heard.factors.shape[1]
    for j in range(jammers):
        clear(beams[j])
        for g in range(groups):
            for pair in range(listeners * uavs):
                gains = heard.at_eve[g, pair // uavs, j, pair % uavs]
                for a in range(antennas):
                    beams[j, pair % rank * antennas + a] += gains[a] * shares[g]
        pool(beams[j], heard.span)


@part
def start_from(beams: View, lanes: Mask, jammers: int, x: View) -> None:
    """Set `x` to the beams at unit power, with some slack."""
    slack = x.shape[1] - 1
    for j in range(jammers):
        scale = 1.0 / sqrt(inner(beams[j], beams[j]).real + TINY)
        for i in range(slack):
            x[j, i] = where(lanes, beams[j, i] * scale, x[j, i])
        x[j, slack] = where(lanes, STARTING_SLACK, x[j, slack])


@part
def remember(
    curvature: Curvature, slot: int, points: Points, accepted: Mask, first: Mask, jammers: int
) -> Lanes:
    """Move to the trial, whose gradient is in `work`, and note the step. Returns step . change.

    That is 0 where the lane has made no step, or the loss curved downward along it.
    """
    x, gradient, _, trial, _, new_gradient = points
    step, change = curvature.steps[slot], curvature.changes[slot]
    product, moved = zero(x).real, accepted & ~first
    for j in range(jammers):
        for i in range(x.shape[1]):
            step[j, i] = where(moved, trial[j, i] - x[j, i], 0.0)
            x[j, i] = where(accepted, trial[j, i], x[j, i])
            change[j, i] = where(moved, new_gradient[j, i] - gradient[j, i], 0.0)
            gradient[j, i] = where(accepted, new_gradient[j, i], gradient[j, i])
        product += inner(step[j], change[j]).real
    # The ring outlives a lane's problem, and a blank's weight of 0 would not stop a NaN.
    finite = product * 0.0 < 1.0
    for j in range(jammers if any_lane(~finite) else 0):
        for i in range(x.shape[1]):
            step[j, i] = where(finite, step[j, i], 0.0)
            change[j, i] = where(finite, change[j, i], 0.0)
    useful = finite & (product > TINY)
    curvature.inverses[slot] = where(useful, 1.0 / product, 0.0)
    return where(useful, product, 0.0)


@part
def squared_length(space: View, curvature: Curvature, vector: View, jammers: int) -> Lanes:
    """vector . (preconditioned vector)."""
    antennas, slack = curvature.metric.shape[1], vector.shape[1] - 1
    column, value = take_like(space, curvature.metric[0, 0]), zero(vector).real
    for j in range(jammers):
        for first in range(0, slack, antennas):
            for a in range(antennas):
                column[a] = vector[j, first + a]
            solve_lower(curvature.metric[j], column)
            value += inner(column, column).real
        value += abs2(vector[j, slack]) * curvature.slack_metric[j]
    return value


@part
def _add_then_inner(result: View, x: View, scale: Lanes, y: View, z: View, jammers: int) -> Lanes:
    """result = x + scale * y. Returns z . result, which saves a second pass through memory."""
    value = zero(x).real
    for j in range(jammers):
        partial = zero(x).real
        for i in range(x.shape[1]):
            entry = x[j, i] + y[j, i] * scale
            result[j, i] = entry
            partial += (z[j, i].conjugate() * entry).real
        value += partial
    return value


@part
def ascent_direction(
    space: View, curvature: Curvature, newest: int, points: Points, scale: Lanes, jammers: int
) -> Lanes:
    """Set `work` to (estimate of the inverse Hessian) gradient. Returns its product with that."""
    _, _, steps, changes, inverses, shares = curvature
    gradient, result, memory = points.gradient, points.work, steps.shape[0]
    share, source, pending = zero(steps).real, gradient, gradient
    for age in range(memory):
        i = (newest + memory - age) % memory
        product = _add_then_inner(result, source, 0.0 - share, pending, steps[i], jammers)
        shares[i] = share = where(inverses[i] > 0.0, product * inverses[i], 0.0)
        source, pending = result, changes[i]
    _add_then_inner(result, result, 0.0 - share, pending, result, jammers)
    precondition(space, curvature, result, scale, jammers)
    share, pending = zero(steps).real, result
    for later in range(1, memory + 1):
        i = (newest + later) % memory
        product = _add_then_inner(result, result, share, pending, changes[i], jammers)
        share, pending = where(inverses[i] > 0.0, shares[i] - product * inverses[i], 0.0), steps[i]
    return _add_then_inner(result, result, share, pending, gradient, jammers)
