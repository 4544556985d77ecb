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
from lawn_env.compiled.views import View
from lawn_env.snapshot import Channels

Floats = NDArray[np.float64]

UAV_AP, UAV_EVE, AP_EVE, AP_AP = range(4)
# A node is its position, its panel's pose, and the correlation that its last move leaves.
POSE, CORRELATION, NODE_COLUMNS = 3, 7, 8


class Groups(NamedTuple):
    """Nodes are numbered APs first and Eve last. Spare lanes repeat a group's last link."""

    kinds: NDArray[np.int64]  # (G,)
    sizes: NDArray[np.int64]  # (G,)
    nodes: NDArray[np.int64]  # (G, 2, WIDTH): the receivers, then the transmitters
    fields: Floats  # (G, WIDTH): links with the same number lie in the same spatial fields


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


def grouped_links(aps: int, uavs: int) -> Groups:
    """All UAVs share each listener's fields, so a place is the same whichever UAV comes there."""
    eve, pairs = aps + uavs, combinations(range(aps), 2)
    by_kind = (
        [(m, uav, m) for uav in range(aps, eve) for m in range(aps)],
        [(eve, uav, aps) for uav in range(aps, eve)],
        [(eve, m, aps + 1 + m) for m in range(aps)],
        [(n, m, 2 * aps + 1 + pair) for pair, (n, m) in enumerate(pairs)],
    )
    kinds, sizes, table = [], [], []
    for kind, links in enumerate(by_kind):
        for first in range(0, len(links), WIDTH):
            group = links[first : first + WIDTH]
            kinds.append(kind)
            sizes.append(len(group))
            table.append(group + group[-1:] * (WIDTH - len(group)))
    columns = np.array(table, np.int64).transpose(0, 2, 1)
    return Groups(
        np.array(kinds, np.int64),
        np.array(sizes, np.int64),
        columns[:, :2].copy(),
        columns[:, 2].astype(np.float64, order="C"),
    )


@inlined
def panels(radio: Radio, kind: int) -> tuple[Panel, Panel]:
    """The receivers' and the transmitters'."""
    receiving = radio.eve_panel if kind in (UAV_EVE, AP_EVE) else radio.ap_panel
    return receiving, Panel(1, 1, False) if kind in (UAV_AP, UAV_EVE) else radio.ap_panel


@kernel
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
def _write(link: NDArray[np.complex128], blocks: View, lane: int) -> None:
    for i in range(link.shape[0]):
        for j in range(link.shape[1]):
            link[i, j] = blocks[i, j, lane]


@kernel
def write_group(out: Channels, frame: int, groups: Groups, group: int, blocks: View) -> None:
    """Copy each lane's matrix to its place in a frame."""
    kind, aps = groups.kinds[group], out.uav_ap.shape[1]
    for lane in range(groups.sizes[group]):
        n, m = groups.nodes[group, 0, lane], groups.nodes[group, 1, lane]
        if kind == AP_AP:
            _write(out.ap_ap[frame, n, m], blocks, lane)
            back = out.ap_ap[frame, m, n]
            for j in range(back.shape[0]):
                for i in range(back.shape[1]):
                    back[j, i] = blocks[i, j, lane]
        elif kind == AP_EVE:
            _write(out.ap_eve[frame, m], blocks, lane)
        else:
            columns = out.uav_ap[frame, n] if kind == UAV_AP else out.uav_eve[frame]
            for i in range(columns.shape[0]):
                columns[i, m - aps] = blocks[i, 0, lane]
