"""Keeps the short history that a picture needs, and hands scenes to a viewer."""

from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lawn_env.channels.three_gpp.sites import site_of
from lawn_env.nodes import Nodes
from lawn_env.rendering.scene import HISTORY_SLOTS, RENDER_MODES, Scene, shows_belief
from lawn_env.scenario import trace_rules
from lawn_env.world import World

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
        world = self._world
        self._history.append((world.scored_nodes().positions_m, world.scorer.secrecy_rates()))

    def scene(self, row: int) -> Scene:
        world, clock, uavs = self._world, self._world.clock, self._world.scenario.num_uavs
        scored = int(world.slots[row])
        recent = list(self._history)[-scored:] if scored else []
        places_m = [at[row] for at, _ in recent] or [world.scored_nodes().positions_m[row]]
        nodes = Nodes(np.array(places_m), uavs)
        scene = Scene(
            max(scored - 1, 0),
            world.previous_modes[row].copy(),
            world.scorer.designs.covariances[row].copy(),
            nodes.uav_positions_m,
            nodes.eve_positions_m,
            np.reshape([rates[row] for _, rates in recent], (-1, uavs)),
        )
        batch = getattr(clock.channel_batch, "steady", clock.channel_batch)
        if site_of(world.scenario.channel):
            scene = scene._replace(blocked=~batch.line_of_sight(row, places_m[-1]))
        if course := world.course_of(row):
            routes_m = clock.ahead.uav_positions_m[row, : scene.slot + 1].copy()
            scene = scene._replace(goals_m=course.goal_positions_m, routes_m=routes_m)
        if self._shows_belief:
            scene = scene._replace(believed_m=clock.believed_nodes(row, scene.slot).positions_m)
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
