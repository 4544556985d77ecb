"""Composes a frame from the map and the charts."""

import numpy as np
from numpy.typing import NDArray

from lawn_env.channels.three_gpp.sites import site_of
from lawn_env.rendering import charts, style, symbols
from lawn_env.rendering.canvas import Canvas
from lawn_env.rendering.map_panel import MapPanel, shows_direction
from lawn_env.rendering.scene import RENDER_FPS, Scene, shows_belief
from lawn_env.rendering.window import Window
from lawn_env.scenario import Scenario

_LEGEND_TOP = 481


class Viewer:
    """Draws the scenes of one scenario, and under `render_mode="human"` shows them too."""

    def __init__(self, scenario: Scenario, render_mode: str) -> None:
        self._scenario = scenario
        self._window = Window(RENDER_FPS) if render_mode == "human" else None
        has_blockage = site_of(scenario.channel) is not None
        self._shows = symbols.Shows(
            shows_direction(scenario), has_blockage, shows_belief(scenario), scenario.is_steered
        )
        self._usual_view = self._view(np.empty((0, 3)))

    def draw(self, scene: Scene) -> NDArray[np.uint8]:
        """Return a new RGB array (544, 960, 3), which depends on the scene alone."""
        points_m = np.hstack([scene.uav_positions_m, scene.eves_m]).reshape(-1, 3)
        panel, background = self._usual_view
        # Reset options and users' mobility models can put a node anywhere.
        if not panel.covers(points_m):
            panel, background = self._view(points_m)
        canvas = background.copy()
        panel.draw(canvas, scene)
        charts.draw(canvas, self._scenario, scene)
        frame = np.array(canvas.finish())
        if self._window is not None:
            self._window.show(frame)
        return frame

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            self._window.close()

    def _view(self, points_m: NDArray[np.float64]) -> tuple[MapPanel, Canvas]:
        """Return a map that holds these points too, and all that is the same in every frame."""
        panel, canvas = MapPanel(self._scenario, points_m), Canvas.blank(style.WIDTH, style.HEIGHT)
        panel.draw_background(canvas)
        charts.draw_titles(canvas)
        symbols.legend(canvas, charts.LEFT, _LEGEND_TOP, self._shows)
        return panel, canvas
