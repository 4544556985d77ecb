"""The marks on the map, and their legend. Each kind of node has a shape of its own."""

import numpy as np
from numpy.typing import ArrayLike

from lawn_env.rendering import style
from lawn_env.rendering.canvas import Canvas
from lawn_env.rendering.style import Colour

_TRIANGLE = np.array([(0, -1.15), (1.05, 0.7), (-1.05, 0.7)])
_DIAMOND = np.array([(0, -1), (1, 0), (0, 1), (-1, 0)])
_ROTORS = np.array([(-1, -1), (1, 1), (-1, 1), (1, -1)])


def receiver(canvas: Canvas, at: ArrayLike) -> None:
    canvas.disc(at, 9, style.PAPER)
    canvas.disc(at, 7.5, style.RECEIVE)


def jammer(canvas: Canvas, at: ArrayLike) -> None:
    canvas.polygon(np.add(at, 11.5 * _TRIANGLE), style.PAPER)
    canvas.polygon(np.add(at, 9 * _TRIANGLE), style.JAM)


def eve(canvas: Canvas, at: ArrayLike) -> None:
    canvas.polygon(np.add(at, 12 * _DIAMOND), style.PAPER)
    canvas.polygon(np.add(at, 10 * _DIAMOND), style.EVE)
    canvas.disc(at, 2.5, style.PAPER)


def uav(canvas: Canvas, at: ArrayLike, colour: Colour) -> None:
    rotors = np.add(at, 5.5 * _ROTORS)
    for rotor in rotors:
        canvas.disc(rotor, 4, colour)
        canvas.disc(rotor, 2.3, style.PAPER)
    canvas.line(rotors[:2], colour, 2)
    canvas.line(rotors[2:], colour, 2)


def lobe(canvas: Canvas, outline: ArrayLike) -> None:
    """Shade a closed outline of AN."""
    canvas.polygon(outline, style.JAM, opacity=0.22)
    canvas.line(outline, style.faded(style.JAM, 0.7))


def legend(
    canvas: Canvas, left: float, top: float, shows_direction: bool, shows_blockage: bool
) -> None:
    first, second, third = left + 10, left + 134, left + 256
    below = top + 21
    if shows_blockage:
        canvas.dashes((first - 10, below + 21), (first + 10, below + 21), style.MUTED)
        canvas.text((first + 18, below + 21), "blocked link", size=13)
    receiver(canvas, (first, top))
    jammer(canvas, (second, top + 1))
    eve(canvas, (third, top))
    uav(canvas, (first, below), style.uav_colour(0))
    turn = np.linspace(0, 2 * np.pi, 30)
    half_width = 12 if shows_direction else 7
    lobe(canvas, np.column_stack([second + half_width * np.cos(turn), below + 7 * np.sin(turn)]))
    for x, y, label in (
        (first, top, "receiving AP"),
        (second, top, "jamming AP"),
        (third, top, "Eve"),
        (first, below, "UAV and trail"),
        (second, below, "artificial noise, by " + ("direction" if shows_direction else "power")),
    ):
        canvas.text((x + 18, y), label, size=13)
