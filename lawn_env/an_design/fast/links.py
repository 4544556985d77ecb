"""The channels of the snapshots in the lanes, in noise units, and how one gets there."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import inlined, part
from lawn_env.compiled.linalg import abs2, scaled
from lawn_env.compiled.lockstep import lane_count, zero
from lawn_env.compiled.transfers import prefetch
from lawn_env.compiled.views import View, clear, take
from lawn_env.snapshot import Channels, Powers


class LaneChannels(NamedTuple):
    """The receiving APs appear only in inner products, so their number does not matter."""

    pairs: View  # (G, T (T + 1) / 2, Na, Na): H_i^H H_j at `pair(i, j)`
    cross: View  # (G, T, K, Na): h_k^H H_j
    uavs: View  # (G, K, K): h^H h, the lower triangle
    jammers_at_eve: View  # (G, L, T, n, Na)
    uavs_at_eve: View  # (G, L, K, n)
    cancels: bool  # Each listener hears each UAV alone.


class Loudness(NamedTuple):
    """The power of one sender at a receiver, over the noise."""

    jammer: float
    uav: float


@inlined
def pair(i: int, j: int) -> int:
    """The place of two jammers, j <= i."""
    return (i * (i + 1) >> 1) + j


@part
def _load_eve(
    links: LaneChannels,
    group: int,
    listener: int,
    lane: int,
    channels: Channels,
    frame: int,
    powers: Powers,
    modes: NDArray[np.int8],
) -> Loudness:
    """Put a listener's channels into one lane. Returns the most that she could hear."""
    _, _, _, size, antennas = links.jammers_at_eve.shape
    loudest_jammer = loudest_uav = 0.0
    for k in range(links.uavs.shape[1]):
        scale = math.sqrt(powers.uav_w[k] / powers.eve_noise_w)
        energy = 0.0
        for e in range(size):
            value = scaled(channels.uav_eve[frame, listener * size + e, k], scale)
            links.uavs_at_eve[group, listener, k, e, lane] = value
            energy += abs2(value)
        loudest_uav = max(loudest_uav, energy)
    jammer = 0
    for m in range(modes.shape[0]):
        if not modes[m]:
            scale, energy = math.sqrt(powers.an_w[m] / powers.eve_noise_w), 0.0
            for e in range(size):
                for a in range(antennas):
                    value = scaled(channels.ap_eve[frame, m, listener * size + e, a], scale)
                    links.jammers_at_eve[group, listener, jammer, e, a, lane] = value
                    energy += abs2(value)
            jammer, loudest_jammer = jammer + 1, max(loudest_jammer, energy)
    return Loudness(loudest_jammer, loudest_uav)


@part
def _stack_receivers(
    space: View,
    links: LaneChannels,
    jammers: int,
    channels: Channels,
    frame: int,
    powers: Powers,
    modes: NDArray[np.int8],
) -> View:
    """[H, h] of one snapshot: a row for each receiving antenna, with its columns along lanes."""
    _, _, uavs, antennas = links.cross.shape
    aps = modes.shape[0]
    vectors = _place(links.cross, jammers * antennas + uavs - 1)[0] + 1
    stacked = take(space, zero(links.cross), ((aps - jammers) * antennas, vectors))
    clear(stacked)
    first = 0
    for n in range(aps):
        if not modes[n]:
            continue
        column = 0
        for m in range(aps):
            if not modes[m]:
                scale = math.sqrt(powers.an_w[m] / powers.ap_noise_w[n])
                for a in range(antennas):
                    vector, lane = _place(stacked, column + a)
                    for i in range(antennas):
                        value = scaled(channels.ap_ap[frame, n, m, i, a], scale)
                        stacked[first + i, vector, lane] = value
                column += antennas
        for k in range(uavs):
            scale = math.sqrt(powers.uav_w[k] / powers.ap_noise_w[n])
            vector, lane = _place(stacked, column + k)
            for i in range(antennas):
                stacked[first + i, vector, lane] = scaled(channels.uav_ap[frame, n, i, k], scale)
        first += antennas
    return stacked


@inlined
def _place(view: View, column: int) -> tuple[int, int]:
    """The vector and the lane of a column."""
    return column // lane_count(view), column & (lane_count(view) - 1)


@part
def _load_aps(
    space: View, links: LaneChannels, group: int, lane: int, jammers: int, stacked: View
) -> Loudness:
    """Put the inner products of the columns of `stacked` into one lane.

    Returns the most that the APs could hear.
    """
    _, _, uavs, antennas = links.cross.shape
    first_uav = jammers * antennas
    products = take(space, zero(stacked), (first_uav + uavs, stacked.shape[1]))
    for row in range(first_uav + uavs):
        own_vector, own_lane = _place(stacked, row)
        for vector in range(min(stacked.shape[1], _place(stacked, row + antennas - 1)[0] + 1)):
            value = zero(stacked)
            for i in range(stacked.shape[0]):
                value += stacked[i, vector] * stacked[i, own_vector, own_lane].conjugate()
            products[row, vector] = value
    loudest_jammer = loudest_uav = 0.0
    for j in range(jammers):
        energy = 0.0
        for b in range(antennas):
            vector, source = _place(stacked, j * antennas + b)
            energy += products[j * antennas + b, vector, source].real
            for i in range(j, jammers):
                block = links.pairs[group, pair(i, j)]
                for a in range(antennas):
                    block[a, b, lane] = products[i * antennas + a, vector, source]
            for k in range(uavs):
                links.cross[group, j, k, b, lane] = products[first_uav + k, vector, source]
        loudest_jammer = max(loudest_jammer, energy)
    for other in range(uavs):
        vector, source = _place(stacked, first_uav + other)
        loudest_uav = max(loudest_uav, products[first_uav + other, vector, source].real)
        for k in range(other, uavs):
            links.uavs[group, k, other, lane] = products[first_uav + k, vector, source]
    return Loudness(loudest_jammer, loudest_uav)


@part
def expect(channels: Channels, frame: int, modes: NDArray[np.int8]) -> None:
    """Fetch a frame that is loaded next. A batch's channels are too many to stay in the cache."""
    for n in range(modes.shape[0]):
        prefetch(channels.uav_ap[frame, n] if modes[n] else channels.ap_eve[frame, n])
        for m in range(modes.shape[0] if modes[n] else 0):
            if not modes[m]:
                prefetch(channels.ap_ap[frame, n, m])


@part
def load_belief(
    space: View,
    links: LaneChannels,
    lanes: tuple[int, int],
    jammers: int,
    channels: Channels,
    frames: tuple[int, int],
    powers: Powers,
    modes: NDArray[np.int8],
) -> Loudness:
    """Put (first, count) frames into (first, count) lanes of as many groups as they need.

    Returns the most that a receiver could hear.
    """
    in_use, jammer, uav = space[0], 0.0, 0.0
    for sample in range(frames[1]):
        frame, group, lane = frames[0] + sample, sample // lanes[1], lanes[0] + sample % lanes[1]
        stacked = _stack_receivers(space, links, jammers, channels, frame, powers, modes)
        aps = _load_aps(space, links, group, lane, jammers, stacked)
        jammer, uav = max(jammer, aps.jammer), max(uav, aps.uav)
        for listener in range(links.uavs_at_eve.shape[1]):
            eve = _load_eve(links, group, listener, lane, channels, frame, powers, modes)
            jammer, uav = max(jammer, eve.jammer), max(uav, eve.uav)
        space[0] = in_use
    return Loudness(jammer, uav)
