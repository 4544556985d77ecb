"""The paper's figures."""

import functools
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from lawn_env import LAWNSecureEnv, Scenario
from lawn_studies.analysing.intervals import mean_interval
from lawn_studies.analysing.played_slots import Outcome
from lawn_studies.reporting import drawing
from lawn_studies.reporting.drawing import SECRECY_AXIS, Plot
from lawn_studies.reproduction.claims import uav_rates
from lawn_studies.reproduction.plan import AN_POWER, AXES, BASELINES, OPTIMUM, PROPOSED, Axis, Plan

FIGURE_NAMES = ("topology", *(axis.figure for axis in AXES), "eve-receiver", "fairness")

_SIZE = (4.4, 3.7)
_STYLES = {
    scheme: drawing.line_style(index)
    for index, scheme in enumerate((OPTIMUM, *PROPOSED, *BASELINES))
}
_BOUND_STYLE = {"color": "0.5", "linestyle": (0, (1, 1)), "linewidth": 1.0}
_HATCHES = ("", "///", "\\\\\\", "...", "xxx")

# A legend entry, a scheme, the column that is drawn, and the style.
Curve = tuple[str, str, str, dict[str, Any]]


def paper_plots(plan: Plan, outcome: Outcome) -> list[Plot]:
    """Every figure for which the plan has data."""
    study = outcome.study
    rates: list[Curve] = [("upper bound", OPTIMUM, "optimum_upper_bound", _BOUND_STYLE)]
    rates += [(scheme, scheme, "secrecy_rate", style) for scheme, style in _STYLES.items()]
    receivers: list[Curve] = [
        (f"{scheme}, {eve} Eve", scheme, column, _STYLES[scheme] | style)
        for scheme in PROPOSED
        for eve, column, style in (
            (
                "ZF",
                "secrecy_rate_zf",
                {"linestyle": "-", "markerfacecolor": _STYLES[scheme]["color"]},
            ),
            ("MMSE", "secrecy_rate", {"linestyle": "--"}),
        )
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
    topology = functools.partial(_topology, study.base, study.seeds[0])
    return [
        Plot(
            "topology",
            "The network, with the UAVs of the first draw. Height is stretched.",
            topology,
        ),
        *(
            Plot(name, caption, functools.partial(_curves, plan, outcome, axis, curves))
            for name, caption, axis, curves in sweeps
            if plan.along[axis]
        ),
        Plot(
            "fairness",
            "Each UAV's mean secrecy rate in the default setting, by index and by rank.",
            functools.partial(_fairness, outcome),
        ),
    ]


def _curves(plan: Plan, outcome: Outcome, axis: Axis, curves: list[Curve]) -> Figure:
    figure = Figure(_SIZE)
    axes, along = figure.subplots(), plan.along[axis]
    for _, scheme, column, style in curves:
        means = [mean_interval(outcome.episode_means(p, scheme, column)) for p in along.values()]
        if style is _BOUND_STYLE:  # its bars would hide those of the optimum
            axes.plot(list(along), [mean.value for mean in means], **style)
        else:
            drawing.draw_intervals(axes, list(along), means, **style)
    axes.set(xlabel=axis.title, ylabel=SECRECY_AXIS, xticks=list(along))
    drawing.add_legend(figure, [(name, style) for name, _, _, style in curves], 2)
    return figure


def _fairness(outcome: Outcome) -> Figure:
    uavs = outcome.study.base.num_uavs
    groups = [*(f"UAV {uav}" for uav in range(uavs)), "worst of\na draw", "best of\na draw"]
    figure = Figure((max(_SIZE[0], min(0.9 * len(groups), 20)), _SIZE[1]))
    axes, width, handles = figure.subplots(), 0.8 / len(_STYLES), []
    for index, (scheme, style) in enumerate(_STYLES.items()):
        rates = uav_rates(outcome, scheme)
        per_draw = np.dstack([rates, rates.min(axis=2), rates.max(axis=2)]).mean(axis=1)
        value, _, high = np.array([mean_interval(column) for column in per_draw.T]).T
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
        handles.append(Patch(label=scheme, **look))
    axes.set_xticks(range(len(groups)), groups)
    axes.set_ylabel(SECRECY_AXIS)
    axes.grid(False, axis="x")
    figure.legend(handles=handles, loc="outside lower center", ncols=3, handlelength=2)
    return figure


def _topology(scenario: Scenario, seed: int) -> Figure:
    _, info = LAWNSecureEnv(scenario).reset(seed=seed)
    figure = Figure((5.2, 4.0))
    axes: Any = figure.add_subplot(projection="3d", computed_zorder=False)
    around, up = np.meshgrid(np.linspace(0, 2 * np.pi, 73), np.linspace(0, np.pi / 2, 25))
    radius_m, (east_m, north_m, ground_m) = scenario.region_radius_m, scenario.region_center_m
    axes.plot_wireframe(
        east_m + radius_m * np.cos(up) * np.cos(around),
        north_m + radius_m * np.cos(up) * np.sin(around),
        ground_m + scenario.region_height_m * np.sin(up),
        rstride=6,
        cstride=6,
        color="0.75",
        linewidth=0.5,
        label="UAV region",
    )
    for east, north, height in info["uav_positions_m"]:
        axes.plot([east, east], [north, north], [0, height], ":", color="0.2", linewidth=1)
    for label, positions_m, marker, colour in (
        ("AP", scenario.ap_layout_m, "^", "#0072B2"),
        ("UAV", info["uav_positions_m"], "o", "#E69F00"),
        ("Eve", info["eve_position_m"][None], "X", "#000000"),
    ):
        axes.plot(*positions_m.T, marker, color=colour, mec="black", mew=0.5, ms=7, label=label)
    axes.set(xlabel="East (m)", ylabel="North (m)", zlabel="Up (m)")
    axes.locator_params(nbins=5)
    axes.set_box_aspect((1, 1, 0.4), zoom=0.92)
    axes.view_init(elev=28, azim=-62)
    figure.legend(loc="outside lower center", ncols=4, handlelength=1.5)
    return figure
