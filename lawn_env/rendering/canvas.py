"""Smooth shapes and text on an image, in the pixels of the finished frame."""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont

from lawn_env.rendering.style import INK, PAPER, Colour

# Pillow does not smooth edges, so shapes are drawn large and the image is then shrunk.
_OVERSAMPLING = 2
_DASH_PERIOD = 9


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float


class Canvas:
    """An image with y pointing down."""

    def __init__(self, image: Image.Image) -> None:
        self._image = image
        self._pen = ImageDraw.Draw(image, "RGBA")

    @classmethod
    def blank(cls, width: int, height: int, colour: Colour = PAPER) -> "Canvas":
        return cls(Image.new("RGB", (width * _OVERSAMPLING, height * _OVERSAMPLING), colour))

    def copy(self) -> "Canvas":
        return Canvas(self._image.copy())

    def finish(self) -> Image.Image:
        return self._image.reduce(_OVERSAMPLING)

    def line(self, points: ArrayLike, colour: Colour, width: float = 1) -> None:
        self._pen.line(_flat(points), colour, round(width * _OVERSAMPLING))

    def dashes(self, start: ArrayLike, end: ArrayLike, colour: Colour) -> None:
        ends = np.array([start, end], np.float64) * _OVERSAMPLING
        count = math.ceil(math.dist(ends[0], ends[1]) / (_DASH_PERIOD * _OVERSAMPLING))
        for dash in np.linspace(ends[0], ends[1], 2 * count).reshape(-1, 4).tolist():
            self._pen.line(dash, colour, _OVERSAMPLING)

    def polygon(self, points: ArrayLike, colour: Colour, opacity: float = 1) -> None:
        self._pen.polygon(_flat(points), (*colour, round(255 * opacity)))

    def rectangle(self, box: Box, colour: Colour, opacity: float = 1) -> None:
        self._pen.rectangle(_flat(box), (*colour, round(255 * opacity)))

    def disc(self, center: ArrayLike, radius: float, colour: Colour) -> None:
        self._pen.ellipse(_flat(np.add(center, [[-radius], [radius]])), colour)

    def text(
        self, at: ArrayLike, text: str, colour: Colour = INK, size: int = 12, anchor: str = "lm"
    ) -> None:
        """Write a line. `anchor` is Pillow's: "lm" is left and middle, "rs" right and baseline."""
        mask, left, top = _lettering(text, size, anchor)
        x, y = _flat(at)
        self._image.paste(colour, (round(x) + left, round(y) + top), mask)


def text_width(text: str, size: int = 12) -> float:
    return _lettering(text, size, "mm")[0].width / _OVERSAMPLING


def round_step(span: float, most_steps: int) -> float:
    """Return the least of 1, 2, 5, 10, 20... that covers `span` in at most `most_steps` steps."""
    decade = 10.0 ** math.floor(math.log10(span / most_steps))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade * most_steps >= span)


def _flat(points: ArrayLike) -> list[float]:
    return (np.asarray(points, dtype=np.float64) * _OVERSAMPLING).ravel().tolist()


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    # Pillow's own font, so that frames do not depend on the fonts of the machine.
    return ImageFont.load_default(size * _OVERSAMPLING)


@lru_cache(maxsize=2048)
def _lettering(text: str, size: int, anchor: str) -> tuple[Image.Image, int, int]:
    """Return a text's mask and its offset. Setting type costs more than all the shapes do."""
    left, top, right, bottom = map(int, _font(size).getbbox(text, anchor=anchor))
    mask = Image.new("L", (right - left, bottom - top))
    ImageDraw.Draw(mask).text((-left, -top), text, 255, _font(size), anchor)
    return mask, left, top
