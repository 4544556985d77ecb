"""The channels of the sides that listen, in noise units, laid out for `pdd` and `direct`.

The receiving APs are one side, and each listener is another. Jammer j sits in lane j % NARROW of
group j // NARROW, and spare lanes hold zero channels. S counts sides, T jammers and G groups.

A side's inner products of the jammers' channels H and the UAVs' channels h are kept as

    [H, h]^H Cov^-1 [H, h] = Gram + the sum of d p^H p over some rows p with real weights d.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import inlined, part
from lawn_env.compiled.lanes import NARROW, narrow
from lawn_env.compiled.linalg import scaled
from lawn_env.compiled.views import Size, View, accumulator, clear, copy, take
from lawn_env.snapshot import Channels, Eves, Powers

APS, EVE = range(2)  # The other listeners follow the first.
_LANE_BITS = NARROW.bit_length() - 1


class WeightedRows(NamedTuple):
    """Up to R weighted rows for each side."""

    jammers: View  # (S, R, G, Na) lanes
    uavs: View  # (S, R, K)
    weights: View  # (S, R)
    counts: View  # (S,)


class Sides(NamedTuple):
    antennas: WeightedRows  # The channels themselves: a row for each antenna, with a weight of 1.
    # Gram, which counts as zero for a side that `has_few_antennas`. Its `jammers` are never set.
    jammers: View  # (S, T, Na, G, Na) lanes: H_j^H H_m, with m along groups and lanes
    cross: View  # (S, K, G, Na) lanes: h_k^H H_m
    uavs: View  # (S, K, K): h^H h, the lower triangle
    # What `listen` has found for the latest AN.
    rows: WeightedRows
    gains: View  # (S, K, G, Na) lanes
    t: View  # (S, K)
    eves_cancel: bool


@inlined
def place(jammer: int) -> tuple[int, int]:
    """A jammer's group and lane."""
    return jammer >> _LANE_BITS, jammer & (NARROW - 1)


@inlined
def side_and_uav(sides: Sides, pair: int) -> tuple[int, int]:
    """Of a listener's pair with a UAV. The first K pairs are the first listener's."""
    uavs = sides.t.shape[1]
    if pair < uavs:  # Spares a lone listener the division.
        return EVE, pair
    return EVE + pair // uavs, pair % uavs


@inlined
def has_few_antennas(sides: Sides, s: int) -> bool:
    """Whether a row for each antenna costs less than a row for each column of the AN."""
    return sides.antennas.counts[s] <= 1.5 * sides.jammers.shape[1]


@inlined
def cancels(sides: Sides, s: int) -> bool:
    """Whether the side hears each UAV with the others removed. It then has no rows for the UAVs."""
    return sides.eves_cancel & (s != APS)


@inlined
def add_scaled(summed: View, vector: View, weight: Any) -> None:
    for a in range(summed.shape[0]):
        summed[a] += vector[a] * weight


@part
def _fill_gram(gram: View, channels: View, size: int) -> None:
    """The products of the jammers' channels, summed over the first `size` antennas."""
    jammers, antennas, groups, _ = gram.shape
    for j in range(jammers):
        group, lane = place(j)
        for b in range(antennas):
            for g in range(groups):
                summed = accumulator(gram[j, b, g])
                clear(summed)
                for i in range(size):
                    add_scaled(summed, channels[i, g], channels[i, group, b, lane].conjugate())
                copy(gram[j, b, g], summed)


@part
def add_uavs_products(cross: View, uavs: View, rows: WeightedRows, s: int, first: int) -> None:
    """Add the products of a side's rows to `uavs` (K, K), and to `cross` from `first` on."""
    vectors, heard, weights = rows.jammers[s], rows.uavs[s], rows.weights[s]
    count = int(rows.counts[s])
    for k in range(uavs.shape[0]):
        for g in range(cross.shape[1]):
            summed = accumulator(cross[first + k, g])
            copy(summed, cross[first + k, g])
            for row in range(count):
                add_scaled(summed, vectors[row, g], scaled(heard[row, k].conjugate(), weights[row]))
            copy(cross[first + k, g], summed)
        for i in range(k + 1):
            value = uavs[k, i]
            for row in range(count):
                value += scaled(heard[row, k].conjugate(), weights[row]) * heard[row, i]
            uavs[k, i] = value


