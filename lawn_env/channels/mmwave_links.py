"""Where each link of the mmWave model lies: one in each lane, in groups of one kind."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.lanes import WIDTH

# The kinds of link, in the order of their groups.
UAV_EVE, AP_EVE, UAV_AP, AP_AP = range(4)


class Links(NamedTuple):
    """Nodes are counted APs first, then UAVs, then Eve. Spare lanes repeat their group's first."""

    kinds: NDArray[np.int64]  # (groups,)
    ends: NDArray[np.int64]  # (groups, WIDTH, 2): the receiver and the transmitter
    # (groups, 2, WIDTH): where a link's matrix starts in its frame, and an AP pair's transpose.
    corners: NDArray[np.int64]
    # (links * paths,): each scattered path's lane, counted through (groups, paths, WIDTH), in the
    # order of their random draws. That order fixes every seed's episode.
    draws: NDArray[np.int64]
    eves_groups: int  # They come first.


def count_groups(aps: int, uavs: int) -> int:
    return sum(-(-links // WIDTH) for links in (aps * uavs, aps * (aps - 1) // 2, uavs, aps))


@lru_cache(maxsize=16)
def lay_out(sizes: tuple[int, int, int, int], paths: int) -> Links:
    aps, antennas, uavs, eve_antennas = sizes
    eve, block = aps + uavs, antennas**2
    listed = []  # kind, receiver, transmitter, corner, and the transpose's corner
    for k in range(uavs):
        listed += [(UAV_AP, m, aps + k, m * antennas * uavs + k, 0) for m in range(aps)]
        listed.append((UAV_EVE, eve, aps + k, k, 0))
    for m in range(aps):
        listed.append((AP_EVE, eve, m, m * eve_antennas * antennas, 0))
        listed += [(AP_AP, n, m, (n * aps + m) * block, (m * aps + n) * block) for n in range(m)]
    table = np.array(listed, np.int64)
    groups: list[NDArray[np.int64]] = []
    draws = np.zeros((len(table), paths), np.int64)
    for kind in (UAV_EVE, AP_EVE, UAV_AP, AP_AP):
        alike = np.flatnonzero(table[:, 0] == kind)
        for first in range(0, len(alike), WIDTH):
            links = alike[first : first + WIDTH]
            lanes = np.arange(len(links))[:, None]
            draws[links] = (len(groups) * paths + np.arange(paths)) * WIDTH + lanes
            groups.append(table[[*links, *[links[0]] * (WIDTH - len(links))]])
    lanes = np.array(groups)
    columns = lanes[:, 0, 0], lanes[..., 1:3], lanes[..., 3:].swapaxes(1, 2), draws.ravel()
    kinds, ends, corners, order = (column.copy() for column in columns)
    return Links(kinds, ends, corners, order, int((kinds <= AP_EVE).sum()))
