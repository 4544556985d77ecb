"""One receiver's MMSE quantities from Gram matrices, shared by both AN solvers.

Jammer j sits in lane j % WIDTH of group j // WIDTH; spare lanes hold zero channels. The AN comes
as factors, V_j = sum_c l_jc l_jc^H, so the work grows with its rank and not with the number of
receiving antennas. With B_k the covariance of all but UAV k's own signal, `listen` finds

    t_k = 1 + h_k^H B_k^-1 h_k (one plus the SINR)  and  H_j^H B_k^-1 h_k (the filter's gains).

The gradient of ln t_k in V_j is minus the outer product of those gains, over t_k.
"""

import math
from typing import NamedTuple

from lawn_env.an_design.sides import Side
from lawn_env.compiled.compilation import inlined, kernel
from lawn_env.compiled.lanes import WIDTH, spread
from lawn_env.compiled.linalg import abs2, inner
from lawn_env.compiled.views import Size, View, accumulator, clear, copy, take
from lawn_env.rates.kernels import mmse_errors


class Gram(NamedTuple):
    """Inner products of one side's channels; G counts groups of jammers."""

    jammers: View  # (T, Na, G, Na) lanes: H_j^H H_m, with m along groups and lanes
    cross: View  # (K, G, Na) lanes: h_k^H H_m
    uavs: View  # (K, K): h^H h


class Listening(NamedTuple):
    """A side's Gram matrices, and what `listen` derives from them."""

    gram: Gram
    # Rows of P, where [H, h]^H Cov^-1 [H, h] = Gram - P^H P: first the AN's, then the UAVs'.
    removed: View  # (T rank + K, G, Na) lanes
    removed_from_uavs: View  # (T rank, K)
    column: View  # (Na,) work space
    uav_factor: View  # (2, K, K): Cholesky factor of I + h^H Sigma^-1 h, and its inverse's columns
    gains: View  # (K, G, Na) lanes
    t: View  # (K,)


@kernel
def make_receiver(scratch: View, side: Side, antennas: Size, rank: int) -> Listening:
    jammers, uavs = side.jammers.shape[0], side.uavs.shape[0]
    groups, lanes = (jammers + WIDTH - 1) // WIDTH, spread(0j)
    receiver = Listening(
        Gram(
            take(scratch, lanes, (jammers, antennas, groups, antennas)),
            take(scratch, lanes, (uavs, groups, antennas)),
            take(scratch, 0j, (uavs, uavs)),
        ),
        take(scratch, lanes, (jammers * rank + uavs, groups, antennas)),
        take(scratch, 0j, (jammers * rank, uavs)),
        take(scratch, 0j, (antennas,)),
        take(scratch, 0j, (2, uavs, uavs)),
        take(scratch, lanes, (uavs, groups, antennas)),
        take(scratch, 0.0, (uavs,)),
    )
    in_use = scratch[0]
    _fill_gram(receiver.gram, side, take(scratch, lanes, (groups, antennas, side.uavs.shape[1])))
    scratch[0] = in_use
    return receiver


