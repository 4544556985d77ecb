"""The observation "motion": the places and velocities that the network knows, near 1 in size."""

import numpy as np

from lawn_env.compiled.threads import Rows
from lawn_env.observations.observer import Known, Observer, Setting, Vectors

# The units are fixed, so that a number means the same in every scenario that a policy meets.
PLACE_UNIT_M, HEIGHT_UNIT_M, SPEED_UNIT_MPS = 600.0, 100.0, 20.0
LARGEST = 40.0
_UNITS = np.array([PLACE_UNIT_M, PLACE_UNIT_M, HEIGHT_UNIT_M, *[SPEED_UNIT_MPS] * 3])


def _count(setting: Setting) -> int:
    return 6 * setting.num_nodes


def _write(known: Known, rows: Rows, out: Vectors) -> None:
    states = known.known_nodes().states[rows.indices]
    states[..., :2] -= known.scenario.airspace.center_m[:2]
    out[rows.indices] = (states / _UNITS).clip(-LARGEST, LARGEST).reshape(len(states), -1)


MOTION = Observer(_count, _write, LARGEST, needs_positions=True)
