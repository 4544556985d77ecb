"""The figure of `compare`: the means, how slots spread about them, and the course of an episode."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lawn_studies.analysing.played_slots import Outcome
from lawn_studies.analysing.statistics import Analysis
from lawn_studies.reporting import drawing
from lawn_studies.reporting.drawing import RETURN_AXIS, SECRECY_AXIS, Plot
from lawn_studies.reporting.summary_tables import Row, display_name, has_switch_cost, interval_of

NAME = "compare"
_MOST_CURVE_POINTS = 400


def comparison_plots(outcome: Outcome, summary: pd.DataFrame, analysis: Analysis) -> list[Plot]:
    """The one figure of a comparison."""
    caption = (
        "Means and paired differences with their 95% intervals, and the secrecy rate over slots. "
        "Means whose intervals overlap may still differ: judge by the paired differences."
    )
    rows = summary.to_dict("records")
    return [Plot(NAME, caption, lambda: _draw(outcome, rows, analysis.reference))]


def _draw(outcome: Outcome, rows: list[Row], reference: str) -> Figure:
    names = [display_name(row) for row in rows]
    measures = [("secrecy_rate", "secrecy_difference", SECRECY_AXIS)]
    if has_switch_cost(outcome.study):
        measures.append(("return_per_slot", "return_difference", RETURN_AXIS))
    heights = [
        len(measures) * (0.6 + drawing.legend_height(names, 1)),
        2.5 + drawing.legend_height(names, 3),
    ]
    figure = Figure((7.2, sum(heights)))
    top, bottom = figure.subfigures(2, height_ratios=heights, squeeze=False).flat
    grid = top.subplots(len(measures), 2, sharey=True, squeeze=False)
    for (left, right), (level, difference, title) in zip(grid, measures, strict=True):
        _draw_means(left, rows, level, title)
        right.axvline(0, color="0.4", linewidth=0.8)
        _draw_means(right, rows, difference, drawing.wrapped(f"Difference from {reference}"))
    grid[0, 0].set_yticks(range(len(rows)), [drawing.wrapped(name) for name in names])
    grid[0, 0].set_ylim(len(rows) - 0.5, -0.5)

    has_time = outcome.study.base.episode_slots > 1
    panels = bottom.subplots(1, 1 + has_time, squeeze=False)[0]
    for index, row in enumerate(rows):
        rates = outcome.slots(0, row["policy"])["secrecy_rate"].to_numpy()
        # Staggered, so that the markers of curves that coincide stay apart.
        style = drawing.line_style(index) | {"markevery": (0.2 * index / len(rows), 0.2)}
        _draw_distribution(panels[0], rates, style)
        if has_time:
            _draw_course(panels[1], rates.reshape(len(outcome.study.seeds), -1), style)
    drawing.add_legend(bottom, [(name, drawing.line_style(i)) for i, name in enumerate(names)], 3)
    return figure


def _draw_means(axes: Axes, rows: list[Row], column: str, title: str) -> None:
    for index, row in enumerate(rows):
        value, low, high = interval_of(row, column)
        style = drawing.line_style(index)
        axes.plot([low, high], [index, index], "|-", color=style["color"])
        axes.plot(value, index, **style)
    axes.set_xlabel(title)


def _draw_distribution(axes: Axes, rates: np.ndarray, style: dict) -> None:
    ranks = np.unique(np.linspace(0, len(rates) - 1, _MOST_CURVE_POINTS).round().astype(int))
    levels = np.sort(rates)[ranks]
    shares = (ranks + 1) / len(rates)
    axes.plot([levels[0], *levels], [0, *shares], drawstyle="steps-post", **style)
    axes.set(xlabel=SECRECY_AXIS, ylabel="Share of slots at or below")


def _draw_course(axes: Axes, rates: np.ndarray, style: dict) -> None:
    slots = rates.shape[1]
    spans = np.array_split(np.arange(slots), min(slots, _MOST_CURVE_POINTS))
    axes.plot([span.mean() for span in spans], [rates[:, span].mean() for span in spans], **style)
    axes.set(xlabel="Slot", ylabel="Mean over episodes (bit/s/Hz)")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
