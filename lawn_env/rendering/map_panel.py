"""The map: APs, their artificial noise, the UAVs and Eve, seen from above with north up."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lawn_env.rendering import style, symbols
from lawn_env.rendering.beams import ap_responses, radiated_power_w
from lawn_env.rendering.canvas import Box, Canvas, round_step
from lawn_env.rendering.labels import Labels
from lawn_env.rendering.scene import Scene
from lawn_env.scenario import Scenario

BOX = Box(12, 12, 572, 532)

_SCALE_BAR = Box(BOX.left, BOX.bottom - 34, BOX.left + 160, BOX.bottom)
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
    """Only the built-in channel models say how the antennas are arranged."""
    return scenario.trace is None and isinstance(scenario.channel, str)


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
        self._responses = ap_responses(scenario, _AZIMUTHS)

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
        eves = self.pixels(scene.eves_m[-_TRAIL_SLOTS:]).swapaxes(0, 1)
        marks = np.vstack([self._aps, uavs[:, -1], eves[:, -1]])
        if scene.blocked is not None:
            self._draw_blocked_links(canvas, marks, scene.blocked)
        for trail in eves:
            _draw_trail(canvas, trail, style.EVE)
        goals = np.empty((0, 2)) if scene.goals_m is None else self.pixels(scene.goals_m)
        for index, trail in enumerate(uavs):
            colour = style.uav_colour(index)
            if scene.routes_m is None:
                _draw_trail(canvas, trail, colour)
            else:
                canvas.line(self.pixels(scene.routes_m[:, index]), colour, 2)
                symbols.goal(canvas, goals[index], colour)
        if scene.believed_m is not None:
            self._draw_belief(canvas, scene.believed_m)
        for at, mode in zip(self._aps, scene.modes, strict=True):
            (symbols.receiver if mode else symbols.jammer)(canvas, at)
        for at in eves[:, -1]:
            symbols.eve(canvas, at)
        for index, at in enumerate(uavs[:, -1]):
            symbols.uav(canvas, at, style.uav_colour(index))
        self._write_labels(canvas, scene, marks, np.add(goals, (4, -7)))

    def _draw_belief(self, canvas: Canvas, believed_m: NDArray[np.float64]) -> None:
        colours = [*map(style.uav_colour, range(self._scenario.num_uavs))]
        colours += [style.EVE] * self._scenario.num_eves
        for dots, colour in zip(self.pixels(believed_m).swapaxes(0, 1), colours, strict=True):
            for at in dots[((dots > BOX[:2]) & (dots < BOX[2:])).all(axis=1)]:
                symbols.believed(canvas, at, colour)

    def _draw_blocked_links(
        self, canvas: Canvas, marks: NDArray[np.float64], blocked: NDArray[np.bool_]
    ) -> None:
        """Dash a UAV's links in its colour, and those between APs and Eve in grey."""
        aps, eve = len(self._aps), len(marks) - self._scenario.num_eves
        for index, m in np.argwhere(blocked[eve:, :aps]):
            grey = style.faded(style.MUTED, 0.7, style.AIRSPACE)
            canvas.dashes(marks[m], marks[eve + index], grey)
        for index, other in np.argwhere(blocked[aps:eve]):
            canvas.dashes(marks[aps + index], marks[other], style.uav_colour(index))

    def _draw_noise(self, canvas: Canvas, scene: Scene) -> None:
        """Draw lobes whose reach follows the field strength, as range does in free space."""
        jamming = scene.modes == 0
        covariances = scene.covariances[jamming]
        if shows_direction(self._scenario):
            powers_w = radiated_power_w(covariances, self._responses[jamming])
        else:
            powers_w = _total_power_w(covariances)[:, None]
        most_w = self._scenario.powers.an_w.max() * self._scenario.ap_antennas
        for at, radii in zip(self._aps[jamming], np.sqrt(powers_w / most_w), strict=True):
            outline = at + _LOBE_RADIUS * radii[:, None] * _COMPASS
            symbols.lobe(canvas, outline.clip(BOX[:2], BOX[2:]))

    def _write_labels(
        self, canvas: Canvas, scene: Scene, marks: NDArray[np.float64], flags: NDArray[np.float64]
    ) -> None:
        """What stands still is labelled first, so that its label moves least."""
        labels = Labels(BOX, np.vstack([marks, flags]), _SCALE_BAR)
        uavs, eves = np.split(marks[len(self._aps) :], [-scene.eves_m.shape[1]])
        if len(self._aps) <= _MOST_LABELLED_APS:
            for index, power_w in enumerate(_total_power_w(scene.covariances)):
                if scene.modes[index]:
                    labels.write(canvas, marks[index], f"AP {index}", style.MUTED)
                else:
                    labels.write(canvas, marks[index], f"AP {index}, {_watts(power_w)}", style.INK)
        for index, height_m in enumerate(scene.eves_m[-1, :, 2]):
            name = f"Eve {index}" if len(eves) > 1 else "Eve"
            text = f"{name}, {height_m:.0f} m" if height_m >= 0.5 else name
            labels.write(canvas, eves[index], text, style.EVE, above=True)
        if len(uavs) <= _MOST_LABELLED_UAVS:
            for index, height_m in enumerate(scene.uav_positions_m[-1, :, 2]):
                text = f"UAV {index}, {height_m:.0f} m"
                labels.write(canvas, uavs[index], text, style.uav_colour(index), above=True)


def _total_power_w(covariances: NDArray[np.complex128]) -> NDArray[np.float64]:
    return np.maximum(np.trace(covariances, axis1=1, axis2=2).real, 0.0)


def _watts(power_w: float) -> str:
    return f"{power_w:.2f} W" if power_w >= 0.1 else f"{round(1e3 * power_w, 2):.3g} mW"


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
    elif scenario.eve_mobility is None or scenario.eve_positions_m is not None:
        points.append(scenario.eve_layout_m[scenario.eve_track is not None :])
    return np.concatenate([each.reshape(-1, 3) for each in points])
