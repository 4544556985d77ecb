"""Keeps the short history that a picture needs, and hands scenes to a viewer."""

from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lawn_env.channels.three_gpp.batch import ThreeGppBatch
from lawn_env.rendering.scene import HISTORY_SLOTS, RENDER_MODES, Scene, shows_belief
from lawn_env.scenario import trace_rules
from lawn_env.world import World
from lawn_env.world.steered import SteeredWorld

if TYPE_CHECKING:
    from lawn_env.rendering.viewer import Viewer


class Camera:
    """Remembers recent slots of a world. No drawing code is loaded before the first `draw`."""

    def __init__(self, world: World, render_mode: str) -> None:
        if render_mode not in RENDER_MODES:
            raise ValueError(f"render_mode must be None or in {RENDER_MODES}, got {render_mode!r}")
        self._world, self._render_mode = world, render_mode
        slots = min(HISTORY_SLOTS, world.scenario.episode_slots)
        self._history: deque[tuple[NDArray[np.float64], NDArray[np.float64]]] = deque(maxlen=slots)
        self._viewer: Viewer | None = None
        self._shows_belief = shows_belief(world.scenario)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_viewer": None}

    def record(self) -> None:
        """Note the slot that has just been scored."""
        scores = self._world.scorer.scores
        self._history.append((self._world.positions_m(), scores.legitimate - scores.eve))

    def scene(self, row: int) -> Scene:
        world = self._world
        scored = int(world.slots[row])
        recent = list(self._history)[-scored:] if scored else []
        positions_m = np.array([at[row] for at, _ in recent] or [world.positions_m()[row]])
        margins = np.reshape([margin[row] for _, margin in recent], (-1, world.scenario.num_uavs))
        batch = getattr(world.channel_batch, "steady", world.channel_batch)
        scene = Scene(
            max(scored - 1, 0),
            world.previous_modes[row].copy(),
            world.scorer.designs.covariances[row].copy(),
            positions_m[:, :-1],
            positions_m[:, -1],
            np.maximum(margins, 0.0),
        )
        if isinstance(batch, ThreeGppBatch):
            scene = scene._replace(blocked=~batch.line_of_sight(row, positions_m[-1]))
        if isinstance(world, SteeredWorld):
            routes_m = world.motion[row, : scene.slot + 1, :-1, :3].copy()
            scene = scene._replace(goals_m=world.goals_m[row].copy(), routes_m=routes_m)
        if self._shows_belief:
            believed = world.knowledge.imagined_motion(world, row, scene.slot)
            scene = scene._replace(believed_m=believed[..., :3])
        return scene

    def draw(self, row: int) -> NDArray[np.uint8]:
        scenario = self._world.scenario
        if self._viewer is None:
            if reason := trace_rules.missing_positions(scenario):
                raise ValueError(f"{reason}, so there is no map to draw")
            from lawn_env.rendering.viewer import Viewer

            self._viewer = Viewer(scenario, self._render_mode)
        return self._viewer.draw(self.scene(row))

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None