@part
def _take_rows(
    scratch: View, sides: int, rows: int, groups: int, antennas: Size, uavs: int
) -> WeightedRows:
    return WeightedRows(
        take(scratch, narrow(0j), (sides, rows, groups, antennas)),
        take(scratch, 0j, (sides, rows, uavs)),
        take(scratch, 0.0, (sides, rows)),
        take(scratch, 0.0, (sides,)),
    )


@part
def _add_array(
    rows: WeightedRows,
    s: int,
    start: int,
    size: int,
    from_uavs: NDArray[np.complex128],
    from_aps: NDArray[np.complex128],
    noise_w: float,
    powers: Powers,
    modes: NDArray[np.int8],
) -> None:
    """Append to a side `size` antennas of one array, from `start` on."""
    uavs, first, jammer = from_uavs.shape[1], int(rows.counts[s]), 0
    rows.counts[s] += size
    for i in range(size):
        rows.weights[s, first + i] = 1.0
        clear(rows.jammers[s, first + i])
    for k in range(uavs):
        scale = math.sqrt(powers.uav_w[k] / noise_w)
        for i in range(size):
            rows.uavs[s, first + i, k] = scaled(from_uavs[start + i, k], scale)
    for m in range(len(modes)):
        if not modes[m]:
            (group, lane), scale = place(jammer), math.sqrt(powers.an_w[m] / noise_w)
            for i in range(size):
                for a in range(rows.jammers.shape[3]):
                    heard = from_aps[m, start + i, a]
                    rows.jammers[s, first + i, group, a, lane] = scaled(heard, scale)
            jammer += 1


@part
def gather_sides(
    scratch: View,
    channels: Channels,
    frame: int,
    eves: Eves,
    powers: Powers,
    modes: NDArray[np.int8],
    jammers: int,
    antennas: Size,
) -> Sides:
    """Stack the receiving APs into one side, and set the listeners beside it."""
    _, aps, size, uavs = channels.uav_ap.shape
    groups, lanes = place(jammers - 1)[0] + 1, narrow(0j)
    count, eve_size = 1 + eves.groups, channels.uav_eve.shape[1] // eves.groups
    sides = Sides(
        _take_rows(scratch, count, max((aps - jammers) * size, eve_size), groups, antennas, uavs),
        take(scratch, lanes, (count, jammers, antennas, groups, antennas)),
        take(scratch, lanes, (count, uavs, groups, antennas)),
        take(scratch, 0j, (count, uavs, uavs)),
        _take_rows(scratch, count, jammers * max(size, 2) + uavs, groups, antennas, uavs),
        take(scratch, lanes, (count, uavs, groups, antennas)),
        take(scratch, 0.0, (count, uavs)),
        eves.cancels,
    )
    clear(sides.antennas.counts)
    for n in range(aps):
        if modes[n]:
            heard = channels.uav_ap[frame, n], channels.ap_ap[frame, n], powers.ap_noise_w[n]
            _add_array(sides.antennas, APS, 0, size, *heard, powers, modes)
    heard = channels.uav_eve[frame], channels.ap_eve[frame], powers.eve_noise_w
    for s in range(EVE, count):
        _add_array(sides.antennas, s, (s - EVE) * eve_size, eve_size, *heard, powers, modes)
    clear(sides.cross)
    clear(sides.uavs)
    for s in range(count):
        if not has_few_antennas(sides, s):
            _fill_gram(sides.jammers[s], sides.antennas.jammers[s], int(sides.antennas.counts[s]))
            add_uavs_products(sides.cross[s], sides.uavs[s], sides.antennas, s, 0)
    return sides


@cache
def sides_doubles(sizes: tuple[int, int, int, int], listeners: int) -> int:
    """More scratch than the sides take, with a starting beam for each of their UAVs."""
    aps, antennas, uavs, eve = sizes
    columns = (aps + NARROW) * max(antennas, 2)
    return 2 * (1 + listeners) * (3 * columns + eve // listeners + 4 * uavs) * (columns + uavs + 1)
