"""What a steering policy sees besides the channels. docs/steering.md defines each number."""

import numpy as np
from numpy.typing import NDArray

from lawn_env.mobility.steering import Arena, Course

PER_UAV = (
    *("east", "north", "height"),
    *("goal_east", "goal_north", "goal_up"),
    *("eve_east", "eve_north"),
    "slack",
)
ONCE = ("eve_east", "eve_north", "eve_height", "time_left")
LARGEST = 40.0
_EVE_HEIGHT_M = 100.0


def steering_names(num_uavs: int) -> list[str]:
    """The last numbers of `LAWNSteer-v0`'s observation. The UAVs are in the action's order."""
    return [*(f"uav{k}_{name}" for k in range(num_uavs) for name in PER_UAV), *ONCE]


def describe_course(arena: Arena, course: Course) -> NDArray[np.float64]:
    """One row of `steering_names` for each row of a batch."""
    at_m, goals_m, eve_m, moves_left = course
    left = np.reshape(moves_left, (-1, 1))
    half_band_m = max(float(arena.bands_m[0, 1] - arena.bands_m[0, 0]) / 2, 1.0)
    scale_m = np.array([arena.radius_m, arena.radius_m, half_band_m])
    middle_m = np.empty((len(arena.bands_m), 3))
    middle_m[:, :2], middle_m[:, 2] = arena.center_m, arena.bands_m.mean(axis=1)
    to_goal_m = goals_m - at_m
    spare_m = left * arena.step_m - np.sqrt((to_goal_m**2).sum(axis=2))
    each = [
        (at_m - middle_m) / scale_m,
        to_goal_m / scale_m,
        (eve_m[:, None, :2] - at_m[..., :2]) / arena.radius_m,
        spare_m[..., None] / arena.radius_m,
    ]
    row = [
        np.concatenate(each, axis=2).reshape(len(at_m), -1),
        (eve_m[:, :2] - arena.center_m) / arena.radius_m,
        eve_m[:, 2:] / _EVE_HEIGHT_M,
        left / max(arena.moves, 1),
    ]
    return np.concatenate(row, axis=1).clip(-LARGEST, LARGEST)
