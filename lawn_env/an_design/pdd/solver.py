"""The closed-form AN PDD: its outer loop, its metric, and the block for the PSD copy U.

The constants here define the reward of LAWNSecure-v0. docs/an-design.md states the algorithm.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.an_design import common
from lawn_env.an_design.common import export, leakage_metric, outer_products
from lawn_env.an_design.gram import Listening, least_margin, listen, make_receiver
from lawn_env.an_design.pdd.covariances import System, make_system, update_covariances
from lawn_env.an_design.pdd.filters import (
    add_mismatch,
    follow_feasible_point,
    refresh_coupling,
    start_duals,
    update_filter_duals,
    update_filters,
    update_sinrs,
)
from lawn_env.an_design.pdd.projection import congruence, project
from lawn_env.an_design.pdd.state import Filters, Jammers, make_filters, make_jammers
from lawn_env.an_design.sides import Side, gather_sides
from lawn_env.compiled.compilation import Given, entry, kernel
from lawn_env.compiled.lanes import WIDTH, maximum, spread, sqrt
from lawn_env.compiled.linalg import cholesky, inner, invert_factor
from lawn_env.compiled.views import Size, View, clear, copy, take
from lawn_env.compiled.work_queue import Queue, claim
from lawn_env.rates.designs import CONVERGED, ITERATION_LIMIT, OPTIMAL, Designs
from lawn_env.snapshot import Channels, Powers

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


class Solver(NamedTuple):
    """Everything that one design works on."""

    cpu: Listening
    eve: Listening
    sides: tuple[Filters, Filters]
    jammers: Jammers
    system: System
    best: View  # (G, Na, Na) lanes: the best feasible point of this start
    change: View  # (G, Na, Na) lanes, work space
    shares: View  # (K,): lambda
    recent_bests: View  # (MOST_PATIENCE,), a ring


@kernel
def _add(result: View, first: View, scale: float, second: View) -> None:
    """result = first + scale * second, on (Na, Na)."""
    for a in range(result.shape[0]):
        for b in range(result.shape[1]):
            result[a, b] = first[a, b] + second[a, b] * scale


@kernel
def _update_metric(jammers: Jammers, sides: tuple[Filters, Filters], rho: float) -> None:
    """Set N and w from the current filters, and rescale the dual so that Z stays as it is."""
    cpu, eve = sides
    uavs, groups, antennas = cpu.gains0.shape
    factor, columns, work = jammers.work[0], jammers.work[1], jammers.work[2]
    for g in range(groups):
        metric, dual, basis = jammers.metric[g], jammers.dual[g], jammers.bases[0, g]
        for a in range(antennas):
            for b in range(antennas):
                columns[a, b] = metric[b, a]
        congruence(dual, columns, dual, work)
        reach = spread(METRIC_FLOOR)
        for k in range(uavs):
            reach += inner(eve.gains0[k, g], eve.gains0[k, g]).real / (uavs * eve.t0[k])
        leakage_metric(metric, cpu.gains0, cpu.t0, g, 1.0 / (uavs * reach))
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
        copy(jammers.bases[1, g], basis)
        jammers.weight[g] = weight


@kernel
def _restart(jammers: Jammers, start: View) -> None:
    """Put V and U at `start`, with Z = 0."""
    copy(jammers.v, start)
    copy(jammers.u_last, start)
    clear(jammers.feasible)
    clear(jammers.dual)
    clear(jammers.metric)
    clear(jammers.bases)
    clear(jammers.weight)
    for g in range(start.shape[0]):
        for a in range(start.shape[1]):
            jammers.metric[g, a, a] = jammers.bases[0, g, a, a] = 1.0
        work = jammers.work
        copy(work[0], start[g])
        project(jammers.factors[g], work[0], jammers.metric[g], jammers.bases[0, g], work[1])
    outer_products(jammers.u, jammers.factors)


@kernel
def _move_feasible_point(jammers: Jammers, change: View) -> None:
    """F = U / max(1, Tr U), with its factors. `change` gets how far F moved."""
    groups, antennas, _ = change.shape
    for g in range(groups):
        power = spread(0.0)
        for a in range(antennas):
            power += jammers.u[g, a, a].real
        shrink = 1.0 / maximum(power, 1.0)
        for a in range(antennas):
            for b in range(antennas):
                value = jammers.u[g, a, b] * shrink
                change[g, a, b] = value - jammers.feasible[g, a, b]
                jammers.feasible[g, a, b] = value
                jammers.factors[g, a, b] *= sqrt(shrink)


@kernel
def _update_copies(jammers: Jammers) -> None:
    """The U block from the over-relaxed V, and then the dual Z."""
    target, work = jammers.work[0], jammers.work[1]
    groups = jammers.v.shape[0]
    for g in range(groups):
        _add(jammers.dual[g], jammers.dual[g], OVER_RELAXATION, jammers.v[g])
        _add(jammers.dual[g], jammers.dual[g], 1.0 - OVER_RELAXATION, jammers.u[g])
        copy(target, jammers.dual[g])
        project(jammers.factors[g], target, jammers.metric[g], jammers.bases[0, g], work)
    outer_products(jammers.u, jammers.factors)
    for g in range(groups):
        _add(jammers.dual[g], jammers.dual[g], -1.0, jammers.u[g])


@kernel
def _extrapolate(jammers: Jammers) -> None:
    """Carry U on along its last move, and V with it."""
    target, work = jammers.work[0], jammers.work[1]
    groups = jammers.v.shape[0]
    for g in range(groups):
        _add(target, jammers.u[g], -1.0, jammers.u_last[g])
        _add(target, jammers.u[g], MOMENTUM, target)
        project(jammers.factors[g], target, jammers.metric[g], jammers.bases[1, g], work)
        _add(jammers.v[g], jammers.v[g], -1.0, jammers.u[g])
    copy(jammers.u_last, jammers.u)
    outer_products(jammers.u, jammers.factors)
    for g in range(groups):
        _add(jammers.v[g], jammers.v[g], 1.0, jammers.u[g])


@kernel
def _sweep(solver: Solver, rho: float) -> float:
    """One pass over the blocks q, V, U and t and their duals. Returns the size of the residual."""
    jammers, sides, mismatch = solver.jammers, solver.sides, solver.change
    groups, count = jammers.v.shape[0], sides[0].coupling.shape[0]
    for g in range(groups):
        _add(mismatch[g], jammers.v[g], -1.0, jammers.feasible[g])
    for s in range(2):
        update_filters(sides[s], rho)
        for g in range(groups):
            last = min(count, (g + 1) * WIDTH)
            add_mismatch(sides[s], g * WIDTH, last, mismatch[g], jammers.work[0, 0])
    for g in range(groups):
        update_covariances(jammers, sides, solver.system, g)
        _add(mismatch[g], jammers.v[g], -1.0, jammers.feasible[g])
    _update_copies(jammers)
    update_sinrs(sides, rho, solver.shares)
    return update_filter_duals(sides[0], mismatch) + update_filter_duals(sides[1], mismatch)


@kernel
def _has_settled(recent_bests: View, age: int, score: float, best: float, bound: float) -> bool:
    patience = int(min(MOST_PATIENCE, LEAST_PATIENCE + PATIENCE_PER_BIT * (bound - best)))
    settled = age >= patience and best - recent_bests[(age - patience) % MOST_PATIENCE] < LEAST_GAIN
    recent_bests[age % MOST_PATIENCE] = best
    return settled and score > best - SETTLED_WITHIN


@kernel
def _run(solver: Solver, bound: float, max_sweeps: int) -> tuple[float, int, int]:
    """Improve `solver.best` by the PDD. Returns its score, the status and the sweeps."""
    cpu, eve, sides, jammers = solver.cpu, solver.eve, solver.sides, solver.jammers
    rho, age, sweeps, best, last_score = 1.0, 0, 0, -math.inf, -math.inf
    while True:
        if age == 0:
            _restart(jammers, solver.best)
        _move_feasible_point(jammers, solver.change)
        cpu_rows, eve_rows = listen(cpu, jammers.factors), listen(eve, jammers.factors)
        score = least_margin(cpu.t, eve.t)
        if score > best:
            best = score
            copy(solver.best, jammers.feasible)
        if best >= bound - common.BOUND_TOLERANCE:
            return best, OPTIMAL, sweeps
        if _has_settled(solver.recent_bests, age, score, best, bound):
            return best, CONVERGED, sweeps
        if sweeps == max_sweeps:
            return best, ITERATION_LIMIT, sweeps

        if age == 0:
            start_duals(sides)
        else:
            follow_feasible_point(sides[0], solver.change)
            follow_feasible_point(sides[1], solver.change)
        if age % METRIC_PERIOD == 0:
            _update_metric(jammers, sides, rho)
        refresh_coupling(sides[0].coupling, cpu, cpu_rows)
        refresh_coupling(sides[1].coupling, eve, eve_rows)
        residual = _sweep(solver, rho)
        sweeps, age = sweeps + 1, age + 1
        if not residual <= RESIDUAL_GUARD:
            rho, age, score = 0.5 * rho, 0, -math.inf
        elif score >= last_score - MOMENTUM_SETBACK:
            _extrapolate(jammers)
        else:
            copy(jammers.u_last, jammers.u)
        last_score = score


@kernel
def _make_solver(scratch: View, cpu_side: Side, eve_side: Side, sizes: tuple[Size, Size]) -> Solver:
    antennas, squared = sizes
    rank = eve_side.jammers.shape[1]
    cpu = make_receiver(scratch, cpu_side, antennas, rank)
    eve = make_receiver(scratch, eve_side, antennas, rank)
    uavs, groups, _ = cpu.gains.shape
    squares = take(scratch, spread(0j), (2, groups, antennas, antennas))
    return Solver(
        cpu,
        eve,
        (make_filters(scratch, cpu, antennas), make_filters(scratch, eve, antennas)),
        make_jammers(scratch, groups, antennas),
        make_system(scratch, uavs, squared),
        squares[0],
        squares[1],
        take(scratch, 0.0, (uavs,)),
        take(scratch, 0.0, (MOST_PATIENCE,)),
    )


@entry
def design_rows(
    queue: Queue,
    scratch: NDArray[np.float64],
    channels: Given[Channels],
    frames: Given[NDArray[np.int64]],
    powers: Given[Powers],
    modes: Given[NDArray[np.int8]],
    upper_bound: Given[NDArray[np.float64]],
    sizes: tuple[Size, Size],
    max_sweeps: int,
    designs: Designs,
) -> None:
    """Design the AN of each queued row. `sizes` holds Na and its square."""
    while True:
        row = claim(queue)
        if row < 0:
            return
        scratch[0], bound = 0, upper_bound[row]
        common.begin(designs, row)
        cpu_side, eve_side = gather_sides(scratch, channels, frames[row], powers, modes[row])
        if eve_side.jammers.shape[0] == 0 or bound == 0.0:
            continue
        solver = _make_solver(scratch, cpu_side, eve_side, sizes)
        best, beams = common.listen_to_silence(scratch, solver.cpu, solver.eve, sizes[0])
        for attempt in range(common.MAX_STARTS):
            common.starting_beams(beams, solver.change[0], solver.cpu, solver.eve, attempt)
            outer_products(solver.best, beams)
            outcome = _run(solver, bound, max_sweeps)
            if outcome[0] > best:
                export(designs.covariances[row], solver.best, modes[row], powers.an_w)
            best, finished = common.note_run(designs, row, attempt, outcome, best, bound)
            if finished:
                break
