"""The suite's scores against the time that they take."""

import functools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lawn_studies.reporting import drawing
from lawn_studies.reporting.drawing import Plot
from lawn_studies.reporting.scales import scale_axis
from lawn_studies.reporting.summary_tables import interval_of, three_digits
from lawn_studies.reporting.tables import Table

FIGURE = "scores-time"
NOTE = (
    "Decision time leaves out the AN design. The AN's time is what the environment's step takes "
    "beyond that of the policy that scores 0, which never jams. It is blank where a run of "
    "lawn-env 0.2 did not time the step."
)

_TIMES = {
    "decision_time_ms": "decision",
    "an_time_ms": "AN design",
    "reference_decision_time_ms": "decision of\nthe reference",
}
_REFERENCE: dict[str, Any] = {"color": "0.45", "marker": "*", "markersize": 6, "linestyle": "none"}
_WITH_AN: dict[str, Any] = {"linestyle": ":", "marker": "|", "markevery": [1], "linewidth": 0.9}


def times_table(scores: pd.DataFrame) -> Table:
    """`scores` has the rows of scores.csv that belong to a task."""
    body = [
        [row["task"], row["policy"], *(three_digits(row[name]) for name in _TIMES)]
        for row in scores.to_dict("records")
    ]
    return Table("Time for each slot, ms", ["task", "policy", *_TIMES.values()], body, 2)


def times_plot(methods: list[str], scores: pd.DataFrame) -> Plot:
    """A panel for each task."""
    caption = (
        "Scores with their 95% intervals, against the time to choose one slot's modes. A dotted "
        "line adds the time of the AN design. Up and to the left is better."
    )
    return Plot(FIGURE, caption, functools.partial(_draw, methods, scores))


def _draw(methods: list[str], scores: pd.DataFrame) -> Figure:
    styles = {each: drawing.line_style(i) | {"linestyle": "none"} for i, each in enumerate(methods)}
    legend = [*styles.items(), ("reference", _REFERENCE)]
    legend += [("with the AN's time", _WITH_AN | {"color": "0.45"})] * int(scores.an_time_ms.any())
    title = "Score" if scores["official"].all() else "Score on the first seeds only"
    tasks = scores.groupby("task", sort=False)
    figure, grid = drawing.panel_figure(list(tasks.groups), legend, "Decision time", title)
    for axes, (_, rows) in zip(grid, tasks, strict=True):
        scale_axis(axes.xaxis, "decision_time_s", [], log=True)
        for end in (0, 1):
            drawing.draw_zero(axes.axhline, end)
        for row in rows.to_dict("records"):
            decision_s, an_s, reference_s = (row[name] / 1e3 for name in _TIMES)
            style, score = styles[row["policy"]], interval_of(row, "score")
            drawing.draw_intervals(axes, [decision_s], [score], **style)
            with_an: dict[str, Any] = _WITH_AN | {"color": style["color"]}
            axes.plot([decision_s, decision_s + an_s], [score.value] * 2, **with_an)
        axes.plot(reference_s, 1, **_REFERENCE)
    # Whole decades, so that there are always two ticks to read.
    low, high = np.log10(axes.get_xlim())
    axes.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))
    return figure
