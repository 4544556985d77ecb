"""What each side's MMSE receiver makes of an AN, for `pdd` and `direct`.

The AN comes as factors (G, rank, Na), with V_j = sum_c l_jc l_jc^H. With B_k the covariance of all
but UAV k's own signal, or of the noise and the AN alone at a side that cancels, `listen` finds

    t_k = 1 + h_k^H B_k^-1 h_k (one plus the SINR)  and  H_j^H B_k^-1 h_k (the filter's gains).

The gradient of ln t_k in V_j is minus the outer product of those gains, over t_k. The work grows
with a side's antennas or with the AN's columns, whichever are fewer.
"""

import math

from lawn_env.an_design.sides import (
    APS,
    EVE,
    Sides,
    add_scaled,
    add_uavs_products,
    cancels,
    has_few_antennas,
)
from lawn_env.compiled.compilation import inlined, part
from lawn_env.compiled.lanes import NARROW, narrow, total
from lawn_env.compiled.linalg import cholesky, dot, inner, scaled
from lawn_env.compiled.views import View, accumulator, clear, copy, take
from lawn_env.rates.kernels import mmse_errors


@part
def _noise_factor(scratch: View, channels: View, size: int, factors: View) -> View:
    """The Cholesky factor of the covariance of noise and AN at the first `size` antennas."""
    groups, rank, _ = factors.shape
    heard, noise = take(scratch, narrow(0j), (size, groups * rank)), take(scratch, 0j, (size, size))
    for i in range(size):
        for g in range(groups):
            for c in range(rank):
                heard[i, g * rank + c] = dot(channels[i, g], factors[g, c])
        for other in range(i + 1):
            noise[i, other] = total(inner(heard[other], heard[i]))
        noise[i, i] += 1.0
    cholesky(noise, 1.0)
    return noise


@part
def _whiten_antennas(scratch: View, sides: Sides, s: int, factors: View) -> None:
    """Make a row for each antenna: its channels, whitened against the noise and the AN."""
    channels, size = sides.antennas.jammers[s], int(sides.antennas.counts[s])
    vectors, heard = sides.rows.jammers[s], sides.rows.uavs[s]
    noise = _noise_factor(scratch, channels, size, factors)
    for i in range(size):
        for g in range(factors.shape[0]):
            summed = accumulator(vectors[i, g])
            copy(summed, channels[i, g])
            for row in range(i):
                add_scaled(summed, vectors[row, g], -noise[i, row])
            for a in range(summed.shape[0]):
                vectors[i, g, a] = summed[a] * noise[i, i].real
        for k in range(heard.shape[1]):
            value = sides.antennas.uavs[s, i, k]
            for row in range(i):
                value -= heard[row, k] * noise[i, row]
            heard[i, k] = scaled(value, noise[i, i].real)
        sides.rows.weights[s, i] = 1.0
    sides.rows.counts[s] = size


@inlined
def _eliminate(
    sides: Sides, s: int, count: int, group: int, lane: int, column: View, overlaps: View
) -> None:
    """Make row `count` for the AN column in one lane: a step of a Cholesky factorisation.

    `overlaps` holds the conjugate of each row times the column, by the row's weight.
    """
    vectors, heard = sides.rows.jammers[s], sides.rows.uavs[s]
    gram = sides.jammers[s, group * NARROW + lane]
    for g in range(vectors.shape[1]):
        summed = accumulator(vectors[count, g])
        clear(summed)
        for b in range(column.shape[0]):
            add_scaled(summed, gram[b, g], column[b, lane].conjugate())
        for row in range(count):
            add_scaled(summed, vectors[row, g], overlaps[row, lane])
        copy(vectors[count, g], summed)
    overlaps[count] = dot(vectors[count, group], column).conjugate()
    sides.rows.weights[s, count] = weight = -1.0 / (1.0 + max(overlaps[count, lane].real, 0.0))
    overlaps[count] *= weight
    for k in range(heard.shape[1]):
        value = overlaps[vectors.shape[0] + k, lane]
        for row in range(count):
            value += heard[row, k] * overlaps[row, lane]
        heard[count, k] = value


