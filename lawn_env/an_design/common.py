"""What the compiled AN solvers share: the start, the statuses and the way out."""

import math

import numpy as np
from numpy.typing import NDArray

from lawn_env.an_design.gram import Listening, least_margin, listen
from lawn_env.compiled.compilation import inlined, kernel
from lawn_env.compiled.lanes import WIDTH, Lanes, spread, sqrt
from lawn_env.compiled.linalg import TINY, cholesky, inner, solve_lower, solve_upper
from lawn_env.compiled.views import Size, View, clear, take
from lawn_env.rates.designs import CONVERGED, OPTIMAL, Designs

BOUND_TOLERANCE = 0.002  # bit/s/Hz
# The problem is not convex. A run that converges this far below the bound may have found a poor
# local optimum, so the solver tries again from the next start.
SUSPICIOUS_GAP = 0.3  # bit/s/Hz
MAX_STARTS = 4
_GOLDEN_ANGLE = math.pi * (3.0 - math.sqrt(5.0))


@kernel
def begin(designs: Designs, row: int) -> None:
    """Answer with no AN, which is optimal when there is no jammer or no secrecy to be had."""
    designs.covariances[row].fill(0)
    designs.status[row], designs.iterations[row] = OPTIMAL, 0


@kernel
def listen_to_silence(
    scratch: View, cpu: Listening, eve: Listening, antennas: Size
) -> tuple[float, View]:
    """The score with no AN, and room for the starting beams."""
    uavs, groups, _ = cpu.gains.shape
    beams = take(scratch, spread(0j), (groups, uavs, antennas))
    clear(beams)
    listen(cpu, beams)
    listen(eve, beams)
    return least_margin(cpu.t, eve.t), beams


@kernel
def note_run(
    designs: Designs,
    row: int,
    attempt: int,
    outcome: tuple[float, int, int],
    best: float,
    bound: float,
) -> tuple[float, bool]:
    """Book a run's (score, status, iterations). Returns the best score, and whether to stop."""
    score, status, iterations = outcome
    designs.iterations[row] += iterations
    if score > best or attempt == 0:
        best = max(best, score)
        designs.status[row] = OPTIMAL if best >= bound - BOUND_TOLERANCE else status
    return best, status != CONVERGED or bound - best < SUSPICIOUS_GAP


@kernel
def leakage_metric(metric: View, gains: View, t: View, group: int, scale: Lanes) -> None:
    """Set metric = I + scale A A^H, where A has the columns gains_k / sqrt(t_k)."""
    antennas = metric.shape[0]
    for a in range(antennas):
        for b in range(antennas):
            value = spread(0j)
            for k in range(t.shape[0]):
                value += gains[k, group, a] * gains[k, group, b].conjugate() * (1.0 / t[k])
            metric[a, b] = value * scale
        metric[a, a] += 1.0


@inlined
def scattered_beam(attempt: int, jammer: int, k: int, antenna: int) -> complex:
    """One entry of a jammer's beam k, in the fixed sequence of starts."""
    phase = _GOLDEN_ANGLE * (attempt * (jammer + 1) + k * (attempt + 1)) * antenna
    return (1.0 if k == 0 else 0.2) * complex(math.cos(phase), math.sin(phase))


@kernel
def starting_beams(beams: View, work: View, cpu: Listening, eve: Listening, attempt: int) -> None:
    """Fill `beams` (G, K, Na), with a total power of 1 at each jammer that has any.

    The first attempt needs both sides to have listened to no AN. It aims a beam at each of Eve's
    filters and steers it off the APs'. Later attempts use a fixed sequence of scattered beams.
    """
    groups, uavs, antennas = beams.shape
    for g in range(groups):
        leakage_metric(work, cpu.gains, cpu.t, g, spread(1.0))
        cholesky(work, 1.0)
        power = spread(TINY)
        for k in range(uavs):
            beam = beams[g, k]
            if attempt == 0:
                for a in range(antennas):
                    beam[a] = eve.gains[k, g, a] * (1.0 / sqrt(eve.t[k]))
                solve_lower(work, beam)
                solve_upper(work, beam)
            else:
                for lane in range(WIDTH):
                    for a in range(antennas):
                        beam[a, lane] = scattered_beam(attempt, g * WIDTH + lane, k, a)
            power += inner(beam, beam).real
        scale = 1.0 / sqrt(power)
        for k in range(uavs):
            for a in range(antennas):
                beams[g, k, a] *= scale


@kernel
def outer_products(matrices: View, factors: View) -> None:
    """Set each of `matrices` (G, Na, Na) to the sum of l l^H over its factors (G, rank, Na)."""
    groups, rank, antennas = factors.shape
    for g in range(groups):
        for a in range(antennas):
            for b in range(a + 1):
                value = spread(0j)
                for c in range(rank):
                    value += factors[g, c, a] * factors[g, c, b].conjugate()
                matrices[g, a, b] = value
                matrices[g, b, a] = value.conjugate()
            matrices[g, a, a] = matrices[g, a, a].real


@kernel
def export(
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
            for a in range(antennas):
                for b in range(antennas):
                    value = in_lanes[jammer // WIDTH, a, b, jammer % WIDTH]
                    covariances[m, a, b] = value * budgets_w[m]
            jammer += 1
