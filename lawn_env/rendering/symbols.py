"""The marks on the map, and their legend. Each kind of node has a shape of its own."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_env.rendering import style
from lawn_env.rendering.canvas import Canvas
from lawn_env.rendering.style import Colour

_TRIANGLE = np.array([(0, -1.15), (1.05, 0.7), (-1.05, 0.7)])
_DIAMOND = np.array([(0, -1), (1, 0), (0, 1), (-1, 0)])
_ROTORS = np.array([(-1, -1), (1, 1), (-1, 1), (1, -1)])
_FLAG = np.array([(0, 0), (0, -15), (11, -11), (0, -7)])
_LEGEND_COLUMNS = (10, 134, 266)


class Shows(NamedTuple):
    """Which of the marks that not every scenario has are on the map."""

    direction: bool
    blockage: bool
    belief: bool
    goals: bool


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


def goal(canvas: Canvas, at: ArrayLike, colour: Colour) -> None:
    """A flag whose pole stands on the place."""
    canvas.disc(at, 2.5, colour)
    canvas.line(np.add(at, _FLAG[:2]), colour, 1.5)
    canvas.polygon(np.add(at, _FLAG[1:]), colour)


def believed(canvas: Canvas, at: ArrayLike, colour: Colour) -> None:
    canvas.disc(at, 2.5, style.faded(colour, 0.5, style.AIRSPACE))


def legend(canvas: Canvas, left: float, top: float, shows: Shows) -> None:
    def entry(column: int, row: int, label: str) -> NDArray[np.float64]:
        at = np.array([left + _LEGEND_COLUMNS[column], top + 21 * row], np.float64)
        canvas.text(np.add(at, (18, 0)), label, size=13)
        return at

    receiver(canvas, entry(0, 0, "receiving AP"))
    jammer(canvas, np.add(entry(1, 0, "jamming AP"), (0, 1)))
    eve(canvas, entry(2, 0, "Eve"))
    uav(canvas, entry(0, 1, "UAV and trail"), style.uav_colour(0))
    turn = np.linspace(0, 2 * np.pi, 30)
    oval = np.column_stack([(12 if shows.direction else 7) * np.cos(turn), 7 * np.sin(turn)])
    by = "direction" if shows.direction else "power"
    lobe(canvas, entry(1, 1, f"artificial noise, by {by}") + oval)
    columns = iter(range(3))
    if shows.blockage:
        at = entry(next(columns), 2, "blocked link")
        canvas.dashes(np.add(at, (-10, 0)), np.add(at, (10, 0)), style.MUTED)
    if shows.belief:
        for dot in entry(next(columns), 2, "believed places") + 5 * _TRIANGLE:
            believed(canvas, dot, style.EVE)
    if shows.goals:
        goal(canvas, np.add(entry(next(columns), 2, "goal"), (-3, 7)), style.uav_colour(0))
