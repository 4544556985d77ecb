"""Puts each label near its mark, where it covers no other label and no mark."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_env.rendering import style
from lawn_env.rendering.canvas import Box, Canvas, text_width

_MARK_RADIUS, _HALF_HEIGHT, _PADDING = 10.0, 7.0, 2.0
# Below, above, right, left and then the corners, at growing gaps from the mark.
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_GAPS = np.array([2.0, 17.0, 32.0, 47.0])


class Labels:
    """The labels of one frame. The first to ask gets the best place."""

    def __init__(self, bounds: Box, marks: NDArray[np.float64], reserved: Box) -> None:
        self._bounds = bounds
        self._taken = np.vstack([np.hstack([marks - _MARK_RADIUS, marks + _MARK_RADIUS]), reserved])

    def write(
        self, canvas: Canvas, at: ArrayLike, text: str, ink: style.Colour, above: bool = False
    ) -> None:
        """Label the mark `at`, with a line to it from afar. With no room, write nothing."""
        half = np.array([text_width(text) / 2 + _PADDING, _HALF_HEIGHT])
        sides = _SIDES * (1, -1 if above else 1)
        centres = (at + sides * (half + _MARK_RADIUS + _GAPS[:, None, None])).reshape(-1, 2)
        centres = centres.clip(self._bounds[:2] + half, self._bounds[2:] - half)
        low, high = centres - half, centres + half
        overlaps = (low[:, None] < self._taken[:, 2:]) & (high[:, None] > self._taken[:, :2])
        free = np.flatnonzero(~overlaps.all(axis=2).any(axis=1))
        if not len(free):
            return
        best = free[0]
        self._taken = np.vstack([self._taken, [*low[best], *high[best]]])
        if best >= len(_SIDES):
            way = np.clip(at, low[best], high[best]) - at
            canvas.line([at + way * _MARK_RADIUS / np.hypot(*way), at + way], ink, 0.5)
        # Trails and links that pass behind would spoil the letters.
        canvas.rectangle(Box(*low[best], *high[best]), style.AIRSPACE, opacity=0.7)
        canvas.text(centres[best], text, ink, anchor="mm")
