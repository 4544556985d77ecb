"""The controls of `LAWNSteer-v0`: an action sets the modes, and flies the UAVs to their goals."""

import warnings
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike, NDArray

from lawn_env import limits
from lawn_env.channels.model import ChannelBatch
from lawn_env.channels.wobble import Wobbling
from lawn_env.compiled.threads import Rows
from lawn_env.controls.modes_only import Controls, Pilot, Placement
from lawn_env.mobility import Floats, Mobility
from lawn_env.mobility.steering import Arena, Course, propulsion_power_w
from lawn_env.modes import as_modes, finite_action
from lawn_env.motion import COLUMNS, POSITION, VELOCITY
from lawn_env.nodes import Nodes
from lawn_env.observations.steering import describe_course, steering_names

STEERED = "steered"


class SteeredControls(Controls):
    uav_options = ("uav_positions_m", "goal_positions_m")
    stretch_slots = limits.MAX_STEERED_SLOTS  # A second stretch would write over the moves.

    def __init__(self, num_aps: int, arena: Arena, slot_s: float, energy_cost: float) -> None:
        super().__init__(num_aps)
        self._arena, self._slot_s, self._energy_cost = arena, slot_s, energy_cost
        uavs = len(arena.bands_m)
        self.move_size, self.course_size = 3 * uavs, len(steering_names(uavs))
        self.flown = slice(uavs)

    def action_space(self, modes_space: Space[Any]) -> Box:
        return Box(-1.0, 1.0, (self.num_aps + self.move_size,), np.float32)

    def split(self, action: ArrayLike, count: int | None) -> tuple[NDArray[Any], Floats]:
        size = self.num_aps + self.move_size
        given = finite_action(action, (size,) if count is None else (count, size))
        signs, moves = given[..., : self.num_aps], given[..., self.num_aps :]
        if np.count_nonzero(signs) < signs.size and signs.any() and np.isin(signs, (0, 1)).all():
            warnings.warn(
                "the modes of this action are all 0 or 1, but in LAWNSteer-v0 an AP jams only if "
                "its number is below 0, so every AP receives; give 2 * modes - 1",
                stacklevel=4,
            )
        return signs, moves.astype(np.float64).clip(-1, 1).reshape(-1, self.move_size // 3, 3)

    def modes_of(self, action: ArrayLike) -> NDArray[np.int8]:
        given = finite_action(action, (self.num_aps + self.move_size,))
        return (given[: self.num_aps] >= 0).astype(np.int8)

    def action_for(self, answer: ArrayLike, course: Course | None) -> Any:
        return self.action_to(answer, course) if np.shape(answer) == (self.num_aps,) else answer

    def action_to(
        self, modes: ArrayLike, course: Course | None, to_m: Floats | None = None
    ) -> NDArray[np.float32]:
        """The action for these modes and next places. By default the UAVs fly straight, evenly."""
        if course is None:
            raise ValueError("this policy flies the UAVs, so it needs the view of LAWNSteer-v0")
        if to_m is None:
            moves_m = (course.goal_positions_m - course.uav_positions_m) / max(course.moves_left, 1)
        else:
            moves_m = to_m - course.uav_positions_m
        step_m = max(self._arena.step_m, 1e-9)
        longest_m = np.maximum(np.abs(moves_m).max(axis=1, keepdims=True), step_m)
        signs = 2 * as_modes(modes, self.num_aps) - 1
        return np.concatenate([signs, (moves_m / longest_m).ravel()], dtype=np.float32)

    def require_moves(self, what: str) -> None:
        """There are moves to make."""

    def require_modes_only(self, what: str) -> None:
        raise ValueError(f"{what} needs a flight that no action changes, not mobility='steered'")

    def check_placement(self, placed: Placement) -> None:
        self._arena.check_ends(placed.uav_positions_m, placed.goal_positions_m)

    def uav_mobility(self, named: str | Mobility) -> str:
        return "hover"  # They wait at their starts for the actions.

    def channels(self, model: ChannelBatch, count: int) -> ChannelBatch:
        return Wobbling(model, count)

    def pilot(self, count: int) -> Pilot:
        return _SteeringPilot(self._arena, self._slot_s, count)

    def describe(self, course: Course) -> Floats:
        return describe_course(self._arena, course)

    def charge(self, reward: Any, info: dict[str, Any]) -> Any:
        energy_j = info["energy_j"].sum(axis=-1)
        return reward - self._energy_cost * (energy_j if energy_j.ndim else float(energy_j))

    def end_flags(self, was_last_slot: Any) -> tuple[Any, Any]:
        return was_last_slot, was_last_slot & False


class _SteeringPilot(Pilot):
    def __init__(self, arena: Arena, slot_s: float, count: int) -> None:
        self._arena, self._slot_s, uavs = arena, slot_s, len(arena.bands_m)
        self._goals_m = np.zeros((count, uavs, 3))
        self._energy_j, self._correction_m = np.zeros((2, count, uavs))

    def start(self, row: int, placed: Placement, uav_seed: int) -> Placement:
        given = placed.uav_positions_m, placed.goal_positions_m
        starts_m, self._goals_m[row] = self._arena.ends(*given, np.random.default_rng(uav_seed))
        self._energy_j[row] = self._correction_m[row] = 0
        return placed._replace(uav_positions_m=starts_m)

    def fly(self, rows: Rows, moves: Floats, flights: Nodes, slots: NDArray[np.int64]) -> None:
        """Fly as near as is allowed to `moves` (count, K, 3), in units of the top speed."""
        arena, picked = self._arena, rows.indices
        now = slots[picked]
        if now.max() > arena.moves:
            raise ResetNeeded("the UAVs are at their goals: call reset()")
        at_m = np.ascontiguousarray(flights.uav_positions_m[picked, now])
        wanted_m = at_m + moves[picked] * arena.step_m
        left = np.maximum(arena.moves - now - 1.0, 0.0)
        # The correlation stays 0. Were a hover to freeze the fading, waiting for luck would pay.
        motion = np.zeros((*at_m.shape[:2], COLUMNS))
        motion[..., POSITION] = to_m = arena.project(at_m, wanted_m, self._goals_m[picked], left)
        motion[..., VELOCITY] = velocity_mps = (to_m - at_m) / self._slot_s
        flights.uavs[picked, now + 1] = motion
        self._energy_j[picked] = propulsion_power_w(velocity_mps) * self._slot_s
        self._correction_m[picked] = np.sqrt(((to_m - wanted_m) ** 2).sum(axis=2))

    def course(self, known: Nodes, slots: NDArray[np.int64]) -> Course:
        left: Any = np.maximum(self._arena.moves - slots, 0)
        return Course(known.uav_positions_m, self._goals_m.copy(), known.eve_position_m, left)

    def outcomes(self) -> dict[str, Floats]:
        return {
            "goal_positions_m": self._goals_m,
            "energy_j": self._energy_j,
            "move_correction_m": self._correction_m,
        }
