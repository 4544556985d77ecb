"""The panel beside the map: the slot's score, and secrecy rates and heights over time."""

import math

import numpy as np
from numpy.typing import NDArray

from lawn_env.rendering import style
from lawn_env.rendering.canvas import Box, Canvas, round_step
from lawn_env.rendering.scene import HISTORY_SLOTS, Scene
from lawn_env.scenario import Scenario

LEFT, RIGHT = 596, 940
RATES_BOX = Box(LEFT + 28, 116, RIGHT, 282)
HEIGHTS_BOX = Box(LEFT + 28, 340, RIGHT, 440)

_MINIMUM_OPACITY = 0.2


class _Axes:
    """A chart from 0 to a round number above `highest`, over a window of slots."""

    def __init__(self, box: Box, window: tuple[int, int], highest: float) -> None:
        self._box, self._window = box, window
        self._step = round_step(highest, 5)
        self._steps = math.ceil(highest / self._step)

    def pixels(self, slots: NDArray[np.int64], values: NDArray[np.float64]) -> NDArray[np.float64]:
        x = np.interp(slots, self._window, (self._box.left, self._box.right))
        y = np.interp(values, (0, self._steps * self._step), (self._box.bottom, self._box.top))
        return np.column_stack([x, y])

    def draw_grid(self, canvas: Canvas, slot_s: float) -> None:
        box = self._box
        for count, y in enumerate(np.linspace(box.bottom, box.top, self._steps + 1)):
            canvas.line([(box.left, y), (box.right, y)], style.GRID if count else style.MUTED)
            canvas.text((box.left - 7, y), f"{count * self._step:g}", style.MUTED, 11, "rm")
        first_s, last_s = (slot * slot_s for slot in self._window)
        step_s = round_step(last_s - first_s, 6)
        for time_s in step_s * np.arange(math.ceil(first_s / step_s), last_s // step_s + 1):
            x = np.interp(time_s, (first_s, last_s), (box.left, box.right))
            canvas.text((x, box.bottom + 11), f"{time_s:g} s", style.MUTED, 11, "mm")

    def plot(
        self,
        canvas: Canvas,
        slots: NDArray[np.int64],
        values: NDArray[np.float64],
        colour: style.Colour,
    ) -> None:
        if len(values):
            points = self.pixels(slots, values)
            canvas.line(points, colour, 1.5)
            canvas.disc(points[-1], 3, colour)


def draw_titles(canvas: Canvas) -> None:
    canvas.text((LEFT, 24), "Minimum secrecy rate", style.MUTED, 14)
    canvas.text((LEFT, RATES_BOX.top - 20), "Secrecy rate per UAV, bit/s/Hz", size=13)
    swatch = Box(RIGHT - 80, RATES_BOX.top - 26, RIGHT - 63, RATES_BOX.top - 14)
    canvas.rectangle(swatch, style.faded(style.MUTED, _MINIMUM_OPACITY))
    canvas.text((RIGHT, RATES_BOX.top - 20), "minimum", size=13, anchor="rm")
    canvas.text((LEFT, HEIGHTS_BOX.top - 20), "Height, m", size=13)


def draw(canvas: Canvas, scenario: Scenario, scene: Scene) -> None:
    slots = scene.slot + np.arange(1 - len(scene.uav_positions_m), 1)
    shown_slots = max(min(scenario.episode_slots, HISTORY_SLOTS), 1)
    window = int(slots[0]), max(int(slots[0]) + shown_slots, scene.slot)
    _draw_score(canvas, scenario, scene)
    _draw_rates(canvas, scenario, scene, slots, window)
    _draw_heights(canvas, scenario, scene, slots, window)


def _draw_score(canvas: Canvas, scenario: Scenario, scene: Scene) -> None:
    rates = scene.secrecy_rates
    score = f"{rates[-1].min():.2f}" if len(rates) else "-"
    canvas.text((LEFT, 68), score, size=34, anchor="ls")
    canvas.text((LEFT + 20 * max(len(score), 4) - 4, 68), "bit/s/Hz", style.MUTED, 14, "ls")
    canvas.text(
        (RIGHT, 24), f"slot {scene.slot} of {scenario.episode_slots}", style.MUTED, 14, "rm"
    )
    receiving = int(np.count_nonzero(scene.modes))
    modes = f"{receiving} receive, {scenario.num_aps - receiving} jam"
    canvas.text((RIGHT, 68), modes, size=14, anchor="rs")


def _draw_rates(
    canvas: Canvas,
    scenario: Scenario,
    scene: Scene,
    slots: NDArray[np.int64],
    window: tuple[int, int],
) -> None:
    rates = scene.secrecy_rates
    axes = _Axes(RATES_BOX, window, rates.max(initial=4.0))
    axes.draw_grid(canvas, scenario.slot_s)
    if not len(rates):
        return
    lowest = rates.min(axis=1)
    floor = axes.pixels(slots[[-1, 0]], np.zeros(2))
    canvas.polygon(
        np.concatenate([axes.pixels(slots, lowest), floor]), style.MUTED, _MINIMUM_OPACITY
    )
    for index, own in enumerate(rates.T):
        axes.plot(canvas, slots, own, style.uav_colour(index))


def _draw_heights(
    canvas: Canvas,
    scenario: Scenario,
    scene: Scene,
    slots: NDArray[np.int64],
    window: tuple[int, int],
) -> None:
    uavs_m, eve_m = scene.uav_positions_m[..., 2], scene.eves_m[..., 2]
    axes = _Axes(HEIGHTS_BOX, window, max(uavs_m.max(), eve_m.max(), scenario.region_height_m, 1.0))
    axes.draw_grid(canvas, scenario.slot_s)
    for own in eve_m.T[eve_m.any(axis=0)]:
        axes.plot(canvas, slots, own, style.EVE)
    for index, own in enumerate(uavs_m.T):
        axes.plot(canvas, slots, own, style.uav_colour(index))
