"""The figures of `sweep`: the first varied field along x, a panel for each set of the others."""

import functools
import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lawn_studies.analysing.played_slots import Outcome
from lawn_studies.defining.record import Record
from lawn_studies.defining.scenario_text import cell_text
from lawn_studies.reporting import drawing
from lawn_studies.reporting.drawing import RETURN_AXIS, SECRECY_AXIS, Plot
from lawn_studies.reporting.summary_tables import Row, display_name, interval_of
from lawn_studies.reporting.wording import axis_title, drawn, field_words

_PANELS_PER_FIGURE = 6
_MOST_FIGURES = 9
_MOST_LABELLED_VALUES = 9
# Values that span this factor, in steps of even ratio more than of even size, get a log axis.
_LOG_SPAN = 30


def sweep_plot_names(record: Record) -> list[str]:
    """The figures that this sweep will have."""
    return [name for name, _, _, _ in _layout(record)]


def sweep_plots(outcome: Outcome, summary: pd.DataFrame) -> list[Plot]:
    """The secrecy rate, and the return if switching costs anything."""
    record, rows = outcome.record, summary.to_dict("records")
    caption = f"Means with their 95% intervals, against {record.varied[0]}."
    if len(_panels(record)) > _PANELS_PER_FIGURE * _MOST_FIGURES:
        caption += f" Only the first {_PANELS_PER_FIGURE * _MOST_FIGURES} panels are drawn."
    return [
        Plot(name, caption, functools.partial(_draw, record, rows, column, title, panels))
        for name, column, title, panels in _layout(record)
    ]


def _panels(record: Record) -> list[tuple[Any, ...]]:
    return list(dict.fromkeys(tuple(point.cells.values())[1:] for point in record.points))


def _layout(record: Record) -> list[tuple[str, str, str, list[tuple[Any, ...]]]]:
    measures = [("sweep", "secrecy_rate", SECRECY_AXIS)]
    if record.has_costs:
        measures.append(
            ("sweep-return", "return_per_slot", RETURN_AXIS.format(unit=record.return_unit))
        )
    panels = _panels(record)
    starts = range(0, len(panels), _PANELS_PER_FIGURE)[:_MOST_FIGURES]
    pages = [panels[start : start + _PANELS_PER_FIGURE] for start in starts]
    return [
        (name if number == 1 else f"{name}-{number}", column, title, page)
        for name, column, title in measures
        for number, page in enumerate(pages, 1)
    ]


def _draw(
    record: Record, rows: list[Row], column: str, title: str, panels: list[tuple[Any, ...]]
) -> Figure:
    field, *others = record.varied
    # Sorted so that a policy keeps its mark if it has its own AN at any point.
    last = {row["policy"]: row for row in sorted(rows, key=lambda r: r["own_an"])}
    for row in rows:  # fields that differ along a line cannot be part of its name
        if row.get("own_fields") != last[row["policy"]].get("own_fields"):
            last[row["policy"]] = last[row["policy"]] | {"own_fields": ""}
    names = {label: display_name(row) for label, row in last.items()}
    styles = [(names[label], drawing.line_style(i)) for i, label in enumerate(record.labels)]
    across = 1 if len(panels) <= 2 else 2
    down = math.ceil(len(panels) / across)
    panel_height = (1.9 if across == 1 else 1.3) + 0.15 * across * len(others)
    figure = drawing.column_figure(0.3 + down * panel_height, styles)
    # A subfigure keeps the shared titles of the axes clear of the legend.
    area = figure.subfigures(squeeze=False)[0, 0] if across > 1 else figure
    grid = area.subplots(down, across, sharey=True, squeeze=False)
    for axes, panel in zip(grid.flat, panels, strict=False):
        shown = [row for row in rows if tuple(row[name] for name in others) == panel]
        _draw_panel(axes, shown, record.labels, field, column, _MOST_LABELLED_VALUES // across)
        settings = zip(map(field_words, others), map(cell_text, panel), strict=True)
        axes.set_title("\n".join(drawn(f"{name}: {text}", 48 // across) for name, text in settings))
        if across == 1:
            axes.set(xlabel=axis_title(field), ylabel=title)
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    if across > 1:
        area.supxlabel(axis_title(field), size="medium")
        area.supylabel(title, size="medium")
    return figure


def _draw_panel(
    axes: Axes, rows: list[Row], labels: list[str], field: str, column: str, room: int
) -> None:
    """`room` is about how many values can be written along x."""
    is_numeric = not any(isinstance(row[field], str) for row in rows)
    if is_numeric:
        rows = sorted(rows, key=lambda row: row[field])
    values = [row[field] for row in rows if row["policy"] == labels[0]]
    x = np.array(values) if is_numeric else np.arange(len(values))
    for index, label in enumerate(labels):
        intervals = [interval_of(row, column) for row in rows if row["policy"] == label]
        style, shift = drawing.line_style(index), 0.0
        if not is_numeric:  # a line between two names would suggest values in between
            style["linestyle"], shift = "none", 0.5 * ((index + 0.5) / len(labels) - 0.5)
        drawing.draw_intervals(axes, x + shift, intervals, **style)
    if not is_numeric:
        axes.set_xticks(x, [drawn(cell_text(value), 14) for value in values])
        axes.tick_params("x", labelrotation=0 if len(values) <= room // 3 else 90)
        axes.set_xlim(-0.5, len(values) - 0.5)
    else:
        _scale_numeric_axis(axes, x, room)


def _scale_numeric_axis(axes: Axes, x: np.ndarray, room: int) -> None:
    spread = x
    if len(x) > 2 and x[0] > 0 and x[-1] >= _LOG_SPAN * x[0] and np.median(x) < x[-1] / 4:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
        spread = np.log(x)
    far_apart = np.all(np.diff(spread) >= np.ptp(spread) / room)
    if far_apart:
        axes.set_xticks(x, [f"{value:g}" for value in x])
