"""The paper's figures."""

import contextlib
import functools
import itertools
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from lawn_env import LAWNSecureEnv, Scenario
from lawn_studies.analysing.intervals import mean_interval
from lawn_studies.analysing.played_slots import Outcome
from lawn_studies.defining.record import Record
from lawn_studies.reporting import drawing
from lawn_studies.reporting.drawing import SECRECY_AXIS, Plot
from lawn_studies.reproduction.claims import uav_rates
from lawn_studies.reproduction.plan import (
    AN_POWER,
    AXES,
    BASELINES,
    DEFAULT,
    OPTIMUM,
    PROPOSED,
    TUNED,
    Axis,
    Plan,
)

FIGURE_NAMES = ("topology", *(axis.figure for axis in AXES), "eve-receiver", "fairness")

_HEIGHT = 2.4
_STYLES = {
    scheme: drawing.line_style(index)
    for index, scheme in enumerate((OPTIMUM, *PROPOSED, *BASELINES, TUNED))
}
_BOUND_STYLE = {"color": "0.5", "linestyle": (0, (1, 1)), "linewidth": 1.0}
_SHORT_NAMES = {TUNED: r"low-c., tuned $\theta$"}
_HATCHES = ("", "///", "\\\\\\", "...", "xxx", "---")

# A legend entry, a scheme, the column that is drawn, and the style.
Curve = tuple[str, str, str, dict[str, Any]]


def paper_plots(plan: Plan, outcome: Outcome) -> list[Plot]:
    """Every figure for which the plan has data."""
    record = outcome.record
    styles = {scheme: style for scheme, style in _STYLES.items() if scheme in record.labels}
    rates: list[Curve] = [("upper bound", OPTIMUM, "optimum_upper_bound", _BOUND_STYLE)]
    rates += [
        (_SHORT_NAMES.get(scheme, scheme), scheme, "secrecy_rate", style)
        for scheme, style in styles.items()
    ]
    eves = itertools.product((("MMSE", "secrecy_rate"), ("ZF", "secrecy_rate_zf")), PROPOSED)
    receivers: list[Curve] = [
        (f"{scheme}, {eve} Eve", scheme, column, drawing.line_style(index))
        for index, ((eve, column), scheme) in enumerate(eves, 1)
    ]
    against = "Mean secrecy rate of the worst UAV, with 95% intervals."
    sweeps = [(axis.figure, against, axis, rates) for axis in AXES]
    sweeps.append(
        (
            "eve-receiver",
            "The same modes and AN, designed for MMSE, against each Eve.",
            AN_POWER,
            receivers,
        )
    )
    return [
        *_topology_plot(record),
        *(
            Plot(name, caption, functools.partial(_curves, plan, outcome, axis, curves))
            for name, caption, axis, curves in sweeps
            if plan.along[axis]
        ),
        Plot(
            "fairness",
            "Each UAV's mean secrecy rate in the default setting, by index and by rank.",
            functools.partial(_fairness, outcome, styles),
        ),
    ]


def _curves(plan: Plan, outcome: Outcome, axis: Axis, curves: list[Curve]) -> Figure:
    figure = drawing.column_figure(_HEIGHT, [(name, style) for name, _, _, style in curves])
    axes, along = figure.subplots(), plan.along[axis]
    for _, scheme, column, style in curves:
        draws = (outcome.per_sample(p, scheme, column) for p in along.values())
        means = [mean_interval(each).within(0, np.inf) for each in draws]
        if style == _BOUND_STYLE:  # its bars would hide those of the optimum
            axes.plot(list(along), [mean.value for mean in means], **style)
        else:
            drawing.draw_intervals(axes, list(along), means, **style)
    axes.set(xlabel=axis.title, ylabel=SECRECY_AXIS, xticks=list(along))
    return figure


