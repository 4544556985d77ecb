"""The two observations that are not scaled for learning: the channels, and the places."""

import math
from typing import Any

import numpy as np

from lawn_env.compiled.threads import Rows
from lawn_env.observations.observer import Known, Observer, Setting, Vectors
from lawn_env.snapshot import channel_shapes, normalise

# Above any amplitude in noise units, coordinate or speed that the limits allow.
_LARGEST = 1e9


def _count_csi(setting: Setting) -> int:
    return 2 * sum(map(math.prod, channel_shapes(*setting.sizes).values())) + setting.num_aps


def _write_csi(known: Known, rows: Rows, out: Vectors) -> None:
    links = normalise(known.observed.picked(rows.indices), known.observed.powers)
    _write_with_modes([link.view(np.float64) for link in links], known, rows, out)


def _count_geometry(setting: Setting) -> int:
    return 6 * (setting.num_uavs + 1) + 4 * setting.num_aps


def _write_geometry(known: Known, rows: Rows, out: Vectors) -> None:
    nodes, layout_m = known.observed_nodes(), known.scenario.ap_layout_m
    states = nodes.states[rows.indices, : nodes.num_uavs + 1]  # Of the Eves, only the first.
    layouts_m = np.broadcast_to(layout_m, (len(states), *layout_m.shape))
    _write_with_modes([states, layouts_m], known, rows, out)


def _write_with_modes(parts: list[Any], known: Known, rows: Rows, out: Vectors) -> None:
    picked = rows.indices
    flat = (part.reshape(len(picked), -1) for part in parts)
    out[picked] = np.hstack([*flat, known.previous_modes[picked]])


CSI = Observer(_count_csi, _write_csi, _LARGEST)
GEOMETRY = Observer(_count_geometry, _write_geometry, _LARGEST, needs_positions=True)
