"""The map: APs, their artificial noise, the UAVs and Eve, seen from above with north up."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lawn_env.rendering import style, symbols
from lawn_env.rendering.beams import radiated_power_w
from lawn_env.rendering.canvas import Box, Canvas, round_step
from lawn_env.rendering.scene import Scene
from lawn_env.scenario import Scenario

BOX = Box(12, 12, 572, 532)

_MARGIN = 34
_LOBE_RADIUS = 110
_TRAIL_SLOTS = 60
_TRAIL_SHADES = 6
# Past these counts, labels would cover the map.
_MOST_LABELLED_APS = 24
_MOST_LABELLED_UAVS = 8
_AZIMUTHS = np.linspace(0, 2 * np.pi, 241)
_COMPASS = np.column_stack([np.cos(_AZIMUTHS), -np.sin(_AZIMUTHS)])


def shows_direction(scenario: Scenario) -> bool:
    """Only the built-in channel model says how the antennas are arranged."""
    return scenario.trace is None and scenario.channel == "mmwave"


class MapPanel:
    """Draws at one scale, which fits all that the scenario can reach and any `other_points_m`."""

    def __init__(self, scenario: Scenario, other_points_m: NDArray[np.float64]) -> None:
        self._scenario = scenario
        points_m = np.concatenate([_reachable_points_m(scenario), other_points_m])[:, :2]
        low, high = points_m.min(axis=0), points_m.max(axis=0)
        room = np.array([BOX.right - BOX.left, BOX.bottom - BOX.top]) - 2 * _MARGIN
        self._center_m = (low + high) / 2
        self._pixels_per_m = float((room / np.maximum(high - low, 1.0)).min())
        self._aps = self.pixels(scenario.ap_layout_m)

    def pixels(self, points_m: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return where points (..., 2 or 3) are in the frame."""
        middle = (BOX.left + BOX.right) / 2, (BOX.top + BOX.bottom) / 2
        return middle + (points_m[..., :2] - self._center_m) * self._pixels_per_m * (1, -1)

    def covers(self, points_m: NDArray[np.float64]) -> bool:
        pixels = self.pixels(points_m)
        return bool((pixels > np.add(BOX[:2], 10)).all() and (pixels < np.add(BOX[2:], -10)).all())

    def draw_background(self, canvas: Canvas) -> None:
        canvas.rectangle(BOX, style.GROUND)
        for center_m, radius_m in _regions(self._scenario):
            canvas.disc(self.pixels(center_m), radius_m * self._pixels_per_m, style.AIRSPACE)
        step_m = round_step((BOX.right - BOX.left) / self._pixels_per_m, 10)
        step = step_m * self._pixels_per_m
        x, y = (self.pixels(np.zeros(2)) - BOX[:2]) % step + BOX[:2]
        for line_x in np.arange(x, BOX.right, step):
            canvas.line([(line_x, BOX.top), (line_x, BOX.bottom)], style.GRID, 0.5)
        for line_y in np.arange(y, BOX.bottom, step):
            canvas.line([(BOX.left, line_y), (BOX.right, line_y)], style.GRID, 0.5)
        left, bottom = BOX.left + 14, BOX.bottom - 14
        bar = [(left, bottom - 4), (left, bottom), (left + step, bottom), (left + step, bottom - 4)]
        canvas.line(bar, style.MUTED)
        canvas.text((left + step / 2, bottom - 11), f"{step_m:g} m", style.MUTED, anchor="mm")

    def draw(self, canvas: Canvas, scene: Scene) -> None:
        self._draw_noise(canvas, scene)
        uavs = self.pixels(scene.uav_positions_m[-_TRAIL_SLOTS:]).swapaxes(0, 1)
        eve = self.pixels(scene.eve_positions_m[-_TRAIL_SLOTS:])
        _draw_trail(canvas, eve, style.EVE)
        for index, trail in enumerate(uavs):
            _draw_trail(canvas, trail, style.uav_colour(index))
        self._draw_aps(canvas, scene)
        symbols.eve(canvas, eve[-1])
        eve_height_m = scene.eve_positions_m[-1, 2]
        label = f"Eve, {eve_height_m:.0f} m" if eve_height_m >= 0.5 else "Eve"
        _label(canvas, eve[-1], -20, label, style.EVE)
        for index, height_m in enumerate(scene.uav_positions_m[-1, :, 2]):
            colour = style.uav_colour(index)
            symbols.uav(canvas, uavs[index, -1], colour)
            if len(uavs) <= _MOST_LABELLED_UAVS:
                _label(canvas, uavs[index, -1], -20, f"UAV {index}, {height_m:.0f} m", colour)

    def _draw_noise(self, canvas: Canvas, scene: Scene) -> None:
        """Draw lobes whose reach follows the field strength, as range does in free space."""
        jamming = scene.modes == 0
        covariances = scene.covariances[jamming]
        if shows_direction(self._scenario):
            powers_w = radiated_power_w(covariances, _AZIMUTHS)
        else:
            powers_w = _total_power_w(covariances)[:, None]
        most_w = self._scenario.powers.an_w.max() * self._scenario.ap_antennas
        for at, radii in zip(self._aps[jamming], np.sqrt(powers_w / most_w), strict=True):
            outline = at + _LOBE_RADIUS * radii[:, None] * _COMPASS
            symbols.lobe(canvas, outline.clip(BOX[:2], BOX[2:]))

    def _draw_aps(self, canvas: Canvas, scene: Scene) -> None:
        powers_w = _total_power_w(scene.covariances)
        for index, (at, mode) in enumerate(zip(self._aps, scene.modes, strict=True)):
            (symbols.receiver if mode else symbols.jammer)(canvas, at)
            if len(self._aps) > _MOST_LABELLED_APS:
                continue
            if mode:
                _label(canvas, at, 19, f"AP {index}", style.MUTED)
            else:
                _label(canvas, at, 19, f"AP {index}, {_watts(powers_w[index])}", style.INK)


