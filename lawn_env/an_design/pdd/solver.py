"""The closed-form AN PDD: its outer loop, its metric, and the block for the PSD copy U.

The constants here define the reward of LAWNSecure-v0. docs/an-design.md states the algorithm.
"""

import math

from lawn_env.an_design import common
from lawn_env.an_design.common import leakage_metric, outer_products
from lawn_env.an_design.listening import listen
from lawn_env.an_design.pdd.covariances import System, make_system, update_covariances
from lawn_env.an_design.pdd.filters import (
    follow_feasible_point,
    start_duals,
    update_filter_duals,
    update_filters,
    update_sinrs,
)
from lawn_env.an_design.pdd.projection import congruence, project
from lawn_env.an_design.pdd.residuals import add_mismatch, take_in_gains, take_in_rows
from lawn_env.an_design.pdd.state import Filters, Jammers, make_filters, make_jammers
from lawn_env.an_design.sides import EVE, Sides, place
from lawn_env.compiled.compilation import part
from lawn_env.compiled.lanes import maximum, narrow, sqrt
from lawn_env.compiled.linalg import cholesky, inner, invert_factor
from lawn_env.compiled.views import Size, View, clear, copy, take
from lawn_env.rates.designs import CONVERGED, ITERATION_LIMIT, OPTIMAL

MAX_SWEEPS = 400  # For each start.
METRIC_PERIOD = 10
METRIC_FLOOR = 0.03
OVER_RELAXATION = 1.6
MOMENTUM = 0.5
RESIDUAL_GUARD = 1.0
# The rest are in bit/s/Hz, or in sweeps.
MOMENTUM_SETBACK = 1e-4
LEAST_GAIN = 0.001
SETTLED_WITHIN = 0.01
# The score rests at saddle points too, so the wait is longer when much may be left to gain.
LEAST_PATIENCE, MOST_PATIENCE, PATIENCE_PER_BIT = 12, 64, 150.0


@part
def _add(result: View, first: View, scale: float, second: View) -> None:
    """result = first + scale * second, on (Na, Na)."""
    for a in range(result.shape[0]):
        for b in range(result.shape[1]):
            result[a, b] = first[a, b] + second[a, b] * scale


@part
def _update_metric(jammers: Jammers, sides: Sides, rho: float) -> None:
    """Set N and w from the current filters, and rescale the dual so that Z stays as it is."""
    count, uavs, groups, antennas = sides.gains.shape
    factor, columns, work = jammers.work[0], jammers.work[1], jammers.work[2]
    for g in range(groups):
        metric, dual, basis = jammers.metric[g], jammers.dual[g], jammers.basis[g]
        for a in range(antennas):
            for b in range(antennas):
                columns[a, b] = metric[b, a]
        congruence(dual, columns, dual, work)
        reach = narrow(METRIC_FLOOR)
        for s in range(EVE, count):
            for k in range(uavs):
                gains = sides.gains[s, k, g]
                reach += inner(gains, gains).real / ((count - EVE) * uavs * sides.t[s, k])
        leakage_metric(metric, sides, g, 1.0 / (uavs * reach))
        copy(factor, metric)
        cholesky(factor, 1.0)
        invert_factor(factor, columns)
        weight = 2.0 * reach / rho
        rescale = sqrt(jammers.weight[g] / weight)
        for a in range(antennas):
            for b in range(antennas):
                basis[a, b] = columns[b, a].conjugate()
                factor[a, b] = inner(columns[b], columns[a]) * rescale
        congruence(dual, factor, dual, work)
        jammers.weight[g] = weight


@part
def _restart(jammers: Jammers, start: View) -> None:
    """Put V and U at `start`, with Z = 0."""
    copy(jammers.v, start)
    copy(jammers.u_last, start)
    clear(jammers.feasible)
    clear(jammers.dual)
    clear(jammers.metric)
    clear(jammers.basis)
    clear(jammers.weight)
    for g in range(start.shape[0]):
        for a in range(start.shape[1]):
            jammers.metric[g, a, a] = jammers.basis[g, a, a] = 1.0
        project(jammers.factors[g], start[g], jammers.metric[g], jammers.basis[g], jammers.work)
    outer_products(jammers.u, jammers.factors)


@part
def _move_feasible_point(jammers: Jammers) -> None:
    """F = U / max(1, Tr U), with its factors. `change` gets how far F moved."""
    change = jammers.change
    groups, antennas, _ = change.shape
    for g in range(groups):
        power = narrow(0.0)
        for a in range(antennas):
            power += jammers.u[g, a, a].real
        shrink = 1.0 / maximum(power, 1.0)
        root = sqrt(shrink)
        for a in range(antennas):
            for b in range(antennas):
                value = jammers.u[g, a, b] * shrink
                change[g, a, b] = value - jammers.feasible[g, a, b]
                jammers.feasible[g, a, b] = value
                jammers.factors[g, a, b] *= root


