"""Where each lane goes next: the leakage metric, the first beams, and the L-BFGS recursion."""

from typing import NamedTuple

from lawn_env.an_design.direct.solver import EVEN_SHARE, METRIC_FLOOR, STARTING_SLACK
from lawn_env.an_design.fast.objective import TINY, Heard, Margins, pool
from lawn_env.compiled.compilation import inlined, kernel
from lawn_env.compiled.lanes import Lanes, sqrt
from lawn_env.compiled.linalg import cholesky, inner, solve_lower, solve_upper
from lawn_env.compiled.lockstep import Mask, pooled, where, zero
from lawn_env.compiled.views import View, clear, take_like

MEMORY = 6
_HUGE = 1e30


class Curvature(NamedTuple):
    """The metric, and a ring with one entry for each round. A lane with no step leaves it blank."""

    metric: View  # (T, Na, Na): a Cholesky factor
    slack_metric: View  # (T,) real
    steps: View  # (MEMORY, T, size), always finite
    changes: View  # (MEMORY, T, size) of the gradient, always finite
    inverses: View  # (MEMORY,) real: 1 / (step . change), or 0 for a blank
    shares: View  # (MEMORY,) real, work space


@kernel
def real_inner(x: View, y: View, jammers: int) -> Lanes:
    value = zero(x).real
    for j in range(jammers):
        value += inner(x[j], y[j]).real
    return value


@kernel
def refresh_metric(
    curvature: Curvature, heard: Heard, margins: Margins, silent: Mask, jammers: int
) -> None:
    """Estimate each jammer's curvature: steep where AN leaks into the APs' filters.

    The `silent` lanes, which have listened to no AN, get the metric that steers the first beams.
    """
    groups, _, uavs, antennas = heard.at_aps.shape
    for j in range(jammers):
        metric, reach = curvature.metric[j], zero(heard.at_aps).real
        clear(metric)
        for g in range(groups):
            for k in range(uavs):
                weight = (margins.weights[g, k] + EVEN_SHARE / uavs) * margins.pulls[g]
                weight = where(silent, margins.shares[g], weight)
                leak = heard.at_aps[g, j, k]
                reach += inner(heard.at_eve[g, j, k], heard.at_eve[g, j, k]).real * weight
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


@kernel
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


@kernel
def toward_eve(heard: Heard, shares: View, jammers: int, beams: View) -> None:
    """A beam at each of Eve's filters, summed over the belief. Surplus beams share columns."""
    groups, _, uavs, antennas = heard.at_eve.shape
    rank = heard.factors.shape[1]
    for j in range(jammers):
        clear(beams[j])
        for g in range(groups):
            for k in range(uavs):
                for a in range(antennas):
                    beams[j, k % rank * antennas + a] += heard.at_eve[g, j, k, a] * shares[g]
        pool(beams[j], heard.span)


@kernel
def start_from(beams: View, lanes: Mask, jammers: int, x: View) -> None:
    """Set `x` to the beams at unit power, with some slack."""
    slack = x.shape[1] - 1
    for j in range(jammers):
        scale = 1.0 / sqrt(inner(beams[j], beams[j]).real + TINY)
        for i in range(slack):
            x[j, i] = where(lanes, beams[j, i] * scale, x[j, i])
        x[j, slack] = where(lanes, STARTING_SLACK, x[j, slack])


@kernel
def remember(
    curvature: Curvature,
    slot: int,
    points: tuple[View, View, View, View],
    moved: Mask,
    jammers: int,
) -> Lanes:
    """Note the step between two points, each given with its gradient. Returns step . change.

    That is 0 where the lane has not `moved`, or the loss curved downward.
    """
    x, gradient, trial, new_gradient = points
    step, change = curvature.steps[slot], curvature.changes[slot]
    product = zero(x).real
    for j in range(jammers):
        for i in range(x.shape[1]):
            step[j, i] = _finite(trial[j, i] - x[j, i], moved)
            change[j, i] = _finite(new_gradient[j, i] - gradient[j, i], moved)
        product += inner(step[j], change[j]).real
    useful = (product > TINY) & (product < _HUGE)
    curvature.inverses[slot] = where(useful, 1.0 / product, 0.0)
    return where(useful, product, 0.0)


@inlined
def _finite(value: Lanes, lanes: Mask) -> Lanes:
    """The ring outlives a lane's problem, and a blank's weight of 0 would not stop a NaN."""
    return where(lanes & (value.real * value.imag * 0.0 < 1.0), value, 0.0)


@kernel
def _add_scaled(x: View, scale: Lanes, y: View, jammers: int) -> None:
    for j in range(jammers):
        for i in range(x.shape[1]):
            x[j, i] += y[j, i] * scale


@kernel
def first_loop(curvature: Curvature, newest: int, direction: View, jammers: int) -> None:
    """The half of the recursion before the initial inverse Hessian."""
    for age in range(MEMORY):
        i = (newest + MEMORY - age) % MEMORY
        share = real_inner(curvature.steps[i], direction, jammers) * curvature.inverses[i]
        curvature.shares[i] = share
        _add_scaled(direction, 0.0 - share, curvature.changes[i], jammers)


@kernel
def second_loop(curvature: Curvature, newest: int, direction: View, jammers: int) -> None:
    """The half of the recursion after the initial inverse Hessian."""
    for later in range(1, MEMORY + 1):
        i = (newest + later) % MEMORY
        share = real_inner(curvature.changes[i], direction, jammers) * curvature.inverses[i]
        _add_scaled(direction, curvature.shares[i] - share, curvature.steps[i], jammers)
