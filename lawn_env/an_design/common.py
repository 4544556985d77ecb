"""What the compiled AN solvers share: the starts, and the loop over rows and starts."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lawn_env.an_design.listening import listen
from lawn_env.an_design.sides import APS, Sides, gather_sides, place, side_and_uav
from lawn_env.compiled.compilation import Given, entry, inlined, part
from lawn_env.compiled.lanes import NARROW, Lanes, narrow, sqrt
from lawn_env.compiled.linalg import TINY, cholesky, inner, scaled, solve_lower, solve_upper
from lawn_env.compiled.pipelines import PrivatePartsPipeline
from lawn_env.compiled.transfers import flat
from lawn_env.compiled.views import Size, View, clear, take
from lawn_env.compiled.work_queue import Queue, claim
from lawn_env.rates.designs import CONVERGED, OPTIMAL, Designs
from lawn_env.snapshot import Channels, Eves, Powers

BOUND_TOLERANCE = 0.002  # bit/s/Hz
# The problem is not convex. A run that converges this far below the bound may have found a poor
# local optimum, so the solver tries again from the next start.
SUSPICIOUS_GAP = 0.3  # bit/s/Hz
MAX_STARTS = 4
_GOLDEN_ANGLE = math.pi * (3.0 - math.sqrt(5.0))


@part
def leakage_metric(metric: View, sides: Sides, group: int, scale: Lanes) -> None:
    """Set metric = I + scale A A^H, where A has the columns gains_k / sqrt(t_k) of the APs."""
    antennas, gains, t = metric.shape[0], sides.gains[APS], sides.t[APS]
    for a in range(antennas):
        for b in range(antennas):
            value = narrow(0j)
            for k in range(t.shape[0]):
                value += gains[k, group, a] * gains[k, group, b].conjugate() * (1.0 / t[k])
            metric[a, b] = value * scale
        metric[a, a] += 1.0


@inlined
def scattered_beam(attempt: int, jammer: int, k: int, antenna: int) -> complex:
    """One entry of a jammer's beam k, in the fixed sequence of starts."""
    phase = _GOLDEN_ANGLE * (attempt * (jammer + 1) + k * (attempt + 1)) * antenna
    return (1.0 if k == 0 else 0.2) * complex(math.cos(phase), math.sin(phase))


@part
def _starting_beams(beams: View, work: View, sides: Sides, attempt: int) -> None:
    """Fill `beams` (G, L K, Na), with a total power of 1 at each jammer that has any.

    The first attempt needs all sides to have listened to no AN. It aims a beam at each filter of
    the L listeners, and steers it off the APs'. Later ones use a fixed sequence of scattered beams.
    """
    groups, pairs, antennas = beams.shape
    for g in range(groups):
        leakage_metric(work, sides, g, narrow(1.0))
        cholesky(work, 1.0)
        power = narrow(TINY)
        for pair in range(pairs):
            beam, (s, k) = beams[g, pair], side_and_uav(sides, pair)
            if attempt == 0:
                for a in range(antennas):
                    beam[a] = sides.gains[s, k, g, a] * (1.0 / sqrt(sides.t[s, k]))
                solve_lower(work, beam)
                solve_upper(work, beam)
            else:
                for lane in range(NARROW):
                    for a in range(antennas):
                        beam[a, lane] = scattered_beam(attempt, g * NARROW + lane, pair, a)
            power += inner(beam, beam).real
        scale = 1.0 / sqrt(power)
        for pair in range(pairs):
            for a in range(antennas):
                beams[g, pair, a] *= scale


@part
def outer_products(matrices: View, factors: View) -> None:
    """Set each of `matrices` (G, Na, Na) to the sum of l l^H over its factors (G, rank, Na)."""
    groups, rank, antennas = factors.shape
    for g in range(groups):
        for a in range(antennas):
            for b in range(a + 1):
                value = narrow(0j)
                for c in range(rank):
                    value += factors[g, c, a] * factors[g, c, b].conjugate()
                matrices[g, a, b] = value
                matrices[g, b, a] = value.conjugate()
            matrices[g, a, a] = matrices[g, a, a].real


@part
def _export(
    covariances: NDArray[np.complex128],
    in_lanes: View,
    modes: NDArray[np.int8],
    budgets_w: NDArray[np.float64],
) -> None:
    """Write the jammers' covariances into (M, Na, Na), in watts."""
    aps, antennas, _ = covariances.shape
    jammer = 0
    for m in range(aps):
        if not modes[m]:
            group, lane = place(jammer)
            for a in range(antennas):
                for b in range(antennas):
                    covariances[m, a, b] = scaled(in_lanes[group, a, b, lane], budgets_w[m])
            jammer += 1


def row_designer(run: Callable[..., tuple[float, int, int]]) -> Any:
    """The kernel that designs rows by `run(scratch, sides, Na, beams, bound, limit, best)`.

    That begins at the beams, leaves its best covariances in `best` (G, Na, Na), and returns their
    score, its status and its iterations.
    """

    def design_rows(
        queue: Queue,
        scratch: NDArray[np.float64],
        channels: Given[Channels],
        frames: Given[NDArray[np.int64]],
        listeners: int,
        cancels: bool,
        powers: Given[Powers],
        modes: Given[NDArray[np.int8]],
        upper_bound: Given[NDArray[np.float64]],
        antennas: Size,
        limit: int,
        designs: Designs,
    ) -> None:
        while True:
            row = claim(queue)
            if row < 0:
                return
            scratch[0], bound, jammers = 0, upper_bound[row], 0
            clear(flat(designs.covariances[row]))
            designs.status[row], designs.iterations[row] = OPTIMAL, 0
            for m in range(modes.shape[1]):
                jammers += modes[row, m] == 0
            if jammers == 0 or bound == 0.0:
                continue
            frame, own, eves = frames[row], modes[row], Eves(listeners, cancels)
            sides = gather_sides(scratch, channels, frame, eves, powers, own, jammers, antennas)
            _, uavs, groups, _ = sides.gains.shape
            beams = take(scratch, narrow(0j), (groups, listeners * uavs, antennas))
            found = take(scratch, narrow(0j), (groups, antennas, antennas))
            clear(found)
            best, in_use = listen(scratch, sides, found), scratch[0]  # No AN is the one to beat.
            for attempt in range(MAX_STARTS):
                scratch[0] = in_use
                _starting_beams(beams, found[0], sides, attempt)
                score, status, spent = run(scratch, sides, antennas, beams, bound, limit, found)
                designs.iterations[row] += spent
                if score > best:
                    _export(designs.covariances[row], found, own, powers.an_w)
                if score > best or attempt == 0:
                    best = max(best, score)
                    designs.status[row] = OPTIMAL if best >= bound - BOUND_TOLERANCE else status
                if status != CONVERGED or bound - best < SUSPICIOUS_GAP:
                    break

    design_rows.__module__ = run.__module__  # The cache must watch the solver's own sources.
    return entry(design_rows, PrivatePartsPipeline)
