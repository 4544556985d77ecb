"""The ends of a network's links: where they are, and which way their panels face."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env import motion
from lawn_env.channels.arrays import Panel
from lawn_env.channels.link_groups import (
    AP_EVE,
    UAV_AP,
    UAV_EVE,
    Groups,
    ends_at_eve,
    starts_at_uav,
)
from lawn_env.channels.three_gpp.sites import Site
from lawn_env.compiled.compilation import inlined, kernel
from lawn_env.compiled.lanes import WIDTH
from lawn_env.compiled.views import View

Floats = NDArray[np.float64]

# A node is its position, its panel's pose, and the correlation that its last move leaves.
POSE, CORRELATION, NODE_COLUMNS = 3, 7, 8


class Radio(NamedTuple):
    """All that is the same in every episode."""

    groups: Groups
    fields: Floats  # (G, WIDTH): links with the same number lie in the same spatial fields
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


def field_numbers(groups: Groups, aps: int) -> Floats:
    """All UAVs share each listener's fields, so a place is the same whichever UAV comes there."""
    kinds, n, m = groups.kinds[:, None], groups.nodes[:, 0], groups.nodes[:, 1]
    pair = n * aps - n * (n + 1) // 2 + m - n - 1
    cases = [kinds == UAV_AP, kinds == UAV_EVE, kinds == AP_EVE]
    return np.select(cases, [n, aps, aps + 1 + m], 2 * aps + 1 + pair).astype(np.float64)


@inlined
def panels(radio: Radio, kind: int) -> tuple[Panel, Panel]:
    """The receivers' and the transmitters'."""
    receiving = radio.eve_panel if ends_at_eve(kind) else radio.ap_panel
    return receiving, Panel(1, 1, False) if starts_at_uav(kind) else radio.ap_panel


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
        has_moved = moving.shape[1] == motion.COLUMNS
        node[CORRELATION] = moving[index, motion.CORRELATION] if has_moved else 1.0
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
