"""The look of every plot: fit for a paper, and legible in grey."""

import contextlib
import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib import colormaps, font_manager
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D

from lawn_env.turns import PROCESS_SEEDS
from lawn_studies.analysing.intervals import Interval
from lawn_studies.reporting.wording import drawn

SECRECY_AXIS = "Secrecy rate (bit/s/Hz)"
COLUMN_INCHES = 3.5  # of an IEEE page

MOST_VARIANTS = 5

Styles = Sequence[tuple[str, dict[str, Any]]]

# Okabe and Ito's colours, then enough others for the most policies of a study. The cycles of
# markers and dashes have no common factor, so no two styles are alike in grey either.
_COLOURS: tuple[str, ...] = (
    "#000000",
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
_COLOURS += tuple(to_hex(colormaps["tab20b"](7 * index % 20)) for index in range(20))
_COLOURS += ("#E41A1C", "#17BECF", "#7F7F7F", "#FF00FF", "#00CC00")
_LEGEND_CHARACTERS = 21  # that fit each of two columns
_MOST_BARS = 20  # on a curve; past that they would hide it
_FILLS = ("none", "full", "left", "top", "right")
_MARKERS = "os^DvPX<>"
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)))
_FALLBACK_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "Arial Unicode MS")
_STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "0.9",
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "legend.columnspacing": 1.0,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "ps.fonttype": 42,
    "savefig.dpi": 300,
}


class PaperFigure(Figure):
    """A figure that keeps its fonts fit for a publisher, whoever saves it."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _house_style():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=150)
        return buffer.getvalue()


class Plot(NamedTuple):
    """A figure that is drawn when it is wanted, and saved as `name.png` and `name.pdf`."""

    name: str
    caption: str
    draw: Callable[[], Figure]

    def figure(self) -> Figure:
        """Drawn afresh, whatever the user's matplotlib settings."""
        with _house_style():
            return self.draw()


def render(plot: Plot) -> dict[str, bytes]:
    """The figure as "png" and "pdf"."""
    figure, files = plot.figure(), {}
    for suffix, metadata in (("png", None), ("pdf", {"CreationDate": None})):
        buffer = io.BytesIO()
        with _house_style():
            figure.savefig(buffer, format=suffix, metadata=metadata)
        files[suffix] = buffer.getvalue()
    return files


@contextlib.contextmanager
def _house_style() -> Iterator[None]:
    installed = set(font_manager.get_font_names())
    fonts = ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]
    style = matplotlib.style.context(["default", _STYLE | {"font.family": fonts}])
    with PROCESS_SEEDS, style, warnings.catch_warnings():  # a style is the whole process's too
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


def variant_style(style: dict[str, Any], index: int) -> dict[str, Any]:
    """The same colour and marker, with the n-th of `MOST_VARIANTS` dashes and fillings."""
    filled = {"markerfacecolor": style["color"], "fillstyle": _FILLS[index]}
    return style | filled | {"linestyle": _DASHES[index]}


def draw_intervals(axes: Axes, x: Any, intervals: Sequence[Interval], **style: Any) -> None:
    """A curve through the estimates, with a bar for each known interval, or a band for many."""
    value, low, high = np.array(intervals).T
    is_dense, colour = len(value) > _MOST_BARS, style["color"]
    if is_dense and style["linestyle"] != "none":
        axes.plot(x, value, markevery=len(value) // 10, **style)
        axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
        return
    axes.plot(x, value, **style, markersize=2.5 if is_dense else None)
    bars = {"fmt": "none", "ecolor": colour, "elinewidth": 0.7, "capsize": 0 if is_dense else 2}
    if np.isfinite(low).any():
        axes.errorbar(x, value, yerr=np.abs([value - low, high - value]), capthick=0.7, **bars)


def draw_zero(line: Callable[..., Any], at: float = 0.0) -> None:
    """The line, from `axes.axhline` or `axes.axvline`, that values are judged against."""
    line(at, color="0.4", linewidth=0.8, zorder=1)


def panel_titles(titles: Sequence[str], across: int) -> tuple[list[str], float]:
    """Titles that fit their panels, and the inches that a row of them takes."""
    fitted = [
        "\n".join(drawn(line, {1: 48, 2: 21, 3: 12}[across]) for line in t.splitlines())
        for t in titles
    ]
    return fitted, 0.14 * max(len(title.splitlines()) for title in fitted)


def panels(
    area: FigureBase, titles: Sequence[str], across: int, xlabel: str, ylabel: str
) -> list[Axes]:
    """A panel for each title, all on the same scales. `area` gets the titles of the axes."""
    down = -(-len(titles) // across)
    grid = list(area.subplots(down, across, sharex=True, sharey=True, squeeze=False).flat)
    for axes in grid[len(titles) :]:
        axes.remove()
    for axes, title in zip(grid := grid[: len(titles)], titles, strict=True):
        axes.set_title(title)
    for axes in grid[-across:]:
        axes.tick_params(labelbottom=True)
    if len(grid) == 1:
        grid[0].set(xlabel=xlabel, ylabel=ylabel)
    else:
        area.supxlabel(xlabel, size="medium")
        area.supylabel(ylabel, size="medium", multialignment="center")
    return grid


def panel_figure(
    titles: Sequence[str], legend: Styles, xlabel: str, ylabel: str
) -> tuple[Figure, list[Axes]]:
    """A figure of `panels`: up to two lie one above the other, and more in two columns."""
    across = 1 if len(titles) <= 2 else 2
    fitted, title_inches = panel_titles(titles, across)
    row_inches = title_inches + {1: 1.9, 2: 1.5}.get(len(titles), 1.15)
    figure = column_figure(0.4 + -(-len(titles) // across) * row_inches, legend)
    # A subfigure keeps the shared titles of the axes clear of the legend.
    area = figure.subfigures(squeeze=False)[0, 0] if len(titles) > 1 else figure
    return figure, panels(area, fitted, across, xlabel, ylabel)


def column_figure(height_inches: float, legend: Styles = ()) -> Figure:
    """A figure one column wide. A legend adds to its height, below the axes."""
    lengths = [len(re.sub(r"\$|(?<=\\)[a-z]+", "", label)) for label, _ in legend]
    columns = 2 if max(lengths, default=0) <= _LEGEND_CHARACTERS else 1
    labels = [drawn(label, 44) for label, _ in legend]
    lines = -(-sum(label.count("\n") + 1 for label in labels) // columns)
    figure = PaperFigure((COLUMN_INCHES, height_inches + 0.17 * lines))
    if legend:
        handles = [Line2D([], [], **style) for _, style in legend]
        figure.legend(handles, labels, loc="outside lower center", ncols=columns)
    return figure
