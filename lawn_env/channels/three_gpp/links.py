"""A network's links in groups, each of one kind and a link to a lane, and where their ends are."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.channels.arrays import Panel
from lawn_env.channels.three_gpp.sites import Site
from lawn_env.compiled.compilation import inlined, kernel
from lawn_env.compiled.lanes import WIDTH
from lawn_env.compiled.transfers import Flat, flat
from lawn_env.compiled.views import View
from lawn_env.snapshot import Channels

Floats = NDArray[np.float64]

UAV_AP, UAV_EVE, AP_EVE, AP_AP = range(4)
# A node is its position, its panel's pose, and the correlation that its last move leaves.
POSE, CORRELATION, NODE_COLUMNS = 3, 7, 8


class Groups(NamedTuple):
    """Nodes are numbered APs first and Eve last. Spare lanes repeat a group's last link."""

    kinds: NDArray[np.int64]  # (G,)
    nodes: NDArray[np.int64]  # (G, 2, WIDTH): the receivers, then the transmitters
    fields: Floats  # (G, WIDTH): links with the same number lie in the same spatial fields
    corners: NDArray[np.int64]  # (G, 2, WIDTH): where its matrix starts, and its transpose if any


class Radio(NamedTuple):
    """All that is the same in every episode."""

    groups: Groups
    aps: Floats  # (M, NODE_COLUMNS)
    ap_panel: Panel
    eve_panel: Panel
    eve_pose: tuple[float, float, float, float]
    eve_faces_center: bool
    center_m: tuple[float, float]
    site: Site
    uav_eve_site: Site
    carrier_hz: float
    gain_db: float
    ground_correlation: float


def grouped_links(aps: int, antennas: int, uavs: int, eve_antennas: int) -> Groups:
    """All UAVs share each listener's fields, so a place is the same whichever UAV comes there."""
    eve, block = aps + uavs, antennas**2
    by_kind = (
        [(m, aps + k, m, m * antennas * uavs + k, 0) for k in range(uavs) for m in range(aps)],
        [(eve, aps + k, aps, k, 0) for k in range(uavs)],
        [(eve, m, aps + 1 + m, m * eve_antennas * antennas, 0) for m in range(aps)],
        [
            (n, m, 2 * aps + 1 + pair, (n * aps + m) * block, (m * aps + n) * block)
            for pair, (n, m) in enumerate(combinations(range(aps), 2))
        ],
    )
    kinds, table = [], []
    for kind, links in enumerate(by_kind):
        for first in range(0, len(links), WIDTH):
            group = links[first : first + WIDTH]
            kinds.append(kind)
            table.append(group + group[-1:] * (WIDTH - len(group)))
    columns = np.array(table, np.int64).transpose(0, 2, 1)
    fields = columns[:, 2].astype(np.float64, order="C")
    return Groups(np.array(kinds, np.int64), columns[:, :2].copy(), fields, columns[:, 3:].copy())


@inlined
def panels(radio: Radio, kind: int) -> tuple[Panel, Panel]:
    """The receivers' and the transmitters'."""
    receiving = radio.eve_panel if kind in (UAV_EVE, AP_EVE) else radio.ap_panel
    return receiving, Panel(1, 1, False) if kind in (UAV_AP, UAV_EVE) else radio.ap_panel


@inlined
def place_nodes(nodes: View, radio: Radio, moving: Floats) -> None:
    """Fill the table of nodes. `moving` is the UAVs' and Eve's motion, or only their positions."""
    aps = radio.aps.shape[0]
    for m in range(aps):
        for column in range(NODE_COLUMNS):
            nodes[m, column] = radio.aps[m, column]
    for index in range(moving.shape[0]):
        node = nodes[aps + index]
        for axis in range(3):
            node[axis] = moving[index, axis]
        for part in range(4):
            node[POSE + part] = radio.eve_pose[part]
        node[CORRELATION] = moving[index, moving.shape[1] - 1]
    eve = nodes[nodes.shape[0] - 1]
    east, north = radio.center_m[0] - eve[0], radio.center_m[1] - eve[1]
    distance = math.sqrt(east * east + north * north)
    if radio.eve_faces_center and distance > 1e-6:
        eve[POSE], eve[POSE + 1] = east / distance, north / distance


@kernel
def gather_ends(ends: View, nodes: View, numbers: NDArray[np.int64]) -> None:
    """Copy one group's nodes into lanes, (2, NODE_COLUMNS)."""
    for end in range(2):
        for lane in range(WIDTH):
            node = nodes[numbers[end, lane]]
            for column in range(NODE_COLUMNS):
                ends[end, column, lane] = node[column]


@inlined
def target(out: Channels, frame: int, kind: int) -> tuple[Flat, int]:
    """A kind's part of a frame, and the stride there from one receiving antenna to the next."""
    if kind == UAV_AP:
        return flat(out.uav_ap[frame]), out.uav_ap.shape[-1]
    if kind == UAV_EVE:
        return flat(out.uav_eve[frame]), out.uav_eve.shape[-1]
    return flat(out.ap_eve[frame]) if kind == AP_EVE else flat(out.ap_ap[frame]), out.ap_ap.shape[
        -1
    ]
