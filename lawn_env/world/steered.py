"""A batch of episodes in which the actions fly the UAVs."""

from typing import Any

import numpy as np

from lawn_env.channels.model import ChannelBatch
from lawn_env.channels.wobble import Wobbling
from lawn_env.compiled.threads import Rows
from lawn_env.mobility import Floats
from lawn_env.mobility.steering import Course, propulsion_power_w
from lawn_env.scenario import Scenario
from lawn_env.world.episodes import World
from lawn_env.world.flights import Flight, Placement


class SteeredWorld(World):
    """`steer` writes the next slot's motion, and `step` then plays it as any other."""

    def __init__(self, scenario: Scenario, count: int) -> None:
        super().__init__(scenario, count)
        self.goals_m = np.zeros((count, scenario.num_uavs, 3))
        self._energy_j = np.zeros((count, scenario.num_uavs))
        self._correction_m = np.zeros((count, scenario.num_uavs))

    def steer(self, rows: Rows, velocities: Floats) -> None:
        """Fly as near as is allowed to `velocities` (count, K, 3), in units of the top speed."""
        arena, picked = self.scenario.arena, rows.indices
        slots = self.slots[picked]
        at_m = np.ascontiguousarray(self.motion[picked, slots, :-1, :3])
        wanted_m = at_m + velocities[picked] * arena.step_m
        left = np.maximum(arena.moves - slots - 1.0, 0.0)
        motion = np.zeros((*at_m.shape[:2], 7))
        # The last column stays 0. Were a hover to freeze the fading, waiting for luck would pay.
        motion[..., :3] = to_m = arena.project(at_m, wanted_m, self.goals_m[picked], left)
        motion[..., 3:6] = velocity_mps = (to_m - at_m) / self.scenario.slot_s
        self.motion[picked, slots + 1, :-1] = motion
        self._energy_j[picked] = propulsion_power_w(velocity_mps) * self.scenario.slot_s
        self._correction_m[picked] = np.sqrt(((to_m - wanted_m) ** 2).sum(axis=2))

    def course(self) -> Course:
        """What is known of every row's flight."""
        positions_m = self.motion[np.arange(len(self.slots)), self.slots, :-1, :3]
        left: Any = np.maximum(self.scenario.arena.moves - self.slots, 0)
        return Course(positions_m, self.goals_m.copy(), self.observed_motion()[:, -1, :3], left)

    def outcomes(self) -> dict[str, Any]:
        return super().outcomes() | {key: value.copy() for key, value in self._flown().items()}

    def outcome(self) -> dict[str, Any]:
        return super().outcome() | {key: value[0].copy() for key, value in self._flown().items()}

    def _flown(self) -> dict[str, Floats]:
        return {
            "goal_positions_m": self.goals_m,
            "energy_j": self._energy_j,
            "move_correction_m": self._correction_m,
        }

    def _new_channel_batch(self, count: int) -> ChannelBatch:
        return Wobbling(super()._new_channel_batch(count), count)

    def _new_flight(self, row: int, uav_seed: int, eve_seed: int, placed: Placement) -> Flight:
        given = placed.uav_positions_m, placed.goal_positions_m
        starts_m, self.goals_m[row] = self.scenario.arena.ends(
            *given, np.random.default_rng(uav_seed)
        )
        self._energy_j[row] = self._correction_m[row] = 0
        return super()._new_flight(
            row, uav_seed, eve_seed, placed._replace(uav_positions_m=starts_m)
        )
