"""A mean secrecy rate that no route can pass."""

import numpy as np

from lawn_env import Course, Scenario
from oracles.routes.outlook import mean_gains

_CELLS_PER_RADIUS = 150


def route_bound(scenario: Scenario, course: Course) -> float:
    """A bound on the expected mean rate over the slots left, for any route, modes and AN.

    In each slot, each UAV is put at the best place that it can visit on the way to its goal, with
    all APs receiving, no other UAV and no Eve. A route cannot depend on fading that is drawn after
    the move, so by Jensen's inequality the mean SNR bounds the mean rate.
    """
    scenario.controls.require_moves("route_bound")
    if scenario.channel != "mmwave":
        raise ValueError("route_bound needs a steered scenario with channel='mmwave'")
    arena, powers, layout_m = scenario.arena, scenario.powers, scenario.ap_layout_m
    axis_m = np.linspace(-arena.radius_m, arena.radius_m, 2 * _CELLS_PER_RADIUS + 1)
    half_cell_m = (axis_m[1] - axis_m[0]) / np.sqrt(2)
    cells_m = np.stack(np.meshgrid(axis_m, axis_m), axis=-1).reshape(-1, 2) + arena.center_m
    level_m = np.maximum(
        np.linalg.norm(cells_m[:, None] - layout_m[:, :2], axis=2) - half_cell_m, 0
    )
    moves, rates = np.arange(course.moves_left + 1), []
    for k, ends_m in enumerate(zip(course.uav_positions_m, course.goal_positions_m, strict=True)):
        nearest_m = np.hypot(level_m, arena.bands_m[k, 0] - layout_m[:, 2])
        gains = mean_gains(scenario, nearest_m[..., None] * (1, 0, 0), np.zeros((1, 3)))[0][..., 0]
        snr = gains @ (scenario.ap_antennas * powers.uav_w[k] / powers.ap_noise_w)
        out_m, back_m = (np.linalg.norm(cells_m - end[:2], axis=1) - half_cell_m for end in ends_m)
        visits = (
            (out_m <= move * arena.step_m) & (back_m <= (moves[-1] - move) * arena.step_m)
            for move in moves
        )
        rates.append([np.log2(1 + snr[visited].max()) for visited in visits])
    return float(np.min(rates, axis=0).mean())
