"""The look of every plot: fit for a paper, and legible in grey."""

import contextlib
import io
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from lawn_studies.analysing.intervals import Interval
from lawn_studies.errors import printable

SECRECY_AXIS = "Secrecy rate (bit/s/Hz)"
RETURN_AXIS = "Return per slot (bit/s/Hz)"

# Okabe and Ito's colours. The three cycles have no common factor, so no two styles are alike.
_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^DvPX<>"
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
_FALLBACK_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "Arial Unicode MS")
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "0.9",
    "legend.frameon": False,
    "legend.handlelength": 3.5,
    "lines.linewidth": 1.3,
    "lines.markersize": 5,
    "figure.constrained_layout.use": True,
    "text.parse_math": False,  # a dollar sign in a user's name is a dollar sign
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}


class Plot(NamedTuple):
    """A figure that is drawn when it is saved, as `name.png` and `name.pdf`."""

    name: str
    caption: str
    draw: Callable[[], Figure]


def render(plot: Plot) -> dict[str, bytes]:
    """The figure as "png" and "pdf", whatever the user's matplotlib settings."""
    files = {}
    with _house_style():
        figure = plot.draw()
        for suffix, metadata in (("png", None), ("pdf", {"CreationDate": None})):
            buffer = io.BytesIO()
            figure.savefig(buffer, format=suffix, dpi=200, metadata=metadata, bbox_inches="tight")
            files[suffix] = buffer.getvalue()
    return files


@contextlib.contextmanager
def _house_style() -> Iterator[None]:
    installed = set(font_manager.get_font_names())
    fonts = ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]
    style = matplotlib.style.context(["default", _STYLE | {"font.family": fonts}])
    with style, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # drawn as a box, for all to see
        yield


def line_style(index: int) -> dict[str, Any]:
    """The colour, marker and dashes of the n-th curve. Markers are open, to show overlaps."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "markerfacecolor": "none",
    }


def draw_intervals(axes: Axes, x: Any, intervals: Sequence[Interval], **style: Any) -> None:
    """A curve through the estimates, with a bar for each interval that is known."""
    value, low, high = np.array(intervals).T
    axes.plot(x, value, **style)
    bars = {"fmt": "none", "ecolor": style["color"], "elinewidth": 0.7, "capsize": 2}
    if np.isfinite(low).any():
        axes.errorbar(x, value, yerr=np.abs([value - low, high - value]), capthick=0.7, **bars)


def add_legend(
    figure: Figure | SubFigure, styles: Sequence[tuple[str, dict[str, Any]]], columns: int
) -> None:
    """A legend below the axes, where it hides no curve."""
    handles = [Line2D([], [], **style) for _, style in styles]
    labels = [wrapped(label) for label, _ in styles]
    figure.legend(handles, labels, loc="outside lower center", ncols=columns)


def legend_height(labels: Sequence[str], columns: int) -> float:
    """About how many inches `add_legend` takes."""
    lines = sum(wrapped(label).count("\n") + 1 for label in labels)
    return 0.2 * (lines / columns + 1)


def wrapped(text: str, width: int = 36) -> str:
    """A user's text, on as many short lines as it needs."""
    return textwrap.fill(printable(text), width, break_on_hyphens=False)