@kernel
def _fill_gram(gram: Gram, side: Side, in_lanes: View) -> None:
    jammers, antennas, groups, _ = gram.jammers.shape
    uavs, size = side.uavs.shape
    clear(in_lanes)
    for j in range(jammers):
        for a in range(antennas):
            for i in range(size):
                in_lanes[j // WIDTH, a, i, j % WIDTH] = side.jammers[j, a, i]
    for g in range(groups):
        for a in range(antennas):
            for j in range(jammers):
                for b in range(antennas):
                    gram.jammers[j, b, g, a] = inner(side.jammers[j, b], in_lanes[g, a])
            for k in range(uavs):
                gram.cross[k, g, a] = inner(side.uavs[k], in_lanes[g, a])
    for k in range(uavs):
        for i in range(uavs):
            gram.uavs[k, i] = inner(side.uavs[k], side.uavs[i])


@inlined
def _overlap(vector: View, lane: int, column: View) -> complex:
    """vector^T column, in one lane."""
    value = 0j
    for a in range(column.shape[0]):
        value += vector[a, lane] * column[a]
    return value


@inlined
def _eliminate(receiver: Listening, rows: int, jammer: int, column: View) -> None:
    """Write row `rows` of P for one AN column of `jammer`: a step of a Cholesky factorisation."""
    gram, removed, from_uavs = receiver.gram, receiver.removed, receiver.removed_from_uavs
    uavs, groups, antennas = gram.cross.shape
    group, lane = jammer // WIDTH, jammer % WIDTH
    for k in range(uavs):
        from_uavs[rows, k] = _overlap(gram.cross[k, group], lane, column).conjugate()
    for g in range(groups):
        summed = accumulator(removed[rows, g])
        clear(summed)
        for b in range(antennas):
            for a in range(antennas):
                summed[a] += gram.jammers[jammer, b, g, a] * column[b].conjugate()
        for row in range(rows):
            weight = _overlap(removed[row, group], lane, column).conjugate()
            for a in range(antennas):
                summed[a] -= removed[row, g, a] * weight
            for k in range(uavs if g == 0 else 0):
                from_uavs[rows, k] -= from_uavs[row, k] * weight
        copy(removed[rows, g], summed)
    scale = 1.0 / math.sqrt(1.0 + max(_overlap(removed[rows, group], lane, column).real, 0.0))
    for g in range(groups):
        for a in range(antennas):
            removed[rows, g, a] *= scale
    for k in range(uavs):
        from_uavs[rows, k] *= scale


@kernel
def _remove_an(receiver: Listening, factors: View) -> int:
    """Add one row to P for each nonzero AN column. Returns their count."""
    column, rows = receiver.column, 0
    for j in range(receiver.gram.jammers.shape[0]):
        for c in range(factors.shape[1]):
            power = 0.0
            for a in range(column.shape[0]):
                column[a] = factors[j // WIDTH, c, a, j % WIDTH]
                power += abs2(column[a])
            if power > 0.0:
                _eliminate(receiver, rows, j, column)
                rows += 1
    return rows


@kernel
def _remove_uavs(receiver: Listening, rows: int) -> None:
    """Add the UAVs' rows to P, and read off t and the filters' gains."""
    gram, removed, from_uavs = receiver.gram, receiver.removed, receiver.removed_from_uavs
    factor, columns = receiver.uav_factor[0], receiver.uav_factor[1]
    uavs, groups, antennas = gram.cross.shape
    for k in range(uavs):
        for i in range(k + 1):
            entry = gram.uavs[k, i]
            for row in range(rows):
                entry -= from_uavs[row, k].conjugate() * from_uavs[row, i]
            factor[k, i] = entry
    mmse_errors(receiver.t, factor, columns)
    for k in range(uavs):
        receiver.t[k] = max(1.0, 1.0 / receiver.t[k])
    for g in range(groups):
        for a in range(antennas):
            for k in range(uavs):
                value = gram.cross[k, g, a]
                for row in range(rows):
                    value -= removed[row, g, a] * from_uavs[row, k].conjugate()
                for i in range(k):
                    value -= removed[rows + i, g, a] * factor[k, i]
                removed[rows + k, g, a] = value * factor[k, k].real
            for k in range(uavs):
                value = spread(0j)
                for i in range(k, uavs):
                    value += removed[rows + i, g, a].conjugate() * columns[k, i]
                receiver.gains[k, g, a] = value * receiver.t[k]


@kernel
def listen(receiver: Listening, factors: View) -> int:
    """Update `t` and `gains` for AN factors (G, rank, Na). Returns the number of rows of P."""
    rows = _remove_an(receiver, factors)
    _remove_uavs(receiver, rows)
    return rows + receiver.t.shape[0]


@kernel
def least_margin(cpu_t: View, eve_t: View) -> float:
    """The minimum secrecy rate in bit/s/Hz, before it is clipped at zero."""
    least = math.inf
    for k in range(cpu_t.shape[0]):
        least = min(least, cpu_t[k] / eve_t[k])
    return math.log2(least)