def _total_power_w(covariances: NDArray[np.complex128]) -> NDArray[np.float64]:
    return np.maximum(np.trace(covariances, axis1=1, axis2=2).real, 0.0)


def _watts(power_w: float) -> str:
    return f"{power_w:.2f} W" if power_w >= 0.1 else f"{round(1e3 * power_w, 2):.3g} mW"


def _label(
    canvas: Canvas, at: NDArray[np.float64], drop: int, text: str, ink: style.Colour
) -> None:
    half_width = 3.2 * len(text)
    x = min(max(at[0], BOX.left + half_width), BOX.right - half_width)
    canvas.text((x, at[1] + drop), text, ink, anchor="mm")


def _draw_trail(canvas: Canvas, trail: NDArray[np.float64], colour: style.Colour) -> None:
    """Draw a path that fades with age."""
    ends = np.linspace(len(trail) - _TRAIL_SLOTS, len(trail) - 1, _TRAIL_SHADES + 1).astype(int)
    for shade, (start, end) in enumerate(pairwise(ends), 1):
        if end > 0:
            faded = style.faded(colour, shade / _TRAIL_SHADES, style.AIRSPACE)
            canvas.line(trail[max(start, 0) : end + 1], faded, 2)


def _regions(scenario: Scenario) -> list[tuple[NDArray[np.float64], float]]:
    """Return the centre and radius of each region in which a mobility model moves something."""
    regions = []
    if scenario.trace is None and len(scenario.tracks) < scenario.num_uavs:
        regions.append((np.array(scenario.region_center_m), scenario.region_radius_m))
    if scenario.eve_mobility is not None:
        regions.append((np.array(scenario.eve_position_m), scenario.eve_region_radius_m))
    return regions


def _reachable_points_m(scenario: Scenario) -> NDArray[np.float64]:
    points = [scenario.ap_layout_m, *(track.positions_m for track in scenario.placed_tracks)]
    points += [np.add(center_m, [[-radius], [radius]]) for center_m, radius in _regions(scenario)]
    if scenario.traces is not None:
        points += [trace.node_positions_m(np.arange(len(trace))) for trace in scenario.traces]
    elif scenario.eve_track is None:
        points.append(np.array(scenario.eve_position_m))
    return np.concatenate([each.reshape(-1, 3) for each in points])
