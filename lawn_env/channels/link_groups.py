"""A network's links in groups of one kind, a link to a lane, and their places in a frame.

Nodes are numbered APs first, then UAVs, then Eve. The 3GPP channels draw lane by lane, so this
order fixes every seed's episode.
"""

from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import inlined
from lawn_env.compiled.lanes import WIDTH
from lawn_env.compiled.linalg import dot
from lawn_env.compiled.transfers import flat, scatter
from lawn_env.compiled.views import View
from lawn_env.snapshot import Channels

# The kinds of link, in the order of their groups.
UAV_AP, UAV_EVE, AP_EVE, AP_AP = range(4)


class Groups(NamedTuple):
    """Spare lanes repeat their group's last link. Of two APs, the lower one receives."""

    kinds: NDArray[np.int64]  # (G,)
    nodes: NDArray[np.int64]  # (G, 2, WIDTH): the receivers, then the transmitters
    corners: NDArray[np.int64]  # (G, 2, WIDTH): where its matrix starts, and its transpose if any


@lru_cache(maxsize=16)
def group_links(aps: int, antennas: int, uavs: int, eve_antennas: int) -> Groups:
    eve, block = aps + uavs, antennas**2
    by_kind = (
        [(m, aps + k, m * antennas * uavs + k, 0) for k in range(uavs) for m in range(aps)],
        [(eve, aps + k, k, 0) for k in range(uavs)],
        [(eve, m, m * eve_antennas * antennas, 0) for m in range(aps)],
        [
            (n, m, (n * aps + m) * block, (m * aps + n) * block)
            for n, m in combinations(range(aps), 2)
        ],
    )
    kinds, table = [], []
    for kind, links in enumerate(by_kind):
        for first in range(0, len(links), WIDTH):
            group = links[first : first + WIDTH]
            kinds.append(kind)
            table.append(group + group[-1:] * (WIDTH - len(group)))
    columns = np.array(table, np.int64).transpose(0, 2, 1)
    return Groups(np.array(kinds, np.int64), columns[:, :2].copy(), columns[:, 2:].copy())


@inlined
def ends_at_eve(kind: int) -> bool:
    return kind in (UAV_EVE, AP_EVE)


@inlined
def starts_at_uav(kind: int) -> bool:
    return kind in (UAV_AP, UAV_EVE)


@inlined
def _target(out: Channels, frame: int, kind: int) -> tuple[View, int]:
    """A kind's part of a frame, and the stride there from one receiving antenna to the next."""
    _, _, antennas, uavs = out.uav_ap.shape
    if kind == UAV_AP:
        return flat(out.uav_ap[frame]), uavs
    if kind == UAV_EVE:
        return flat(out.uav_eve[frame]), uavs
    if kind == AP_EVE:
        return flat(out.ap_eve[frame]), antennas
    return flat(out.ap_ap[frame]), antennas


@inlined
def write_group(
    out: Channels, frame: int, groups: Groups, group: int, receiving: View, sending: View
) -> None:
    """Sum each lane's paths into a frame, from each end's responses, (antennas, paths)."""
    target, stride = _target(out, frame, groups.kinds[group])
    corners, mirrored = groups.corners[group, 0], groups.corners[group, 1]
    reciprocal = groups.kinds[group] == AP_AP
    for i in range(receiving.shape[0]):
        for j in range(sending.shape[0]):
            entries = dot(receiving[i], sending[j])
            scatter(target, corners, i * stride + j, entries)
            if reciprocal:
                scatter(target, mirrored, j * stride + i, entries)
