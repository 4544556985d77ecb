"""Plot the secrecy rate against UAV speed, for several ages of the channel knowledge.

The summary leaves out the first slots of each episode, whose knowledge is fresher than the delay.

Run `python examples/speed_and_delay.py`, or add `--quick` for a rough look in a few seconds.
"""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import lawn_studies

SPEEDS_MPS = [0, 2, 5, 10, 20, 30, 40]
DELAYS_SLOTS = [0, 1, 3, 10]
MARKERS = "os^D"
SLOTS = 50


def plot(summary: pd.DataFrame) -> Figure:
    """Draw a curve for each delay, and one for sending no artificial noise at all."""
    figure = Figure((6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    by_delay = summary[summary.policy == "best-bound"].groupby("csi_delay_slots")
    for marker, (delay, rows) in zip(MARKERS, by_delay, strict=False):
        label = f"channels {delay} s old" if delay else "current channels"
        (line,) = axes.plot(rows.speed_mps, rows.secrecy_rate, marker=marker, label=label)
        interval = rows.secrecy_rate_low, rows.secrecy_rate_high
        axes.fill_between(rows.speed_mps, *interval, color=line.get_color(), alpha=0.12, lw=0)
    # With every AP receiving, nothing is decided from the old channels, so delay has no effect.
    rows = summary[(summary.policy == "all-receive") & (summary.csi_delay_slots == 0)]
    axes.plot(rows.speed_mps, rows.secrecy_rate, "k--", label="all APs receive")
    interval = rows.secrecy_rate_low, rows.secrecy_rate_high
    axes.fill_between(rows.speed_mps, *interval, color="k", alpha=0.08, lw=0)
    axes.set(xlabel="UAV speed (m/s)", ylabel="Minimum secrecy rate (bit/s/Hz)")
    axes.grid(color="0.9")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few short episodes")
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--workers", type=int, help="processes; by default, one a core")
    parser.add_argument("--out", type=Path, default=Path("speed-and-delay.png"))
    arguments = parser.parse_args()

    stride = 3 if arguments.quick else 1
    results = lawn_studies.sweep(
        ["best-bound", "all-receive"],
        vary={"speed_mps": SPEEDS_MPS[::stride], "csi_delay_slots": DELAYS_SLOTS[::stride]},
        episodes=4 if arguments.quick else arguments.episodes,
        episode_slots=15 if arguments.quick else SLOTS,
        reference="all-receive",
        optimum=False,
        workers=1 if arguments.quick else arguments.workers,
    )
    print(results)
    plot(results.summary).savefig(arguments.out, dpi=130)
    print(f"Wrote {arguments.out}")


if __name__ == "__main__":
    main()
