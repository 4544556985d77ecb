"""The figures of `compare`: the means, how slots spread about them, and the course of flights."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from lawn_studies.analysing.measures import measures_of
from lawn_studies.analysing.played_slots import Outcome
from lawn_studies.defining.record import Record
from lawn_studies.reporting import drawing
from lawn_studies.reporting.drawing import SECRECY_AXIS, Plot
from lawn_studies.reporting.quantities import caption, quantities
from lawn_studies.reporting.scales import scale_axis
from lawn_studies.reporting.summary_tables import Row
from lawn_studies.reporting.views import usual_measures, views_of
from lawn_studies.reporting.wording import drawn

_MOST_CURVE_POINTS = 400


def comparison_plot_names(record: Record) -> list[str]:
    """The figures that this comparison will have."""
    return [plot.name for plot in comparison_plots(Outcome(record, {}), pd.DataFrame())]


def comparison_plots(outcome: Outcome, summary: pd.DataFrame) -> list[Plot]:
    """The figures of each view, the latest first, and then the usual ones."""
    record, rows = outcome.record, summary.to_dict("records")
    usual, slots = usual_measures(record), record.field(0, "episode_slots")
    averaged = "Neighbouring slots are averaged." * (slots > _MOST_CURVE_POINTS)

    def plot(name: str, sentences: list[str], draw: Callable[..., Figure], *given: Any) -> Plot:
        return Plot(name, caption(record, *sentences), functools.partial(draw, *given))

    def means(measure: str) -> Plot:
        name, shown = ("compare", usual) if measure in usual else (f"compare-{measure}", [measure])
        text = (
            "Means and paired differences with their 95% intervals. Means whose intervals overlap "
            "may still differ: judge by the paired differences."
        )
        return plot(name, [text, measures_of(record)[measure].note], _means, record, rows, shown)

    def flight(seed: int) -> Plot:
        name = "compare-flight" + f"-{seed}" * (seed != record.seed)
        text = (
            f"The flight of seed {seed}. In each policy's strip, an AP is coloured while it jams."
        )
        return plot(name, [text, averaged], _flight, outcome, seed)

    plots = []
    for view in views_of(record):
        plots += [] if view.flight is None else [flight(view.flight)]
        plots.append(means(str(view.measure)))
    spread = ["How the secrecy rate is spread over the slots."]
    plots += [
        means("secrecy"),
        plot("compare-distribution", spread, _curves, outcome, _distribution),
    ]
    if slots > 1:
        course = ["The secrecy rate of each slot, averaged over the episodes.", averaged]
        plots += [plot("compare-course", course, _curves, outcome, _course), flight(record.seed)]
    return list({each.name: each for each in plots}.values())


def _means(record: Record, rows: list[Row], names: list[str]) -> Figure:
    labels, measures = [drawn(label, 24) for label in record.labels], measures_of(record)
    shown = [quantity for name in names for quantity in quantities(record, measures[name])]
    titles = [drawn(quantity.title, 32) for quantity in shown]
    row_height = 0.07 + 0.13 * max(label.count("\n") + 1 for label in labels)
    heights = (0.6 + 0.13 * title.count("\n") + len(labels) * row_height for title in titles)
    figure = drawing.column_figure(sum(heights))
    grid = figure.subplots(len(shown), squeeze=False).flat
    for axes, quantity, title in zip(grid, shown, titles, strict=True):
        if quantity.is_difference:
            drawing.draw_zero(axes.axvline)
        for index, row in enumerate(rows):
            value, low, high = quantity.of(row)
            style = drawing.line_style(index)
            axes.plot([low, high], [index, index], "|-", color=style["color"])
            axes.plot(value, index, **style)
        axes.set_yticks(range(len(rows)), labels)
        axes.set(xlabel=title, ylim=(len(rows) - 0.5, -0.5))
    return figure


def _styles(labels: list[str]) -> drawing.Styles:
    """Staggered, so that the markers of curves that coincide stay apart."""
    return [
        (label, drawing.line_style(index) | {"markevery": (0.2 * index / len(labels), 0.2)})
        for index, label in enumerate(labels)
    ]


def _curves(outcome: Outcome, draw: Callable[..., None]) -> Figure:
    styles = _styles(outcome.record.labels)
    figure = drawing.column_figure(2.2, styles)
    axes = figure.subplots()
    for label, style in styles:
        draw(axes, outcome.slots(0, label), style)
    return figure


def _distribution(axes: Axes, slots: pd.DataFrame, style: dict[str, Any]) -> None:
    ranks = np.unique(np.linspace(0, len(slots) - 1, _MOST_CURVE_POINTS).round().astype(int))
    levels = np.sort(slots["secrecy_rate"])[ranks]
    shares = (ranks + 1) / len(slots)
    axes.plot([levels[0], *levels], [0, *shares], drawstyle="steps-post", **style)
    axes.set(xlabel=SECRECY_AXIS, ylabel="Share of slots at or below")


def _course(axes: Axes, slots: pd.DataFrame, style: dict[str, Any]) -> None:
    axes.plot(*_thinned(slots.groupby("slot", as_index=False)["secrecy_rate"].mean()).T, **style)
    axes.set(xlabel="Slot", ylabel=SECRECY_AXIS)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _flight(outcome: Outcome, seed: int) -> Figure:
    record, styles = outcome.record, _styles(outcome.record.labels)
    aps, slot_s = record.field(0, "num_aps"), record.field(0, "slot_s")
    titles, title_inches = drawing.panel_titles(
        [f"{label}: APs that jam" for label, _ in styles], 1
    )
    heights = [1.6, *[np.clip(0.04 * aps, 0.25, 0.7)] * len(styles)]
    figure = drawing.column_figure(0.5 + sum(heights) + len(styles) * (title_inches + 0.12), styles)
    rates, *strips = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    for strip, title, (label, style) in zip(strips, titles, styles, strict=True):
        slots = (played := outcome.slots(0, label))[played["seed"] == seed]
        times_s = slots["slot"].to_numpy() * slot_s
        curve = _thinned(np.transpose([times_s, slots["secrecy_rate"]]))
        every = len(curve) // 8 + 1
        rates.plot(*curve.T, **style | {"markevery": (strips.index(strip) % every, every)})
        jams = np.frombuffer("".join(slots["modes"]).encode(), "S1").reshape(-1, aps) == b"J"
        colours = LinearSegmentedColormap.from_list("", ["0.96", style["color"]])
        extent = times_s[0] - slot_s / 2, times_s[-1] + slot_s / 2, -0.5, aps - 0.5
        how = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
        strip.imshow(_thinned(jams).T, colours, vmin=0, vmax=1, extent=extent, **how)
        strip.set(yticks=sorted({0, aps - 1}), ylabel="AP")
        strip.set_title(title, loc="left", pad=2)
        strip.grid(False)
    scale_axis(strip.xaxis, "time_s", times_s[:1].tolist())
    rates.set_ylabel(SECRECY_AXIS)
    strip.set_xlabel("Time")
    return figure


def _thinned(rows: ArrayLike) -> NDArray[np.float64]:
    """The means of neighbouring rows, where there are too many to draw."""
    values = np.asarray(rows)
    spans = np.array_split(values, min(len(values), _MOST_CURVE_POINTS))
    return np.array([span.mean(axis=0) for span in spans])
