"""A flight from above, and its height and speed over time."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from lawn_env import Track
from lawn_env.files.safe_writes import write_whole
from lawn_studies.reporting.drawing import Plot, line_style, render
from lawn_studies.reporting.wording import drawn

_SPEED_INTERVALS = 500


def save_track_plot(track: Track, path: Path) -> None:
    """Write the picture as PNG or PDF, by the path's suffix."""
    files = render(Plot("track", "", lambda: _draw(track)))
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, files[path.suffix[1:].lower()])


def _draw(track: Track) -> Figure:
    figure = Figure((7.2, 3.6))
    axes = figure.subplot_mosaic([["path", "height"], ["path", "speed"]])
    figure.suptitle(drawn(track.source.name if track.source else "", 80))
    east, north, height = track.positions_m.T
    colour = line_style(1)["color"]
    axes["path"].plot(east, north, color=colour)
    for row, label, index in ((0, "start", 3), (-1, "end", 2)):
        style = line_style(index)
        style.update(linestyle="", label=label)
        axes["path"].plot(east[row], north[row], **style)
    axes["path"].set(xlabel="East (m)", ylabel="North (m)")
    axes["path"].set_aspect("equal", adjustable="datalim")
    axes["path"].legend(handlelength=1)
    axes["height"].axhline(0, color="0.5", linewidth=0.8)
    axes["height"].plot(track.times_s, height, color=colour)
    axes["height"].set(ylabel="Height (m)")
    # Between fixes a fraction of a second apart, a speed is mostly noise.
    stride_s = max(1.0, track.duration_s / _SPEED_INTERVALS)
    rows = np.union1d(np.unique(track.times_s // stride_s, return_index=True)[1], [len(east) - 1])
    steps_m = np.hypot(np.diff(east[rows]), np.diff(north[rows]))
    times_s = track.times_s[rows]
    axes["speed"].stairs(steps_m / np.diff(times_s), times_s, baseline=None, color=colour)
    axes["speed"].sharex(axes["height"])
    axes["speed"].set(xlabel="Time (s)", ylabel="Ground speed (m/s)", ylim=(0, None))
    return figure
