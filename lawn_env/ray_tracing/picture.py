"""A map of a traced data set: the city from above, its APs, and each episode's Eve and flights."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from lawn_env.files.safe_writes import replacing
from lawn_env.ray_tracing.city import City
from lawn_env.ray_tracing.placement import grid_m
from lawn_env.traces import ChannelTrace

_MOST_EPISODES = 20  # More would hide the city.
_HEIGHTS = LinearSegmentedColormap.from_list("heights", ["#ffffff", "#c9cdd3", "#646a75"], 32)
_AP, _EVE, _UAV = "#0072B2", "#D55E00", "#009E73"


def draw(city: City, traces: Sequence[ChannelTrace], path: Path) -> None:
    nodes_m = [trace.node_positions_m(np.arange(len(trace))) for trace in traces[:_MOST_EPISODES]]
    aps_m = np.asarray(traces[0].ap_positions_m)
    points_m = np.vstack([aps_m, *(each.reshape(-1, 3) for each in nodes_m)])[:, :2]
    center_m = (points_m.min(axis=0) + points_m.max(axis=0)) / 2
    grid = grid_m(center_m, 0.55 * np.ptp(points_m, axis=0).max() + 10)
    (west, south), (east, north) = grid[0, 0], grid[-1, -1]

    figure = Figure(figsize=(7.4, 6.8), dpi=110, layout="constrained")
    axes: Any = figure.subplots()
    top_m = city.surfaces_m(grid)[1]
    # A few towers would leave every other roof pale.
    darkest_m = max(np.percentile(top_m, 99), top_m.min() + 1)
    layout = {"origin": "lower", "extent": (west, east, south, north), "interpolation": "nearest"}
    heights = axes.imshow(top_m, _HEIGHTS, vmax=darkest_m, **layout)
    figure.colorbar(heights, label="height (m)", shrink=0.7, extend="max")
    marks: dict[str, Any] = {"edgecolors": "white", "linewidths": 0.8, "zorder": 3}
    for episode_m in nodes_m:
        flights = axes.plot(episode_m[:, :-1, 0], episode_m[:, :-1, 1], color=_UAV, linewidth=2)
        starts = axes.scatter(*episode_m[0, :-1, :2].T, s=36, c=_UAV, **marks)
        axes.plot(*episode_m[:, -1, :2].T, color=_EVE, linewidth=1.5)
        eve = axes.scatter(*episode_m[0, -1, :2], s=110, c=_EVE, marker="X", **marks)
    aps = axes.scatter(*aps_m[:, :2].T, s=150, c=_AP, marker="^", **marks)
    axes.legend(
        [aps, eve, (flights[0], starts)],
        ["AP", "Eve, in each episode", "UAV, from its start"],
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=3,
        frameon=False,
    )
    axes.set(xlabel="east (m)", ylabel="north (m)")
    figure.supxlabel(city.credit, fontsize=8)

    with replacing(path) as draft:
        figure.savefig(draft, format="png", pil_kwargs={"optimize": True})