@part
def _update_copies(jammers: Jammers) -> None:
    """The U block from the over-relaxed V, and then the dual Z."""
    groups, n, _ = jammers.v.shape
    for g in range(groups):
        for a in range(n):
            for b in range(n):
                value = jammers.dual[g, a, b] + jammers.v[g, a, b] * OVER_RELAXATION
                jammers.dual[g, a, b] = value - jammers.u[g, a, b] * (OVER_RELAXATION - 1.0)
        project(
            jammers.factors[g],
            jammers.dual[g],
            jammers.metric[g],
            jammers.basis[g],
            jammers.work,
        )
    outer_products(jammers.u, jammers.factors)
    for g in range(groups):
        _add(jammers.dual[g], jammers.dual[g], -1.0, jammers.u[g])


@part
def _extrapolate(jammers: Jammers) -> None:
    """Carry U on along its last move, and V with it."""
    (groups, n, _), target = jammers.v.shape, jammers.work[0]
    for g in range(groups):
        for a in range(n):
            for b in range(n):
                u = jammers.u[g, a, b]
                target[a, b] = u + (u - jammers.u_last[g, a, b]) * MOMENTUM
                jammers.u_last[g, a, b] = u
                jammers.v[g, a, b] -= u
        project(jammers.factors[g], target, jammers.metric[g], jammers.basis[g], jammers.work)
    outer_products(jammers.u, jammers.factors)
    for g in range(groups):
        _add(jammers.v[g], jammers.v[g], 1.0, jammers.u[g])


@part
def _sweep(
    jammers: Jammers, filters: Filters, sides: Sides, system: System, shares: View, rho: float
) -> float:
    """One pass over the blocks q, V, U and t and their duals. Returns the size of the residual."""
    mismatch, groups = jammers.change, jammers.v.shape[0]
    take_in_rows(filters, sides)
    update_filters(filters, rho)
    for g in range(groups):
        _add(mismatch[g], jammers.v[g], -1.0, jammers.feasible[g])
    for j in range(filters.alpha.shape[1]):
        add_mismatch(filters, j, mismatch[place(j)[0]])
    for g in range(groups):
        update_covariances(jammers, filters, sides, system, g)
    _update_copies(jammers)
    update_sinrs(filters, sides.t, rho, shares)
    return update_filter_duals(filters, sides)


@part
def _has_settled(recent_bests: View, age: int, score: float, best: float, bound: float) -> bool:
    patience = int(min(MOST_PATIENCE, LEAST_PATIENCE + PATIENCE_PER_BIT * (bound - best)))
    settled = age >= patience and best - recent_bests[(age - patience) % MOST_PATIENCE] < LEAST_GAIN
    recent_bests[age % MOST_PATIENCE] = best
    return settled and score > best - SETTLED_WITHIN


@part
def _run(
    scratch: View, sides: Sides, antennas: Size, beams: View, bound: float, limit: int, found: View
) -> tuple[float, int, int]:
    """Run the PDD from `beams`. Returns the score of `found`, the status and the sweeps."""
    count, uavs, groups, _ = sides.gains.shape
    filters, jammers = (
        make_filters(scratch, sides, antennas),
        make_jammers(scratch, groups, antennas),
    )
    system = make_system(scratch, sides, antennas)
    shares, recent_bests = (
        take(scratch, 0.0, (2, count, uavs)),
        take(scratch, 0.0, (MOST_PATIENCE,)),
    )
    outer_products(found, beams)
    rho, age, sweeps, best, last_score = 1.0, 0, 0, -math.inf, -math.inf
    while True:
        if age == 0:
            _restart(jammers, found)
        _move_feasible_point(jammers)
        score = listen(scratch, sides, jammers.factors)
        if score > best:
            best = score
            copy(found, jammers.feasible)
        if best >= bound - common.BOUND_TOLERANCE:
            return best, OPTIMAL, sweeps
        if _has_settled(recent_bests, age, score, best, bound):
            return best, CONVERGED, sweeps
        if sweeps == limit:
            return best, ITERATION_LIMIT, sweeps

        take_in_gains(filters, sides)
        if age == 0:
            start_duals(filters, uavs, count - EVE)
        else:
            follow_feasible_point(filters, jammers.change)
        if age % METRIC_PERIOD == 0:
            _update_metric(jammers, sides, rho)
        residual = _sweep(jammers, filters, sides, system, shares, rho)
        sweeps, age = sweeps + 1, age + 1
        if not residual <= RESIDUAL_GUARD:
            rho, age, score = 0.5 * rho, 0, -math.inf
        elif score >= last_score - MOMENTUM_SETBACK:
            _extrapolate(jammers)
        else:
            copy(jammers.u_last, jammers.u)
        last_score = score


design_rows = common.row_designer(_run)
