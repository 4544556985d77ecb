"""The figures and tables of `eve_map`."""

import functools
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from lawn_studies.analysing.measures import Measure
from lawn_studies.defining.record import Record
from lawn_studies.reporting.drawing import Plot
from lawn_studies.reporting.heat_maps import Overlay, heat_plots
from lawn_studies.reporting.notes import marks_note
from lawn_studies.reporting.scales import scale_axis
from lawn_studies.reporting.summary_tables import Row, fixed, interval_of, plus_minus
from lawn_studies.reporting.tables import Table
from lawn_studies.reporting.views import file_stem, measures_drawn

# Dark with a light edge, or the reverse, to be seen on any colour.
_LINE = {
    "color": "k",
    "linewidth": 0.7,
    "path_effects": [withStroke(linewidth=1.6, foreground="w")],
}
_MARK = {"linestyle": "none", "markeredgecolor": "k", "markeredgewidth": 0.5}
_LAYERS: dict[str, tuple[str, dict[str, Any]]] = {
    "uav_region": ("UAVs' region", _LINE),
    "eve_region": ("Eve's region", _LINE | {"linestyle": (0, (3, 3))}),
    "tracks": ("flight log", _LINE | {"linestyle": ":"}),
    "aps": ("AP", _MARK | {"marker": "^", "color": "w", "markersize": 4.5}),
    "other_eves": ("another Eve", _MARK | {"marker": "o", "color": "#FF4B2B", "markersize": 4}),
}
_WORST = _MARK | {"marker": "X", "color": "#FF4B2B", "markersize": 6}


def map_plot_names(record: Record) -> list[str]:
    """The figures that this map will have."""
    return [plot.name for plot in map_plots(record, pd.DataFrame())]


def map_plots(record: Record, summary: pd.DataFrame) -> list[Plot]:
    """Those of each measure that is drawn."""
    rows, ground = summary.to_dict("records"), record.details["ground"]
    plots: list[Plot] = []
    legend = [layer for key, layer in _LAYERS.items() if ground.get(key)]
    for name, measure in measures_drawn(record).items():
        draw = functools.partial(_draw_ground, ground, rows, measure)
        overlay = Overlay(draw, legend, [("worst place", _WORST)])
        text = f"{measure.words} with Eve at each place, on the same flights."
        plots += heat_plots(record, rows, measure, file_stem("map", name), text, "", overlay)
    return plots


def map_tables(record: Record, summary: pd.DataFrame) -> list[Table]:
    """For each measure that is drawn, each policy's mean over the places, and its worst place."""
    rows, tables = summary.to_dict("records"), []
    header = ["policy", "mean over\nthe places", "at the\nworst place", "east,\nm", "north,\nm"]
    for measure in measures_drawn(record).values():
        body = []
        for label, own in summary.groupby("policy", sort=False)[measure.column]:
            cells = [label, fixed(measure.scale * own.mean(skipna=False)), "", "", "", ""]
            if worst := _worst(rows, measure, label):
                value = plus_minus(interval_of(worst[0], measure.column, measure.scale))
                place = (f"{worst[0][field]:g}" for field in record.varied)
                cells[2:] = [value, *place, str(len(worst) - 1)]
            body.append(cells)
        title, note = f"{measure.words} over Eve's place, {measure.unit}", marks_note(record)
        tables.append(Table(title, [*header, "other places\nas bad"], body, note=note))
    return tables


def _worst(rows: list[Row], measure: Measure, label: str) -> list[Row]:
    """Several, where they tie."""
    own = [row for row in rows if row["policy"] == label and not np.isnan(row[measure.column])]
    value = (max if measure.is_bad else min)((row[measure.column] for row in own), default=None)
    return [row for row in own if row[measure.column] == value]


def _draw_ground(
    ground: dict[str, Any], rows: list[Row], measure: Measure, axes: Axes, label: str | None
) -> None:
    axes.set_aspect("equal")
    for axis in (axes.xaxis, axes.yaxis):
        scale_axis(axis, "east_m", [])
    scale = {1: 1.3, 2: 1.0}.get(axes.get_gridspec().ncols, 0.7)  # type: ignore[union-attr]

    def draw(points: Any, style: dict[str, Any]) -> None:
        size = {"markersize": scale * style.get("markersize", 0)}
        axes.plot(*np.reshape(points, (-1, 2)).T, **style | size)

    turn = np.linspace(0, 2 * np.pi, 121)
    for key in ("uav_region", "eve_region"):
        if key in ground:
            *centre, radius = ground[key]
            draw(centre + radius * np.transpose([np.cos(turn), np.sin(turn)]), _LAYERS[key][1])
    for track in ground["tracks"]:
        draw(track, _LAYERS["tracks"][1])
    for key in ("aps", "other_eves"):
        draw(ground.get(key, []), _LAYERS[key][1])
    if label is not None:
        draw([(row["east_m"], row["north_m"]) for row in _worst(rows, measure, label)], _WORST)
