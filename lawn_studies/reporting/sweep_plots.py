"""The figures of `sweep`. The first field goes along x, and the layout places the second."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from lawn_studies.analysing.measures import Measure, measures_of
from lawn_studies.defining.record import Record
from lawn_studies.reporting import drawing
from lawn_studies.reporting.drawing import Plot
from lawn_studies.reporting.heat_maps import heat_plots
from lawn_studies.reporting.quantities import Quantity, caption, quantities
from lawn_studies.reporting.scales import scale_axis
from lawn_studies.reporting.summary_tables import Row
from lawn_studies.reporting.views import (
    CURVES,
    HEATMAP,
    View,
    are_numbers,
    file_stem,
    values_of,
    views_of,
)
from lawn_studies.reporting.wording import (
    axis_title,
    drawn,
    field_words,
    setting_text,
)

_PANELS_PER_FIGURE = 6
_MOST_FIGURES = 9

# The cells that a row must have to belong to a panel or a curve.
Choice = dict[str, Any]


class _Curves(NamedTuple):
    """What each panel has, and the panels that the choice of curves leaves to be drawn."""

    styled: list[tuple[Choice, dict[str, Any]]]
    legend: drawing.Styles
    panels: list[Choice]


def sweep_plot_names(record: Record) -> list[str]:
    """The figures that this sweep will have."""
    return [plot.name for plot in sweep_plots(record, pd.DataFrame())]


def sweep_plots(record: Record, summary: pd.DataFrame) -> list[Plot]:
    """Those of each view, the latest first."""
    rows, measures = summary.to_dict("records"), measures_of(record)
    plots: list[Plot] = []
    for view in views_of(record):
        make = _grid_plots if view.layout == HEATMAP else _curve_plots
        plots += make(record, rows, view, measures[str(view.measure)])
    return list({plot.name: plot for plot in plots}.values())


def _grid_plots(record: Record, rows: list[Row], view: View, measure: Measure) -> Iterator[Plot]:
    others, (x, y) = _combinations(record, record.varied[2:]), map(field_words, record.varied[:2])
    text, left_out = f"Means against the {x} and the {y}.", _left_out(others, _MOST_FIGURES)
    for number, choice in enumerate(others[:_MOST_FIGURES], 1):
        stem, heading = file_stem("sweep", view.measure, HEATMAP, _page(number)), _title(choice)
        chosen = _chosen(rows, choice)
        yield from heat_plots(record, chosen, measure, stem, f"{text} {left_out}".strip(), heading)


def _curve_plots(record: Record, rows: list[Row], view: View, measure: Measure) -> Iterator[Plot]:
    most = _PANELS_PER_FIGURE * _MOST_FIGURES
    for quantity in quantities(record, measure):
        curves = _curves(record, quantity.labels, view.layout == CURVES)
        what = f"Paired differences from {record.reference}" if quantity.is_difference else "Means"
        text = f"{what}, with their 95% intervals, against the {field_words(record.varied[0])}."
        text = caption(record, text, measure.note, _left_out(curves.panels, most))
        kind = "difference" * quantity.is_difference
        for number, start in enumerate(range(len(curves.panels[:most]))[::_PANELS_PER_FIGURE], 1):
            page = curves._replace(panels=curves.panels[start : start + _PANELS_PER_FIGURE])
            name = file_stem("sweep", view.measure, view.layout, kind, _page(number))
            yield Plot(name, text, functools.partial(_draw, record, rows, quantity, page))


def _curves(record: Record, labels: list[str], by_second_field: bool) -> _Curves:
    policies = [(label, drawing.line_style(record.labels.index(label))) for label in labels]
    if not by_second_field:
        styled = [({"policy": label}, style) for label, style in policies]
        return _Curves(styled, policies, _combinations(record, record.varied[1:]))
    settings, panels = (_combinations(record, f) for f in (record.varied[1:2], record.varied[2:]))
    if len(record.labels) == 1 or len(settings) > drawing.MOST_VARIANTS:
        styled = [(setting, drawing.line_style(i)) for i, setting in enumerate(settings)]
        panels = [{"policy": label} | panel for panel in panels for label in labels]
        return _Curves(styled, [(_title(setting), style) for setting, style in styled], panels)
    styled = [
        ({"policy": label} | setting, drawing.variant_style(style, index))
        for label, style in policies
        for index, setting in enumerate(settings)
    ]
    grey = drawing.line_style(0) | {"color": "0.5"}
    legend = [(label, drawing.variant_style(style, 0)) for label, style in policies]
    legend += [(_title(each), drawing.variant_style(grey, i)) for i, each in enumerate(settings)]
    return _Curves(styled, legend, panels)


def _draw(record: Record, rows: list[Row], quantity: Quantity, curves: _Curves) -> Figure:
    field = record.varied[0]
    values, titles = values_of(record, field), list(map(_title, curves.panels))
    # A line between two names would suggest values in between.
    line = {} if are_numbers(values) else {"linestyle": "none"}
    legend = [(name, style | line) for name, style in curves.legend]
    ylabel = drawn(quantity.title, 30 if len(titles) == 1 else 44)
    figure, grid = drawing.panel_figure(titles, legend, axis_title(field), ylabel)
    for axes, panel in zip(grid, curves.panels, strict=True):
        x, shown = scale_axis(axes.xaxis, field, values), _chosen(rows, panel)
        if quantity.is_difference:
            drawing.draw_zero(axes.axhline)
        for index, (choice, style) in enumerate(curves.styled):
            at = {row[field]: quantity.of(row) for row in _chosen(shown, choice)}
            shift = 0.6 * ((index + 0.5) / len(curves.styled) - 0.5) if line else 0.0
            drawing.draw_intervals(axes, x + shift, [at[each] for each in values], **style | line)
    return figure


def _combinations(record: Record, fields: list[str]) -> list[Choice]:
    values = itertools.product(*(values_of(record, field) for field in fields))
    return [dict(zip(fields, each, strict=True)) for each in values]


def _chosen(rows: list[Row], choice: Choice) -> list[Row]:
    return [row for row in rows if choice.items() <= row.items()]


def _title(choice: Choice) -> str:
    return "\n".join(v if name == "policy" else setting_text(name, v) for name, v in choice.items())


def _page(number: int) -> str:
    return str(number) * (number > 1)


def _left_out(panels: list[Choice], most: int) -> str:
    return f"Only the first {most} of {len(panels)} settings are drawn." * (len(panels) > most)
