"""What the APs and Eve hear in one slot, laid out for the AN solvers."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import kernel
from lawn_env.compiled.views import View, take
from lawn_env.snapshot import Channels, Powers


class Side(NamedTuple):
    """What one receiver hears, in noise units. The last axis is its antennas."""

    uavs: View  # (K, n)
    jammers: View  # (T, Na, n), jammers in the order of the APs


@kernel
def gather_sides(
    scratch: View, channels: Channels, frame: int, powers: Powers, modes: NDArray[np.int8]
) -> tuple[Side, Side]:
    """Stack the receiving APs into one receiver, and set Eve beside it."""
    _, aps, antennas, uavs = channels.uav_ap.shape
    eve_antennas = channels.uav_eve.shape[1]
    receivers = 0
    for m in range(aps):
        receivers += modes[m]
    stacked, jammers = receivers * antennas, aps - receivers
    cpu = Side(take(scratch, 0j, (uavs, stacked)), take(scratch, 0j, (jammers, antennas, stacked)))
    eve = Side(
        take(scratch, 0j, (uavs, eve_antennas)),
        take(scratch, 0j, (jammers, antennas, eve_antennas)),
    )
    first = np.intp(0)
    for n in range(aps):
        if modes[n]:
            noise_w = powers.ap_noise_w[n]
            _gather(
                cpu,
                first,
                channels.uav_ap[frame, n],
                channels.ap_ap[frame, n],
                noise_w,
                powers,
                modes,
            )
            first += antennas
    _gather(
        eve,
        np.intp(0),
        channels.uav_eve[frame],
        channels.ap_eve[frame],
        powers.eve_noise_w,
        powers,
        modes,
    )
    return cpu, eve


@kernel
def _gather(
    side: Side,
    first: np.intp,
    from_uavs: NDArray[np.complex128],
    from_aps: NDArray[np.complex128],
    noise_w: float,
    powers: Powers,
    modes: NDArray[np.int8],
) -> None:
    """Copy one array's channels into the antennas of `side` from `first` on."""
    aps, antennas, transmitters = from_aps.shape
    for k in range(from_uavs.shape[1]):
        scale = math.sqrt(powers.uav_w[k] / noise_w)
        for i in range(antennas):
            side.uavs[k, first + i] = from_uavs[i, k] * scale
    jammer = 0
    for m in range(aps):
        if not modes[m]:
            scale = math.sqrt(powers.an_w[m] / noise_w)
            for a in range(transmitters):
                for i in range(antennas):
                    side.jammers[jammer, a, first + i] = from_aps[m, i, a] * scale
            jammer += 1
