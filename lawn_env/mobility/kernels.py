"""The steps of the built-in mobility models, in a half-ellipsoid centred at the origin.

A state row is a node's position and velocity, and then three numbers that belong to the model.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import Given, entry, kernel
from lawn_env.motion import POSITION, STATE, VELOCITY

Floats = NDArray[np.float64]

EAST, NORTH, UP = range(POSITION.start, POSITION.stop)
EASTWARD, NORTHWARD, UPWARD = range(VELOCITY.start, VELOCITY.stop)
OWN_EAST, OWN_NORTH, OWN_UP = range(STATE.stop, STATE.stop + 3)

# Standard deviations of each Gauss-Markov velocity component, as shares of the mean speed.
HORIZONTAL_SPREAD = 0.2
VERTICAL_SPREAD = 0.1


@kernel
def _bounce_in_disc(position: complex, move: complex, radius: float) -> tuple[complex, complex]:
    """Where a move ends in a mirror-walled disc, and the rotation that its direction undergoes."""
    length = abs(move)
    if length == 0.0 or abs(position + move) <= radius:
        return position + move, 1.0 + 0j
    heading = move * (1.0 / length)
    along = position * heading.conjugate()
    half_chord = math.sqrt(max(radius * radius - along.imag * along.imag, 0.0))
    if half_chord < 1e-9:
        return position, -1.0 + 0j
    # All later chords are the first one turned about the centre, by the same angle each time.
    bounces = math.floor((along.real + length + half_chord) / (2.0 * half_chord))
    turn = cmath.rect(1.0, -2.0 * bounces * math.atan2(half_chord, along.imag))
    return (along + length - 2.0 * half_chord * bounces) * heading * turn, turn


@kernel
def _bounce_in_interval(height: float, ceiling: float) -> tuple[float, float]:
    """Fold a height into [0, ceiling]. The second value is -1 if that reverses the climb."""
    if ceiling <= 0.0:
        return 0.0, -1.0
    folded = height % (2.0 * ceiling)
    return (folded, 1.0) if folded <= ceiling else (2.0 * ceiling - folded, -1.0)


@kernel
def _head_for(state: Floats, x: float, y: float, z: float, speed: float, seconds: float) -> float:
    """Fly straight at a point. Returns the seconds left over on arrival."""
    gaps = (x - state[EAST], y - state[NORTH], z - state[UP])
    distance = math.sqrt(gaps[0] ** 2 + gaps[1] ** 2 + gaps[2] ** 2)
    if distance == 0.0 or speed == 0.0:
        return seconds
    flown = min(seconds, distance / speed)
    for axis in range(3):
        state[EASTWARD + axis] = gaps[axis] * speed / distance
        state[EAST + axis] += state[EASTWARD + axis] * flown
    return seconds - flown


@kernel
def _move_inside(state: Floats, radius: float, height: float, slot_s: float) -> None:
    """Move across the slice at this height, then up or down, with mirror walls both times.

    Each of the two moves keeps a uniform density uniform, which one 3-D reflection would not do
    for a velocity that is mostly horizontal.
    """
    position, mean = complex(state[EAST], state[NORTH]), complex(state[OWN_EAST], state[OWN_NORTH])
    velocity = complex(state[EASTWARD], state[NORTHWARD])
    level = state[UP] / height if height > 0.0 else 0.0
    slice_radius = radius * math.sqrt(max(1.0 - level * level, 0.0))
    position, turn = _bounce_in_disc(position, velocity * slot_s, slice_radius)
    velocity, mean = velocity * turn, mean * turn
    state[EAST], state[NORTH] = position.real, position.imag
    state[EASTWARD], state[NORTHWARD] = velocity.real, velocity.imag
    state[OWN_EAST], state[OWN_NORTH] = mean.real, mean.imag
    ceiling = height * math.sqrt(max(1.0 - (abs(position) / radius) ** 2, 0.0))
    state[UP], sign = _bounce_in_interval(state[UP] + state[UPWARD] * slot_s, ceiling)
    state[UPWARD] *= sign


@entry
def gauss_markov(
    states: Floats,
    noise: Given[Floats],
    radius: float,
    height: float,
    speed: float,
    memory: float,
    slot_s: float,
) -> None:
    """Fill states[1:] from states[0]. The model's own numbers are the mean velocity."""
    innovation = speed * math.sqrt(1.0 - memory * memory)
    vertical = VERTICAL_SPREAD if height > 0.0 else 0.0
    for slot in range(noise.shape[0]):
        for node in range(states.shape[1]):
            state = states[slot + 1, node]
            for column in range(states.shape[2]):
                state[column] = states[slot, node, column]
            for axis in range(3):
                spread = HORIZONTAL_SPREAD if axis < 2 else vertical
                state[EASTWARD + axis] = (
                    memory * state[EASTWARD + axis]
                    + (1.0 - memory) * state[OWN_EAST + axis]
                    + innovation * spread * noise[slot, node, axis]
                )
            reach = (state[EAST] ** 2 + state[NORTH] ** 2) / radius**2 + (
                state[UP] / max(height, 1e-9)
            ) ** 2
            if reach > 1.0 + 1e-9 or state[UP] < -1e-9:
                _head_for(state, 0.0, 0.0, 0.5 * height, speed, slot_s)
            else:
                _move_inside(state, radius, height, slot_s)


@entry
def random_waypoint(states: Floats, waypoints: Given[Floats], speed: float, slot_s: float) -> None:
    """Fill states[1:] from states[0]. The model's own numbers are the waypoint."""
    for slot in range(waypoints.shape[0]):
        for node in range(states.shape[1]):
            state = states[slot + 1, node]
            for column in range(states.shape[2]):
                state[column] = states[slot, node, column]
            left_s = _head_for(
                state, state[OWN_EAST], state[OWN_NORTH], state[OWN_UP], speed, slot_s
            )
            if left_s > 0.0:
                for axis in range(3):
                    state[OWN_EAST + axis] = waypoints[slot, node, axis]
                _head_for(state, state[OWN_EAST], state[OWN_NORTH], state[OWN_UP], speed, left_s)
