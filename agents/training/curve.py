"""The learning curve, as a table and as a picture."""

import csv
import io

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from agents.training.record import Record

FORMAT_VERSION = 1

_PHASE_STYLES = {
    "imitation": ("imitation", "#009E73", "s"),
    "ppo": ("PPO", "#0072B2", "o"),
    "a2c": ("A2C", "#0072B2", "o"),
    "reinforce": ("REINFORCE", "#0072B2", "o"),
}
_REFERENCE_STYLES = {
    "straight": ("#D55E00", ":"),
    "switch-aware": ("#CC79A7", "-."),
    "heuristic": ("#D55E00", ":"),
}


def curve_table(record: Record) -> bytes:
    """CSV, with a row for each evaluation and a column for each oracle."""
    rows = [
        point.model_dump() | record.references | {"format_version": FORMAT_VERSION}
        for point in record.curve
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


def curve_figure(record: Record) -> Figure:
    """The return against the steps, with a level line for each oracle."""
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for phase, (label, colour, marker) in _PHASE_STYLES.items():
        if points := [point for point in record.curve if point.phase == phase]:
            steps, returns = [p.steps for p in points], [p.return_per_slot for p in points]
            axes.plot(steps, returns, color=colour, marker=marker, markersize=3.5, label=label)
    for name, value in record.references.items():
        colour, dashes = _REFERENCE_STYLES.get(name, ("black", "--"))
        axes.axhline(value, color=colour, linestyle=dashes, linewidth=1.2, label=name)
    axes.set_xlim(0, 1.02 * max(record.curve[-1].steps, 1))
    unit = "your reward" if record.has_own_reward else "bit/s/Hz"
    axes.set(xlabel="Environment steps", ylabel=f"Validation return per slot ({unit})")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def curve_picture(record: Record) -> bytes:
    """`curve_figure` as a PNG, whatever the user's matplotlib settings."""
    picture = io.BytesIO()
    with matplotlib.style.context("default"):
        curve_figure(record).savefig(picture, format="png", dpi=130)
    return picture.getvalue()
