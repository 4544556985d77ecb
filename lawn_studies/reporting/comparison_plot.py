"""The figures of `compare`: the means, how slots spread about them, and an episode's course."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lawn_studies.analysing.played_slots import Outcome
from lawn_studies.defining.record import Record
from lawn_studies.reporting import drawing
from lawn_studies.reporting.drawing import RETURN_AXIS, SECRECY_AXIS, Plot
from lawn_studies.reporting.summary_tables import Row, display_name, interval_of
from lawn_studies.reporting.wording import drawn

_MOST_CURVE_POINTS = 400


def comparison_plot_names(record: Record) -> list[str]:
    """The figures that this comparison will have."""
    has_time = record.field(0, "episode_slots") > 1
    return ["compare", "compare-distribution", *["compare-course"] * has_time]


def comparison_plots(outcome: Outcome, summary: pd.DataFrame) -> list[Plot]:
    """The figures of a comparison."""
    rows = summary.to_dict("records")
    captions = (
        "Means and paired differences with their 95% intervals. Means whose intervals overlap may "
        "still differ: judge by the paired differences.",
        "How the secrecy rate is spread over the slots.",
        "The secrecy rate of each slot, averaged over the episodes.",
    )
    draws = (
        functools.partial(_means, outcome.record, rows),
        functools.partial(_curves, outcome, rows, _draw_distribution),
        functools.partial(_curves, outcome, rows, _draw_course),
    )
    return list(map(Plot, comparison_plot_names(outcome.record), captions, draws))


def _means(record: Record, rows: list[Row]) -> Figure:
    names = [drawn(display_name(row), 24) for row in rows]
    measures = [("secrecy_rate", SECRECY_AXIS, "secrecy_difference", "bit/s/Hz")]
    if record.has_costs:
        measures.append(("return_per_slot", RETURN_AXIS, "return_difference", record.return_unit))
    panels = []
    for level, title, difference, unit in measures:
        paired = drawn(f"Difference from {record.reference} ({unit})", 34)
        panels += [(level, title.format(unit=unit)), (difference, paired)]
    row_height = 0.07 + 0.13 * max(name.count("\n") + 1 for name in names)
    figure = drawing.column_figure(len(panels) * (0.6 + len(names) * row_height))
    for axes, (column, title) in zip(figure.subplots(len(panels)), panels, strict=True):
        if column.endswith("difference"):
            axes.axvline(0, color="0.4", linewidth=0.8)
        for index, row in enumerate(rows):
            value, low, high = interval_of(row, column)
            style = drawing.line_style(index)
            axes.plot([low, high], [index, index], "|-", color=style["color"])
            axes.plot(value, index, **style)
        axes.set_yticks(range(len(rows)), names)
        axes.set(xlabel=title, ylim=(len(rows) - 0.5, -0.5))
    return figure


def _curves(outcome: Outcome, rows: list[Row], draw: Callable[..., None]) -> Figure:
    styles = [(display_name(row), drawing.line_style(index)) for index, row in enumerate(rows)]
    figure = drawing.column_figure(2.2, styles)
    axes = figure.subplots()
    for index, row in enumerate(rows):
        # Staggered, so that the markers of curves that coincide stay apart.
        style = styles[index][1] | {"markevery": (0.2 * index / len(rows), 0.2)}
        draw(axes, outcome.slots(0, row["policy"]), style)
    return figure


def _draw_distribution(axes: Axes, slots: pd.DataFrame, style: dict[str, Any]) -> None:
    ranks = np.unique(np.linspace(0, len(slots) - 1, _MOST_CURVE_POINTS).round().astype(int))
    levels = np.sort(slots["secrecy_rate"])[ranks]
    shares = (ranks + 1) / len(slots)
    axes.plot([levels[0], *levels], [0, *shares], drawstyle="steps-post", **style)
    axes.set(xlabel=SECRECY_AXIS, ylabel="Share of slots at or below")


def _draw_course(axes: Axes, slots: pd.DataFrame, style: dict[str, Any]) -> None:
    means = slots.groupby("slot", as_index=False)["secrecy_rate"].mean().to_numpy()
    spans = np.array_split(means, min(len(means), _MOST_CURVE_POINTS))
    axes.plot(*np.transpose([span.mean(axis=0) for span in spans]), **style)
    axes.set(xlabel="Slot", ylabel=SECRECY_AXIS)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
