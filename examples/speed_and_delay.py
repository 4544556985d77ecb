"""Plot the secrecy rate against UAV speed, for old channels, with the point and the robust design.

The summary leaves out the first slots of each episode, whose knowledge is fresher than the delay.

Run `python examples/speed_and_delay.py`, or add `--quick` for a rough look in a few seconds.
"""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import lawn_studies

SPEEDS_MPS = [0, 10, 20, 40]
DELAYS_SLOTS = [1, 3, 10]
POLICIES = {
    "all APs receive": "all-receive:an_solver=none",
    "point design": "best-bound:an_solver=direct",
    "belief and robust AN": "belief",
}


def draw(axes: Axes, rows: pd.DataFrame, style: str, label: str) -> None:
    print(label, rows.secrecy_difference.round(2).tolist())
    axes.plot(rows.speed_mps, rows.secrecy_difference, style, label=label)
    interval = rows.secrecy_difference_low, rows.secrecy_difference_high
    axes.fill_between(rows.speed_mps, *interval, color=style[:2], alpha=0.1, lw=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few short episodes")
    parser.add_argument("--workers", type=int, help="processes; by default, one a core")
    parser.add_argument("--out", type=Path, default=Path("speed-and-delay.png"))
    arguments = parser.parse_args()

    figure = Figure((6.4, 4.6), layout="constrained")
    axes = figure.subplots()
    for colour, delay in enumerate([0, *DELAYS_SLOTS[: 1 if arguments.quick else None]]):
        summary = lawn_studies.sweep(
            POLICIES,
            scenario="stale",
            vary={"speed_mps": SPEEDS_MPS[:: 3 if arguments.quick else 1]},
            csi_delay_slots=delay,
            episodes=2 if arguments.quick else 150,
            episode_slots=delay + 2,
            optimum=False,
            workers=1 if arguments.quick else arguments.workers,
        ).summary
        point, robust = (summary[summary.policy == label] for label in list(POLICIES)[1:])
        if delay:
            draw(axes, robust, f"C{colour}o-", f"{delay} s old: belief and robust AN")
            draw(axes, point, f"C{colour}s:", f"{delay} s old: point design")
        else:
            draw(axes, point, "C0^-", "current channels")
    axes.axhline(0, color="k", lw=0.8)
    axes.set(xlabel="UAV speed (m/s)", ylabel="Gain over not jamming (bit/s/Hz)")
    axes.grid(color="0.9")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(arguments.out, dpi=130)
    print(f"Wrote {arguments.out}")


if __name__ == "__main__":
    main()
