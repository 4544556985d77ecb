"""Projection of a move on the lens between two balls, within an upright cylinder.

A place is a pair of (east + j north, height).
"""

import math

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import Given, entry, inlined, kernel

Floats = NDArray[np.float64]
Place = tuple[complex, float]

_MOST_ROUNDS = 200
_SETTLED_M = 1e-7


@inlined
def _plus(a: Place, scale: float, b: Place) -> Place:
    return a[0] + scale * b[0], a[1] + scale * b[1]


@inlined
def _dot(a: Place, b: Place) -> float:
    return a[0].real * b[0].real + a[0].imag * b[0].imag + a[1] * b[1]


@inlined
def _distance(a: Place, b: Place) -> float:
    gap = _plus(a, -1.0, b)
    return math.sqrt(_dot(gap, gap))


@inlined
def _on_ball(place: Place, center: Place, radius: float) -> Place:
    distance = _distance(place, center)
    if distance <= radius:
        return place
    return _plus(center, radius / distance, _plus(place, -1.0, center))


@kernel
def _on_lens(place: Place, at: Place, step: float, goal: Place, reach: float) -> Place:
    """The nearest point within `step` of `at` and within `reach` of `goal`."""
    near = _on_ball(place, goal, reach)
    if _distance(near, at) <= step:
        return near
    near, apart = _on_ball(place, at, step), _distance(at, goal)
    if _distance(near, goal) <= reach or apart == 0.0:
        return near
    # Neither ball's nearest point will do, so it lies on the circle where their surfaces meet.
    axis = _plus((0j, 0.0), 1.0 / apart, _plus(goal, -1.0, at))
    along = min((step * step + (apart - reach) * (apart + reach)) / (2.0 * apart), step)
    center = _plus(at, along, axis)
    level = _plus(place, -_dot(_plus(place, -1.0, center), axis), axis)
    return _on_ball(level, center, math.sqrt(max(step * step - along * along, 0.0)))


@inlined
def _on_cylinder(place: Place, center: complex, radius: float, band: Floats) -> Place:
    level = _on_ball((place[0], 0.0), (center, 0.0), radius)[0]
    return level, min(max(place[1], band[0]), band[1])


@inlined
def _place(point: Floats) -> Place:
    return complex(point[0], point[1]), point[2]


@entry
def project(
    places: Floats,
    positions: Given[Floats],
    goals: Given[Floats],
    moves_left: Given[Floats],
    step: float,
    center: complex,
    radius: float,
    bands: Given[Floats],
) -> None:
    """Move each of `places` (n, K, 3) to the nearest allowed one, by Dykstra's algorithm.

    The cylinder holds both balls' centres, so projecting on it never leaves the lens. That makes
    the answer allowed however early the rounds stop.
    """
    for row in range(places.shape[0]):
        for k in range(places.shape[1]):
            at, goal = _place(positions[row, k]), _place(goals[row, k])
            place, reach = _place(places[row, k]), step * moves_left[row]
            in_lens, owed_by_lens, owed_by_cylinder = at, (0j, 0.0), (0j, 0.0)
            for _ in range(_MOST_ROUNDS):
                before, pushed = in_lens, _plus(place, 1.0, owed_by_lens)
                in_lens = _on_lens(pushed, at, step, goal, reach)
                owed_by_lens = _plus(pushed, -1.0, in_lens)
                pushed = _plus(in_lens, 1.0, owed_by_cylinder)
                place = _on_cylinder(pushed, center, radius, bands[k])
                owed_by_cylinder = _plus(pushed, -1.0, place)
                if _distance(in_lens, place) + _distance(in_lens, before) < _SETTLED_M:
                    break
            place = goal if reach == 0.0 else _on_cylinder(in_lens, center, radius, bands[k])
            places[row, k, 0], places[row, k, 1] = place[0].real, place[0].imag
            places[row, k, 2] = place[1]
