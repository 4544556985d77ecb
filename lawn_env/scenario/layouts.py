"""Where APs stand if no positions are given: round the paper's square, on the ground."""

import numpy as np
from numpy.typing import NDArray

_SQUARE_M = 600.0
_PAPER_LAYOUTS = {
    4: [(0, 0), (2, 0), (0, 2), (2, 2)],
    8: [(0, 0), (1, 0), (2, 0), (0, 1), (2, 1), (0, 2), (1, 2), (2, 2)],
}  # In halves of the square's side.


def square_layout_m(count: int) -> NDArray[np.float64]:
    if count in _PAPER_LAYOUTS:
        return np.array([(*halves, 0) for halves in _PAPER_LAYOUTS[count]]) * _SQUARE_M / 2
    sides_walked = 4 * np.arange(count) / count
    east, north = (
        np.interp(sides_walked, range(5), path) for path in ((0, 1, 1, 0, 0), (0, 0, 1, 1, 0))
    )
    return _SQUARE_M * np.column_stack([east, north, np.zeros(count)])
