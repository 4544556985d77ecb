"""A measure over two fields, in colour: a panel for each policy, and one for each difference."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure
from numpy.typing import NDArray

from lawn_studies.analysing.measures import Measure
from lawn_studies.defining.record import Record
from lawn_studies.reporting import drawing
from lawn_studies.reporting.drawing import Plot
from lawn_studies.reporting.quantities import Quantity, caption, quantities
from lawn_studies.reporting.scales import scale_axis
from lawn_studies.reporting.summary_tables import Row
from lawn_studies.reporting.views import values_of
from lawn_studies.reporting.wording import axis_title, drawn


class Overlay(NamedTuple):
    """More to draw on each panel. `draw` gets a policy's label, or None for a difference."""

    draw: Callable[[Axes, str | None], None]
    legend: drawing.Styles
    legend_of_levels: drawing.Styles


_UNCLEAR_STYLE: dict[str, Any] = {
    "color": "k",
    "mec": "w",
    "mew": 0.3,
    "marker": ".",
    "markersize": 3.5,
    "linestyle": "none",
}
# For one, two and three panels across.
_PANEL_INCHES = {1: 2.3, 2: 1.4, 3: 0.85}


def heat_plots(
    record: Record,
    rows: list[Row],
    measure: Measure,
    stem: str,
    text: str,
    heading: str = "",
    overlay: Overlay | None = None,
) -> Iterator[Plot]:
    """The first varied field goes along x, and the second along y.

    The difference of two policies goes under their levels. More would not fit a page.
    """
    shown = quantities(record, measure)
    groups = [shown] if len(record.labels) <= 2 else [shown[:1], shown[1:]]
    for name, group in zip((stem, f"{stem}-difference"), groups, strict=False):
        unclear = (
            "A dot marks a difference whose 95% interval includes 0, or is unknown."
            * group[-1].is_difference
        )
        draw = functools.partial(_draw, record, rows, group, heading, overlay)
        yield Plot(name, caption(record, text, unclear, measure.note), draw)


def _draw(
    record: Record,
    rows: list[Row],
    shown: list[Quantity],
    heading: str,
    overlay: Overlay | None,
) -> Figure:
    blocks, heights = [], []
    for quantity in shown:
        count = len(quantity.labels)
        across = 1 if count == 1 else 2 if count <= 4 else 3
        titles, title_inches = drawing.panel_titles(quantity.labels, across)
        bar_title = drawn(quantity.title, 52)
        blocks.append((titles, across, bar_title))
        panels_inches = -(-count // across) * (_PANEL_INCHES[across] + title_inches)
        heights.append(0.9 + 0.13 * bar_title.count("\n") + panels_inches)
    legend = list(overlay.legend) if overlay else []
    legend += overlay.legend_of_levels if overlay and not shown[0].is_difference else []
    legend += [("no clear difference", _UNCLEAR_STYLE)] * shown[-1].is_difference
    (heading,), heading_inches = drawing.panel_titles([heading], 1)
    figure = drawing.column_figure(sum(heights) + heading_inches, legend)
    if heading:
        figure.suptitle(heading, size="medium")
    areas = figure.subfigures(len(shown), height_ratios=heights, squeeze=False).flat
    for area, quantity, block in zip(areas, shown, blocks, strict=True):
        for axes, label in _draw_block(area, record, rows, quantity, *block):
            if overlay:
                overlay.draw(axes, None if quantity.is_difference else label)
    return figure


def _draw_block(
    area: SubFigure,
    record: Record,
    rows: list[Row],
    quantity: Quantity,
    titles: list[str],
    across: int,
    bar_title: str,
) -> list[tuple[Axes, str]]:
    fields = record.varied[:2]
    xs, ys = (values_of(record, field) for field in fields)
    known = {(row["policy"], *map(row.get, fields)): quantity.of(row) for row in rows}
    cells = np.array([[[known[each, x, y] for x in xs] for y in ys] for each in quantity.labels])
    means = np.ma.masked_invalid(cells[..., 0])
    least, most = (means.min(), means.max()) if means.count() else (0, 1)
    if quantity.is_difference:
        least, most = -(widest := max(-least, most) or 1), widest
    colours: dict[str, Any] = {
        "norm": Normalize(least, most),
        "cmap": "RdBu" if quantity.is_difference else "viridis",
    }
    grid = drawing.panels(area, titles, across, axis_title(fields[0]), axis_title(fields[1], 30))
    for axes, mean, (_, low, high) in zip(grid, means, np.moveaxis(cells, -1, 1), strict=True):
        x, y = scale_axis(axes.xaxis, fields[0], xs), scale_axis(axes.yaxis, fields[1], ys)
        edges = _edges(axes.xaxis, x), _edges(axes.yaxis, y)
        mesh = axes.pcolormesh(*edges, mean, edgecolors="face", linewidth=0.2, **colours)
        axes.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
        axes.grid(False)
        if quantity.is_difference:
            up, along = np.nonzero(~((low > 0) | (high < 0)))
            axes.plot(x[along], y[up], **_UNCLEAR_STYLE)
    area.colorbar(mesh, ax=grid, location="top", label=bar_title, aspect=30, pad=0.02)
    return list(zip(grid, quantity.labels, strict=True))


def _edges(axis: Any, places: NDArray[np.float64]) -> NDArray[np.float64]:
    """Halfway between the places, as the axis shows them."""
    scale = axis.get_transform()
    padded = np.pad(scale.transform(places), 1, "reflect", reflect_type="odd")
    return scale.inverted().transform((padded[1:] + padded[:-1]) / 2)