@part
def _eliminate_an(scratch: View, sides: Sides, s: int, factors: View) -> None:
    """Make a row for each AN column that is not zero."""
    (groups, rank, _), (_, most, uavs) = factors.shape, sides.rows.uavs.shape
    # The last ones are the UAVs' products with the column, and the column's power.
    overlaps, count = take(scratch, narrow(0j), (most + uavs + 1,)), 0
    for g in range(groups):
        for c in range(rank):
            column = factors[g, c]
            overlaps[most + uavs] = power = inner(column, column).real
            if not total(power) > 0.0:
                continue
            for k in range(uavs):
                overlaps[most + k] = dot(sides.cross[s, k, g], column).conjugate()
            for row in range(count):
                overlap = dot(sides.rows.jammers[s, row, g], column).conjugate()
                overlaps[row] = overlap * sides.rows.weights[s, row]
            for lane in range(min(NARROW, sides.jammers.shape[1] - g * NARROW)):
                if overlaps[most + uavs, lane].real > 0.0:
                    _eliminate(sides, s, count, g, lane, column, overlaps)
                    count += 1
    sides.rows.counts[s] = count


@part
def _eliminate_uavs(scratch: View, sides: Sides, s: int) -> None:
    """Add a row for each UAV, unless the side cancels, and read off t and the filters' gains."""
    vectors, first, t = sides.rows.jammers[s], int(sides.rows.counts[s]), sides.t[s]
    _, uavs, groups, antennas = sides.gains.shape
    factor, columns = take(scratch, 0j, (uavs, uavs)), take(scratch, 0j, (uavs, uavs))
    for k in range(uavs):
        for g in range(groups):
            copy(vectors[first + k, g], sides.cross[s, k, g])
        for i in range(k + 1):
            factor[k, i] = sides.uavs[s, k, i]
    add_uavs_products(vectors, factor, sides.rows, s, first)
    if cancels(sides, s):
        for k in range(uavs):
            t[k] = 1.0 + max(0.0, factor[k, k].real)
            for g in range(groups):
                for a in range(antennas):
                    sides.gains[s, k, g, a] = vectors[first + k, g, a].conjugate()
        return
    mmse_errors(t, factor, columns)
    for k in range(uavs):
        t[k], sides.rows.weights[s, first + k] = max(1.0, 1.0 / t[k]), -1.0
    for g in range(groups):
        for k in range(uavs):
            vector = vectors[first + k, g]
            for i in range(k):
                add_scaled(vector, vectors[first + i, g], -factor[k, i])
            for a in range(antennas):
                vector[a] *= factor[k, k].real
        for k in range(uavs):
            summed = accumulator(sides.gains[s, k, g])
            clear(summed)
            for i in range(k, uavs):
                add_scaled(summed, vectors[first + i, g], columns[k, i].conjugate())
            for a in range(antennas):
                sides.gains[s, k, g, a] = summed[a].conjugate() * t[k]
    sides.rows.counts[s] = first + uavs


@part
def listen(scratch: View, sides: Sides, factors: View) -> float:
    """Update `rows`, `t` and `gains`. Returns the minimum secrecy rate, before its clip at zero."""
    in_use, least = scratch[0], math.inf
    for s in range(sides.t.shape[0]):
        if has_few_antennas(sides, s):
            _whiten_antennas(scratch, sides, s, factors)
        else:
            _eliminate_an(scratch, sides, s, factors)
        _eliminate_uavs(scratch, sides, s)
        scratch[0] = in_use
    for s in range(EVE, sides.t.shape[0]):
        for k in range(sides.t.shape[1]):
            least = min(least, sides.t[APS, k] / sides.t[s, k])
    return math.log2(least)
