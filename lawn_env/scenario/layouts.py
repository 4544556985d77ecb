"""Where APs and Eves stand if no positions are given. The APs go round the paper's square."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

_SQUARE_M = 600.0
_PAPER_LAYOUTS = {
    4: [(0, 0), (2, 0), (0, 2), (2, 2)],
    8: [(0, 0), (1, 0), (2, 0), (0, 1), (2, 1), (0, 2), (1, 2), (2, 2)],
}  # In halves of the square's side.
_TURNS = [np.exp(1j * np.radians(by)) * 1j**quarters for by in (0, 45) for quarters in range(4)]
_TURNS += [np.exp(1j * np.radians(22.5 + 45 * eighths)) for eighths in range(8)]


def square_layout_m(count: int) -> NDArray[np.float64]:
    if count in _PAPER_LAYOUTS:
        return np.array([(*halves, 0) for halves in _PAPER_LAYOUTS[count]]) * _SQUARE_M / 2
    sides_walked = 4 * np.arange(count) / count
    east, north = (
        np.interp(sides_walked, range(5), path) for path in ((0, 1, 1, 0, 0), (0, 0, 1, 1, 0))
    )
    return _SQUARE_M * np.column_stack([east, north, np.zeros(count)])


def eve_layout_m(first_m: ArrayLike, center_m: ArrayLike, count: int) -> NDArray[np.float64]:
    """The first Eve, turned anticlockwise about the centre: by quarters, and then in between."""
    layout_m, (east, north) = np.array([first_m] * count), np.asarray(center_m)[:2]
    for eve, turn in enumerate(_TURNS[1:count], 1):
        way = complex(layout_m[0, 0] - east, layout_m[0, 1] - north) * turn
        layout_m[eve, :2] = east + way.real, north + way.imag
    return layout_m