def _fairness(outcome: Outcome, styles: dict[str, dict[str, Any]]) -> Figure:
    uavs = outcome.record.base["num_uavs"]
    groups = [*(f"UAV {uav}" for uav in range(uavs)), "worst of\na draw", "best of\na draw"]
    figure = drawing.column_figure(_HEIGHT + 0.5)
    axes, width, handles = figure.subplots(), 0.8 / len(styles), []
    for index, (scheme, style) in enumerate(styles.items()):
        rates = uav_rates(outcome, scheme)
        per_slot = [*rates, rates.min(axis=0), rates.max(axis=0)]
        per_draw = [outcome.per_sample(DEFAULT, scheme, values) for values in per_slot]
        value, _, high = np.array(list(map(mean_interval, per_draw))).T
        look: dict[str, Any] = {
            "facecolor": (style["color"], 0.4),
            "edgecolor": "0.1",
            "linewidth": 0.6,
        }
        look |= {"hatch": _HATCHES[index]}
        x = np.arange(len(groups)) + (index + 0.5) * width - 0.4
        bars: dict[str, Any] = {
            "yerr": np.nan_to_num(high - value),
            "error_kw": {"elinewidth": 0.8},
        }
        axes.bar(x, value, width, **bars, **look)
        handles.append(Patch(label=_SHORT_NAMES.get(scheme, scheme), **look))
    axes.set_xticks(range(len(groups)), groups, rotation=90 * (uavs > 4))
    axes.set_ylabel(SECRECY_AXIS)
    axes.grid(False, axis="x")
    figure.legend(handles=handles, loc="outside lower center", ncols=2, handlelength=2)
    return figure


def topology_of(scenario: Scenario, seed: int) -> dict[str, Any]:
    """Where the nodes of a draw are, as plain data."""
    _, info = LAWNSecureEnv(scenario).reset(seed=seed)
    uavs_m, eve_m = info["uav_positions_m"].tolist(), info["eve_position_m"].tolist()
    return {"AP": scenario.ap_layout_m.tolist(), "UAV": uavs_m, "Eve": [eve_m]}


def _topology_plot(record: Record) -> list[Plot]:
    nodes = record.details.get("topology")
    if nodes is None:  # lawn-env 0.1 did not keep them, and the scenario's files may be gone
        with contextlib.suppress(ValueError, OSError):
            nodes = topology_of(Scenario(**record.base), record.seed)
    caption = "The network, with the UAVs of the first draw. Height is stretched."
    return (
        [Plot("topology", caption, functools.partial(_topology, record.base, nodes))]
        if nodes
        else []
    )


def _topology(fields: dict[str, Any], nodes: dict[str, Any]) -> Figure:
    figure = drawing.column_figure(2.8)
    axes: Any = figure.add_subplot(projection="3d", computed_zorder=False)
    around, up = np.meshgrid(np.linspace(0, 2 * np.pi, 73), np.linspace(0, np.pi / 2, 25))
    radius_m, (east_m, north_m, ground_m) = fields["region_radius_m"], fields["region_center_m"]
    axes.plot_wireframe(
        east_m + radius_m * np.cos(up) * np.cos(around),
        north_m + radius_m * np.cos(up) * np.sin(around),
        ground_m + fields["region_height_m"] * np.sin(up),
        rstride=6,
        cstride=6,
        color="0.75",
        linewidth=0.5,
        label="UAV region",
    )
    for east, north, height in nodes["UAV"]:
        axes.plot([east, east], [north, north], [0, height], ":", color="0.2", linewidth=1)
    for name, marker, colour in (
        ("AP", "^", "#0072B2"),
        ("UAV", "o", "#E69F00"),
        ("Eve", "X", "k"),
    ):
        axes.plot(
            *np.transpose(nodes[name]), marker, color=colour, mec="k", mew=0.5, ms=6, label=name
        )
    axes.set(xlabel="East (m)", ylabel="North (m)", zlabel="Up (m)")
    axes.locator_params(nbins=4)
    axes.set_box_aspect((1, 1, 0.4), zoom=0.85)
    axes.view_init(elev=28, azim=-62)
    figure.legend(loc="outside lower center", ncols=4, handlelength=1.5)
    return figure
